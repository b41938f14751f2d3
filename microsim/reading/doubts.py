"""Whether a table makes sense as what it is said to be. Each doubt becomes a question.

The limits are ours. They are wide, so that they catch another quantity and not an unusual country.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from microsim.errors import InputError
from microsim.findings import Choice, Findings, listed
from microsim.reading.age_parsing import END, ages_by_numbers
from microsim.reading.hierarchy.nesting import figures_of
from microsim.reading.hierarchy.region_matching import match_regions
from microsim.reading.hierarchy.sums import net_sums
from microsim.reading.request import Request, leave_out
from microsim.reading.schema import MARGINS, TRAITS
from microsim.reading.table import PLACES, ParsedTable
from microsim.reading.words import fold, means

# A year's events for each person, beyond which one of the two tables is something else.
_CRUDE_RATES = {
    "births": (0.002, 0.07),
    "deaths": (0.0005, 0.06),
    "migration": (0, 0.6),
    "external": (0, 0.2),
}
_ENOUGH = 10_000  # people, for a crude rate to tell anything
_FIRST_AGES = {"0", "0-4", "15", "15-19", "15-20"}


def check_sense(table: ParsedTable, is_matrix: bool, request: Request) -> None:
    if not request.schema.counts_people or table.name in TRAITS or "measure" in table.keys:
        return
    is_paired = set(PLACES[1:]) <= set(table.keys)
    if not (is_paired or request.is_download) or not len((parts := table.finest()).rows):
        return
    if is_paired and request.importing:
        _both_ends(parts, is_matrix, request)
    if is_paired and not table.is_rate:
        _stayers(parts, request)
    if not request.is_download:
        return
    years = parts.labels("year")
    latest = parts.take(parts.keys["year"].equals(max(years))) if years else parts
    if set(table.values) & set(MARGINS[:2]):
        _nested_margins(latest, request)
    _shares(latest, request)
    ages, regions = parts.labels("age"), [x.text for x in parts.labels("region")]
    if len(ages) == 1 and (ages[0].bare or ages[0].upper < END):
        text = f"has only the age {ages[0].lower}, so its ages may not have been recognised."
        choice = Choice("labels", {f"age:{ages[0].lower}": "Total"}, "if that stands for all ages")
        request.doubt(table.place, text, choice)
    if not ages and len(regions) < 300 and _FIRST_AGES & {*ages_by_numbers(regions).values()}:
        text = f"has no ages, and regions that look like ages: {listed(regions)}."
        request.doubt(table.place, text)
    for other in request.beside.values() if not table.is_rate else ():
        _compare(parts, other, request)


def _yearly(table: ParsedTable, rows: NDArray | None = None) -> dict[int, float]:
    part = table if rows is None else table.take(rows)
    return {year: float(np.nansum(own.figures)) for year, own in part.each_year(0)}


def _nested_margins(table: ParsedTable, request: Request) -> None:
    """Totals of moves in and out cannot be checked as other counts are, by adding them up."""
    known, sums, why = request.known_regions, [], "to keep the population's"
    is_mixed = len({x.rank for x in table.regions}) > 1 and not request.recipe.where
    if known:
        is_mixed &= request.importing and known < table.regions
        sums = sorted(table.regions - known, key=str) if is_mixed else []
    elif {*MARGINS[:2]} <= {*table.values}:
        (names, arrivals), (_, leavers) = (
            figures_of(replace(table, values={x: table.values[x]}), "region") for x in MARGINS[:2]
        )
        sums, why = [names[at] for at in net_sums(arrivals, leavers)], "as their net moves are sums"
    if sums or is_mixed:
        text = "some of its regions seem to hold others. Keep one level, with `where`."
        choices = [leave_out(sums, why)] if sums else []
        request.doubt(table.place, text, *choices, unless="if they are all separate regions")


def _both_ends(table: ParsedTable, is_matrix: bool, request: Request) -> None:
    """A matrix lists each region twice, and a list of moves does so with any large region."""
    origins, destinations = (set(table.labels(key)) for key in PLACES[1:])
    if abroad := sorted(x.text for x in origins & destinations if means(x.text, "labels", "broad")):
        text = f"{listed(abroad)} may be abroad, and those moves belong in the external table."
        request.doubt(table.place, text, leave_out(abroad), unless="if it is a region")
    lone = list(origins ^ destinations)
    is_lone = np.any([table.positions(key, lone) >= 0 for key in PLACES[1:]], axis=0)
    is_large = np.nansum(table.figures[is_lone]) > 0.02 * np.nansum(table.figures)
    if lone and (is_matrix or (is_large and 2 * len(lone) < len(origins & destinations))):
        names = sorted(map(str, lone))
        text = f"{listed(names)} stand at only one end of the moves, and so may not be regions."
        request.doubt(table.place, text, leave_out(names), unless="to keep them")


def _stayers(table: ParsedTable, request: Request) -> None:
    """A census counts those who stayed, who are as many and as old as the population is."""
    if request.settings.migration.model_fields_set & {"kind", "interval"} or request.insists:
        return
    stay = table.take(table.stays)
    if (share := np.nansum(stay.figures) / max(np.nansum(table.figures), 1e-9)) < 0.5:
        return
    if (population := request.population or request.beside.get("population")) and population.values:
        are_stayers = max(_yearly(stay).values()) > 0.4 * max(_yearly(population.finest()).values())
    else:  # those who move within a region are mostly young
        young = stay.positions("age", [x for x in stay.labels("age") if x.lower < 45]) >= 0
        are_young = np.nansum(stay.figures[young]) > 0.75 * np.nansum(stay.figures)
        are_stayers = bool(share > 0.97 or (share > 0.7 and not are_young))
    if not are_stayers:
        return
    cause = (
        f"{table.place}: {share:.0%} of its people stay in their region, as in a census's "
        "transitions between two dates. Those may be several years apart."
    )
    if not request.importing:
        raise InputError(
            f'{cause} Under [migration] in dataset.toml, set kind = "transitions" and the years as '
            'interval, such as interval = 5. If they are one year\'s moves, set kind = "moves".'
        )
    choices = [
        Choice("kind", "transitions", f"if the dates are {years} apart", (Choice("interval", n),))
        for n, years in {5: "five years", 1: "a year"}.items()
        if request.recipe.interval in (None, n)
    ][:: 1 if share < 0.95 else -1] or [Choice("kind", "transitions")]
    raise request.ask(cause, [*choices, Choice("kind", "moves", "if they moved within it")])


def _shares(table: ParsedTable, request: Request) -> None:
    """Rows or columns that each add up to 100, or to 1, are a distribution."""
    for over in (("age",), ("sex",), ("age", "sex"), *((key,) for key in PLACES)):
        if not all(len(table.labels(key)) > 1 for key in over):
            continue
        sums = table
        for key in over:
            sums = sums.summed(key)
        own = sums.figures[sums.figures > 0]
        is_telling = len(own) > 2 or (table.figures % 1 > 0).any()
        for whole in (1, 100, 1000) if len(own) and is_telling else ():
            if (np.abs(own / whole - 1) < (0.007 if len(own) > 2 else 0.002)).mean() > 0.9:
                text = (
                    f"its figures add up to {whole} over {' and '.join(over)}, so they seem to be "
                    "shares, as in a table of percentages. Give the numbers themselves."
                )
                request.doubt(table.place, text, unless="only if they are not shares")


def _compare(table: ParsedTable, other: ParsedTable, request: Request) -> None:
    """An import with a table that its folder has, in the regions that both have."""
    people, events = (table, other) if table.name == "population" else (other, table)
    events = match_regions(events, replace(request, population=people, findings=Findings()))
    people, events = ((x.as_read or x).finest() for x in (people, events))
    key = "region" if "region" in events.keys else "origin"
    if not events.holds_counts or not events.labels(key) or events.name not in _CRUDE_RATES:
        return
    if not (shared := list({*people.labels("region")} & {*events.labels(key)})):
        text = "If they go by other names or codes there, list both in names.csv."
        request.findings.note(table.place, f"has none of the regions of {other.place}. {text}")
        return
    sizes = _yearly(people, people.positions("region", shared) >= 0)
    counts = _yearly(events, events.positions(key, shared) >= 0)
    year, then = min(product(counts, sizes), key=lambda years: abs(years[0] - years[1]))
    (low, high), count, size = _CRUDE_RATES[events.name], counts[year], sizes[then]
    is_census = events.name == "migration" and request.settings.migration.model_fields_set
    if not is_census and (0 < high * size < count or (size > _ENOUGH and count < low * size)):
        text = (
            f"beside {other.place}, it gives {count:,.0f} {next(iter(events.values))} a year among "
            f"{size:,.0f} people. One has another unit or quantity."
        )
        request.doubt(table.place, text, *(Choice("unit", x) for x in (1000, 0.001)))


def idle_entries(request: Request) -> list[Choice]:
    """The entries of the recipe that had no effect on the files that were read."""
    recipe, used = request.recipe, request.used
    idle = [Choice("labels", {x: y}) for x, y in recipe.labels.items() if ("labels", x) not in used]
    idle += [Choice("missing", x) for x in recipe.missing if ("missing", x) not in used]
    for name, labels in recipe.where.items():
        idle += [
            Choice("where", {name: x}) for x in labels if x[:1] == "!" and ("where", x) not in used
        ]
    for key in ("add", "total_regions"):
        idle += [Choice(key, x) for x in getattr(recipe, key) if (key, fold(x)) not in used]
    for key in ("level", "shift", "rates", "interval"):
        if key in recipe.model_fields_set and (key, "") not in used:
            idle.append(Choice(key, getattr(recipe, key)))
    return idle
