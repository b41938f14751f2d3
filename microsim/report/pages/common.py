"""What several reports say alike: the map, the rates, the parameters and the scenarios."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.goals import EXPECTANCY
from microsim.assumptions.scenario import Change, Scenario
from microsim.data.dataset import Dataset
from microsim.numbers import number, signed
from microsim.report.figures.maps import Scale, choropleth
from microsim.report.geography import map_of
from microsim.report.html_page import Item, Section, Table
from microsim.report.wording.forecast_findings import vital_formats
from microsim.report.wording.outlook import ONE_SEX, subject

_MEANINGS = {
    "sensitivity": "Rise in the log odds of a move, per year of mean income gained",
    "discount_rate": "Yearly rate at which people discount the future",
    "working_age": "First age of work",
    "retirement_age": "Age at which earnings end",
    "horizon_age": "Age up to which people look ahead",
    "move_share": "Share of reviews of where to live that end in a move",
    "fixed_move_cost": "Cost of any move, in years of mean income",
    "distance_cost": "Further cost per 100 km, in years of mean income",
    "feedback": "Whether crowding changes job chances, living costs and amenities",
    "workers_per_job": "People of working age whom a new job draws in ten years",
    "job_elasticity": "With feedback: response of expected earnings to jobs per worker",
    "cost_elasticity": "With feedback: response of living costs to population",
    "amenity_elasticity": "With feedback: response of amenities per head to population",
}
_MOST_MAPS = 3
_AMENITY = "Worth of this amenity, as a share of mean income"


def behaviour_table(assumptions: Assumptions) -> Table:
    rows = [
        (
            name,
            _MEANINGS.get(name, _AMENITY),
            ("on" if value else "off") if isinstance(value, bool) else f"{value:.4g}",
            assumptions.source(name),
        )
        for name, value in assumptions.behaviour
    ]
    frame = pd.DataFrame(rows, columns=["Parameter", "Meaning", "Value", "Source"])
    note = "They decide how migration responds to a change, not its level in the base year."
    return Table("Parameters of the decision to move", frame, note=note)


def map_items(dataset: Dataset | None, values: pd.Series, label: str) -> list[Item]:
    """A map of values by region, if the data have boundaries, and what is wrong with those."""
    boundaries, notes = map_of(dataset)
    if boundaries is None:
        return [*notes]
    shown = values.reindex(list(boundaries.shapes))
    scale = Scale.of(shown, signed=True)
    if shown.abs().max() > scale.edges[-1]:
        span = f"from {signed(shown.min(), ',.1f')} to {signed(shown.max(), ',.1f')}"
        notes = [f"Values beyond the key take its darkest colours. They run {span}.", *notes]
    return [partial(choropleth, boundaries, values, label, scale=scale), *notes]


def area_maps(dataset: Dataset | None, values: pd.Series, label: str) -> list[Item]:
    """Maps of values by larger area. Areas that overlap are on different maps."""
    boundaries = map_of(dataset)[0] if dataset and dataset.areas else None
    if not (dataset and boundaries):
        return []
    named = dataset.areas.named(dataset.axes.regions)
    scale = Scale.of(values.reindex(dataset.areas.names), True)
    layers = (
        {name: named[name] for name in layer} for layer in dataset.areas.layers()[:_MOST_MAPS]
    )
    return [
        partial(choropleth, boundaries.joined(layer), values, label, scale=scale)
        for layer in layers
    ]


def vital_section(vital: pd.DataFrame) -> Section:
    return Section("Fertility, life expectancy and net migration", vital_items(vital))


def vital_items(vital: pd.DataFrame) -> list[str | Table]:
    """vital.csv's first year beside its last."""
    first, last = vital["year"].iloc[[0, -1]]
    before, after = (vital[vital["year"] == year].reset_index() for year in (first, last))
    table, formats = pd.DataFrame({"Region": before["region"]}), {}
    for column, form in vital_formats(vital).items():
        name = subject(column).capitalize()
        table[name] = [
            " → ".join(dict.fromkeys(number(value, form) for value in pair))
            for pair in zip(before[column], after[column], strict=True)
        ]
        formats[name] = ""
    note = "One figure means no change. vital.csv has every year."
    return [
        "Life expectancy is at birth, from the region's own death rates. Net migration is people "
        "a year, from other regions and from abroad." + f" {ONE_SEX}" * (EXPECTANCY in vital),
        Table(f"What the rates amount to, {first} → {last}", table, formats, note),
    ]


def economy_notices(assumptions: Assumptions) -> list[str]:
    missing = ", ".join(name.replace("_", " ") for name in assumptions.economy.assumed)
    return [f"Not in the data, and so assumed equal in every region: {missing}."] * bool(missing)


def changes_table(scenarios: Sequence[Scenario]) -> list[Table]:
    rows = [(s.name, *_change_row(change)) for s in scenarios for change in s.change]
    rows += [
        (scenario.name, name, f"set to {value}", "", "")
        for scenario in scenarios
        for name, value in scenario.behaviour.items()
    ]
    frame = pd.DataFrame(rows, columns=["Scenario", "What", "Change", "For", "When"])
    note = "Incentives and costs of moving are in years of mean income, and links in km."
    return [Table("What is changed", frame, note=note)] if rows else []


def _change_row(change: Change) -> tuple[str, str, str, str]:
    if change.factor is not None:
        size = f"{signed(100 * (change.factor - 1), ',.4g')}%"
    else:
        size = f"set to {change.value:,g}" if change.add is None else signed(change.add, ",g")
    prefixes = {"region": "", "origin": "from ", "destination": "to ", "sex": "sex "}
    whom = [
        prefixes.get(key, "") + (names if isinstance(names, str) else ", ".join(names))
        for key in (*prefixes, "qualification", "state")
        if (names := getattr(change, key))
    ]
    if change.ages:
        whom.append(f"ages {change.ages[0]} to {change.ages[1]}")
    when = f"from {change.start or 'the start'}" + f" to {change.end}" * bool(change.end)
    when += f", phased in over {change.ramp} years" * (change.ramp > 1)
    return change.what.replace("_", " "), size, "; ".join(whom) or "everyone", when
