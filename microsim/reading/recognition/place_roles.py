"""Which dimension holds the regions, and which their codes, wider regions or kinds."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, attempt, parse_sex, special
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.recognition.further import is_measure, is_partition
from microsim.reading.recognition.move_ends import ENDS, with_ends
from microsim.reading.recognition.units import people_scale
from microsim.reading.request import Request
from microsim.reading.schema import DIMENSIONS, MARGINS, QUANTITIES, TRAITS, VITAL, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, means, mentions, one_of

_MOST_PLACES = 200_000


def find_places(long: Long, request: Request) -> Long:
    quantities = set(map(request.name_of, long.values))
    if "origin" in request.schema.keys and not (quantities <= {*MARGINS} and long.having("region")):
        long = with_ends(long, _candidates(long, request), request)
    for x in long.having("region"):  # as under `Area`, whose labels may be urban and rural
        is_kinds = x.size < 5 and all(mentions(text, "headers", "parts") for text in x.ordinary)
        is_kinds = is_kinds and not request.told(x.name) and long.cells < len(long.rows)
        long = long.with_role(x, "") if is_kinds or long.having(*ENDS) else long
    if long.having(*ENDS):
        return long
    if long.having("region"):
        found = _finer_regions(long, request)
    elif "region" in request.schema.keys or request.name == "migration":
        found = _likeliest(long, request)
    else:
        found = _hinted(_candidates(long, request), request) if request.name in TRAITS else []
    return long.with_role(found[0], "region") if found else long


def _candidates(long: Long, request: Request) -> list[Dimension]:
    free = [x for x in long.having("", "region") if 1 < x.size < _MOST_PLACES]
    return [x for x in free if x.role or not (is_partition(x) or is_measure(x, request))]


def _speaks_of_places(dimension: Dimension) -> bool:
    return bool(mentioned(dimension.name, ["region", "place"]))


def _hinted(free: list[Dimension], request: Request) -> list[Dimension]:
    """Those that have the population's regions, or else a header that speaks of places."""
    known = {x.folded for x in request.regions}
    hinted = [x for x in free if known and len(known & set(map(fold, x.labels))) > 1]
    return hinted or list(filter(_speaks_of_places, free))


def _finer_regions(long: Long, request: Request) -> list[Dimension]:
    """Names that each lie in one of the regions, and have all the ages, sexes and years."""
    wide = max(long.having("region"), key=lambda x: x.size)
    if not request.is_download or request.told(wide.name) or wide.size == 1:
        return []
    others = [x for x in long.keys if x.role != "region"]
    return [
        x
        for x in filter(long.tells_apart, long.having(""))
        if not is_code(x) and wide.size < x.size >= long.distinct([x, wide]) / 1.1
        if long.distinct([x, *others]) >= 0.9 * x.size * long.distinct(others)
    ]


def _is_kind_of_people(long: Long, dimension: Dimension) -> bool:
    """Every place has children, but the married and the graduates have none."""
    sizes, children = (long.sums(dimension, long.aged(0, *x)) for x in ((), (10,)))
    everyone, childless = sum(sizes.values()), [x for x in sizes if children[x] <= 1e-4 * sizes[x]]
    is_telling = sum(children.values()) > 0.02 * everyone > 200
    return is_telling and sum(sizes[x] for x in childless) > 0.1 * everyone


def _likeliest(long: Long, request: Request) -> list[Dimension]:
    """By a hint, or as the one dimension with many labels. Empty if none could be the regions."""
    free = [x for x in _candidates(long, request) if not _is_kind_of_people(long, x)]
    free = [*filter(long.tells_apart, free)] or _hinted(free, request) or free * (not long.keys)
    free = _hinted(free, request) or [x for x in free if x.size < len(long.rows) or len(free) == 1]
    if not free:
        lone = (x for x in long.having("") if x.size == 1 and x.source in ("named", "unnamed"))
        return [x for x in lone if x.source == "unnamed" or _speaks_of_places(x)]
    best = max(free, key=lambda x: (x.size, not is_code(x)))
    large = (x for x in free if 3 * x.size > best.size or x.size > 4)
    if not (rivals := [x for x in large if long.distinct([best, x]) > best.size]):
        return [best]

    def doubts(x: Dimension) -> tuple:
        """Places differ in size, as months and weeks do not, and mostly come first, by name."""
        low, high = np.quantile(np.abs([*long.sums(x).values()]), [0.25, 0.75])
        is_plain = high < 1.4 * low or all(map(str.isdecimal, x.labels))
        return x.size < 4, is_plain, is_code(x), long.dimensions.index(x)

    likeliest = sorted((best, *rivals), key=doubts)
    choices = (Choice("columns", {x.name: "region"}, listed(x.labels)) for x in likeliest)
    raise request.ask(f"{long.place}: no header names the regions.", choices)


def merge_places(long: Long, request: Request) -> tuple[Long, dict[str, str]]:
    """One dimension for each role, from any that hold codes or wider regions. Also the codes."""
    codes: dict[str, str] = {}
    for role in filter(long.having, PLACES):
        rivals = long.having(role)
        rivals.remove(max(rivals, key=lambda x: (*_standing(x, request), not is_code(x))))
        for x in rivals:
            long = long.with_role(x, "")
        for x in sorted(rivals, key=lambda x: (x.size, is_code(x))):
            if long.tells_apart(other := long.current(x)):
                outer, inner = sorted([*long.having(role), other], key=lambda x: x.size)
                long = _nested(long, outer, inner).with_role(inner, role)
        long = _with_codes(long, long.having(role)[0], codes, request)
    if len(ends := sorted(long.having(*ENDS), key=is_code)) == 2:  # one may be by code
        named, coded = ends
        names = {codes[x]: x for x in set(named.labels) - set(coded.labels) if x in codes}
        long = long.renamed(coded, names)
    return long, codes


def _standing(x: Dimension, request: Request) -> tuple[bool, bool, bool]:
    """Whether its role is named by the user, by the product's own header, or by a usual one."""
    return bool(request.told(x.name)), fold(x.name) == x.role, means(x.name, "columns", x.role)


def _nested(long: Long, outer: Dimension, inner: Dimension) -> Long:
    """Provinces in one column and their districts in another, as one column of districts."""
    pairs, positions = long.pairs(outer, inner)
    own = [(wide, x) for wide, x in pairs if special(x) not in (Special.TOTAL, Special.BLANK)]
    uses, divided = Counter(name for _, name in own), {wide for wide, _ in own}
    labels = {(y, x): f"{x} ({y})" if uses[x] > 1 and not special(x) else x for y, x in own}
    column = Column.of_cells([labels.get(pair, pair[0] or "Total") for pair in pairs])
    kept = np.array([pair in labels or pair[0] not in divided for pair in pairs])
    return long.swap(outer).with_column(inner, column.take(positions).tidy()).take(kept[positions])


def _with_codes(long: Long, places: Dimension, codes: dict[str, str], request: Request) -> Long:
    """Names are preferred to codes, unless the codes' column has the product's own header."""
    for other in sorted(long.having(""), key=lambda x: not request.name_of(x.name)):
        is_hinted = mentions(other.name, "headers", "code")
        is_hinted = is_hinted or bool(mentioned(other.name, [places.role, "place"]))
        if other.size == places.size:
            fits = is_hinted or places.size > 2
        else:  # places of one name have a code each
            fits = is_hinted and places.size < other.size <= 1.2 * places.size + 1
            fits = fits and is_code(other) and long.tells_apart(other)
        if not fits or long.distinct([places, other]) > other.size:
            continue
        pairs, positions = long.pairs(places, other)
        if is_code(places) and not (is_code(other) or any(_standing(places, request))):
            pairs = [(name, code) for code, name in pairs]
            places = replace(places, name=other.name)
        uses = Counter(name for name, _ in pairs)
        pairs = [(f"{x} ({y})" if uses[x] > 1 and not special(x) else x, y) for x, y in pairs]
        codes |= {name: code for name, code in pairs if not special(name)}
        column = Column.of_cells([name for name, _ in pairs]).take(positions).tidy()
        return long.swap(other).swap(places, replace(places, column=column))
    return long


def ranks_of_regions(long: Long) -> dict[str, str]:
    """Each region's kind, such as `County`, from a further column that has one label for each."""
    for places, other in product(long.having("region"), long.having("")):
        is_few = 1 < other.size <= min(20, places.size / 3)
        if is_few and long.distinct([places, other]) <= 1.02 * places.size:
            return dict(long.pairs(places, other)[0])
    return {}


def with_lone_region(long: Long, request: Request) -> Long:
    """A download with no regions is of one place, which its title names or else the user must.

    Rates need no name, and nor does the age pattern for a folder's many regions.
    """
    is_needed = request.is_download and "region" in request.schema.keys and len(long.rows)
    if long.having(*PLACES) or not is_needed:
        return long
    is_rate = request.recipe.rates or (request.recipe.unit or 1) < 1 or long.figures.max() < 1
    is_rate |= any(people_scale(x) < 1 or request.name_of(x) == "rate" for x in long.captions)
    regions, is_vital = request.known_regions, request.name in VITAL
    is_pattern = is_rate or request.in_parts or len(regions) > 1 or not request.importing
    if is_vital and long.having("age") and is_pattern:
        return long
    found = sorted({x for title in long.titles for x in _places_in(title, request)})
    if len(found) == 1:
        text = f"has no regions, so {quoted(found[0])} is taken from its title."
        request.findings.note(long.place, text, NoticeKind.GUESS)
        return long.with_constant("region", found[0])
    lone = [x.labels[0] for x in long.having("") if x.size == 1 and x.source == "named"]
    offered = dict.fromkeys([*map(str, regions if len(regions) == 1 else ()), *found, *lone])
    choices = [Choice("given", {"region": x}) for x in filter(_is_name, offered)][:5]
    choices += [Choice("given", {"region": "NAME"}, "with the place's own name")]
    choices += [Choice("given", {"region": "Total"}, "for a national age pattern")] * is_vital
    raise request.ask(f"{long.place}: names no region. Say which place it is of.", choices)


def _places_in(title: str, request: Request) -> list[str]:
    """As in `Portugal, Deaths` and `Population of Canada by age`: a title that is understood."""
    if not mentioned(title, request.schema.values) or opens_note(title):
        return []
    pieces = re.split(r"\(.*?\)|[,:;]| [-–—] ", title)[:3]
    pieces += re.findall(rf"\b{one_of('headers', 'located')} ((?:[A-ZÀ-Þ][^\W\d]+ ?)+)", title)
    return [x.strip() for x in pieces if _is_name(x.strip()) and len(x.split()) < 4]


def _is_name(text: str) -> bool:
    is_known = attempt(parse_sex, text) is not None or mentioned(text, [*QUANTITIES, *DIMENSIONS])
    is_unit = people_scale(text) != 1 or means(text, "labels", "persons")
    is_dated = any(mentions(text, "dates", x) for x in ("january", "december"))
    is_proper = all(x[0].isupper() or len(x) < 4 for x in text.split()) and text[:1].isupper()
    return is_proper and not (is_known or is_unit or is_dated or re.search(r"\d", text))
