"""Date each figure as the model does: a stock by the year it opens, events by their first year."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, pairwise

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.grid import Column
from microsim.reading.label_parsing import YEAR, attempt, is_year_end, parse_year
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.request import Request
from microsim.reading.schema import TRAITS
from microsim.reading.words import fold, means, mentions, spoken

LONGEST_PERIOD = 10  # years: a title with more names a series
_PERIOD = re.compile(
    rf"({YEAR.pattern})[년年]?(?: ?[-/–—~] ?|(?:_| [^\W\d]{{1,4}} )(?=\d{{4}}))(\d{{4}}|\d\d)"
    r"(?![-/.]?\d)"
)
_QUARTER = re.compile(rf"(?i){YEAR.pattern}[-. ]?([qkt][1-4]|m\d\d)")
_MONTH_OR_QUARTER = re.compile(rf"{_QUARTER.pattern}|{YEAR.pattern}[-./]?(0[1-9]|1[0-2])(-01)?")
DATE = re.compile(
    rf"(\d\d?[./] ?\d\d?[./] ?)?{YEAR.pattern}"
    r"([-./]\d\d[-./]\d\d|( ?[-/–~] ?|[.MQKT])(\d{4}|\d\d?)(?!\d)| ?[년年]( ?\d\d?[월月])?)?"
)


def _is_year_start(text: str) -> bool:
    rest = YEAR.sub(" ", spoken(text))
    numbers = [int(x) for x in re.findall(r"\d+", rest)]
    is_first = numbers == [1, 1] or re.fullmatch(r" *[qkm]0?1", rest)
    return bool(is_first) or (numbers in ([], [1]) and mentions(text, "dates", "january"))


def dated(long: Long, request: Request) -> tuple[Long, dict[str, int]]:
    """With plain years for labels, and only those asked for. Also the years that each spans."""
    recipe, is_stock = request.recipe, request.name == "population"
    titles = [x for x in (*long.titles, *long.values) if not opens_note(x)]
    if not long.having("year") and "year" in request.schema.optional_keys:
        long, is_stated = _with_one_year(long, titles, request)
        if is_stated:
            return long, {}
    if not long.having("year"):
        return long, {}
    (dates,) = long.having("year")
    if request.is_download and not any(map(YEAR.search, dates.labels)) and recipe.shift is None:
        long = _with_coded_year(long, dates, request)
        (dates,) = long.having("year")
    years = {x: year for x in dates.labels if isinstance(year := attempt(parse_year, x), int)}
    spans = _spans(years, is_stock)
    constants = [x.labels[0] for x in long.having("") if x.size == 1]
    undated = [x for x in long.notes if not YEAR.search(x)]  # the others may date the file
    at_end = is_stock and any(map(is_year_end, [*titles, *constants, *undated, dates.name]))
    ending = [
        x
        for x in years
        if is_stock
        and (
            is_year_end(x)
            or (at_end and len(DATE.findall(x)) == 1 and not re.search(r"\d[-./] ?\d", x))
        )
    ]
    if recipe.shift is not None:
        request.used.add(("shift", ""))
        years = {text: year + recipe.shift for text, year in years.items()}
    elif ending:
        years |= {text: years[text] + 1 for text in ending}
        text = (
            f"a stock at the end of a year opens the next: {quoted(ending[-1])} is "
            f"{years[ending[-1]]}."
        )
        request.findings.note(long.place, text)
    opening = {years[x]: x for x in years if is_stock and (x in ending or _is_year_start(x))}
    for text in sorted(years) if is_stock and all(map(DATE.fullmatch, years)) else ():
        if text.startswith(YEAR.findall(text)[0]) and not request.mentions(dates.name):
            opening.setdefault(years[text], text)  # which then sort by their dates
    if later := [x for x in years if opening.get(years[x], x) != x and not is_spelling(years)]:
        text = f"each year's earliest date is read, and not others such as {quoted(later[0])}."
        request.findings.note(long.place, text)
        at = long.dimensions.index(dates)
        long = long.take(~dates.column.holds(later.__contains__))
        dates = long.dimensions[at]
    request.years.update(years.values())
    if recipe.year:
        wanted = _wanted_years(long, set(years.values()), request)
        at = long.dimensions.index(dates)
        long = long.take(dates.column.holds(lambda text: years.get(text) in wanted))
        dates = long.dimensions[at]
    plain = replace(dates, column=dates.column.renamed(lambda x: str(years.get(x, x))))
    long = long.swap(dates, plain)
    is_events = request.schema.counts_people and request.name not in ("population", *TRAITS)
    is_monthly = all(_MONTH_OR_QUARTER.fullmatch(x) for x in dates.ordinary)
    if plain.size < dates.size and not is_spelling(years):  # months or quarters
        within = replace(
            dates,
            role="",
            column=dates.column.renamed(lambda x: x if is_stock else YEAR.sub("", x).strip(" -./")),
        )
        is_added = is_events and is_monthly and not request.mentions(dates.name)
        long = long.swap(None, replace(within, role="part" if is_added else ""))
        if is_added:
            request.findings.note(long.place, "months or quarters are added up into years.")
            refuse_part_of_year(long, long.dimensions[-1], request)
    elif is_events and request.is_download and any(map(_QUARTER.fullmatch, dates.labels)):
        request.doubt(long.place, f"{listed(dates.labels)} may cover only part of a year.")
    return long, {str(years[text]): span for text, span in spans.items()}


def _wanted_years(long: Long, present: set[int], request: Request) -> set[int]:
    """A range may reach past the file's years, but a year that is named by itself must be there."""
    asked = set(request.recipe.year)
    absent = [
        x for x in sorted(asked - present) if not {x - 1, x + 1} & asked or not asked & present
    ]
    if absent:
        choices = (Choice("year", year) for year in sorted(present, reverse=True))
        raise request.ask(f"{long.place}: has no figures for {absent[0]}.", choices)
    if lacking := sorted(asked - present):
        request.findings.note(long.place, f"has no figures for {', '.join(year_ranges(lacking))}.")
    return asked


def year_ranges(years: Iterable[int]) -> list[str]:
    """Such as `2000-2011` and `2013`, as the recipe's `year` takes them."""
    runs = [
        [x for _, x in run] for _, run in groupby(enumerate(sorted(years)), lambda x: x[1] - x[0])
    ]
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]


def refuse_part_of_year(long: Long, months: Dimension, request: Request) -> None:
    """Ask about a year that has fewer months, quarters or weeks than a whole one."""
    numbers = [int(found[0]) for x in months.ordinary if (found := re.findall(r"\d+", x))]
    is_dated = any(months.name == x.name for x in long.having("year"))
    is_quarters = any(re.search("(?i)[qkt]", x) for x in months.ordinary)
    whole = len(months.ordinary)
    if is_dated or mentions(months.name, "dates", "month"):
        whole = 4 if is_quarters and whole <= 4 else 12 if max(numbers, default=whole) <= 12 else 52
    if whole not in (4, 12, 52, 53) or (whole == 4 and not (is_dated or numbers)):
        return
    has_figures = (
        long.take(long.figures != 0)
        if long.figures.sum() > 50 * whole * max(len(request.years), 1)
        else long
    )
    own = has_figures.dimensions[long.dimensions.index(months)]
    for years in has_figures.having("year") or [
        replace(own, column=own.column.renamed(lambda _: "the year"))
    ]:
        counts = Counter(
            year for year, month in has_figures.pairs(years, own)[0] if month in own.ordinary
        )
        if short := sorted(x for x, count in counts.items() if count < min(whole, 52)):
            rest = year_ranges(int(x) for x in counts if x not in short and x.isdecimal())
            text = f"{short[0]} has only {counts[short[0]]} of the {whole} parts of a year."
            if rest:
                choice = Choice("year", rest, "to keep the whole years")
                raise request.ask(f"{long.place}: {text}", [choice])
            request.doubt(long.place, text, unless="if nothing happened in the rest of it")


def _with_coded_year(long: Long, dates: Dimension, request: Request) -> Long:
    """No office counts in the year 12: such a label is a code, or a year of another calendar."""
    asked, codes = request.recipe.year, [x for x in dates.ordinary if x.isdecimal()]
    if len(asked) == len(codes) == 1:
        return long.renamed(dates, {codes[0]: str(asked[0])})
    if codes and not {*asked} & {*map(int, codes)}:
        last, said = max(codes, key=int), YEAR.findall(" ".join([long.place, *long.titles]))
        where = (Choice("where", {dates.name: last}),) if len(codes) > 1 else ()
        choices = [Choice("year", int(x), f"if {last} stands for it", where) for x in said[-1:]]
        text = (
            f"{quoted(dates.name)} has {listed(codes)}, which is a code or a year of another "
            f"calendar. Say which year it is with `labels`, as in year:{last}=2020, or give the "
            "years to add as `shift`."
        )
        if not request.insists:
            raise request.ask(f"{long.place}: {text}", choices)
    return long


def is_spelling(years: dict[str, int]) -> bool:
    """Whether labels of one year differ only as `2020` and `2020.0` do."""
    return all(re.fullmatch(r"y?\d+([.,]0+)?\D*", fold(text)) and len(text) < 8 for text in years)


def _with_one_year(long: Long, titles: list[str], request: Request) -> tuple[Long, bool]:
    """The year in a title, or else the user's. Also whether it is the user's.

    A table that a user wrote stands for the base year, whatever its title says.
    """
    asked, label = request.recipe.year, ""
    is_needed = request.name == "population" and request.settings.base_year is None
    if request.is_download or (is_needed and "column" in long.traces):
        found = {x: date for x in titles if (date := _date_in(x)) is not None}
        first = min(found, key=lambda x: not YEAR.fullmatch(x), default="")  # a lone year leads
        label = found.get(first, "")
    if label:
        request.findings.note(
            long.place,
            f"has no years, so {quoted(label)} is taken from its title.",
            NoticeKind.GUESS,
        )
    if label or len(asked) == 1:
        column = Column.repeated(label or str(asked[0]), len(long.rows))
        return long.swap(
            None, Dimension("title" if label else "recipe", column, "titles", "year")
        ), not label
    if asked:
        raise InputError(f"{long.place}: has no years to choose from. Give the one that it is for.")
    return long, False


def _date_in(title: str) -> str | None:
    """Empty where the title has several. None where it has none, or only the file's own."""
    match = DATE.search(title)
    if not match or re.search(r"©|\[|\d:\d\d", title) or mentions(title, "notes", "opening"):
        return None
    before = title[: match.start()]
    words = spoken(before).split()
    is_start = any(means(" ".join(words[-n:]), "dates", "since") for n in (1, 2, 3))
    if is_start or re.search(r"(\w|(?<![a-z]{3})-)$", before):
        return None
    first, last = period_in(match[0]) or (0, 0)
    is_whole = len(YEAR.findall(title)) == len(YEAR.findall(match[0]))
    return match[0] if is_whole and last - first <= LONGEST_PERIOD else ""


def period_in(text: str) -> tuple[int, int] | None:
    """The first and last year of a period that is longer than 2016/17."""
    years = [int(x) for x in YEAR.findall(text)]
    if match := _PERIOD.search(text):
        first, last = int(match[1]), int(match[1][: 4 - len(match[2])] + match[2])
        if len(match[2]) == 2 and last - first > 10 and last % 100 <= 12:
            return None  # a month
        if last - first > 1:
            return first, last
    if years and (match := re.search(r"/P(\d\d?)Y", text)) and int(match[1]) > 2:  # as in SDMX
        return years[0], years[0] + int(match[1]) - 1
    is_range = len(years) == 2 and re.search(r"\d ?(?:[-/–—~]|[^\W\d]{1,4}) ?\d", text)
    return (years[0], years[1]) if is_range and years[1] - years[0] > 1 else None


def _spans(years: dict[str, int], is_stock: bool) -> dict[str, int]:
    """The years that each period covers, or minus the lesser number where it could be one more."""
    ends = {text: found for text in years if not is_stock and (found := period_in(text))}
    gaps = {later[0] - earlier[1] for earlier, later in pairwise(sorted(ends.values()))}
    extra = gaps.pop() if gaps in ({0}, {1}) else None
    return {
        x: first - last if extra is None else last - first + extra
        for x, (first, last) in ends.items()
    }
