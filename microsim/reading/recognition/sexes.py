"""Which dimension holds the sexes, and which label is which, where words do not say.

Two labels with nearly equal numbers of children, and more old people under one, are the sexes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.label_parsing import Special, attempt, parse_sex
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.recognition.facets import halves
from microsim.reading.recognition.filters import relabelled
from microsim.reading.recognition.further import is_measure, is_partition
from microsim.reading.request import Request
from microsim.reading.schema import mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import entries, fold

_CHILD, _OLD = 15, 65


@dataclass(frozen=True)
class _Split:
    """Two labels of a dimension that could be the sexes, each under its likelier name."""

    long: Long
    dimension: Dimension
    male: str
    female: str
    others: dict[str, str]  # what the dimension's other labels then mean
    evidence: str  # "words" or "ages", if either makes it clear


def with_sexes(long: Long, request: Request) -> Long:
    if "sex" not in request.schema.columns:
        return long
    for x in (x for x in long.having("", "sex") if x.size < 10):  # one spelling of each label
        first = {fold(text): text for text in x.labels[::-1]}
        long = long.renamed(x, {y: first[fold(y)] for y in x.labels if y not in first.values()})
    for sexes in long.having("sex"):
        read = {attempt(parse_sex, text) for text in sexes.labels}
        if ({"F", "M"} <= read and None not in read) or not (split := _split(long, sexes, request)):
            return long
        is_one_sex = None not in read and fold(split.male)[:1] == fold(split.female)[:1]
        return long if is_one_sex else _named(split, request)
    is_unnamed = not (any(long.values) or any(is_measure(x, request) for x in long.having("")))
    if request.name == "external" and is_unnamed:
        return long  # two even labels are then more likely the arrivals and the departures
    for split in sorted(_candidates(long, request), key=lambda x: not x.evidence)[:1]:
        if split.evidence or (request.is_download and request.name != "births"):
            return _named(split, request)
    return long


def _candidates(long: Long, request: Request) -> Iterator[_Split]:
    """Each dimension, or half of joined labels, that splits everyone about evenly in two."""
    regions = {x.folded for x in request.regions}
    for x in sorted(filter(long.tells_apart, long.having("")), key=is_code):
        is_other = is_partition(x) or is_measure(x, request) or mentioned(x.name, ["place"])
        is_an_end = request.name == "migration" and any(
            len({*x.ordinary} & {*y.labels}) > 1 and not long.are_twins(x, y)
            for y in long.having("", *PLACES)
        )
        if is_other or is_an_end or request.adds(x.name) or regions & set(map(fold, x.ordinary)):
            continue
        options = [(long, x)]
        for cuts in halves(x.labels):
            sides = [relabelled(x.part({y: cuts[y][at] for y in cuts}), request) for at in (0, 1)]
            options += [(long.swap(x, *sides), side) for side in sides]
        for own, side in options:
            if (split := _split(own, side, request)) and _is_even(split):
                yield split


def _split(long: Long, dimension: Dimension, request: Request) -> _Split | None:
    if dimension.size > 5:
        return None
    sums, aged = long.sums(dimension), long.aged(0)
    read = {text: attempt(parse_sex, text) for text in dimension.labels}
    others, whole = {}, long.sum_of_others(dimension, aged | ~aged.any())
    if whole is not None and read[whole] is None:
        others[whole] = "Total"
    labels = [x for x in dimension.labels if not isinstance(read[x], Special) and x not in others]
    least = min(labels, key=sums.__getitem__, default="")
    if len(labels) == 3 and read[least] is None and sums[least] < 0.02 * max(sums.values()):
        others[labels.pop(labels.index(least))] = "unknown"
    if len(labels) != 2:
        return None
    for male, female in (labels, labels[::-1]):
        are_initials = f"{male}/{female}".upper() in entries("labels", "initials")
        if are_initials or (read[male], read[female]) == ("M", "F"):
            return _Split(long, dimension, male, female, others, "words")

    def share(rows: NDArray | None) -> tuple[float, float]:
        """The first label's share of the people in these rows, and its standard error."""
        first, second = (abs(long.sums(dimension, rows)[x]) for x in labels)
        people = (first + second) * (1000 if (first % 1 and second % 1) else 1)  # if in thousands
        return (first / (first + second), 0.5 / np.sqrt(people)) if people else (0.5, 1)

    # Few children die, so among deaths it is all who die young that are mostly male.
    young, young_error = share(long.aged(0, _OLD if request.name == "deaths" else _CHILD))
    old, old_error = share(long.aged(_OLD))
    is_first_male = young > old
    if max(young_error, old_error) == 1:  # with no ages: most births are boys, most people women
        is_first_male = (share(None)[0] < 0.5) == (request.name == "population")
    boys, most = young if is_first_male else 1 - young, 0.8 if request.name == "deaths" else 0.56
    is_clear = (
        request.name in ("population", "deaths")
        and abs(young - old) > max(0.02, 2 * np.hypot(young_error, old_error))
        and 0.49 - 2 * young_error < boys < most + 2 * young_error
    )
    male, female = labels if is_first_male else labels[::-1]
    return _Split(long, dimension, male, female, others, "ages" if is_clear else "")


def _is_even(split: _Split) -> bool:
    """In all, and within nearly every label of each other dimension but the age."""
    long, sexes = split.long, split.dimension
    sides = [np.abs(long.figures) * sexes.column.equals(x) for x in (split.male, split.female)]
    worded = (x for x in long.having("") if not all(map(str.isdecimal, x.labels)))  # no counts
    for other in (x for x in (*long.keys, *worded) if x is not sexes and x.role != "age"):
        first, second = (np.bincount(other.column.codes, x, other.size) for x in sides)
        is_uneven = np.abs(first - second) > 0.3 * (first + second) + 4 * np.sqrt(first + second)
        is_apart = long.distinct([sexes, other]) > 1.2 * max(sexes.size, other.size)
        if is_apart and (first + second)[is_uneven].sum() > 0.2 * (first + second).sum():
            return False
    return abs(sides[0].sum() - sides[1].sum()) < 0.25 * (sides[0].sum() + sides[1].sum())


def _named(split: _Split, request: Request) -> Long:
    long, sexes, male, female = split.long, split.dimension, split.male, split.female
    if not split.evidence:
        old = [f"{sexes.name}:{x}" if len(x) < 3 else x for x in (male, female)]
        choices = [Choice("labels", dict(zip(old, x, strict=True))) for x in ("MF", "FM")]
        cause = f"sexes {listed([male, female])} are not understood, and their ages do not tell."
        if not sexes.role:
            cause = f"{listed([male, female])} split people about evenly, as the sexes do."
            whole = [x for x, label in split.others.items() if label == "Total"]
            choices += [Choice("add", sexes.name, "if they are other kinds of people")]
            choices += [Choice("where", {sexes.name: x}) for x in (*whole, male, female)]
            choices += [Choice("columns", {sexes.name: "region"})] * (not long.having(*PLACES))
        raise request.ask(f"{long.place}: {cause}", choices)
    if split.evidence == "ages":
        text = (
            f"sex {quoted(female)} is taken as F and {quoted(male)} as M, from their ages. If that "
            "is wrong, name them with `labels`."
        )
        request.findings.note(long.place, text, NoticeKind.GUESS)
    return long.renamed(sexes, {male: "M", female: "F", **split.others}).with_role(sexes, "sex")
