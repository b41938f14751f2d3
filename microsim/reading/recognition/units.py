"""What a table's figures must be multiplied by: for their unit, and the years that they span."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, quoted
from microsim.notices import NoticeKind
from microsim.numbers import Floats
from microsim.reading.label_parsing import YEAR, attempt, parse_sex
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.row_kinds import opens_note
from microsim.reading.recognition.dates import LONGEST_PERIOD, period_in
from microsim.reading.request import Request
from microsim.reading.schema import (
    DIMENSIONS,
    FERTILITY,
    MARGINS,
    MILE,
    SHARES,
    VITAL,
    heading,
    mentioned,
    stated_scale,
)
from microsim.reading.words import entries, fold, means, mentions, spoken

_MOST_THOUSANDS = 5e6  # of people, in a table that may hold its totals too
_SHORT_NOTE = 8  # words: a longer note may be about something else
_ASIDE = re.compile(r"[(\[]([^)\]]{1,30})[)\]]|[,:] (\S+(?: \S+)?)$")  # where a title has its unit
_SMOOTH = 0.1  # a median chi-square. Counts of persons give 0.45 or more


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


def scales(long: Long, header: str, name: str, unnamed: bool, request: Request) -> float | Floats:
    """For the column with this header and quantity: one factor, or one for each row.

    `unnamed` says that no header tells whether its figures are counts or rates.
    """
    if request.recipe.unit is not None and name != FERTILITY:
        return request.recipe.unit
    if name == FERTILITY or not request.schema.counts_people:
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
    if np.all(factors == 1):
        factors = _stated_elsewhere(long, None if unnamed else name != "rate", request)
    if name in MARGINS:
        is_said = any(mentioned(x, ["rate"]) for x in long.captions)
        if np.min(factors) < 1 or (is_said and long.is_fractional):
            raise InputError(
                f"{long.place}: gives {name.replace('_', ' ')} as a rate. Give numbers of people: "
                "the rate times the population."
            )
    return factors if np.ndim(factors) else float(factors)


def _stated_elsewhere(long: Long, is_count: bool | None, request: Request) -> float:
    """The unit in a title, a sheet's name or a note. `is_count` is None if no header says."""
    stated, is_whole = {}, not long.is_fractional
    for text in (*long.titles, *long.notes):
        scale, is_title = people_scale(text), text in long.titles
        # Percentages mostly stand beside the figures, unless those are shares or fertility rates.
        is_fertility = request.name == "births" and is_title and not (is_count or is_whole)
        is_share = request.name in SHARES or (is_fertility and mentioned(text, ["rate"]))
        if scale == 1 or (scale == 0.01 and not is_share) or mentions(text, "notes", "rounded"):
            continue
        fits = is_count is None or is_count == (scale > 1)
        if not is_title and (not fits or (scale < 1 and is_whole and is_count is None)):
            continue
        if not fits or (is_whole and not is_title and len(spoken(text).split()) > _SHORT_NOTE):
            cause = f"{quoted(text)} gives a unit, which may not be theirs"
            raise _unsure(long, cause, request, scale)
        stated[scale] = text
    if len(stated) > 1:
        texts = " and ".join(map(quoted, stated.values()))
        raise _unsure(long, f"{texts} give different units", request, *stated)
    for scale, text in stated.items():
        text = f"the unit is taken from {quoted(text)}."
        request.findings.note(long.place, text, NoticeKind.GUESS)
        return scale
    if is_count is not False and not request.recipe.rates:
        _doubt_unit(long, bool(is_count), request)
    return 1.0


def _doubt_unit(long: Long, is_count: bool, request: Request) -> None:
    """Figures with no known unit may be thousands or rates, and their values often show it."""
    figures, quantities = long.figures[long.figures > 0], request.schema.values
    may_be_rate, largest = request.schema.may_be_rate and not is_count, figures.max(initial=0)
    for text in long.captions if may_be_rate and long.is_fractional else ():
        if mentioned(text, ["probability"]) and largest <= 1:
            raise probabilities(long.place, text)
        if mentioned(text, ["rate"]) and largest > 1 and request.name not in request.settings.rates:
            raise _unsure(long, f"{quoted(text)} speaks of rates", request, 1e-3, 1e-5)
    if not request.is_download or not largest or (may_be_rate and largest < 1):
        return
    years = max((x.size for x in long.having("year")), default=1)
    is_small = figures.sum() / years < (_MOST_THOUSANDS if request.name == "population" else 5e4)
    is_fractional = is_small and (figures % 1 > 0).mean() > 0.5
    units = [text for x in long.having("unit", "power") for text in x.labels]
    asides = [x for text in long.captions for x in _ASIDE.findall(text)]
    for text in (x for x in (*units, *map("".join, asides)) if not _is_understood(x, quantities)):
        is_suspect = is_small if text in units else np.median(figures) < 500 and _is_smooth(long)
        if is_suspect or re.search(r"(?<!\d)1? ?000(?!\d)" if text not in units else "00", text):
            raise _unsure(long, f"{quoted(text)} is not understood", request)
    titled = [x for x in long.titles if mentioned(x, quantities) and not mentioned(x, ["rate"])]
    # Death rates by age are whole numbers only when per 100,000, and then reach many thousands.
    oldest = long.figures[long.aged(0)].max(initial=0)
    are_deaths = request.name == "deaths" and 0 < oldest < 5000 and not long.is_fractional
    is_open = may_be_rate and request.name in VITAL and not (titled or are_deaths)
    for regions in long.having("region") if is_open else ():
        sizes = list(long.sums(regions).values())
        if len(sizes) > 4 and max(sizes) < 1.5 * np.quantile(sizes, 0.2):
            offered = (1e-5, 1e-3) if largest > 1000 else (1e-3, 1e-5)
            cause = "all regions have much the same figures, as with rates"
            raise _unsure(long, cause, request, *offered)
    is_ours = is_count and any(fold(x.name) == x.role for x in long.keys if x.source == "named")
    if is_fractional and not is_ours and not (np.round(figures * 1e3, 6) % 1).any():
        likely = (1e-3, 1e-5, 1e3) if may_be_rate else ()
        raise _unsure(long, "most are not whole numbers of people", request, *likely)


def _is_understood(unit: str, quantities: Sequence[str]) -> bool:
    is_known = any(means(x, "labels", "persons") for x in spoken(unit).split())
    is_known = is_known or bool(mentioned(unit, [*quantities, *DIMENSIONS]))
    is_known = is_known or mentions(unit, "notes", "rounded")
    return is_known or not re.search(r"[^\W\d_]|00", unit)


def _is_smooth(long: Long) -> bool:
    """Whether the sexes are more evenly split than chance would split so few young people."""
    if not long.having("sex"):
        return False
    read = long.having("sex")[0].column.renamed(lambda text: str(attempt(parse_sex, text)))
    young = long.aged(0, 40)
    cells = np.unique(long.cell_numbers(x for x in long.keys if x.role != "sex"), True, True)[2]
    women, men = (np.bincount(cells, long.figures * (read.equals(x) & young)) for x in "FM")
    women, people = women[women + men > 9], (women + men)[women + men > 9]
    misses = women - people * women.sum() / max(people.sum(), 1)
    return len(people) >= 16 and np.median(misses**2 / (people / 4)) < _SMOOTH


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
    if long.is_fractional:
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
        len(YEAR.findall(x)) == 1 and not period_in(x) for x in long.titles if len(x) < 16
    )
    if is_dated or any(
        x.source not in ("titles", "given") or x.size > 1 for x in long.having("year")
    ):
        return  # a title then gives the years that the whole series runs through
    about = [x for x in long.notes if mentioned(x, request.schema.values)]
    for text in (*long.titles, *long.values, *about):
        if mentions(text, "notes", "yearly") or mentions(text, "labels", "derived"):
            return
        first, last = period_in(text) or (0, 0)
        least = last - first
        if 0 < least <= LONGEST_PERIOD or mentions(text, "notes", "several_years"):
            offered = (least, least + 1) if least else (3, 5, 10)
            cause = f"{quoted(text)} shows that counts may cover several years"
            if "©" not in text and (text in about or not opens_note(text)):
                raise _unsure_of_years(long, cause, request, *offered)


def _unsure_of_years(long: Long, cause: str, request: Request, *offered: int) -> InputError:
    text = f"{long.place}: {cause}, or be yearly means. They are divided by the interval."
    return request.ask(text, (Choice("interval", x) for x in (*offered, 1)))
