"""Whether a table makes sense as what it is said to be. Each doubt becomes a question.

The limits are ours. They are wide, so that they catch another quantity and not an unusual country.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from microsim.errors import InputError
from microsim.findings import Choice, Findings, listed
from microsim.reading.age_parsing import END, ages_by_numbers
from microsim.reading.hierarchy.region_matching import match_regions
from microsim.reading.request import Request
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
    if set(table.values) & set(MARGINS[:2]) and len({x.rank for x in parts.regions}) > 1:
        text = (
            "its regions are of several kinds, and moves in and out do not add up to show whether "
            "some hold others. Keep one level with `where`, as in COLUMN=!LABEL."
        )
        known = request.beside["population"].regions if "population" in request.beside else set()
        others = sorted(f"!{x}" for x in parts.regions - known) if known <= parts.regions else []
        choices = [Choice("where", {"region": others}, "to keep the population's")] * bool(
            known and others
        )
        if not (known or request.regions) or choices:
            request.doubt(table.place, text, *choices, unless="if they are all separate regions")
    years = parts.labels("year")
    _shares(parts.take(parts.keys["year"].equals(max(years))) if years else parts, request)
    if table.name == "population" and len(years) > 50 and not parts.labels("age"):
        sizes = _yearly(parts)
        if sizes[max(years)] > 20 * sizes[min(years)] or sizes[min(years)] == 0:
            request.doubt(table.place, "has no ages, and its years may be years of birth.")
    if len(ages := parts.labels("age")) == 1 and (ages[0].bare or ages[0].upper < END):
        text = f"has only the age {ages[0].lower}, so its ages may not have been recognised."
        request.doubt(
            table.place,
            text,
            Choice("labels", {f"age:{ages[0].lower}": "Total"}, "if that stands for all ages"),
        )
    regions = [x.text for x in parts.labels("region")]
    if (
        not ages
        and len(regions) < 300
        and {"0", "0-4", "15", "15-19", "15-20"} & {*ages_by_numbers(regions).values()}
    ):
        request.doubt(
            table.place, f"has no ages, and regions that look like ages: {listed(regions)}."
        )
    if not table.is_rate:
        _age_pattern(parts, request)
        _beside_others(parts, request)


def _figures(table: ParsedTable) -> NDArray:
    return np.nan_to_num(table.figures)


def _share_aged(table: ParsedTable, low: int, high: int = END) -> float:
    """Of those with a known age, the share whose group starts at these ages."""
    ages = table.labels("age")
    among, everyone = (
        _figures(table)[table.positions("age", own) >= 0].sum()
        for own in ([x for x in ages if low <= x.lower < high], ages)
    )
    return float(among / everyone) if everyone > 0 else np.nan


def _both_ends(table: ParsedTable, is_matrix: bool, request: Request) -> None:
    """A matrix lists each region twice, and a list of moves does so with any large region."""
    origins, destinations = (set(table.labels(key)) for key in PLACES[1:])
    if abroad := sorted(x.text for x in origins & destinations if means(x.text, "labels", "broad")):
        text = f"{listed(abroad)} may be abroad, and those moves belong in the external table."
        choice = Choice("where", {"region": [f"!{name}" for name in abroad]})
        request.doubt(table.place, text, choice, unless="if it is a region")
    lone = list(origins ^ destinations)
    is_lone = np.any([table.positions(key, lone) >= 0 for key in PLACES[1:]], axis=0)
    is_large = _figures(table)[is_lone].sum() > 0.02 * _figures(table).sum()
    if lone and (is_matrix or (is_large and 2 * len(lone) < len(origins & destinations))):
        names = sorted(map(str, lone))
        text = f"{listed(names)} stand at only one end of the moves, and so may not be regions."
        choice = Choice("where", {"region": [f"!{name}" for name in names]})
        request.doubt(table.place, text, choice, unless="to keep them")


def _stayers(table: ParsedTable, request: Request) -> None:
    """A census counts those who stayed, who are as many and as old as the population is."""
    if request.settings.migration.model_fields_set & {"kind", "interval"} or request.insists:
        return
    origins, destinations = (table.positions(key, table.labels("origin")) for key in PLACES[1:])
    stay = table.take((origins == destinations) & (origins >= 0))
    share = _figures(stay).sum() / max(_figures(table).sum(), 1e-9)
    if (population := request.population or request.beside.get("population")) and population.values:
        are_stayers = max(_yearly(stay).values(), default=0) > 0.4 * max(
            _yearly(population.finest()).values(), default=np.inf
        )
    else:
        are_stayers = share > 0.97 or (share > 0.7 and not _share_aged(stay, 45) < 0.25)
    if not are_stayers or share < 0.5:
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
        own = _figures(sums)[_figures(sums) > 0]
        is_telling = len(own) > 2 or (_figures(table) % 1).any()
        for whole in (1, 100, 1000) if len(own) and is_telling else ():
            if (np.abs(own / whole - 1) < (0.007 if len(own) > 2 else 0.002)).mean() > 0.9:
                text = (
                    f"its figures add up to {whole} over {' and '.join(over)}, so they seem to be "
                    "shares, as in a table of percentages. Give the numbers themselves."
                )
                request.doubt(table.place, text, unless="only if they are not shares")


def _age_pattern(table: ParsedTable, request: Request) -> None:
    ages, size = table.labels("age"), _figures(table).sum()
    if len(ages) < 3 or size < 500:
        return
    children, old, last = _share_aged(table, 0, 15), _share_aged(table, 60), max(ages).lower
    text = ""
    if table.name == "population" and old > 0.6 and children < 0.06:
        text = f"{old:.0%} of its people are 60 or older, as in a table of deaths."
    elif table.name == "deaths" and last >= 65 and _share_aged(table, 5, 40) > 0.33 and old < 0.4:
        # Only a remark, since a war or an epidemic may give this. `check` then tests the rates.
        remark = f"only {old:.0%} of its deaths are at 60 or older, as in a table of population."
        request.findings.note(table.place, remark)
    elif (
        table.name == "births"
        and min(ages).upper <= 10
        and (odd := _share_aged(table, 0, 5) + old) > 0.1
        and last >= 60
    ):
        text = f"{odd:.0%} of its parents are under 5 or over 60, as in a table of another kind."
    if text:
        request.doubt(table.place, f"{text} Check the file and the table's name.")


def _yearly(table: ParsedTable) -> dict[int, float]:
    return {year: _figures(part).sum() for year, part in table.each_year(0)}


def _beside_others(table: ParsedTable, request: Request) -> None:
    """Compare an import with the tables that its folder has, in the regions that both have."""
    for other in request.beside.values():
        people, events = (table, other) if table.name == "population" else (other, table)
        events = match_regions(events, replace(request, population=people, findings=Findings()))
        people, events = (x.as_read or x for x in (people, events))
        key = "region" if "region" in events.keys else "origin"
        if not events.holds_counts or not events.labels(key) or events.name not in _CRUDE_RATES:
            continue
        if not (shared := list({*people.labels("region")} & {*events.labels(key)})):
            request.findings.note(
                table.place,
                f"has none of the regions of {other.place}. If they go by other names or codes "
                "there, list both in names.csv, with the columns code and name.",
            )
            continue
        sizes = _yearly(people.finest().take(people.finest().positions("region", shared) >= 0))
        counts = _yearly(events.finest().take(events.finest().positions(key, shared) >= 0))
        year, then = min(((x, y) for x in counts for y in sizes), key=lambda x: abs(x[0] - x[1]))
        low, high = _CRUDE_RATES[events.name]
        is_census = events.name == "migration" and request.settings.migration.model_fields_set
        if (
            sizes[then] > _ENOUGH * (counts[year] < high * sizes[then])
            and not is_census
            and not low <= counts[year] / sizes[then] <= high
        ):
            text = (
                f"beside {other.place}, it gives {counts[year]:,.0f} {next(iter(events.values))} a "
                f"year among {sizes[then]:,.0f} people. One has another unit or quantity."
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
