"""Tidy labels: footnote marks on names, totals under other names, and misspelt ends of a move."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from microsim.findings import listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import parse_age
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, attempt, special, without_marks
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.recognition.further import numbered_ages
from microsim.reading.request import Request
from microsim.reading.schema import MARGINS, VALUE
from microsim.reading.table import PLACES
from microsim.reading.words import fold, means, mentions, spoken


def without_footnotes(column: Column, notes: Sequence[str]) -> Column:
    """Only where the table has notes, and the names stay distinct: `Zone 2` is no `Zone`."""
    if not notes or len(column.texts) > 50_000:
        return column
    marks = {mark[1] for note in notes if (mark := re.match(r"\W?(\d\d?)(?!\d)", note))}
    texts = column.texts.to_pylist()

    def bare(text: str) -> str:
        text = without_marks(text)
        if spaced := re.fullmatch(r"(.*?[^\d ])((?: \d\d?)+)", text):
            return spaced[1] if set(spaced[2].split()) <= marks else text
        return re.sub(r"(?<=[^\W\d_A-Z]{3})\d(,\d)*$", "", text)

    new = {text: bare(text) for text in texts}
    stems = [stem for text, stem in new.items() if stem != text]
    return column.renamed(lambda x: new[x] if stems.count(new[x]) == 1 else x)


def without_repeated_parts(long: Long, request: Request) -> Long:
    """Rows such as `of which: the capital` are already counted in the row above."""
    for x in long.having(*PLACES, "age"):
        if parts := [text for text in x.labels[:5000] if means(text, "labels", "part_of")]:
            request.findings.note(long.place, f"left out, as parts of other rows: {listed(parts)}.")
            return without_repeated_parts(long.take(~x.column.holds(parts.__contains__)), request)
    return long


def tidy_places(long: Long, request: Request, codes: dict[str, str]) -> Long:
    for role in PLACES:
        for x in long.having(role):
            column = without_footnotes(x.column, long.notes)
            if codes and len(column.texts) == x.size:
                _, firsts = np.unique(x.column.codes, return_index=True)
                renamed = zip(x.labels, map(column.text, firsts), strict=True)
                codes |= {new: codes[old] for old, new in renamed if old in codes}
            long = _with_one_total(long.swap(x, replace(x, column=column)), role, request)
    return _with_ends_matched(long, request)


def _with_one_total(long: Long, role: str, request: Request) -> Long:
    """Of totals and subtotals, keep the one that covers all regions, to be checked against them."""
    (places,) = long.having(role)
    declared = {fold(x) for x in (*request.settings.total_regions, *request.recipe.total_regions)}
    request.used.update(("total_regions", x) for x in declared & set(map(fold, places.labels)))
    declared |= set(map(fold, places.wholes if request.recipe.level is None else ()))
    totals = [x for x in places.labels if fold(x) in declared or special(x) is Special.TOTAL]
    if len(totals) == places.size == 1 and request.name == "population":
        return long
    if len({fold(x) for x in totals}) > 1 or any(fold(x) in declared or " " in x for x in totals):
        sums = dict(zip(places.labels, long.sums(places), strict=True))
        whole = max(totals, key=sums.__getitem__)
        rest = sum(size for x, size in sums.items() if x not in totals)
        is_whole = sums[whole] >= 0.98 * rest or (
            len(totals) == 1 and (long.figures % 1).any() and long.figures.max() < 1e3
        )
        if request.is_download and fold(whole) in declared:  # not all its parts may be listed
            is_whole &= sums[whole] <= 1.005 * rest or rest == 0
        dropped = [x for x in totals if fold(x) != fold(whole) or not is_whole]
        if dropped:
            request.findings.note(long.place, f"subtotals are left out: {listed(dropped)}.")
        kept = ~places.column.holds(dropped.__contains__)
        return long.renamed(places, dict.fromkeys(totals, "Total")).take(kept)
    return long


def _with_ends_matched(long: Long, request: Request) -> Long:
    """In a printed matrix, a name found at only one end may be the other end's, misspelt."""
    ends = long.having(*PLACES[1:])
    if len(ends) < 2 or not any(x.source == "across" for x in ends):
        return long
    down, across = sorted(ends, key=lambda x: x.source == "across")
    if sums := [x for x in set(across.labels) - set(down.labels) if request.name_of(x) in MARGINS]:
        return _with_ends_matched(long.take(~across.column.holds(sums.__contains__)), request)
    known, own = ({spoken(y): y for y in x.labels if not special(y)} for x in (down, across))
    lone, new = sorted(known.keys() - own.keys()), {}
    for name in sorted(own.keys() - known.keys())[:50]:
        near = get_close_matches(name, lone, n=2, cutoff=0.85)
        if len(near) == 1 and re.sub(r"\D", "", near[0]) == re.sub(r"\D", "", name):
            new[own[name]] = known[near[0]]
            text = f"{quoted(own[name])} in the header is taken to be {quoted(known[near[0]])}."
            request.findings.note(long.place, text, NoticeKind.GUESS)
    return long.renamed(across, new)


def without_derived(long: Long, request: Request) -> Long:
    """Shares and medians may stand among the ages or the sexes."""
    for role in ("age", "sex"):
        for x in long.having(role):
            derived = [text for text in x.labels if _is_derived(text, x, request)]
            if derived and len(derived) < x.size:
                request.findings.note(long.place, f"left out, as not counts: {listed(derived)}.")
                long = long.take(~x.column.holds(derived.__contains__))
    return long


def with_totals_named(long: Long, request: Request) -> Long:
    """Of the ages that are not understood, the figures may show the total and the unknown."""
    for ages in long.having("age") if request.importing and not request.insists else ():
        groups = numbered_ages(
            "age", ages.labels, long.sum_of_others(ages) if ages.size < 25 else None
        )
        if groups and request.name in ("population", "deaths") and {"0", "1"} & {*ages.labels}:
            cause = (
                f"{long.place}: its ages seem to number the age groups. Rename them with `labels`."
            )
            raise request.ask(cause, [groups])
    for ages in long.having("age"):  # one group may come twice, as `under 5` and as `0-4`
        seen: dict[tuple, str] = {}
        sizes = zip(ages.labels, long.sums(ages), strict=True)
        twice = [
            x
            for x, size in sizes
            if size and seen.setdefault((attempt(parse_age, x) or x, size), x) != x
        ]
        long = long.take(~ages.column.holds(twice.__contains__)) if request.is_download else long
    for ages in long.having("age"):
        read = {text: attempt(parse_age, text) for text in ages.labels}
        sums = dict(zip(ages.labels, long.sums(ages), strict=True))
        if not 0 < len(unread := [x for x in read if read[x] is None]) <= min(4, ages.size / 3):
            continue
        whole = max((x for x in read if read[x] in (None, Special.TOTAL)), key=sums.__getitem__)
        copies = [x for x in unread if x != whole and sums[x] == sums[whole]]
        small = [x for x in unread if sums[x] < 0.05 * sums[whole]]
        known = sum(sums[x] for x in read if read[x] not in (None, Special.TOTAL))
        times = max(round(known / max(sums[whole], 1e-9)), 1)  # single years beside their groups
        miss = times * sums[whole] - known
        left = miss - times * sum(sums[x] for x in small)
        unknown = small if abs(left) <= abs(miss) / 2 else []
        if times < 3 and (
            abs(left if unknown else miss) < 0.002 * sums[whole] or whole in ages.wholes
        ):
            new = dict.fromkeys(unknown, "unknown") | ({whole: "Total"} if whole in unread else {})
            for old, label in new.items():
                text = f"the sums show that age {quoted(old)} means {label.lower()}."
                request.findings.note(long.place, text)
            long = long.renamed(ages, new).take(~ages.column.holds(copies.__contains__))
    return long


def _is_derived(text: str, dimension: Dimension, request: Request) -> bool:
    """Beside the ages or sexes in a header may stand a share, a rate or another table's figure."""
    name = request.name_of(text) if dimension.source == "across" else ""
    is_other = name not in ("", VALUE, *request.schema.values) and not special(text)
    return is_other or mentions(text, "labels", "derived")
