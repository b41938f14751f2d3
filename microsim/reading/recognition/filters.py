"""What the recipe says of a table's dimensions: their roles, new labels, and the rows to keep."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.errors import InputError, suggest
from microsim.findings import Choice, listed, quoted
from microsim.reading.age_parsing import parse_age
from microsim.reading.label_parsing import attempt, parse_sex, parse_year, special, wordings
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.recognition.dates import without_year
from microsim.reading.request import Request, matches
from microsim.reading.schema import DIMENSIONS, QUANTITIES
from microsim.reading.table import PLACES
from microsim.reading.words import fold

REST = "rest of"  # with a dimension's name, what is left of its labels once they are taken apart
# The roles that labels can show, with their parsers.
BY_LABELS: dict[str, Callable[[str], Any]] = {
    "age": parse_age,
    "sex": parse_sex,
    "year": parse_year,
}


def check_recipe(long: Long, request: Request) -> None:
    headers = [*(x.name for x in long.dimensions), *long.values]
    headers += [label for x in long.dimensions if x.source == "across" for label in x.labels]
    headers += [f"{REST} {x.name}" for x in long.dimensions]
    keys = (*request.schema.keys, *request.schema.optional_keys, "region")
    for header, name in request.recipe.columns.items():
        if name not in (*DIMENSIONS, *QUANTITIES, "ignore"):
            known = suggest(name, [*request.schema.columns, "unit", "ignore"])
            raise InputError(f"{long.place}: no column can be '{name}'. {known}")
        if name != "ignore" and fold(header) not in map(fold, headers):
            raise InputError(f"{long.place}: has no column '{header}'. {suggest(header, headers)}")
    for role in request.recipe.given.keys() - keys:
        raise InputError(f"{long.place}: '{role}' cannot be given. {suggest(role, keys)}")


def with_given(long: Long, request: Request) -> Long:
    for role, label in request.recipe.given.items():
        for x in (x for x in long.having(role) if x.size > 1):
            raise InputError(f"{long.place}: `given` sets the {role}, but {quoted(x.name)} has it.")
        long = long.with_constant(role, label, is_given=True)
    return long


def with_new_labels(long: Long, request: Request) -> Long:
    """Ages or regions that the recipe gives the same label are added up."""
    for old in long.dimensions if request.recipe.labels else ():
        new = relabelled(old, request)
        long = long.swap(old, new)
        if len(new.ordinary) < len(old.ordinary) and old.role in ("age", *PLACES):
            pairs = long.pairs(old, new)[0]
            joined = {y for x, y in pairs if x != y and not special(y)}
            parts = old.part({x: x if y in joined else "" for x, y in pairs}, "part")
            long = replace(long, dimensions=[*long.dimensions, *[parts] * bool(joined)])
    return long


def relabelled(dimension: Dimension, request: Request) -> Dimension:
    """A new label applies where it makes sense, so that sex `1` can be renamed and age `1` not."""
    new, role = {}, dimension.role
    present = set(map(fold, dimension.labels if request.recipe.labels else ()))
    for entry, label in request.recipe.labels.items():
        name, colon, rest = entry.partition(":")
        if colon and fold(name) in (fold(dimension.name), role):
            old, applies = rest, True
        elif parse := BY_LABELS.get(role):
            old, is_open = entry, not (special(label) and entry and attempt(parse, entry))
            applies = attempt(parse, label) is not None and is_open
        else:
            old, is_many = entry, role in PLACES or dimension.size > 4
            applies = not (old.isdecimal() and is_many) or attempt(parse_sex, label) is None
        if applies and fold(old) in present:
            new[fold(old)] = label
            request.used.add(("labels", entry))
    if not new:
        return dimension
    return replace(dimension, column=dimension.column.renamed(lambda x: new.get(fold(x), x)))


def keep_wanted(long: Long, request: Request, done: set[str]) -> Long:
    """Apply each entry of `where` that names a dimension by now, and add its name to `done`.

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
    first, renamed = group[0], request.recipe.labels

    def having(pattern: str) -> NDArray:
        """A label may be named as the file has it, or as the recipe renames it."""
        new = renamed.get(f"{first.name}:{pattern}", renamed.get(pattern))

        def fits(text: str) -> bool:
            within = [without_year(text)] * (first.role == "year")  # such as the Q1 of each year
            return text == new or any(matches(x, pattern) for x in (*wordings(text), *within))

        rows = [x.column.holds(fits) for x in group]
        return np.any(rows + [x.rows_of(x.totals) for x in group if pattern == "Total"], axis=0)

    wanted = {x: having(x) for x in patterns if not x.startswith("!")}
    for pattern in (pattern for pattern, rows in wanted.items() if not rows.any()):
        choices = (Choice("where", {first.name: label}) for label in first.labels)
        raise request.ask(f"{long.place}: no {first.name} is '{pattern}'.", choices)
    kept = np.any(list(wanted.values()), axis=0) if wanted else np.ones(len(long.rows), bool)
    for pattern in (pattern[1:] for pattern in patterns if pattern.startswith("!")):
        if (left_out := having(pattern)).any():
            request.used.add(("where", f"!{pattern}"))
            # Its total is no longer the sum of what is left.
            kept &= ~(left_out | first.rows_of(first.totals if first.role else ()))
        elif not request.importing:
            request.findings.note(long.place, f"no {first.name} is '{pattern}', to be left out.")
    return kept
