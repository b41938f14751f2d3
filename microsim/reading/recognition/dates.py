"""Date each figure as the model does: a stock by the year it opens, events by their first year."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, pairwise

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.label_parsing import (
    MONTH_SIGN,
    YEAR,
    YEAR_SIGN,
    attempt,
    is_year_end,
    parse_year,
    plain_year,
)
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.request import Request
from microsim.reading.schema import mentioned
from microsim.reading.words import entries, fold, means, mentions, one_of, spoken

LONGEST_PERIOD = 10  # years: a title with more names a series
_QUARTER_SIGN = one_of("dates", "before_quarter")
_PERIOD = re.compile(
    rf"({YEAR.pattern}){YEAR_SIGN}?(?: ?[-/–—~] ?|(?:_| [^\W\d]{{1,4}} )(?=\d{{4}}))(\d{{4}}|\d\d)"
    r"(?![-/.]?\d)"
)
_QUARTER = re.compile(rf"(?i){YEAR.pattern}[-. ]?({_QUARTER_SIGN}[1-4]|m\d\d)")
_MONTH_OR_QUARTER = re.compile(rf"{_QUARTER.pattern}|{YEAR.pattern}[-./]?(0[1-9]|1[0-2])(-01)?")
DATE = re.compile(
    rf"(\d\d?[./] ?\d\d?[./] ?)?{YEAR.pattern}"
    rf"([-./]\d\d[-./]\d\d|( ?[-/–~] ?|[.M]|{_QUARTER_SIGN})(\d{{4}}|\d\d?)(?!\d)"
    rf"| ?{YEAR_SIGN}( ?\d\d?{MONTH_SIGN})?)?"
)
_COUNTING_DAYS = (set[str](), {"1"}, {"1", "7"}, {"30", "6"}, {"31", "12"})  # by their numbers
# In `spoken` text: 31 as a day, since a word stands beside it and a year or the text's end follows.
_DAY_31 = re.compile(r" [^\W\d]+ 31(?: [^\W\d])?$|\b31[^\W\d]*( [^\W\d]+){1,3}( \d{4}|$)")


def are_dates(dimension: Dimension, is_hinted: bool) -> bool:
    """`is_hinted` says that its header speaks of time, so that words may stand beside them."""
    labels = [*map(plain_year, dimension.ordinary)]
    if dimension.size == len(labels) == 1 and dimension.source == "named" and not is_hinted:
        # Such as `Year 2021`, `A10-2021` or `2020-12-31`, but not the day on which it was made.
        days = re.findall(r"[1-9]\d*", YEAR.sub(" ", re.sub(r"^[A-Z]\d\d?-", "", labels[0]), 1))
        return len(labels[0]) < 16 and bool(YEAR.search(labels[0])) and {*days} in _COUNTING_DAYS
    is_column = dimension.source in ("named", "unnamed")
    find = YEAR.search if is_hinted else DATE.fullmatch if is_column else YEAR.fullmatch
    return sum(bool(find(x)) for x in labels) >= max(0.9 * len(labels), 1)


def dated(long: Long, request: Request) -> tuple[Long, dict[str, int]]:
    """With plain years for labels, and only those asked for. Also the years that each spans."""
    asked, is_stock = request.recipe.year, request.name == "population"
    if not long.having("year") and "year" in request.schema.optional_keys:
        if label := _date_in_titles(long, request):
            text = f"has no years, so {quoted(label)} is taken from its title."
            request.findings.note(long.place, text, NoticeKind.GUESS)
            long = long.with_constant("year", label)
        elif len(asked) == 1:
            return long.with_constant("year", str(asked[0]), is_given=True), {}
        elif asked:
            cause = "has no years to choose from. Give the one that it is for."
            raise InputError(f"{long.place}: {cause}")
    if not long.having("year"):
        return long, {}
    (dates,) = long.having("year")
    long = long.renamed(dates, {x: y for x in dates.labels if (y := plain_year(x)) != x})
    if request.is_download and request.recipe.shift is None:
        long = _with_coded_year(long, long.current(dates), request)
    dates = long.current(dates)
    years = {x: year for x in dates.labels if isinstance(year := attempt(parse_year, x), int)}
    spans = {} if is_stock else _spans(years)
    ending = _at_years_end(long, dates, years, request) if is_stock else []
    if (shift := request.recipe.shift) is not None:
        request.used.add(("shift", ""))
        years = {text: year + shift for text, year in years.items()}
    elif ending:
        years |= {text: years[text] + 1 for text in ending}
        text = f"{quoted(ending[-1])} is {years[ending[-1]]}."
        request.findings.note(long.place, f"a stock at the end of a year opens the next: {text}")
    # Labels of one year may differ only as `2020` and `2020.0` do.
    is_yearly = all(re.fullmatch(r"y?\d+([.,]0+)?\D*", fold(x)) and len(x) < 8 for x in years)
    if is_stock and not is_yearly:
        long = _only_first_dates(long, dates, years, ending, request)
    request.years.update(years.values())
    if asked:
        _check_asked(long, set(years.values()), request)
        long = long.only(dates, (text for text, year in years.items() if year in asked))
    dates = long.current(dates)
    long = long.renamed(dates, {text: str(year) for text, year in years.items()})
    if long.current(dates).size < dates.size and not is_yearly:
        long = _with_parts_of_years(long, dates, request)
    elif (
        request.counts_events and request.is_download and any(map(_QUARTER.fullmatch, dates.labels))
    ):
        request.doubt(long.place, f"{listed(dates.labels)} may cover only part of a year.")
    return long, {str(years[text]): span for text, span in spans.items()}


def _at_years_end(
    long: Long, dates: Dimension, years: Iterable[str], request: Request
) -> list[str]:
    """The labels that stand for 31 December, by their own words or by those of the whole table."""
    undated = [x for x in long.notes if not YEAR.search(x)]  # the others may date the file
    said = [*(x for x in long.captions if not opens_note(x)), dates.name]
    is_said = any(map(is_year_end, [*said, *undated]))
    plain = [x for x in years if len(DATE.findall(x)) == 1 and not re.search(r"\d[-./] ?\d", x)]
    ending = [x for x in years if is_year_end(x) or (is_said and x in plain)]
    is_open = request.is_download and request.recipe.shift is None and not ending
    for text in (*said, *dates.labels[:1]) if is_open else ():
        words = day[0].split() if (day := _DAY_31.search(spoken(text))) else []
        is_month = any(x.startswith((*entries("dates", "months"),)) for x in words)
        if day and not (is_month or mentioned(day[0], ["region", "place", "population"])):
            choices = [Choice("shift", 1, "if that is 31 December"), Choice("shift", 0)]
            cause = f"{quoted(text)} may date it at the end of a year, which opens the next."
            raise request.ask(f"{long.place}: {cause}", choices)
    return ending


def _only_first_dates(
    long: Long, dates: Dimension, years: dict[str, int], ending: list[str], request: Request
) -> Long:
    """A population may be given at several dates in a year."""
    opening = {year: x for x, year in years.items() if x in ending or _is_year_start(x)}
    if all(map(DATE.fullmatch, years)) and not request.mentions(dates.name):
        for text in sorted(x for x in years if YEAR.match(x)):  # which then sort by their dates
            opening.setdefault(years[text], text)
    if later := [x for x, year in years.items() if opening.get(year, x) != x]:
        text = f"each year's earliest date is read, and not others such as {quoted(later[0])}."
        request.findings.note(long.place, text)
    return long.without(dates, later)


def _is_year_start(text: str) -> bool:
    rest = YEAR.sub(" ", spoken(text))
    numbers = [int(x) for x in re.findall(r"\d+", rest)]
    is_first = numbers == [1, 1] or re.fullmatch(rf"(?i) *(m|{_QUARTER_SIGN})0?1", rest)
    return bool(is_first) or (numbers in ([], [1]) and mentions(text, "dates", "january"))


def _with_parts_of_years(long: Long, dates: Dimension, request: Request) -> Long:
    """Months and quarters of events are added up. Any other `period` is the user's to choose."""
    is_monthly = all(map(_MONTH_OR_QUARTER.fullmatch, dates.ordinary))
    is_added = request.counts_events and is_monthly and not request.mentions(dates.name)
    is_stock = request.name == "population"
    labels = {x: x if is_stock else without_year(x) for x in dates.labels}
    within = dates.part(labels, "part" if is_added else "period")
    long = replace(long, dimensions=[*long.dimensions, within])
    if is_added:
        request.findings.note(long.place, "months or quarters are added up into years.")
        refuse_part_of_year(long, within, request)
    return long


def without_year(date: str) -> str:
    return YEAR.sub("", date).strip(" -./")


def _check_asked(long: Long, present: set[int], request: Request) -> None:
    """A range may reach past the file's years, but a year that is named by itself must be there."""
    asked = set(request.recipe.year)
    lacking = sorted(asked - present)
    for year in (x for x in lacking if not ({x - 1, x + 1} & asked and asked & present)):
        choices = (Choice("year", x) for x in sorted(present, reverse=True))
        raise request.ask(f"{long.place}: has no figures for {year}.", choices)
    if lacking:
        request.findings.note(long.place, f"has no figures for {', '.join(year_ranges(lacking))}.")


def year_ranges(years: Iterable[int]) -> list[str]:
    """Such as `2000-2011` and `2013`, as the recipe's `year` takes them."""
    groups = groupby(enumerate(sorted(years)), lambda x: x[1] - x[0])
    runs = [[year for _, year in run] for _, run in groups]
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]


def refuse_part_of_year(long: Long, months: Dimension, request: Request) -> None:
    """Ask about a year that has fewer months, quarters or weeks than a whole one."""
    numbers = [int(found[0]) for x in months.ordinary if (found := re.findall(r"\d+", x))]
    is_dated = any(months.name == x.name for x in long.having("year"))
    whole = len(months.ordinary)
    if is_dated or mentions(months.name, "dates", "month"):
        is_quarters = whole <= 4 and re.search(f"(?i){_QUARTER_SIGN}", "".join(months.ordinary))
        whole = 4 if is_quarters else 12 if max(numbers, default=whole) <= 12 else 52
    if whole not in (4, 12, 52, 53) or (whole == 4 and not (is_dated or numbers)):
        return
    if long.figures.sum() > 50 * whole * max(len(request.years), 1):  # so no month is empty
        long = long.take(long.figures != 0)
    long = long if long.having("year") else long.with_constant("year", "the year")
    pairs, _ = long.pairs(long.having("year")[0], long.current(months))
    counts = Counter(year for year, month in pairs if month in months.ordinary)
    if short := sorted(x for x, count in counts.items() if count < min(whole, 52)):
        text = f"{short[0]} has only {counts[short[0]]} of the {whole} parts of a year."
        if rest := year_ranges(int(x) for x in counts if x not in short and x.isdecimal()):
            choice = Choice("year", rest, "to keep the whole years")
            raise request.ask(f"{long.place}: {text}", [choice])
        request.doubt(long.place, text, unless="if nothing happened in the rest of it")


def _with_coded_year(long: Long, dates: Dimension, request: Request) -> Long:
    """No office counts in the year 12: such a label is a code, or a year of another calendar."""
    asked, codes = request.recipe.year, [x for x in dates.ordinary if x.isdecimal()]
    if not codes or any(map(YEAR.search, dates.labels)):
        return long
    if len(asked) == len(codes) == 1:
        return long.renamed(dates, {codes[0]: str(asked[0])})
    if {*asked} & {*map(int, codes)} or request.insists:
        return long
    last, said = max(codes, key=int), YEAR.findall(" ".join([long.place, *long.titles]))
    where = (Choice("where", {dates.name: last}),) if len(codes) > 1 else ()
    choices = [Choice("year", int(x), f"if {last} stands for it", where) for x in said[-1:]]
    text = (
        f"{quoted(dates.name)} has {listed(codes)}, which is a code or a year of another calendar. "
        f"Say which year it is with `labels`, as in year:{last}=2020, or give the years to add as "
        "`shift`."
    )
    raise request.ask(f"{long.place}: {text}", choices)


def _date_in_titles(long: Long, request: Request) -> str:
    """A table that a user wrote stands for the base year, whatever its title says."""
    is_needed = request.name == "population" and request.settings.base_year is None
    if not (request.is_download or (is_needed and "column" in long.traces)):
        return ""
    titles = [x for x in (*long.titles, *long.values) if not opens_note(x)]
    found = {x: date for x in titles if (date := _date_in(x)) is not None}
    return found.get(min(found, key=lambda x: not YEAR.fullmatch(x), default=""), "")


def _date_in(title: str) -> str | None:
    """Empty where the title has several. None where it has none, or only the file's own."""
    match = DATE.search(title)
    if (
        not match
        or re.search(r"©|\[\w*_|\[[^]]*\d{4}|\d:\d\d", title)
        or mentions(title, "notes", "opening")
    ):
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


def _spans(labels: Iterable[str]) -> dict[str, int]:
    """The years that each period covers, or minus the lesser number where it could be one more."""
    ends = {text: found for text in labels if (found := period_in(text))}
    gaps = {later[0] - earlier[1] for earlier, later in pairwise(sorted(ends.values()))}
    extra = gaps.pop() if gaps in ({0}, {1}) else None
    return {x: a - b if extra is None else b - a + extra for x, (a, b) in ends.items()}
