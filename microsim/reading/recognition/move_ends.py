"""Which dimensions are the two ends of a move, and which way people go between them."""

import re
from itertools import combinations, takewhile

from microsim.findings import Choice, quoted
from microsim.reading.label_parsing import special
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.recognition.label_repairs import without_footnotes
from microsim.reading.request import Request
from microsim.reading.schema import QUANTITIES, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, mentions, spoken

ENDS = PLACES[1:]


def with_ends(long: Long, candidates: list[Dimension], request: Request) -> Long:
    """The ends have the same labels. Only words can tell which is the origin."""
    for x in candidates if len(long.having(*ENDS)) < 2 else ():
        end, labels = _direction(x, long)
        if end and not any(fold(y.name) == end or request.told(y.name) for y in long.having(end)):
            long = long.renamed(x, labels).with_role(x, end)
    free = sorted((x for x in map(long.current, candidates) if x.role not in ENDS), key=is_code)
    lacking = [end for end in ENDS if not long.having(end)]
    if len(lacking) == 1:
        alike = [x for x in free if any(_overlap(x, known) for known in long.having(*ENDS))]
        for x in alike[:1] or [x for x in free if x.source == "across" and x.name == "header 1"]:
            long = long.with_role(x, lacking[0])
    elif lacking and (pair := next((x for x in combinations(free, 2) if _overlap(*x)), None)):
        first, second = sorted(pair, key=long.dimensions.index)
        ends = ENDS if _is_origin(long, first, second, request) else ENDS[::-1]
        long = long.with_role(first, ends[0]).with_role(second, ends[1])
    found = long.having(*ENDS)
    if len(found) == 2 and not {*found[0].ordinary} & {*found[1].ordinary} and _overlap(*found):
        for x in found:  # as in `Aus Bern` and `Nach Bern`
            long = long.renamed(x, _without_shared(x))
    return long


def _end_in(text: str) -> str:
    found = [end for end in ENDS if mentions(text, "headers", end)]
    return found[0] if len(found) == 1 else ""


def _direction(dimension: Dimension, long: Long) -> tuple[str, dict[str, str]]:
    """From the header, or from words that all labels share, such as `From ...`, which then go."""
    bare = {x: x for x in dimension.labels} | without_footnotes(dimension.labels, long.notes)
    labels = [re.sub(r" \(\w+\)$", "", x) for x in bare.values() if not special(x)]
    if shared := next((x for x in _shared(labels) if _end_in(x) and len(x.split()) < 6), ""):
        return _end_in(shared), {x: y.replace(shared, "", 1).strip(" ,") for x, y in bare.items()}
    return _end_in(dimension.name) if dimension.source == "named" else "", {}


def _shared(labels: list[str]) -> tuple[str, str]:
    """The words that all of several labels begin with, and those that they end with."""
    words = [re.split(r"(?=,? )", label) for label in labels if len(labels) > 1]
    start, end = (
        [x[0] for x in takewhile(lambda x: len(set(x)) == 1, zip(*own, strict=False))]
        for own in (words, [x[::-1] for x in words])
    )
    return "".join(start), "".join(end[::-1])


def _without_shared(dimension: Dimension) -> dict[str, str]:
    start, end = _shared(dimension.ordinary)
    return {x: x.removeprefix(start).removesuffix(end).strip(" ,") for x in dimension.labels}


def _overlap(one: Dimension, other: Dimension) -> bool:
    labels = (_without_shared(x).values() for x in (one, other))
    mine, theirs = ({spoken(x) for x in own if not special(x)} for own in labels)
    return bool(mine & theirs) and 2 * len(mine & theirs) >= min(len(mine), len(theirs))


def _is_origin(long: Long, first: Dimension, second: Dimension, request: Request) -> bool:
    """Whether people leave the first dimension's regions, if a title or a note says so."""
    if second.source == "across":
        for text in (*long.titles, *long.notes):
            for clause in re.split(r"[.;,)]", text):
                sides = [x for x in ("rows", "columns") if mentions(clause, "headers", x)]
                if len(sides) == 1 and (end := _end_in(clause)):
                    return (end == "origin") == (sides == ["rows"])
        # "Destination" stands over the columns, but "Moves to region" may be said of the rows.
        above = [x.labels[0] for x in long.having("") if x.size == 1 and x.source == "across"]
        above += [x for x in long.titles[-1:] if not mentioned(x, ["migration", *QUANTITIES])]
        for text in (x for x in above if len(x.split()) <= 4 and _end_in(x)):
            return _end_in(text) == "destination"
    cause = (
        f"{long.place}: nothing says whether people move from {quoted(first.name)} to "
        f"{quoted(second.name)} or the other way."
    )
    choices = (Choice("columns", {x.name: "origin"}, "people leave these") for x in (first, second))
    raise request.ask(cause, choices)
