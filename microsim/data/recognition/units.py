"""What a table's figures must be multiplied by: for their unit, and the years that they span."""

import re
from collections.abc import Mapping

import numpy as np

from microsim.data.axes import Floats
from microsim.data.choices import Choice
from microsim.data.findings import quoted
from microsim.data.layout.long import Dimension, Long
from microsim.data.request import Request
from microsim.data.schema import MILE, SHARES, heading, mentioned, stated_scale
from microsim.data.words import mentions, spoken
from microsim.errors import InputError

_SHORT_NOTE = 8  # words: a longer note may be about something else


def people_scale(text: str) -> float:
    """In a table of people, `(miles)` is Spanish for thousands."""
    if (scale := stated_scale(text)) != MILE:
        return scale
    return 1e3 if re.search(r"(?i)(^|[(:] ?)miles\b", text) else 1.0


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
    stated = {}
    for text in (*long.titles, *long.notes):
        scale = people_scale(text)
        is_aside = scale == 0.01 and request.name not in SHARES
        if scale == 1 or is_aside or mentions(text, "notes", "rounded"):
            continue
        is_whole = not (long.figures % 1).any()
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
        request.findings.note(long.place, f"the unit is taken from {quoted(text)}.")
        return scale
    if is_count is None and request.schema.may_be_rate and not request.recipe.rates:
        _refuse_other_quantities(long, request)
    return 1.0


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
    return InputError(request.ask(text, (Choice("unit", int(x) if x >= 1 else x) for x in numbers)))


def years_spanned(long: Long, spans: Mapping[str, int], request: Request) -> float | Floats:
    """What counts of events are divided by. `spans` is negative where it could be a year more."""
    stated = request.settings.migration
    is_set = stated.kind == "transitions" or "interval" in stated.model_fields_set
    if request.name == "migration" and is_set:
        return 1.0
    is_mean = any(mentions(text, "notes", "yearly") for text in (*long.titles, *long.values))
    if request.recipe.interval or is_mean or not spans:
        return request.recipe.interval or 1.0
    (years,) = long.having("year")
    for first in (text for text in years.labels if spans.get(text, 1) < 0):
        least = -spans[first]
        cause = (
            f"{long.place}: counts for {first}-{int(first) + least} may cover {least} years or "
            f"{least + 1}, or be yearly means. They are divided by the interval."
        )
        raise InputError(request.ask(cause, (Choice("interval", x) for x in (least, least + 1, 1))))
    lengths = np.array([float(spans.get(text, 1)) for text in years.labels])
    return lengths[years.column.codes] if len(set(lengths)) > 1 else float(lengths[0])
