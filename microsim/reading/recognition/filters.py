"""The recipe's `where`: keep the rows whose labels match."""

import numpy as np
from numpy.typing import NDArray

from microsim.errors import InputError
from microsim.findings import Choice, listed
from microsim.reading.label_parsing import Special, special, wordings
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.request import Request, matches
from microsim.reading.table import PLACES
from microsim.reading.words import fold


def keep_wanted(long: Long, request: Request, done: set[str]) -> Long:
    """Apply each entry that names a dimension by now, and add its name to `done`.

    A name is a header or a role. `region` stands for both ends of a move.
    """
    kept = np.ones(len(long.rows), bool)
    for name, patterns in request.recipe.where.items():
        is_paired = fold(name) == "region" and long.having(*PLACES[1:])
        groups = [long.having(end) for end in PLACES[1:]] if is_paired else []
        own = [x for x in long.dimensions if fold(name) in (fold(x.name), x.role)]
        if name not in done and all(groups := groups or [own]):
            done.add(name)
            for group in groups:
                kept &= _passing(long, group, patterns, request)
    if len(kept) and not kept.any():
        raise InputError(f"{long.place}: no row is left by the choices of {listed(sorted(done))}.")
    return long.take(kept)


def _passing(
    long: Long, group: list[Dimension], patterns: tuple[str, ...], request: Request
) -> NDArray:
    """`group` has a dimension's columns, such as its codes and its labels."""

    def having(pattern: str) -> NDArray:
        def fits(text: str) -> bool:
            is_total = pattern == "Total" and special(text) is Special.TOTAL
            return is_total or any(matches(words, pattern) for words in wordings(text))

        return np.any([x.column.holds(fits) for x in group], axis=0)

    first = group[0]
    wanted = {x: having(x) for x in patterns if not x.startswith("!")}
    for pattern in (pattern for pattern, rows in wanted.items() if not rows.any()):
        choices = (Choice("where", {first.name: label}) for label in first.labels)
        raise request.ask(f"{long.place}: no {first.name} is '{pattern}'.", choices)
    kept = np.any(list(wanted.values()), axis=0) if wanted else np.ones(len(long.rows), bool)
    for pattern in (pattern[1:] for pattern in patterns if pattern.startswith("!")):
        if (left_out := having(pattern)).any():
            request.used.add(("where", f"!{pattern}"))
        elif not request.importing:
            request.findings.note(long.place, f"no {first.name} is '{pattern}', to be left out.")
        if left_out.any() and first.role:  # its total is no longer the sum of what is left
            kept &= ~first.column.holds(lambda text: special(text) is Special.TOTAL)
        kept &= ~left_out
    return kept
