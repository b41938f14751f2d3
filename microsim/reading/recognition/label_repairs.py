"""Tidy labels: footnote marks on names, totals under other names, and rows that are no counts."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

from microsim.findings import listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.label_parsing import special, without_marks
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.request import Request
from microsim.reading.schema import MARGINS, VALUE
from microsim.reading.table import PLACES
from microsim.reading.words import fold, means, mentions, spoken


def without_footnotes(labels: Sequence[str], notes: Sequence[str]) -> dict[str, str]:
    """New labels, if the table has notes and the names stay distinct: `Zone 2` is no `Zone`."""
    marks = {mark[1] for note in notes if (mark := re.match(r"\W?(\d\d?)(?!\d)", note))}

    def bare(text: str) -> str:
        text = without_marks(text)
        if spaced := re.fullmatch(r"(.*?[^\d ])((?: \d\d?)+)", text):
            return spaced[1] if set(spaced[2].split()) <= marks else text
        return re.sub(r"(?<=[^\W\d_A-Z]{3})\d(,\d)*$", "", text)

    new = {x: stem for x in (labels if notes else ()) if (stem := bare(x)) != x}
    uses = Counter(new.values())
    return {text: stem for text, stem in new.items() if uses[stem] == 1}


def without_derived(long: Long, request: Request) -> Long:
    """Beside the ages or sexes may stand a share, a median, or another table's figure."""

    def is_derived(text: str, dimension: Dimension) -> bool:
        name = request.name_of(text) if dimension.source == "across" else ""
        is_other = name not in ("", VALUE, *request.schema.values) and not special(text)
        return is_other or mentions(text, "labels", "derived")

    for x in long.having("age", "sex"):
        if 0 < len(derived := [text for text in x.labels if is_derived(text, x)]) < x.size:
            request.findings.note(long.place, f"left out, as not counts: {listed(derived)}.")
            long = long.without(x, derived)
    return long


def with_blank_totals(long: Long) -> Long:
    """An empty label is a total in a header or a heading, and wherever the sums show it."""
    for x in long.having("year", "sex", "age", *PLACES):
        if "" in x.labels and (x.source in ("across", "titles") or long.sum_of_others(x) == ""):
            long = long.renamed(x, {"": "Total"})
    return long


def tidy_places(long: Long, request: Request, codes: dict[str, str]) -> Long:
    """`codes` gains those of the regions that are renamed."""
    for x in long.having(*PLACES, "age", "sex"):  # `of which ...` is counted in another row
        if parts := [text for text in x.labels[:5000] if means(text, "labels", "part_of")]:
            request.findings.note(long.place, f"left out, as parts of other rows: {listed(parts)}.")
            long = long.without(x, parts)
    for x in long.having(*PLACES):
        new = without_footnotes(x.labels, long.notes)
        names = set(x.labels)  # of which one may end in a stray point in some rows
        new |= {y: y[:-1] for y in names if y.endswith(".") and y[:-1] in names}
        codes |= {stem: codes[text] for text, stem in new.items() if text in codes}
        long = long.renamed(x, new)
        long = _with_one_total(long, long.current(x), request)
    return _with_ends_matched(long, request)


def _with_one_total(long: Long, places: Dimension, request: Request) -> Long:
    """Of totals and subtotals, keep the one that covers all regions, to be checked against them."""
    named = {fold(x) for x in (*request.settings.total_regions, *request.recipe.total_regions)}
    named |= set(map(fold, places.wholes if request.recipe.level is None else ()))
    declared = [x for x in places.labels if named and fold(x) in named]
    request.used.update(("total_regions", fold(x)) for x in declared)
    totals = list(dict.fromkeys([*places.totals, *declared]))
    is_plain = len(set(map(fold, totals))) < 2 and not declared and " " not in "".join(totals)
    if is_plain or (len(totals) == places.size == 1 and request.name == "population"):
        return long
    sums = long.sums(places)
    whole, rest = max(totals, key=sums.__getitem__), sum(sums[x] for x in sums.keys() - totals)
    are_rates = len(totals) == 1 and long.is_fractional and long.figures.max() < 1e3
    is_whole = sums[whole] >= 0.98 * rest or are_rates
    if request.is_download and whole in declared:  # not all its parts may be listed
        is_whole &= sums[whole] <= 1.005 * rest or rest == 0
    if dropped := [x for x in totals if fold(x) != fold(whole) or not is_whole]:
        request.findings.note(long.place, f"subtotals are left out: {listed(dropped)}.")
    return long.without(places, dropped).renamed(places, dict.fromkeys(totals, "Total"))


def _with_ends_matched(long: Long, request: Request) -> Long:
    """In a printed matrix, a name found at only one end may be the other end's, misspelt."""
    ends = sorted(long.having(*PLACES[1:]), key=lambda x: x.source == "across")
    if len(ends) < 2 or ends[-1].source != "across":
        return long
    down, across = ends
    sums = [x for x in set(across.labels) - set(down.labels) if request.name_of(x) in MARGINS]
    known, own = ({spoken(y): y for y in x.labels if not special(y)} for x in ends)
    lone, new = sorted(known.keys() - own.keys()), {}
    for name in sorted(own.keys() - known.keys())[:50]:
        near = get_close_matches(name, lone, n=2, cutoff=0.85)
        if len(near) == 1 and re.sub(r"\D", "", near[0]) == re.sub(r"\D", "", name):
            new[own[name]] = known[near[0]]
            text = f"{quoted(own[name])} in the header is taken to be {quoted(known[near[0]])}."
            request.findings.note(long.place, text, NoticeKind.GUESS)
    return long.without(across, sums).renamed(across, new)
