"""Indirect standardisation: a national age pattern, scaled to each region's total."""

from dataclasses import replace

import numpy as np
from scipy.special import gammainc

from microsim.data.assembly.cleaning import Cleaner
from microsim.data.assembly.events import assemble_events
from microsim.data.assembly.population import Population
from microsim.data.axes import Axes, Floats
from microsim.data.dataset import Events, year_in_force
from microsim.data.observed import person_years
from microsim.errors import InputError
from microsim.findings import listed
from microsim.limits import MAX_RATE
from microsim.numbers import ratio
from microsim.reading.label_parsing import Name, Special
from microsim.reading.parsing.several_measures import has_regional_ages, one_measure
from microsim.reading.schema import FERTILITY
from microsim.reading.table import Key, ParsedTable

_COUNTRY = Name.of("the country")


def needs_standardising(table: ParsedTable) -> bool:
    has_pattern = bool(table.labels("age")) or table.name == "births"  # which have a model one
    return "measure" in table.keys or (has_pattern and not has_regional_ages(table))


def standardised(table: ParsedTable, population: Population, cleaner: Cleaner) -> Events:
    """Rates for each year that has a pattern or totals, from the latest of each up to then."""
    if "measure" not in table.keys:
        measure = Key(np.zeros(len(table.rows), int), ["rate" if table.is_rate else table.name])
        table = replace(table, keys={**table.keys, "measure": measure})
    regional = table.take(table.keys["region"].positions(population.regions) >= 0)
    is_model = table.name == "births" and not table.labels("age") and len(regional.rows) > 0
    mean_age = cleaner.settings.mean_age_of_mothers
    if is_model:
        patterns = {cleaner.base_year: model_fertility(population.axes, mean_age)[None, None]}
    else:
        patterns = _national_rates(table, population, cleaner)
    totals = regional.by_year(cleaner.base_year) if len(regional.rows) else {}
    by_year = {}
    for year in sorted(totals or patterns):
        national = patterns[year_in_force(patterns, year)]
        people = person_years(population.by_year, year).sum(axis=-1)[:, : national.shape[1]]
        rates = national * np.ones_like(people)
        if totals:
            rates = np.minimum(rates * _factors(totals[year], rates, people, population), MAX_RATE)
        by_year[year] = rates[:, 0] if table.name == "births" else rates
    text = "has only national figures, so every region is assumed to have the national rates."
    if is_model:
        text = (
            f"has no ages, so mothers are assumed to follow a model schedule with a mean age of "
            f"{mean_age:g}, scaled to each region's total. Set mean_age_of_mothers in "
            "dataset.toml, or add the country's births by age, as region 'Total'."
        )
    elif totals:
        text = (
            "the regions have no ages, so each is assumed to have the national age pattern, scaled "
            "to its own total (indirect standardisation)."
        )
    cleaner.findings.note(table.place, text)
    return Events(by_year, is_rate=True, source=table.place)


def model_fertility(axes: Axes, mean_age: float) -> Floats:
    """Yearly rates by age group that add up to one child: a gamma curve over the ages 15 to 49.

    The curve starts at 15 and has a standard deviation of 5.5 years, which is our assumption.
    """
    shape, scale = ((mean_age - 15) / 5.5) ** 2, 5.5**2 / (mean_age - 15)
    bounds = np.clip([*axes.ages, 50], 15, 50)
    shares = np.diff(gammainc(shape, (bounds - 15) / scale))
    return shares / shares.sum() / axes.width


def _national_rates(
    table: ParsedTable, population: Population, cleaner: Cleaner
) -> dict[int, Floats]:
    """By year, (1, sex, age)."""
    national = table.take(table.keys["region"].equals(Special.TOTAL))
    tables = (one_measure(national, quantity) for quantity in ("rate", table.name))
    if not (pattern := next((own for own in tables if own.labels("age")), None)):
        raise InputError(
            f"{table.place}: has no age groups, only totals. Give a row for each group, at least "
            "for the whole country, as region 'Total'."
        )
    country = replace(
        population,
        axes=replace(population.axes, regions=(_COUNTRY.text,)),
        regions=[_COUNTRY],
        by_year={year: x.sum(axis=0, keepdims=True) for year, x in population.by_year.items()},
        by_single_age={
            y: x.sum(axis=0, keepdims=True) for y, x in population.by_single_age.items()
        },
    )
    pattern = pattern.relabelled("region", {Special.TOTAL: _COUNTRY})
    events = assemble_events(pattern, next(iter(pattern.values)), country, cleaner)
    rates = {}
    for year, values in events.by_year.items():
        values = values[:, None] if values.ndim == 2 else values
        people = person_years(country.by_year, year).sum(axis=-1)[:, : values.shape[1]]
        rates[year] = values if events.is_rate else ratio(values, people)
    return rates


def _factors(totals: ParsedTable, rates: Floats, people: Floats, population: Population) -> Floats:
    """(region, sex, 1): what the national rates are multiplied by. A count comes before a rate."""
    (values,), sexes = totals.values.values(), rates.shape[1]
    regions = totals.keys["region"].positions(population.regions)
    sex = totals.positions("sex", ["F", "M"])
    everyone = person_years(
        population.by_year, (totals.labels("year") or [max(population.by_year)])[0]
    )
    factors = np.full((len(rates), sexes), np.nan)
    events = (rates * people).sum(axis=-1)
    for quantity in ("rate", FERTILITY, totals.name):
        given = np.full((len(rates), 3), np.nan)  # women, men and both
        own = totals.keys["measure"].equals(quantity)
        given[regions[own], sex[own]] = values[own]
        both = given[:, 2]
        if quantity == totals.name:
            both = np.fmin(both, given[:, :2].sum(axis=1))
        if quantity == "rate":  # crude rates, of everyone
            both = both * everyone.sum(axis=(1, 2, 3))
            given[:, :sexes] *= people.sum(axis=-1)
        expected = population.axes.width * rates.sum(axis=-1) if quantity == FERTILITY else events
        found = ratio(both, expected.sum(axis=1))[:, None]
        if sexes == 2:
            found = np.where(np.isnan(given[:, :2]), found, ratio(given[:, :2], expected))
        factors = np.where(np.isnan(found), factors, found)
    if lacking := [population.axes.regions[at] for at in np.flatnonzero(np.isnan(factors).any(1))]:
        when = "".join(f" in {year}" for year in totals.labels("year"))
        raise InputError(f"{totals.place}: has no total for {listed(lacking)}{when}. Add it.")
    return np.where(people.any(axis=-1), factors, 1)[..., None]
