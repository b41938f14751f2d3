"""Shares of people at one time: heads of household, living arrangements, workers, and mothers.

A row for all gives way to a region's or a sex's own, and a group of ages to a narrower one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.data.assembly.cleaning import Cleaner
from microsim.data.assembly.population import Population
from microsim.data.assembly.regrouping import regroup
from microsim.data.axes import Floats
from microsim.data.dataset import Events
from microsim.data.observed import person_years
from microsim.errors import InputError, suggest
from microsim.findings import figure, listed, quoted, refuse, refuse_rows
from microsim.numbers import ratio
from microsim.reading.age_parsing import END, Ages
from microsim.reading.label_parsing import Name, Special
from microsim.reading.table import ParsedTable

ARRANGEMENTS = ("partner", "child", "lone_parent", "alone", "other", "institution")
_CHILDHOOD = 15  # below this age, those whom a living table leaves out live with a parent
_SINGLE_AGES = [Ages(age, age + 1) for age in range(END)]
_FEWEST = 0.01  # of people: a smaller count is in another unit
# Assumed, where a table has no ages: few head a household at 20, half at 35, and more when old.
ASSUMED_HEADSHIP = np.interp(
    np.arange(END), [15, 20, 25, 35, 60, 80], [0, 0.1, 0.33, 0.5, 0.57, 0.68]
)


def assemble_shares(table: ParsedTable, population: Population, cleaner: Cleaner) -> Events:
    """Rates as (region, sex, age). Counts are divided by the people of their year."""
    table, by_year = _usable(_all_types(table), population, cleaner), {}
    for year, part in table.by_year(cleaner.base_year).items():
        people = _people(part, year, population, cleaner)
        rates = _by_single_age(part, people, population, cleaner)
        if ((found := (rates * people).sum(axis=(1, 2))) > people.sum(axis=(1, 2))).any():
            at = int((found - people.sum(axis=(1, 2))).argmax())
            raise InputError(
                f"{table.place}: comes to {figure(found[at])} in {population.regions[at]}, which "
                f"has {figure(people[at].sum())} people. Check both tables' units."
            )
        if not table.is_rate and found.sum() < _FEWEST * people.sum():
            raise InputError(
                f"{table.place}: comes to only {figure(found.sum())} among {figure(people.sum())} "
                "people. State its unit, as in 'rate (%)' or '(thousands)'."
            )
        by_year[year] = regroup(rates, _SINGLE_AGES, population.groups, people, is_rate=True)
    return Events(by_year, is_rate=True, source=table.place)


def assemble_types(
    table: ParsedTable, headship: Events, population: Population, cleaner: Cleaner
) -> dict[str, Events]:
    """`headship` by the type of household.

    The types are scaled to add up to it, so that they follow regional totals and share in the
    households of unknown type. Beside a total for each age they may be only some, and stay so.
    """
    if len(table.keys["type"].used) < 2:
        return {}
    table, types = _usable(table, population, cleaner), sorted(table.labels("type"), key=Name.order)
    is_total = table.keys["type"].equals(Special.TOTAL)
    as_given = table.take(is_total).labels("age") or not table.labels("age")
    found: dict[Name, dict[int, Floats]] = {name: {} for name in types}
    for year, part in table.take(~is_total).by_year(cleaner.base_year).items():
        people = _people(part, year, population, cleaner)
        rates = _by_kind(part, "type", types, people, population, cleaner)
        rates = regroup(rates, _SINGLE_AGES, population.groups, people[None], is_rate=True)
        scale = 1 if as_given else ratio(headship.in_force(year), rates.sum(axis=0))
        for name, own in zip(types, rates * scale, strict=True):
            found[name][year] = own
    return {name.text: Events(own, True, table.place) for name, own in found.items() if own}


def assemble_living(
    table: ParsedTable, population: Population, cleaner: Cleaner
) -> tuple[dict[str, Events], Events]:
    """A data set's `living` and `living_coverage`.

    Only the table's shares are used, since a census's counts are seldom the population's. Where it
    has nobody of some age in a region, the shares are those of all regions.
    """
    table = _arranged(_usable(table, population, cleaner))
    shares, coverage, given = {}, {}, {*table.labels("arrangement")}
    for year, part in table.by_year(cleaner.base_year).items():
        people = _people(part, year, population, cleaner) + 1e-9
        rates = _by_kind(part, "arrangement", ARRANGEMENTS, people, population, cleaner)
        if (first := min(part.labels("age")).lower) > 0:
            rates[ARRANGEMENTS.index("child"), ..., : min(first, _CHILDHOOD)] = 1
            text = f"has nobody under {min(first, _CHILDHOOD)}, so they are assumed to be `child`."
            cleaner.findings.note(table.place, text)
            given.add("child")
        counts, everyone = (
            np.add.reduceat(x, population.axes.ages, axis=-1) for x in (rates * people, people)
        )
        national = ratio(counts.sum(axis=1), counts.sum(axis=(0, 1)))
        for age in range(1, national.shape[-1]):  # a census may have nobody at the highest ages
            national[..., age] += national[..., age - 1] * ~national[..., age].any(axis=0)
        shares[year] = ratio(counts, counts.sum(axis=0), national[:, None])
        coverage[year] = counts.sum(axis=0) / everyone
    living = {
        name: Events({year: own[at] for year, own in shares.items()}, True, table.place)
        for at, name in enumerate(ARRANGEMENTS)
        if name in given
    }
    return living, Events(coverage, True, table.place)


def _arranged(table: ParsedTable) -> ParsedTable:
    """With each arrangement as one of `ARRANGEMENTS`, and without their totals."""
    key = table.keys["arrangement"]
    names = {x: "_".join(x.folded.replace("-", " ").split()) for x in key.ordinary()}

    def unknown(label: Name) -> str:
        return (
            f"{table.place}, row {table.rows[key.equals(label)][0]}: there is no arrangement "
            f"{quoted(label.text)}. {suggest(names[label], ARRANGEMENTS)}"
        )

    refuse(
        table.place, [label for label, name in names.items() if name not in ARRANGEMENTS], unknown
    )
    if len(names) < 2:
        raise InputError(f"{table.place}: needs a row for each arrangement, since shares are used.")
    return table.relabelled("arrangement", names | {Special.TOTAL: None})


def _all_types(table: ParsedTable) -> ParsedTable:
    """Without the households' types. Where a cell has a row for their total, that is used."""
    if "type" not in table.keys:
        return table
    cells, is_total = table.cell_numbers(without="type"), table.keys["type"].equals(Special.TOTAL)
    return table.take(is_total | ~np.isin(cells, cells[is_total])).summed("type")


def _by_kind(
    table: ParsedTable,
    key: str,
    kinds: Sequence[object],
    people: Floats,
    population: Population,
    cleaner: Cleaner,
) -> Floats:
    """`_by_single_age` for each label of a key. A row that only others have counts as zero."""
    ((column, values),) = table.values.items()
    parts = (replace(table, values={column: values * table.keys[key].equals(x)}) for x in kinds)
    return np.array([_by_single_age(x.summed(key), people, population, cleaner) for x in parts])


def assemble_parity(table: ParsedTable, population: Population, cleaner: Cleaner) -> Events:
    """Women as (region, age, children). National figures are shared as the regions' women are."""
    table = _usable(table, population, cleaner)
    table = table.take(~table.keys["age"].equals(Special.TOTAL))
    classes, by_year = sorted(table.labels("children")), {}
    if classes != list(range(max(len(classes), 2))):
        raise InputError(
            f"{table.place}: has women with {listed(list(map(str, classes)))} children. Give each "
            "number from 0 up. The last stands for that many or more."
        )
    for year, part in table.by_year(cleaner.base_year).items():
        women = _people(part, year, population, cleaner)[:, :1] + 1e-9
        parts = (part.take(part.keys["children"].equals(count)) for count in classes)
        shares = [_by_single_age(own, women, population, cleaner) for own in parts]
        counts = np.stack(shares, axis=-1)[:, 0] * women[:, 0, :, None]
        by_year[year] = np.add.reduceat(counts, population.axes.ages, axis=1)
    return Events(by_year, source=table.place)


def _usable(table: ParsedTable, population: Population, cleaner: Cleaner) -> ParsedTable:
    if len(table.labels("sex")) == 2 and not population.sexes:
        if not table.holds_counts:
            raise InputError(f"{table.place}: has rates by sex, but the population has no sexes.")
        table = table.take(~table.keys["sex"].equals(Special.TOTAL)).summed("sex")
    for name, key in table.keys.items():
        if Special.UNKNOWN in key.used:
            cleaner.findings.note(table.place, f"rows of unknown {name} are left out.")
            table = table.take(~table.keys[name].equals(Special.UNKNOWN))
    ((column, values),) = table.values.items()
    if table.complete:
        cause = f"{'rate' if table.is_rate else column} is not published. Give an estimate."
        refuse_rows(table.place, table.rows[np.isnan(values)], cause)
    if table.name != "headship" and not table.labels("age"):
        raise InputError(f"{table.place}: has no age groups, only totals. Give a row for each.")
    return table


def _people(table: ParsedTable, year: int, population: Population, cleaner: Cleaner) -> Floats:
    if year in population.by_single_age:
        return population.by_single_age[year]
    if not table.is_rate:
        text = f"there is no population for {year}, so its shares rest on the nearest years'."
        cleaner.findings.note(table.place, text)
    return person_years(population.by_single_age, year)


def _by_single_age(
    table: ParsedTable, people: Floats, population: Population, cleaner: Cleaner
) -> Floats:
    """Shares of `people`, (region, sex, single age). A total scales the pattern that it finds."""

    groups = sorted(table.labels("age"))
    spans = [slice(x.lower, x.upper) for x in groups] + [slice(0, END)]
    if groups and (last := groups[-1]).upper < END:
        is_open = last.bare and table.name != "participation" and last.lower >= 45
        if is_open or last.lower >= population.axes.open_age:
            spans[-2] = slice(last.lower, END)
        elif table.name in ("headship", "participation"):
            text = f"stops at ages {last}, so nobody older counts. Write {last.lower}+ if they do."
            cleaner.findings.note(table.place, text)
    ages = table.positions("age", groups).tolist()
    regions, sexes = (
        table.positions(key, known if len(known) > 1 else ()).tolist()
        for key, known in (("region", population.regions), ("sex", population.sexes))
    )
    values, measure = table.figures, table.keys.get("measure")
    are_rates = measure.equals("rate") if measure else np.full(len(values), table.is_rate)
    rates = np.zeros_like(people) + (0 if groups else ASSUMED_HEADSHIP)
    if not groups and table.name == "headship":
        text = "has no ages, so an assumed pattern of headship by age is scaled to its totals."
        cleaner.findings.note(table.place, text)
    given = np.zeros(people.shape[:2], bool)

    def order(at: int) -> tuple:
        span = spans[ages[at]]
        return regions[at] >= 0, sexes[at] >= 0, ages[at] < 0, span.start - span.stop

    for at in sorted(range(len(values)), key=order):
        cell = [slice(None) if x < 0 else x for x in (regions[at], sexes[at])]
        own, among = rates[*cell, spans[ages[at]]], people[*cell, spans[ages[at]]]
        given[*cell] = True
        if ages[at] >= 0:
            own[:] = values[at] if are_rates[at] else ratio(values[at], among.sum())
        elif not (groups and are_rates[at]):  # beside ages, an overall rate may be of adults only
            total = values[at] * (among.sum() if are_rates[at] else 1)
            own *= ratio(total, (own * among).sum())
    if table.name != "parity" and len(lacking := np.argwhere(~given & people.any(axis=-1))):
        region, sex = lacking[0]
        whose = f", sex {population.sexes[sex]}" if given[region].any() else ""
        raise InputError(
            f"{table.place}: has no figures for region {population.regions[region]}{whose}"
            f"{''.join(f' in {x}' for x in table.labels('year'))}. Add them, or rows for 'Total'."
        )
    return rates
