"""Tidy labels: footnote marks on names, codes for sexes and totals, and misspelt ends of a move."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import Ages, parse_age
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, attempt, parse_sex, special, without_marks
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.request import Request
from microsim.reading.schema import MARGINS, VALUE
from microsim.reading.table import PLACES
from microsim.reading.words import fold, means, mentions, spoken

_OLD = 65


def is_code(dimension: Dimension) -> bool:
    labels = [text for text in dimension.labels[:200] if not special(text)]
    return all(re.fullmatch(r"[A-Z_]{0,5}[\dA-Z_.-]*\d[\dA-Z_.]*|[A-Z_]{1,4}", x) for x in labels)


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


def decode(long: Long, request: Request) -> Long:
    """Labels of age and sex that only the figures explain."""
    for role in ("age", "sex"):
        for x in long.having(role):
            derived = [text for text in x.labels if _is_derived(text, x, request)]
            if derived and len(derived) < x.size:
                request.findings.note(long.place, f"left out, as not counts: {listed(derived)}.")
                long = long.take(~x.column.holds(derived.__contains__))
    for role, parse in (("age", parse_age), ("sex", parse_sex)):
        for x in long.having(role):
            unread = [text for text in x.labels if attempt(parse, text) is None]
            if unread and x.size > 2 and not any(means(y, "labels", "total") for y in x.labels):
                sums = long.sums(x)
                whole = x.labels[sums.argmax()]
                if whole in unread and abs(2 * sums.max() - sums.sum()) < 0.002 * sums.max():
                    text = f"{role} {quoted(whole)} is the sum of the others, so it is their total."
                    request.findings.note(long.place, text)
                    long = long.renamed(x, {whole: "Total"})
    return _with_sexes(long, request)


def _is_derived(text: str, dimension: Dimension, request: Request) -> bool:
    """Beside the ages or sexes in a header may stand a share, a rate or another table's figure."""
    name = request.name_of(text) if dimension.source == "across" else ""
    is_other = name not in ("", VALUE, *request.schema.values) and not special(text)
    return is_other or mentions(text, "labels", "derived")


def _with_sexes(long: Long, request: Request) -> Long:
    """Women outnumber men among the old, and men do among the young: both must show it."""
    for sexes in long.having("sex"):
        read = {text: attempt(parse_sex, text) for text in sexes.labels}
        pair = [text for text, sex in read.items() if not isinstance(sex, Special)]
        found = {read[text] for text in pair}
        if sorted(map(fold, pair)) == ["h", "m"]:  # hombres and mujeres
            return long.renamed(sexes, {x: "F" if fold(x) == "m" else "M" for x in pair})
        if (
            len(pair) != 2
            or found == {"F", "M"}
            or (fold(pair[0])[:1] == fold(pair[1])[:1] != "" and None not in found)
        ):
            continue
        young, old = (_share_of_first(long, sexes, pair, is_old) for is_old in (False, True))
        is_clear = (
            request.name in ("population", "deaths")
            and (young - 0.5) * (old - young) < 0
            and abs(old - young) > 0.02
        )
        if not is_clear:
            cause = (
                f"{long.place}: sexes {listed(pair)} are not understood, and offices number the "
                "sexes in different ways."
            )
            choices = (Choice("labels", dict(zip(pair, x, strict=True))) for x in ("MF", "FM"))
            raise InputError(request.ask(cause, choices))
        male, female = pair if young > old else pair[::-1]
        request.findings.note(
            long.place,
            f"sex {quoted(female)} is taken as F and {quoted(male)} as M, from their ages. If that "
            "is wrong, name them with `labels`.",
            NoticeKind.GUESS,
        )
        return long.renamed(sexes, {male: "M", female: "F"})
    return long


def _share_of_first(long: Long, sexes: Dimension, pair: list[str], is_old: bool) -> float:
    """NaN where the people are too few to tell."""
    young = 15 if long.figures.sum() > 1e6 else _OLD

    def is_wanted(text: str) -> bool:
        ages = attempt(parse_age, text)
        return isinstance(ages, Ages) and (ages.lower >= _OLD if is_old else ages.lower < young)

    rows = np.any([x.column.holds(is_wanted) for x in long.having("age")], axis=0)
    first, second = (long.figures[rows & sexes.column.equals(text)].sum() for text in pair)
    return first / (first + second) if first + second >= 1000 else np.nan
