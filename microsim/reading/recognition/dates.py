"""Date each figure as the model does: a stock by the year it opens, events by their first year."""

import re
from dataclasses import replace
from itertools import pairwise

from microsim.errors import InputError
from microsim.findings import Choice, quoted
from microsim.notices import NoticeKind
from microsim.reading.grid import Column
from microsim.reading.label_parsing import YEAR, attempt, is_year_end, parse_year
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.request import Request
from microsim.reading.words import fold, means, mentions, spoken

LONGEST_PERIOD = 10  # years: a title with more names a series
_PERIOD = re.compile(
    rf"({YEAR.pattern})[년年]?(?: ?[-/–—~] ?|(?:_| [^\W\d]{{1,4}} )(?=\d{{4}}))(\d{{4}}|\d\d)"
    r"(?![-/.]?\d)"
)
DATE = re.compile(
    rf"(\d\d?[./] ?\d\d?[./] ?)?{YEAR.pattern}"
    r"([-./]\d\d[-./]\d\d|( ?[-/–~] ?|[.MQ])(\d{4}|\d\d?)(?!\d)| ?[년年]( ?\d\d?[월月])?)?"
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
        years = {text: year + recipe.shift for text, year in years.items()}
    elif ending:
        years |= {text: years[text] + 1 for text in ending}
        text = (
            f"a stock at the end of a year opens the next: {quoted(ending[-1])} is "
            f"{years[ending[-1]]}."
        )
        request.findings.note(long.place, text)
    opening = {years[x]: x for x in years if is_stock and (x in ending or _is_year_start(x))}
    if later := [x for x in years if opening.get(years[x], x) != x and not is_spelling(years)]:
        text = f"each year's first day is read, and not others such as {quoted(later[0])}."
        request.findings.note(long.place, text)
        at = long.dimensions.index(dates)
        long = long.take(~dates.column.holds(later.__contains__))
        dates = long.dimensions[at]
    new = [replace(dates, column=dates.column.renamed(lambda x: str(years.get(x, x))))]
    if new[0].size < dates.size and not is_spelling(years):
        new.append(
            replace(dates, role="")
        )  # months or quarters, which are then a further dimension
    long = long.swap(dates, *new)
    if absent := sorted(set(recipe.year) - set(years.values())):
        choices = (Choice("year", year) for year in sorted(set(years.values()))[::-1])
        raise InputError(request.ask(f"{long.place}: has no figures for {absent[0]}.", choices))
    if recipe.year:
        long = long.take(new[0].column.holds(set(map(str, recipe.year)).__contains__))
    return long, {str(years[text]): span for text, span in spans.items()}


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
        return long.swap(None, Dimension("year", column, "titles", "year")), not label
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
    if is_start or re.search(r"[\w-]$", before):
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
