"""Make a table's ages plain: from their numbers, two columns, codes, or years of birth."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.limits import MAX_AGE
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import Ages, ages_by_numbers, parse_age
from microsim.reading.grid import Column
from microsim.reading.label_parsing import YEAR, Special, attempt
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.request import Request

_NUMBER = re.compile(r"\d+$")


def with_plain_ages(long: Long, request: Request) -> Long:
    long = _with_age_ends(long, request)
    for ages in long.having("age"):
        if new := ages_by_numbers(ages.ordinary):
            shown = [f"{quoted(x)} as {new[x]}" for x in dict.fromkeys([min(new), max(new)])]
            text = f"ages are read by their numbers, such as {' and '.join(shown)}."
            request.findings.note(long.place, text, NoticeKind.GUESS)
            long = long.renamed(ages, new)
    if request.is_download and not request.insists and request.name in ("population", "deaths"):
        _ask_about_hidden_ages(long, request)
    return long


def _with_age_ends(long: Long, request: Request) -> Long:
    """Join a first and a last age into one label. An empty last age, or 999, is an open group."""

    def joined(first: str, last: str) -> str:
        is_closed = last.isdecimal() and int(last) < MAX_AGE
        return first + (f"-{last}" if is_closed else "+") * first.isdecimal()

    for ages in (x for x in long.having("age") if x.size <= 200):
        for ends in (x for x in long.having("age_end", "") if x.size <= 200):
            if not ends.role and sum(map(str.isdecimal, ends.labels)) < 3:
                continue
            pairs, positions = long.pairs(ages, ends)
            for bounds in (pairs, [pair[::-1] for pair in pairs]):
                if ends.role or _are_ends(bounds):
                    column = Column.of_cells([joined(*x) for x in bounds]).take(positions).tidy()
                    name = f"{ages.name} with {ends.name}" if request.importing else ages.name
                    return long.swap(ends).swap(ages, replace(ages, name=name, column=column))
    return long


def _are_ends(pairs: list[tuple[str, str]]) -> bool:
    bounds = [(int(x), int(y)) for x, y in pairs if x.isdecimal() and y.isdecimal()]
    starts = {first for first, _ in bounds}
    meeting = sum(first < last and bool({last, last + 1} & starts) for first, last in bounds)
    is_ordered = all(first <= last or last == 0 for first, last in bounds)
    return is_ordered and meeting > max(2, len(pairs) / 2) and len(pairs) < 1.5 * len(starts)


def roughness(long: Long, dimension: Dimension, labels: Sequence[str]) -> float:
    """The usual log ratio between neighbours' sums, which is small for ages and not for places."""
    sums = long.sums(dimension)
    ordered = sorted(labels, key=lambda text: [int(x) for x in re.findall(r"\d{1,18}", text)])
    return float(np.median(np.abs(np.diff(np.log1p([abs(sums[x]) for x in ordered]))))) + 0.01


def _ask_about_hidden_ages(long: Long, request: Request) -> None:
    """Ages may be given as codes that count 1, 2, 3, or as years of birth."""
    if long.having("birth_year"):
        return
    for x in long.having("age") or long.having("", "year"):
        if are_birth_years(long, x, request) and not request.told(x.name):
            text = f"has no ages, and {quoted(x.name)} seems to hold years of birth."
            request.doubt(long.place, text, Choice("columns", {x.name: "birth_year"}))
        if x.role != "year" and (groups := _numbered_groups(long, x)):
            new = {f"{x.role or x.name}:{old}": group for old, group in groups.items()}
            choices = [Choice("labels", new, "if they count the groups from birth")]
            choices += [Choice("columns", {x.name: "region"})] * (not x.role)
            text = f"{listed(list(groups))} seem to number the age groups. Say what they are."
            raise request.ask(f"{long.place}: {text}", choices)


def _numbered_groups(long: Long, dimension: Dimension) -> dict[str, str]:
    """About 20 codes in even steps would be five-year groups, and about 100 single years."""
    if not 14 < dimension.size < MAX_AGE or not (dimension.role or long.tells_apart(dimension)):
        return {}
    whole = long.sum_of_others(dimension)
    codes = {x: int(y[0]) for x in dimension.ordinary if x != whole and (y := _NUMBER.search(x))}
    numbers, width = sorted(codes.values()), 5 if len(codes) < 24 else 1
    steps = {later - number for number, later in pairwise(numbers)}
    is_serial = len(steps) == len({_NUMBER.sub("", x) for x in codes}) == 1
    if not is_serial or len(codes) < dimension.size - 2 or width * len(codes) < 75:
        return {}
    if dimension.role:  # and so its numbers are otherwise taken for the ages themselves
        is_coded = steps == {1} and numbers[0] in ((0, 1) if width == 5 else (1,))
    else:
        is_coded = roughness(long, dimension, list(codes)) < 0.1 * width + 0.05
    *closed, last = (width * at for at in range(len(codes)))
    groups = [*(str(Ages(x, x + width)) for x in closed), f"{last}+"]
    new = dict(zip(sorted(codes, key=codes.__getitem__), groups, strict=True))
    return new | ({whole: "Total"} if whole else {}) if is_coded else {}


def are_birth_years(long: Long, dimension: Dimension, request: Request) -> bool:
    """Years that span a life in a population with no ages, and are unlike a series of dates."""
    if request.name != "population" or long.having("age") or not 14 < dimension.size < 2 * MAX_AGE:
        return False
    years = {x: int(found[-1]) for x in dimension.ordinary if (found := YEAR.findall(x))}
    if len(years) < dimension.size - 3 or max(years.values()) - min(years.values()) < 70:
        return False
    (first, second, *_), sums = sorted(years, key=years.__getitem__), long.sums(dimension)
    is_grouped = len(first) > len(second) or len(YEAR.findall(second)) > 1  # as in `1930 or before`
    return is_grouped or min(sums[first], sums[second]) < 0.05 * max(map(sums.__getitem__, years))


def with_ages_from_birth_years(long: Long, request: Request) -> Long:
    """At the start of a year, all who were born in one earlier year are of one age."""
    if not long.having("birth_year"):
        return long
    if not long.having("year"):
        raise InputError(f"{long.place}: has years of birth, and no date. Give its `year`.")
    born, labels = long.having("birth_year")[0], []
    pairs, positions = long.pairs(long.having("year")[0], born)
    earliest = min(YEAR.findall(" ".join(born.labels)), default="")
    for year, label in pairs:
        if year.isdecimal() and (found := YEAR.findall(label)):
            lower, upper = (int(year) - 1 - int(x) for x in (max(found), min(found)))
            if lower < 0:
                raise InputError(
                    f"{long.place}: has people born in {max(found)} in its population of {year}. "
                    "Years of birth give ages only on 1 January. For 31 December, set `shift` to 1."
                )
            label = f"{lower}+" if earliest in found else f"{lower}-{upper}"
        labels.append(label)
    request.findings.note(long.place, "years of birth are turned into ages on 1 January.")
    column = Column.of_cells(labels).take(positions).tidy()
    return long.with_column(born, column).with_role(born, "age")


def with_ages_checked(long: Long, request: Request) -> Long:
    """Of the ages that are not understood, the figures may show the total and the unknown."""
    for ages in long.having("age"):
        sums, read = long.sums(ages), {text: attempt(parse_age, text) for text in ages.labels}
        if request.is_download:  # one group may come twice, as `under 5` and as `0-4`
            firsts = {(read[x] or x, sums[x]): x for x in ages.labels[::-1]}
            twice = [x for x in ages.labels if sums[x] and x not in firsts.values()]
            long, read = long.without(ages, twice), {x: read[x] for x in read if x not in twice}
            _ask_about_overlap(
                long, {x: y for x, y in read.items() if isinstance(y, Ages)}, request
            )
        if not 0 < len(unread := [x for x in read if read[x] is None]) <= min(4, ages.size / 3):
            continue
        wholes = [x for x in read if read[x] in (None, Special.TOTAL)]
        whole, known = max(wholes, key=sums.__getitem__), sum(sums[x] for x in read.keys() - wholes)
        small = [x for x in unread if sums[x] < 0.05 * sums[whole]]
        times = max(round(known / max(sums[whole], 1e-9)), 1)  # single years beside their groups
        miss = times * sums[whole] - known
        left = miss - times * sum(sums[x] for x in small)
        unknown, miss = (small, left) if abs(left) <= abs(miss) / 2 else ([], miss)
        if times < 3 and (abs(miss) < 0.002 * sums[whole] or whole in ages.wholes):
            new = dict.fromkeys(unknown, "unknown") | ({whole: "Total"} if whole in unread else {})
            for old, label in new.items():
                text = f"the sums show that age {quoted(old)} means {label.lower()}."
                request.findings.note(long.place, text)
            copies = [x for x in unread if x != whole and sums[x] == sums[whole]]
            long = long.without(ages, copies).renamed(ages, new)
    return long


def _ask_about_overlap(long: Long, groups: dict[str, Ages], request: Request) -> None:
    """Among groups that meet end to end, one that runs a year into the next is a slip."""
    neighbours = list(pairwise(sorted(groups, key=groups.__getitem__)))
    apart = [(x, y) for x, y in neighbours if groups[x].upper != groups[y].lower]
    for young, old in apart if len(apart) == 1 and len(neighbours) > 4 else ():
        if groups[young].lower + 1 < groups[young].upper - 1 == groups[old].lower:
            meant = Choice("labels", {young: str(Ages(groups[young].lower, groups[old].lower))})
            raise request.ask(f"{long.place}: ages {young} overlap ages {old}.", [meant])
