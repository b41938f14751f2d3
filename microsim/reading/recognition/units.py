"""What a table's figures must be multiplied by: for their unit, and the years that they span."""

import re
from collections.abc import Mapping

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, quoted
from microsim.notices import NoticeKind
from microsim.numbers import Floats
from microsim.reading.label_parsing import YEAR
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.recognition.dates import LONGEST_PERIOD, period_in
from microsim.reading.request import Request
from microsim.reading.schema import MILE, SHARES, heading, mentioned, stated_scale
from microsim.reading.words import entries, fold, means, mentions, spoken

_MOST_THOUSANDS = 5e6  # of people, in a table that may hold its totals too
_SHORT_NOTE = 8  # words: a longer note may be about something else


def people_scale(text: str) -> float:
    """In a table of people, `(miles)` is Spanish for thousands."""
    if (scale := stated_scale(text)) != MILE:
        return scale
    miles = "|".join(entries("units", str(MILE)))
    return 1e3 if re.search(rf"(^|[(:] ?)({miles})", fold(text)) else 1.0


def label_scale(dimension: Dimension, text: str) -> float:
    if dimension.role == "power":
        is_power = re.fullmatch(r"(-?\d)(\.0)?(:.*)?", text)
        return 10.0 ** int(is_power[1]) if is_power else people_scale(text)
    return people_scale(text) if dimension.role == "unit" or re.search(r"[^\d ]", text) else 1.0


def scales(long: Long, header: str, is_count: bool | None, request: Request) -> float | Floats:
    """For the column of figures with this header: one factor, or one for each row.

    `is_count` is None where no header says whether they are counts or rates.
    """
    if request.recipe.unit is not None:
        return request.recipe.unit
    if not request.schema.counts_people:
        return heading(header).scale
    factors: float | Floats = people_scale(header)
    for x in long.having("unit", "power", "measure", ""):
        about_figures = x.role or x.source != "named" or (x.size == 1 and request.is_download)
        own = np.array([label_scale(x, text) for text in x.labels] if about_figures else [])
        if (own != 1).any():
            stated = own[x.column.codes] if len(set(own)) > 1 else own[0]
            if np.any((factors != 1) & (stated != 1) & (factors != stated)):
                raise _unsure(long, f"{quoted(x.name)} and another label give two units", request)
            factors = np.where(stated != 1, stated, factors)
    if np.any(factors != 1):
        return factors if np.ndim(factors) else float(factors)
    return _stated_elsewhere(long, is_count, request)


def _stated_elsewhere(long: Long, is_count: bool | None, request: Request) -> float:
    """The unit in a title, a sheet's name or a note."""
    stated, is_whole = {}, not (long.figures % 1).any()
    for text in (*long.titles, *long.notes):
        scale = people_scale(text)
        is_own = request.name in SHARES or (
            request.name == "births"
            and not (is_count or is_whole)
            and text in long.titles
            and mentioned(text, ["rate"])
        )
        is_aside = scale == 0.01 and not is_own
        if scale == 1 or is_aside or mentions(text, "notes", "rounded"):
            continue
        fits = is_count is None or is_count == (scale > 1)
        is_plain = text in long.titles or len(spoken(text).split()) <= _SHORT_NOTE
        if text not in long.titles and (not fits or (scale < 1 and is_whole and is_count is None)):
            continue
        if not fits or not (is_plain or not is_whole):
            raise _unsure(
                long, f"{quoted(text)} gives a unit, which may not be theirs", request, scale
            )
        stated[scale] = text
    if len(stated) > 1:
        texts = " and ".join(map(quoted, stated.values()))
        raise _unsure(long, f"{texts} give different units", request, *stated)
    for scale, text in stated.items():
        request.findings.note(
            long.place, f"the unit is taken from {quoted(text)}.", NoticeKind.GUESS
        )
        return scale
    if is_count is None and request.schema.may_be_rate and not request.recipe.rates:
        _refuse_other_quantities(long, request)
    if request.is_download and is_count is not False and not request.recipe.rates:
        _doubt_unit(long, is_count, request)
    return 1.0


def _doubt_unit(long: Long, is_count: bool | None, request: Request) -> None:
    """Figures with no known unit that are not whole, or too few, may be thousands or rates."""
    figures, quantities = long.figures[long.figures > 0], request.schema.values
    is_fractional = len(figures) and (figures % 1 > 0).mean() > 0.5
    years = max((x.size for x in long.having("year")), default=1)
    is_small = figures.sum() / years < (_MOST_THOUSANDS if request.name == "population" else 5e4)
    if request.schema.may_be_rate and is_count is None and figures.max(initial=0) < 1:
        return
    for text in (text for x in long.having("unit", "power") for text in x.labels):
        is_known = not re.search(r"[^\W\d_]|00", text) or bool(mentioned(text, quantities))
        is_known = is_known or any(means(x, "labels", "persons") for x in spoken(text).split())
        if not is_known and (is_fractional or is_small or "00" in text):
            raise _unsure(long, f"{quoted(text)} is not understood", request)
    is_named = any(fold(x.name) == x.role for x in long.keys) and bool(is_count)
    is_named = is_named or (any(mentioned(x, quantities) for x in long.titles) and not is_small)
    is_vital = request.name in ("births", "deaths") and is_count is None
    for regions in long.having("region") if is_vital and request.recipe.unit is None else ():
        sizes = long.sums(regions)
        is_said = any(mentioned(x, quantities) and not mentioned(x, ["rate"]) for x in long.titles)
        if regions.size > 4 and sizes.max() < 1.5 * np.quantile(sizes, 0.2) and not is_said:
            offered = (1e-5, 1e-3) if figures.max() > 1000 else (1e-3, 1e-5)
            raise _unsure(
                long, "all regions have much the same figures, as with rates", request, *offered
            )
    is_rounded = not (np.round(figures * 1e3, 6) % 1).any()
    if is_fractional and is_rounded and is_small and not is_named:
        units = (1e-3, 1e-5, 1e3) if request.schema.may_be_rate and not is_count else (1e3,)
        raise _unsure(long, "most are not whole numbers of people", request, *units)


def _refuse_other_quantities(long: Long, request: Request) -> None:
    said = [*long.titles, *(x.labels[0] for x in long.having("", "unit") if x.size == 1)]
    for text in said if (long.figures % 1).any() else ():
        if mentioned(text, ["probability"]) and long.figures.max() <= 1:
            raise probabilities(long.place, text)
        if (
            mentioned(text, ["rate"])
            and long.figures.max() > 1
            and request.name not in request.settings.rates
        ):
            raise _unsure(
                long, f"{quoted(text)} speaks of rates, with no unit", request, 1e-3, 1e-5
            )


def probabilities(place: str, text: str) -> InputError:
    return InputError(
        f"{place}: {quoted(text)} gives probabilities. The table needs counts, or rates per "
        "person-year, such as a life table's mx."
    )


def _unsure(long: Long, cause: str, request: Request, *offered: float) -> InputError:
    numbers = dict.fromkeys([*(offered or (1e3,)), 1.0])
    text = f"{long.place}: the figures' unit is unclear: {cause}. They are multiplied by the unit."
    return request.ask(text, (Choice("unit", int(x) if x >= 1 else x) for x in numbers))


def years_spanned(long: Long, spans: Mapping[str, int], request: Request) -> float | Floats:
    """What counts of events are divided by. `spans` is negative where it could be a year more."""
    request.used.add(("interval", ""))
    stated = request.settings.migration
    is_set = stated.kind == "transitions" or "interval" in stated.model_fields_set
    if request.name == "migration" and is_set:
        return 1.0
    is_mean = any(mentions(text, "notes", "yearly") for text in (*long.titles, *long.values))
    if request.recipe.interval or is_mean:
        return request.recipe.interval or 1.0
    for x in (x for x in long.having("origin") if mentions(x.name, "headers", "years_ago")):
        cause = f"{long.place}: {quoted(x.name)} shows a census's transitions over several years."
        raise InputError(
            f"{cause} Add --kind transitions and its --interval."
            if request.importing
            else f'{cause} Set kind = "transitions" and interval under [migration] in dataset.toml.'
        )
    if not spans:
        _refuse_unlabelled_period(long, request)
        return 1.0
    (years,) = long.having("year")
    for first in (text for text in years.labels if spans.get(text, 1) < 0):
        least = -spans[first]
        cause = f"counts for {first}-{int(first) + least} may cover {least} years or {least + 1}"
        raise _unsure_of_years(long, cause, request, least, least + 1)
    lengths = np.array([float(spans.get(text, 1)) for text in years.labels])
    return lengths[years.column.codes] if len(set(lengths)) > 1 else float(lengths[0])


def _refuse_unlabelled_period(long: Long, request: Request) -> None:
    """One that only a title, a header or a further column names. Fractions are yearly means."""
    if (long.figures % 1).any():
        return
    for x in long.having(""):
        if means(x.name, "headers", "span") and x.labels and x.labels[0].isdecimal():
            starts = (y.labels[0] for y in long.dimensions if y is not x and y.labels)
            first = next((int(y) for y in starts if YEAR.fullmatch(y)), 0)
            last = int(x.labels[0])
            if (length := last - first if last >= first else last) in range(2, 50):
                cause = f"{quoted(x.name)} shows that counts may cover several years"
                raise _unsure_of_years(long, cause, request, length, length + 1)
    is_dated = any(
        len(x) < 16 and len(YEAR.findall(x)) == 1 and not period_in(x) for x in long.titles
    )
    if is_dated or any(x.source != "titles" or x.size > 1 for x in long.having("year")):
        return  # a title then gives the years that the whole series runs through
    about = [x for x in long.notes if mentioned(x, request.schema.values)]
    for text in (*long.titles, *long.values, *about):
        if mentions(text, "notes", "yearly") or mentions(text, "labels", "derived"):
            return
        first, last = period_in(text) or (0, 0)
        if 0 < (least := last - first) <= LONGEST_PERIOD or mentions(
            text, "notes", "several_years"
        ):
            offered = (least, least + 1) if least else (3, 5, 10)
            cause = f"{quoted(text)} shows that counts may cover several years"
            if "©" not in text and (text in about or not opens_note(text)):
                raise _unsure_of_years(long, cause, request, *offered)


def _unsure_of_years(long: Long, cause: str, request: Request, *offered: int) -> InputError:
    text = f"{long.place}: {cause}, or be yearly means. They are divided by the interval."
    return request.ask(text, (Choice("interval", x) for x in (*offered, 1)))
