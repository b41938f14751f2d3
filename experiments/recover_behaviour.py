"""Do the estimates recover the behaviour of agents whose behaviour is known?

    python experiments/recover_behaviour.py [SEEDS]

Each seed invents a country, lets its agents live through a changing economy, and hands the
estimator only the tables that a statistical office would have. All figures are illustrative.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.estimation import estimate
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Change, Scenario
from microsim.data.dataset import Dataset, Events
from microsim.data.synthetic import generate_rates
from microsim.engine.model import RegionalModel
from microsim.migration.behaviour import Behaviour
from microsim.migration.economy import base_economy
from microsim.migration.graph import region_graph, route_distances

TRUTH = Behaviour(sensitivity=0.15, distance_cost=2.0)  # far from the assumed values


@dataclass(frozen=True)
class Design:
    regions: int = 12
    people: int = 200_000
    years: int = 8
    hidden: bool = False  # add ties between pairs, and regional shocks, that no table records
    ages: bool = False  # whether the migration table has sex and age


DESIGNS = {
    "12 regions": Design(),
    "12 regions, flows by sex and age": Design(ages=True),
    "12 regions, hidden shocks": Design(hidden=True),
    "6 regions, hidden shocks": Design(regions=6, hidden=True),
    "30 regions, hidden shocks": Design(regions=30, hidden=True),
}


def invented_country(design, rng):
    """Parameters whose flows fall with distance exactly as `TRUTH` says, and its coordinates."""
    rates = generate_rates(design.regions, people=design.people, seed=rng.integers(2**32))
    coordinates = rng.uniform([20, 40], [26, 45], (design.regions, 2))
    graph = region_graph(rates.axes.regions, coordinates=coordinates)
    decay = TRUTH.sensitivity * TRUTH.distance_cost
    pull = rates.population.sum(axis=(1, 2, 3)) * np.exp(-decay * route_distances(graph) / 100)
    if design.hidden:
        ties = rng.normal(0, 0.2, pull.shape)
        pull *= np.exp(ties + ties.T)
    np.fill_diagonal(pull, 0)
    pull /= pull.sum(axis=1, keepdims=True)
    migration = pull[:, :, None, None] * rates.migration.sum(axis=1, keepdims=True)
    economy = base_economy({}, rates.population)
    return Assumptions(replace(rates, migration=migration), economy, graph, TRUTH), coordinates


def agents_data(design, seed):
    """A data set made from the agents' own lives, with the last year of events as its base."""
    rng = np.random.default_rng(seed)
    parameters, coordinates = invented_country(design, rng)
    rates, axes = parameters.rates, parameters.rates.axes
    years = range(rates.base_year, rates.base_year + design.years)

    def wander(step):
        return np.exp(rng.normal(0, step, (design.years, design.regions)).cumsum(axis=0))

    paths = {"income": wander(0.04)}
    if design.hidden:
        paths["housing"] = wander(0.25)
    changes = [  # with no end, so that people take each year's level as lasting
        Change(what=what, region=region, start=year, value=value)
        for what, path in paths.items()
        for year, values in zip(years, path, strict=True)
        for region, value in zip(axes.regions, values, strict=True)
    ]
    moves = {year: np.zeros_like(rates.migration) for year in years}

    def register(year, events):
        moved = events[events["event"] == "move"]
        age = np.minimum(moved["date"] - moved["birth_date"], axes.open_age) // axes.width
        cells = [moved[name].cat.codes for name in ("region", "destination", "sex")]
        np.add.at(moves[year], (*cells, age.astype(int)), 1)

    schedule = under_scenario(parameters, Scenario(change=changes))
    model = RegionalModel(schedule, seed, threads=1, on_events=register if design.ages else None)
    lived = model.run(design.years)
    if not design.ages:
        moves = dict(zip(years, lived.flows[..., None, None], strict=True))
    return Dataset(
        name="Invented country",
        base_year=years[-1],
        axes=axes,
        population=dict(enumerate(lived.by_age_group()[..., None], start=years[0])),
        births=Events({years[0]: rates.fertility}, is_rate=True),
        deaths=Events({years[0]: rates.mortality}, is_rate=True),
        migration=Events(moves),
        economy={y: {"income": r[:, None]} for y, r in zip(years, paths["income"], strict=True)},
        coordinates=coordinates,
        illustrative=True,
    )


def recover(design, seed):
    """A row for each parameter that got an interval."""
    found = estimate(agents_data(design, seed))
    # The agents' unit of money is an income of 1; the estimates' is the last year's mean income.
    unit = found.parameters.economy.mean_income
    truths = {
        "sensitivity": TRUTH.sensitivity * unit,
        "decay": TRUTH.sensitivity * TRUTH.distance_cost,
        "distance_cost": TRUTH.distance_cost / unit,
    }
    return [
        {
            "parameter": name,
            "ratio": fit.value / truth,
            "covered": fit.low <= truth <= fit.high,
            "width": (fit.high - fit.low) / truth,
            "dispersion": fit.dispersion,
        }
        for name, truth in truths.items()
        if (fit := getattr(found, name))
    ]


def main(seeds=200):
    for name, design in DESIGNS.items():
        rows = pd.DataFrame([row for seed in range(seeds) for row in recover(design, seed)])
        table = rows.groupby("parameter", sort=False).agg(
            fits=("ratio", "size"),
            median_ratio=("ratio", "median"),
            coverage=("covered", "mean"),
            median_width=("width", "median"),
            dispersion=("dispersion", "median"),
        )
        print(f"{name} (illustrative)\n{table.round(3)}\n", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
