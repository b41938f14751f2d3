"""Which dimension holds the sexes, and which label is which, where words do not say.

Two labels with nearly equal numbers of children, and more old people under one, are the sexes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import Ages, parse_age
from microsim.reading.label_parsing import Special, attempt, parse_sex
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.recognition.facets import halves
from microsim.reading.recognition.further import is_measure, is_partition
from microsim.reading.recognition.roles import relabelled
from microsim.reading.request import Request
from microsim.reading.schema import mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import entries, fold

_CHILD, _OLD = 15, 65


def with_sexes(long: Long, request: Request) -> Long:
    if "sex" not in request.schema.columns:
        return long
    for x in (x for x in long.having("", "sex") if x.size < 10):  # one spelling of each label
        spellings = {fold(text): text for text in x.labels[::-1]}
        if len(spellings) < x.size:
            long = long.renamed(x, {text: spellings[fold(text)] for text in x.labels})
    for sexes in long.having("sex"):
        read = {attempt(parse_sex, text) for text in sexes.labels}
        if {"F", "M"} <= read and None not in read:
            return long
        pair, others = _pair(long, sexes)
        if not pair or (None not in read and len({fold(x)[:1] for x in pair}) == 1):
            return long
        if {attempt(parse_sex, text) for text in pair} == {"F", "M"}:
            return long.renamed(sexes, others)
        return _named(long, sexes, request)
    measures = [x for x in long.having("") if is_measure(x, request)]
    if (
        request.name == "external"
        and len(long.values) == 1
        and not measures
        and not any(long.values)
    ):
        return long  # two even labels are then more likely the arrivals and the departures
    found = list(_candidates(long, request))
    for own, sexes in sorted(found, key=lambda x: not _is_clear(x[0], x[1], request))[:1]:
        if {attempt(parse_sex, text) for text in sexes.labels} >= {"F", "M"}:
            return with_sexes(own.swap(sexes, replace(sexes, role="sex")), request)
        if _is_clear(own, sexes, request) or (request.is_download and request.name != "births"):
            return _named(own, sexes, request)
    return long


def _candidates(long: Long, request: Request) -> Iterator[tuple[Long, Dimension]]:
    """Each dimension, or half of joined labels, that splits everyone about evenly in two."""
    regions = {x.folded for x in request.regions}
    for x in sorted(long.having(""), key=is_code):
        is_other = is_partition(x) or is_measure(x, request) or mentioned(x.name, ["place"])
        if is_other or fold(x.name) in map(fold, request.recipe.add) or not long.tells_apart(x):
            continue
        is_shared = any(
            len({*x.ordinary} & {*y.labels}) > 1
            for y in long.having("", *PLACES)
            if y is not x and not long.are_twins(x, y)
        )
        if (is_shared and request.name == "migration") or regions & set(map(fold, x.labels)):
            continue
        options = [(long, x)]
        for cuts in halves(x.labels):
            sides = [
                relabelled(replace(x, column=x.column.renamed(side.__getitem__)), request)
                for side in ({text: own[at] for text, own in cuts.items()} for at in (0, 1))
            ]
            options += [(long.swap(x, *sides), side) for side in sides]
        for own, side in options:
            if (pair := _pair(own, side)[0]) and _is_even(own, side, pair):
                yield own, side


def _pair(long: Long, dimension: Dimension) -> tuple[list[str], dict[str, str]]:
    """The two labels that could be the sexes, if there are two, and what any others then mean."""
    if dimension.size > 5:
        return [], {}
    sums = dict(zip(dimension.labels, np.abs(long.sums(dimension)), strict=True))
    read = {text: attempt(parse_sex, text) for text in dimension.labels}
    labels = [x for x in dimension.labels if not isinstance(read[x], Special)]
    others = {}
    aged = _aged(long, 0, 999)
    if (whole := long.sum_of_others(dimension, aged | ~aged.any())) in labels and read[
        whole
    ] is None:
        others[whole] = "Total"
    least = min(labels, key=sums.__getitem__, default="")
    if len(labels) - len(others) == 3 and sums[least] < 0.02 * max(sums.values()):
        others |= {least: "unknown"} if read[least] is None else {}
    labels = [x for x in labels if x not in others]
    return (labels, others) if len(labels) == 2 else ([], {})


def _share(long: Long, sexes: Dimension, pair: list[str], rows: NDArray) -> tuple[float, float]:
    """The first label's share of the people in these rows, and its standard error."""
    first, second = (np.abs(long.figures[rows & sexes.column.equals(x)]).sum() for x in pair)
    people = (first + second) * (1000 if (first % 1 and second % 1) else 1)  # if in thousands
    return (first / (first + second), 0.5 / np.sqrt(people)) if people else (0.5, 1)


def _is_even(long: Long, sexes: Dimension, pair: list[str]) -> bool:
    """In all, and within nearly every label of each other dimension but the age."""
    sides = [np.abs(long.figures) * sexes.column.equals(text) for text in pair]
    for other in (x for x in long.dimensions if x is not sexes and x.role != "age"):
        first, second = (np.bincount(other.column.codes, x, other.size) for x in sides)
        is_uneven = np.abs(first - second) > 0.3 * (first + second) + 4 * np.sqrt(first + second)
        is_apart = long.distinct([sexes, other]) > 1.2 * max(sexes.size, other.size)
        if is_apart and (first + second)[is_uneven].sum() > 0.2 * (first + second).sum():
            return False
    return abs(sides[0].sum() - sides[1].sum()) < 0.25 * (sides[0].sum() + sides[1].sum())


def _aged(long: Long, low: int, high: int) -> NDArray:
    def is_wanted(text: str) -> bool:
        return isinstance(ages := attempt(parse_age, text), Ages) and low <= ages.lower < high

    rows = [x.column.holds(is_wanted) for x in long.having("age")]
    return rows[0] if rows else np.zeros(len(long.rows), bool)


def _evidence(long: Long, sexes: Dimension, request: Request) -> tuple[list[str], bool]:
    """The likelier male label and then the female one, and whether their ages make that clear."""
    pair = _pair(long, sexes)[0]
    # Few children die, so among deaths it is all who die young that are mostly male.
    young, young_error = _share(
        long, sexes, pair, _aged(long, 0, _OLD if request.name == "deaths" else _CHILD)
    )
    old, old_error = _share(long, sexes, pair, _aged(long, _OLD, 999))
    if max(young_error, old_error) == 1:  # with no ages: most births are boys, most people women
        share, _ = _share(long, sexes, pair, np.ones(len(long.rows), bool))
        return pair[:: 1 if (share < 0.5) == (request.name == "population") else -1], False
    if young < old:
        pair, young, old = pair[::-1], 1 - young, 1 - old
    is_clear = (
        request.name in ("population", "deaths")
        and young - old > max(0.02, 2 * np.hypot(young_error, old_error))
        and 0.49 - 2 * young_error
        < young
        < (0.8 if request.name == "deaths" else 0.56) + 2 * young_error
    )
    return pair, bool(is_clear)


def _is_clear(long: Long, sexes: Dimension, request: Request) -> bool:
    return _evidence(long, sexes, request)[1]


def _named(long: Long, sexes: Dimension, request: Request) -> Long:
    (male, female), is_clear = _evidence(long, sexes, request)
    for pair in ((male, female), (female, male)):
        if "/".join(pair).upper() in entries("labels", "initials"):
            (male, female), is_clear = pair, True
    if not is_clear:
        named = {x: f"{sexes.name}:{x}" if len(x) < 3 else x for x in (male, female)}
        cause = f"sexes {listed([male, female])} are not understood, and their ages do not tell."
        choices = [
            Choice("labels", dict(zip(named.values(), x, strict=True))) for x in ("MF", "FM")
        ]
        if not sexes.role:
            cause = f"{listed([male, female])} split people about evenly, as the sexes do."
            whole = [x for x, label in _pair(long, sexes)[1].items() if label == "Total"]
            choices += [Choice("add", sexes.name, "if they are other kinds of people")]
            choices += [Choice("where", {sexes.name: x}) for x in (*whole, male, female)]
            choices += [Choice("columns", {sexes.name: "region"})] * (not long.having(*PLACES))
        raise request.ask(f"{long.place}: {cause}", choices)
    request.findings.note(
        long.place,
        f"sex {quoted(female)} is taken as F and {quoted(male)} as M, from their ages. If that is "
        "wrong, name them with `labels`.",
        NoticeKind.GUESS,
    )
    is_total = sexes.source == "across" or long.sum_of_others(sexes) == ""
    new = {"": "Total"} if is_total else {}
    new |= {male: "M", female: "F", **_pair(long, sexes)[1]}
    column = sexes.column.renamed(lambda text: new.get(text, text))
    return long.swap(sexes, replace(sexes, column=column, role="sex"))
