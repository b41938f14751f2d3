"""Which dimensions are the regions, or the two ends of a move, and which holds their codes."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations, product, takewhile

import numpy as np

from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import Ages, parse_age
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, attempt, parse_sex, special
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.recognition.further import is_measure, is_partition
from microsim.reading.recognition.label_repairs import without_footnotes
from microsim.reading.recognition.units import people_scale
from microsim.reading.request import Request
from microsim.reading.schema import (
    DIMENSIONS,
    MARGINS,
    QUANTITIES,
    TRAITS,
    VITAL,
    heading,
    mentioned,
)
from microsim.reading.table import PLACES
from microsim.reading.words import entries, fold, means, mentions, spoken

_ENDS = PLACES[1:]
_MOST_PLACES = 200_000


def find_places(long: Long, request: Request) -> Long:
    quantities = set(map(request.name_of, long.values))
    if "origin" in request.schema.keys and not (quantities <= {*MARGINS} and long.having("region")):
        long = _with_ends(long, request)
    for x in long.having("region"):  # as under `Area`, whose labels may be urban and rural
        is_kinds = all(mentions(text, "headers", "parts") for text in x.ordinary) and x.size < 5
        if is_kinds and not request.told(x.name) and any(map(long.tells_apart, long.having(""))):
            long = long.swap(x, replace(x, role=""))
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


def _is_kind_of_people(long: Long, dimension: Dimension) -> bool:
    """Every place has children, but the married and the graduates have none."""
    for ages in long.having("age"):
        is_child = ages.column.holds(lambda x: getattr(attempt(parse_age, x), "lower", 99) < 10)
        is_aged = ages.column.holds(lambda x: isinstance(attempt(parse_age, x), Ages))
        sizes = np.bincount(dimension.column.codes, long.figures * is_aged, dimension.size)
        children = np.bincount(dimension.column.codes, long.figures * is_child, dimension.size)
        if children.sum() > 0.02 * sizes.sum():
            return sizes[children <= 1e-4 * sizes].sum() > 0.1 * sizes.sum() > 1000
    return False


def _likeliest(long: Long, request: Request) -> Dimension | None:
    """By a hint, or as the one dimension with many labels."""
    free = [x for x in _candidates(long, request) if not _is_kind_of_people(long, x)]
    free = (
        [x for x in free if long.tells_apart(x)] or _hinted(free, request) or free * (not long.keys)
    )
    free = _hinted(free, request) or [x for x in free if x.size < len(long.rows) or len(free) == 1]
    if not free:
        lone = [x for x in long.having("") if x.size == 1 and x.source in ("named", "unnamed")]
        named = (x for x in lone if x.source == "unnamed" or mentioned(x.name, ["region", "place"]))
        return next(named, None)
    best = max(free, key=lambda x: (x.size, not is_code(x)))
    rivals = [
        x
        for x in free
        if long.distinct([best, x]) > best.size and (3 * x.size > best.size or x.size > 4)
    ]
    if not rivals:
        return best

    def doubts(x: Dimension) -> tuple:
        """Places differ in size, as months and weeks do not, and mostly come first, by name."""
        sizes = np.abs(long.sums(x))
        is_even = np.quantile(sizes, 0.75) < 1.4 * np.quantile(sizes, 0.25)
        return (
            x.size < 4,
            is_even or all(map(str.isdecimal, x.labels)),
            is_code(x),
            long.dimensions.index(x),
        )

    choices = (
        Choice("columns", {x.name: "region"}, listed(x.labels))
        for x in sorted((best, *rivals), key=doubts)
    )
    raise request.ask(f"{long.place}: no header names the regions.", choices)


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
    for pair in pairs[:1] if len(lacking) == 2 else ():
        down, across_ = sorted(pair, key=long.dimensions.index)
        first = _end_of_rows(long, down, across_, request)
        long = long.swap(down, replace(down, role=first))
        long = long.swap(across_, replace(across_, role=_ENDS[first == "origin"]))
    ends = long.having(*_ENDS)
    if len(ends) == 2 and not {*ends[0].ordinary} & {*ends[1].ordinary} and _overlap(*ends):
        for x in ends:  # as in `Aus Bern` and `Nach Bern`
            long = long.swap(x, replace(x, column=_without_shared(x)))
    return long


def _end_in(text: str) -> str:
    found = [end for end in _ENDS if mentions(text, "headers", end)]
    return found[0] if len(found) == 1 else ""


def _direction(dimension: Dimension, long: Long) -> tuple[str, Column]:
    """From the header, or from words that all labels share, such as `From ...`, which then go."""
    column = without_footnotes(dimension.column, long.notes)
    labels = [re.sub(r" \(\w+\)$", "", x) for x in column.texts.to_pylist() if not special(x)]
    if shared := next((x for x in _shared(labels) if _end_in(x) and len(x.split()) < 6), ""):
        return _end_in(shared), column.renamed(lambda x: x.replace(shared, "", 1).strip(" ,"))
    return _end_in(dimension.name) if dimension.source == "named" else "", dimension.column


def _shared(labels: list[str]) -> tuple[str, str]:
    """The words that all of several labels begin with, and those that they end with."""
    words = [re.split(r"(?=,? )", label) for label in labels if len(labels) > 1]
    start, end = (
        [x[0] for x in takewhile(lambda x: len(set(x)) == 1, zip(*own, strict=False))]
        for own in (words, [x[::-1] for x in words])
    )
    return "".join(start), "".join(end[::-1])


def _without_shared(dimension: Dimension) -> Column:
    start, end = _shared(dimension.ordinary)
    return dimension.column.renamed(lambda x: x.removeprefix(start).removesuffix(end).strip(" ,"))


def _overlap(one: Dimension, other: Dimension) -> bool:
    labels = (_without_shared(x).texts.to_pylist() for x in (one, other))
    mine, theirs = ({spoken(x) for x in own if not special(x)} for own in labels)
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
    raise request.ask(cause, choices)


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


def _nested(long: Long, outer: Dimension, inner: Dimension, role: str) -> Long:
    """Provinces in one column and their districts in another, as one column of districts."""
    pairs, positions = long.pairs(outer, inner)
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
        pairs, positions = long.pairs(places, other)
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


def ranks_of_regions(long: Long) -> dict[str, str]:
    """Each region's kind, such as `County`, from a further column that has one label for each."""
    for places, other in product(long.having("region"), long.having("")):
        if (
            1 < other.size <= min(20, places.size / 3)
            and long.distinct([places, other]) <= 1.02 * places.size
        ):
            return dict(long.pairs(places, other)[0])
    return {}


def with_lone_region(long: Long, request: Request) -> Long:
    """A download with no regions is of one place, which its title names or else the user must.

    Rates need no name, and nor does the age pattern for a folder's many regions.
    """
    name, regions = (
        request.name,
        request.beside["population"].regions if "population" in request.beside else request.regions,
    )
    is_needed = request.is_download and "region" in request.schema.keys and len(long.rows)
    if long.having(*PLACES) or not is_needed:
        return long
    headers = [*long.values, *(x.labels[0] for x in long.having("measure") if x.size == 1)]
    is_rate = (
        request.recipe.rates
        or long.figures.max(initial=0) < 1
        or min(map(people_scale, [*headers, *long.titles])) < 1
    )
    is_rate = (
        is_rate or "rate" in map(request.name_of, headers[:1]) or (request.recipe.unit or 1) < 1
    )
    if (
        name in VITAL
        and long.having("age")
        and (is_rate or request.in_parts or len(regions) > 1 or not request.importing)
    ):
        return long
    found = {x for title in long.titles for x in _places_in(title, request)}
    if len(found) == 1:
        text = f"has no regions, so {quoted(place := found.pop())} is taken from its title."
        request.findings.note(long.place, text, NoticeKind.GUESS)
        column = Column.repeated(place, len(long.rows))
        return long.swap(None, Dimension("title", column, "titles", "region"))
    lone = [x.labels[0] for x in long.having("") if x.size == 1 and x.source == "named"]
    offered = [*map(str, regions if len(regions) == 1 else ()), *sorted(found), *lone]
    offered = [x for x in dict.fromkeys(offered) if _is_name(x)]
    choices = [Choice("given", {"region": x}) for x in offered[:5]]
    choices += [Choice("given", {"region": "NAME"}, "with the place's own name")]
    choices += [Choice("given", {"region": "Total"}, "for a national age pattern")] * (
        name in VITAL
    )
    raise request.ask(f"{long.place}: names no region. Say which place it is of.", choices)


def _places_in(title: str, request: Request) -> list[str]:
    """As in `Portugal, Deaths` and `Population of Canada by age`: a title that is understood."""
    if not mentioned(title, request.schema.values) or opens_note(title):
        return []
    pieces = re.split(r"\(.*?\)|[,:;]| [-–—] ", title)[:3]
    located = "|".join(entries("headers", "located"))
    pieces += re.findall(rf"\b(?:{located}) (?:the )?((?:[A-ZÀ-Þ][^\W\d]+ ?)+)", title)
    return [x.strip() for x in pieces if _is_name(x.strip()) and len(x.split()) < 4]


def _is_name(text: str) -> bool:
    is_known = attempt(parse_sex, text) is not None or bool(
        mentioned(text, [*QUANTITIES, *DIMENSIONS])
    )
    is_known = is_known or people_scale(text) != 1 or means(text, "labels", "persons")
    is_dated = any(mentions(text, "dates", x) for x in ("january", "december"))
    is_proper = all(x[0].isupper() or len(x) < 4 for x in text.split()) and text[:1].isupper()
    return is_proper and not (is_known or is_dated or re.search(r"\d", text))
