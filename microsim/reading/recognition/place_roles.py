"""Which dimensions are the regions, or the two ends of a move, and which holds their codes."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations, takewhile

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, special
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.recognition.further import is_measure, is_partition
from microsim.reading.recognition.label_repairs import is_code, without_footnotes
from microsim.reading.request import Request
from microsim.reading.schema import QUANTITIES, TRAITS, heading, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, means, mentions, spoken

_ENDS = PLACES[1:]
_MOST_PLACES = 200_000


def find_places(long: Long, request: Request) -> Long:
    if "origin" in request.schema.keys:
        long = _with_ends(long, request)
    needs_region = "region" in request.schema.keys or request.name == "migration"
    if needs_region and not long.having(*PLACES) and (found := _likeliest(long, request)):
        long = long.swap(found, replace(found, role="region"))
    elif request.name in TRAITS and not long.having("region"):
        for x in _hinted(_candidates(long, request), request)[:1]:
            long = long.swap(x, replace(x, role="region"))
    for x in long.having(*PLACES):
        if long.having(*_ENDS) and x.role == "region":
            long = long.swap(x, replace(x, role=""))
        elif x.source in ("across", "titles") and "" in x.labels:
            long = long.renamed(x, {"": "Total"})
    return long


def _candidates(long: Long, request: Request) -> list[Dimension]:
    free = [x for x in long.having("", "region") if 1 < x.size < _MOST_PLACES]
    return [x for x in free if x.role or not (is_partition(x) or is_measure(x, request))]


def _hinted(free: list[Dimension], request: Request) -> list[Dimension]:
    """Those that have the population's regions, or else a header that speaks of places."""
    known = {x.folded for x in request.regions}
    hinted = [x for x in free if len(known & set(map(fold, x.labels))) > 1]
    return hinted or [x for x in free if mentioned(x.name, ["region", "place"])]


def _likeliest(long: Long, request: Request) -> Dimension | None:
    """By a hint, or as the one dimension with many labels."""
    free = _candidates(long, request)
    free = [x for x in free if long.tells_apart(x)] or free
    free = _hinted(free, request) or [x for x in free if x.size < len(long.rows) or len(free) == 1]
    if not free:
        lone = [x for x in long.having("") if x.size == 1 and x.source in ("named", "unnamed")]
        named = (x for x in lone if x.source == "unnamed" or mentioned(x.name, ["region", "place"]))
        return next(named, None)
    best = max(free, key=lambda x: (x.size, not is_code(x)))
    rivals = [x for x in free if long.distinct([best, x]) > best.size and 3 * x.size > best.size]
    if rivals:
        choices = (Choice("columns", {x.name: "region"}, listed(x.labels)) for x in (best, *rivals))
        raise InputError(request.ask(f"{long.place}: no header names the regions.", choices))
    return best


def _with_ends(long: Long, request: Request) -> Long:
    for x in _candidates(long, request) if len(long.having(*_ENDS)) < 2 else ():
        end, column = _direction(x, long)
        if end and not any(
            fold(own.name) == end or request.told(own.name) for own in long.having(end)
        ):
            long = long.swap(x, replace(x, role=end, column=column))
    free, known = _candidates(long, request), long.having(*_ENDS)
    lacking = [end for end in _ENDS if not long.having(end)]
    if len(lacking) == 1:
        across = [x for x in free if x.source == "across" and x.name == "header 1"]
        alike = [x for x in free if any(_overlap(x, own) for own in known)]
        for x in sorted(alike, key=is_code)[:1] or across:
            long = long.swap(x, replace(x, role=lacking[0]))
    pairs = [pair for pair in combinations(sorted(free, key=is_code), 2) if _overlap(*pair)]
    for down, across_ in pairs[:1] if len(lacking) == 2 else ():
        first = _end_of_rows(long, down, across_, request)
        long = long.swap(down, replace(down, role=first))
        long = long.swap(across_, replace(across_, role=_ENDS[first == "origin"]))
    return long


def _end_in(text: str) -> str:
    found = [end for end in _ENDS if mentions(text, "headers", end)]
    return found[0] if len(found) == 1 else ""


def _direction(dimension: Dimension, long: Long) -> tuple[str, Column]:
    """From the header, or from words that all labels share, such as `From ...`, which then go."""
    column = without_footnotes(dimension.column, long.notes)
    labels = [re.sub(r" \(\w+\)$", "", x) for x in column.texts.to_pylist() if not special(x)]
    words = [re.split(r"(?=,? )", label) for label in labels]
    start, close = _shared(words), _shared([x[::-1] for x in words])[::-1]
    shared = next((text for x in (start, close) if _end_in(text := "".join(x)) and len(x) < 6), "")
    if shared:
        return _end_in(shared), column.renamed(lambda x: x.replace(shared, "", 1).strip(" ,"))
    return _end_in(dimension.name) if dimension.source == "named" else "", dimension.column


def _shared(labels: list[list[str]]) -> list[str]:
    """The words that all of several labels begin with."""
    alike = takewhile(lambda words: len(set(words)) == 1, zip(*labels, strict=False))
    return [words[0] for words in alike] if len(labels) > 1 else []


def _overlap(one: Dimension, other: Dimension) -> bool:
    mine, theirs = ({spoken(x) for x in own.labels if not special(x)} for own in (one, other))
    return bool(mine & theirs) and 2 * len(mine & theirs) >= min(len(mine), len(theirs))


def _end_of_rows(long: Long, down: Dimension, across: Dimension, request: Request) -> str:
    """Which end the first dimension is, if a title says so."""
    above = [x.labels[0] for x in long.having("") if x.size == 1 and x.source == "across"]
    if across.source == "across":
        for text in (*long.titles, *long.notes):
            for clause in re.split(r"[.;,)]", text):
                sides = [x for x in ("rows", "columns") if mentions(clause, "headers", x)]
                if len(sides) == 1 and (end := _end_in(clause)):
                    return end if sides == ["rows"] else _ENDS[end == "origin"]
        # "Destination" stands over the columns, but "Moves to region" may be said of the rows.
        titles = [x for x in long.titles[-1:] if not mentioned(x, ["migration", *QUANTITIES])]
        for text in (*above, *titles):
            if len(text.split()) <= 4 and (end := _end_in(text)):
                return _ENDS[end == "origin"]
    cause = (
        f"{long.place}: nothing says whether people move from {quoted(down.name)} to "
        f"{quoted(across.name)} or the other way."
    )
    choices = (Choice("columns", {x.name: "origin"}, "people leave these") for x in (down, across))
    raise InputError(request.ask(cause, choices))


def merge_places(long: Long, request: Request) -> tuple[Long, dict[str, str]]:
    """One dimension for each role, from any that hold codes or wider regions. Also the codes."""
    codes: dict[str, str] = {}
    for role in PLACES:
        if not (rivals := long.having(role)):
            continue

        def merit(x: Dimension, role: str = role) -> tuple:
            is_usual = fold(x.name) == role or means(x.name, "columns", role)
            return bool(request.told(x.name)), fold(x.name) == role, is_usual, not is_code(x)

        best = max(rivals, key=merit)
        for x in rivals:
            long = long if x is best else long.swap(x, replace(x, role=""))
        for name in (
            x.name for x in sorted(rivals, key=lambda x: (x.size, is_code(x))) if x is not best
        ):
            other = next(x for x in long.having("") if x.name == name)
            if long.tells_apart(other):
                outer, inner = sorted([*long.having(role), other], key=lambda x: x.size)
                long = _nested(long, outer, inner, role)
        long = _with_codes(long, role, codes, request)
    if len(ends := sorted(long.having(*_ENDS), key=is_code)) == 2:  # one may be by code
        named, coded = ends
        names = {codes[x]: x for x in set(named.labels) - set(coded.labels) if x in codes}
        long = long.renamed(coded, names)
    return long, codes


def _pairs(one: Dimension, other: Dimension) -> tuple[list[tuple[str, str]], np.ndarray]:
    """The pairs of labels that occur, and each row's."""
    numbers = one.column.codes.astype(np.int64) * other.size + other.column.codes
    used, positions = np.unique(numbers, return_inverse=True)
    return [(one.labels[x // other.size], other.labels[x % other.size]) for x in used], positions


def _nested(long: Long, outer: Dimension, inner: Dimension, role: str) -> Long:
    """Provinces in one column and their districts in another, as one column of districts."""
    pairs, positions = _pairs(outer, inner)
    own = [(wide, x) for wide, x in pairs if special(x) not in (Special.TOTAL, Special.BLANK)]
    names, counts = np.unique([name for _, name in own], return_counts=True)
    shared, divided = set(names[counts > 1]), {wide for wide, _ in own}
    labels = {
        pair: f"{pair[1]} ({pair[0]})" if pair[1] in shared and not special(pair[1]) else pair[1]
        for pair in own
    }
    column = (
        Column.of_cells([labels.get(pair, pair[0] or "Total") for pair in pairs])
        .take(positions)
        .tidy()
    )
    kept = np.array([pair in labels or pair[0] not in divided for pair in pairs])[positions]
    return long.swap(outer).swap(inner, replace(inner, column=column, role=role)).take(kept)


def _with_codes(long: Long, role: str, codes: dict[str, str], request: Request) -> Long:
    """Names are preferred to codes, unless the codes' column has the product's own header."""
    (places,) = long.having(role)
    for other in sorted(long.having(""), key=lambda x: not heading(x.name).name):
        is_hinted = mentions(other.name, "headers", "code") or mentioned(
            other.name, [role, "place"]
        )
        close = places.size <= other.size <= 1.2 * places.size + 1
        if (
            not close
            or (places.size < 3 and not is_hinted)
            or long.distinct([places, other]) > other.size
        ):
            continue
        if other.size > places.size and not (
            is_code(other) and is_hinted and long.tells_apart(other)
        ):
            continue
        pairs, positions = _pairs(places, other)
        is_usual = fold(places.name) == role or means(places.name, "columns", role)
        if is_code(places) and not (is_code(other) or is_usual or request.told(places.name)):
            pairs = [(name, code) for code, name in pairs]
        names = Counter(name for name, _ in pairs if other.size > places.size)
        pairs = [
            (f"{x} ({code})" if names[x] > 1 and not special(x) else x, code) for x, code in pairs
        ]
        codes |= {name: code for name, code in pairs if not special(name)}
        column = Column.of_cells([name for name, _ in pairs]).take(positions).tidy()
        return long.swap(other).swap(places, replace(places, column=column))
    return long
