"""Births, deaths and migration, on the population's axes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.block import QUALIFICATION, SEX
from microsim.data.assembly.cleaning import Cleaner, YearTables, check_memory
from microsim.data.assembly.listed_pairs import ListedPairs, needs_every_pair
from microsim.data.assembly.population import Population
from microsim.data.assembly.regrouping import (
    describe_regrouping,
    overlaps,
    regroup,
    thinned_by_deaths,
)
from microsim.data.axes import Floats
from microsim.data.dataset import Events
from microsim.data.flow_tables import Flows, FlowTable, PairList, flows_of
from microsim.data.observed import person_years
from microsim.errors import InputError
from microsim.findings import Findings, first_few, listed
from microsim.limits import reads_sparsely
from microsim.notices import NoticeKind
from microsim.numbers import ratio
from microsim.reading.age_parsing import END, Ages
from microsim.reading.table import ParsedTable

_TOO_MANY_FOR_NO_EVENTS = 1_000  # people: a larger region has births and deaths in any year


def assemble_events(
    table: ParsedTable, column: str, population: Population, cleaner: Cleaner
) -> Events:
    if table.name == "births" and len(table.labels("sex")) == 2:
        is_male = table.keys["sex"].equals("M")
        if not np.nansum(table.values[column][is_male]):  # the parent's sex, not the child's
            table = table.take(table.keys["sex"].equals("F"))
    known = {key: sorted(table.labels(key), key=str) for key in ("sex", "qualification")}
    known["region"] = list(population.regions)
    if known["sex"] and population.sexes and table.name != "births":
        known["sex"] = list(population.sexes)
    _check_keys(table, population, cleaner.findings)
    regions, _, ages = population.axes.shape
    width = max(len(table.labels("age")), ages) if table.labels("age") else 1
    detail = (len(known["sex"]) or 1) * (len(known["qualification"]) or 1)
    is_moves = "destination" in table.keys and cleaner.settings.migration.kind == "moves"
    if is_moves and reads_sparsely(regions) and not needs_every_pair(table, regions):
        return _listed_moves(table, column, known, population, cleaner, (detail, width))
    check_memory(table, (regions, regions if "destination" in table.keys else 1, detail, width))
    values: dict[int, FlowTable] = {}
    rows = {}
    for year in cleaner.years(
        table, column, known, population.axes.open_age, population.by_single_age
    ):
        people = person_years(population.by_single_age, year.year)
        if table.name in ("births", "deaths"):
            _check_coverage(table, year, people, population, cleaner.findings)
        if table.name == "deaths" and not cleaner.settings.insists("deaths"):
            _refuse_lost_oldest(table, year, people, population)
        values[year.year], rows[year.year] = _on_axes(table, year, people, population, cleaner)
        if is_moves and reads_sparsely(regions):
            values[year.year] = _quickest(PairList.of_table(values[year.year]))
    return Events(values, table.is_rate, table.place, rows)


def _listed_moves(
    table: ParsedTable,
    column: str,
    known: dict[str, list],
    population: Population,
    cleaner: Cleaner,
    cells: tuple[int, int],
) -> Events:
    pairs = ListedPairs.of(table, population, cleaner.findings)
    labels = pairs.table.keys["origin"].labels
    check_memory(table, (len(labels), *cells))
    values: dict[int, FlowTable] = {}
    rows = {}
    for year in cleaner.years(
        pairs.table, column, known | {"region": labels}, population.axes.open_age
    ):
        people = person_years(population.by_single_age, year.year)
        if year.groups and year.groups != population.groups:
            people = people[pairs.origins.clip(max=len(people) - 1)]
        counts, stated = _on_axes(table, year, people, population, cleaner)
        flows, rows[year.year] = pairs.flows(counts[:, 0], stated, cleaner.findings)
        values[year.year] = _quickest(flows)
    return Events(values, table.is_rate, table.place, rows)


def _quickest(flows: PairList) -> PairList:
    """Where a quarter of the pairs are listed, products with all of them take less time."""
    return flows.with_every_pair() if 4 * len(flows.destinations) > len(flows) ** 2 else flows


def yearly_moves(events: Events, interval: int, findings: Findings) -> Events:
    """Counts of moves over several years, as those of one."""
    if interval == 1 or events.is_rate:
        return events
    findings.note(
        events.source, f"moves are divided by the interval of {interval} years.", NoticeKind.METHOD
    )
    by_year = {
        year: x.scaled(1 / interval) if isinstance(x, Flows) else x / interval
        for year, x in events.by_year.items()
    }
    return replace(events, by_year=by_year)


def note_isolated(migration: Events, regions: tuple[str, ...], findings: Findings) -> None:
    movers = np.zeros(len(regions))
    for table in migration.by_year.values():
        if isinstance(between := flows_of(table).between(), np.ndarray):
            np.fill_diagonal(between, 0)
        movers += flows_of(between).leaving() + flows_of(between).arrivals()
    alone = [regions[at] for at in np.flatnonzero(movers == 0)]
    if alone and len(regions) > 1:
        findings.note(migration.source, f"nobody moves to or from {listed(alone)}.")


def _check_keys(table: ParsedTable, population: Population, findings: Findings) -> None:
    place, sexes = table.place, table.labels("sex")
    if not table.labels("age") and table.name in ("births", "deaths"):
        raise InputError(
            f"{place}: has no age groups, only totals. Give a row for each group, at least for the "
            "whole country, as region 'Total'."
        )
    if table.name == "deaths" and population.end < 100:
        for older in (x for x in sorted(table.labels("age")) if x.lower >= population.end):
            raise InputError(
                f"population: stops at age {population.end - 1}, but {place} goes on to {older}. "
                "Add the older people, or give the last group a + if it holds them."
            )
    surplus = ["qualification"] if len(table.labels("qualification")) > 1 else []
    if len(sexes) == 2 and (table.name == "births" or not population.sexes):
        surplus.append("sex")
    for key in surplus:
        if table.is_rate:
            raise InputError(
                f"{place}: has rates by {key}, which the model cannot use or add up. Give counts, "
                f"or one rate for every {key}."
            )
        findings.note(place, f"counts are added up over {key}.")
    if len(population.sexes) == 2 and table.name != "births" and len(sexes) < 2:
        lacking = f"has rows for sex {sexes[0]} only, so the other has none." if sexes else ""
        findings.note(place, lacking or "has no sexes, so both have the same rates.")


def _check_coverage(
    table: ParsedTable, year: YearTables, people: Floats, population: Population, findings: Findings
) -> None:
    published, sizes = year.published, people.sum(axis=-1)
    by_sex = table.name == "deaths" and published.shape[1] == len(population.sexes) == 2
    if not by_sex:
        published, sizes = published.max(axis=1, keepdims=True), sizes.sum(axis=1, keepdims=True)
    limit = 0 if table.is_rate else _TOO_MANY_FOR_NO_EVENTS
    when = f" in {year.year}" if table.labels("year") else ""

    def describe(cell: NDArray) -> str:
        sex = f", sex {population.sexes[cell[1]]}" if by_sex else ""
        return (
            f"{table.place}: has no figures for region {population.regions[cell[0]]}{sex}{when}. "
            "Add its rows, with 0 if there were none."
        )

    if not (table.is_rate and table.name == "deaths"):  # there, each absent row is reported
        missing = np.argwhere(~published & (sizes > limit))
        findings.problems.extend(first_few(table.place, missing, describe))


def _refuse_lost_oldest(
    table: ParsedTable, year: YearTables, people: Floats, population: Population
) -> None:
    """A last age with no + is taken to be open, unless its deaths are too few for that.

    The rise of the rate over the ten years before it gives the deaths to expect either way.
    """
    last, labels = year.groups[-1], table.labels("age")
    is_doubtful = last.lower < population.axes.open_age or population.end < END
    if not is_doubtful or any(x.upper == END for x in labels) or not 70 <= last.lower <= 85:
        return
    at_risk, cells = people.sum(axis=(0, 1)), year.values.sum(axis=(1, QUALIFICATION))
    found = cells.mean(axis=(0, 1)) if table.is_rate else cells.sum(axis=(0, 1))
    if table.is_rate:
        found = found * [at_risk[x.lower : x.upper].sum() for x in year.groups]
    lowers, bounds = [x.lower for x in year.groups], range(last.lower - 10, last.lower + 1, 5)
    if not set(bounds) <= set(lowers):
        return
    early, late, oldest = np.add.reduceat(found, [lowers.index(x) for x in bounds])
    sizes = np.add.reduceat(at_risk, bounds)
    if min(early, late, *sizes) < 50 or (rise := late / sizes[1] / (early / sizes[0])) < 1.3:
        return
    beyond = np.arange(END - last.lower)
    rates = np.minimum(late / sizes[1] * rise ** ((beyond + 3) / 5), 0.5)
    deaths, own = at_risk[last.lower :] * rates, beyond < year.groups[-2].width
    if_closed = deaths[own].sum()
    least = np.sqrt(if_closed * deaths.sum())
    if table.is_rate or last.lower >= population.axes.open_age:
        # Only the rate differs. In real tables an open group's is 15% higher or more, up to 80.
        least = 1.1 * (last.lower <= 80) * if_closed * sizes[2] / at_risk[last.lower :][own].sum()
    if oldest < least:
        raise InputError(
            f"{table.place}: its last age, from {last.lower}, has too few deaths to hold all who "
            f"are older. Add the older ages, or label the group {last.lower}+ if it holds them."
        )


def _on_axes(
    table: ParsedTable, year: YearTables, people: Floats, population: Population, cleaner: Cleaner
) -> tuple[Floats, NDArray]:
    """The values in the table's final shape, and a row for each group at risk."""
    values = year.values.sum(axis=QUALIFICATION)
    stated = np.where(year.values > 0, year.rows, 0).max(axis=(1, QUALIFICATION))
    if table.name == "births":
        people = people[:, :1]
    if values.shape[SEX] > people.shape[1]:
        values, stated = values.sum(axis=SEX, keepdims=True), stated.max(axis=1, keepdims=True)
    if year.groups and year.groups != population.groups:
        groups = _childbearing(year.groups, population) if table.name == "births" else year.groups
        weights = people if values.shape[SEX] == people.shape[1] else people.sum(1, keepdims=True)
        if table.is_rate and table.name == "deaths":
            weights = thinned_by_deaths(weights, values[:, 0], groups, population.axes.open_age)
        values = regroup(values, groups, population.groups, weights[:, None], table.is_rate)
        stated = (stated[..., None] * overlaps(groups, population.groups)).max(axis=-2)
        # A group that only fills a gap between the table's ages has nothing in it to split.
        labels, filled = table.labels("age"), year.values.sum(axis=(0, 1, SEX, QUALIFICATION))
        given = [x for at, x in enumerate(groups) if filled[at] or x in labels or x == groups[-1]]
        for notice in describe_regrouping(given, population.groups, table.is_rate):
            cleaner.findings.note(table.place, notice)
    if "destination" in table.keys:
        return values, stated
    if table.name == "migration" or not year.groups:  # to be completed later
        return values[:, 0], stated
    if table.name == "births":
        return values[:, 0, 0], stated[:, 0]
    if values.shape[SEX] == people.shape[1]:
        return values[:, 0], stated
    by_group = np.add.reduceat(people, population.axes.ages, axis=-1)
    shares = ratio(by_group, by_group.sum(axis=1, keepdims=True), 0.5)
    return values[:, 0] * (np.ones_like(shares) if table.is_rate else shares), stated.repeat(2, 1)


def _childbearing(groups: list[Ages], population: Population) -> list[Ages]:
    """Mothers `under 20` are 15 to 19, and those of `45 and over` are 45 to 49."""
    first, *_, last = groups * 2
    groups = list(groups)
    if first.lower == 0 and 10 < first.upper <= 25:
        groups[0] = Ages(first.upper - 5, first.upper)
    if last.upper == END and 0 < last.lower < population.axes.open_age:
        groups[-1] = Ages(last.lower, min(last.lower + 5, END))
    return groups
