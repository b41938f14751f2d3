"""A case small enough to solve by hand. `test_hand_case.py` gives the working."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Axes
from microsim.data.rates import Rates
from microsim.data.synthetic import generate_rates
from microsim.migration.economy import base_economy
from microsim.migration.graph import region_graph
from microsim.planning.expectation import with_plan_behaviour
from microsim.planning.plan_file import load_plan
from microsim.planning.rounds import run_cycle

REGIONS = ("North", "South", "Source", "Sink")


def hand_parameters():
    """Everyone is 20 to 24 and nobody dies. People move from Source to North, and South to Sink."""
    axes = Axes(REGIONS, ("T",), tuple(range(0, 90, 5)))
    population = np.zeros((*axes.shape, 1))
    population[:, 0, 4, 0] = 1000, 1000, 100_000, 1000
    mortality, nothing = np.zeros((2, *axes.shape))
    mortality[..., -1] = 0.2
    migration = np.zeros((4, *axes.shape))
    migration[2, 0], migration[1, 3] = 0.0007, 0.2
    rates = Rates(
        axes, 2000, population, nothing[:, 0], mortality, migration, nothing, nothing, np.ones(1)
    )
    columns = {"income": np.full((4, 1), 10.0), "job_probability": np.full((4, 1), 0.8)}
    return replace(
        Assumptions.of(rates),
        economy=base_economy(columns, population),
        graph=region_graph(REGIONS, [(0, 1, 30.0), (0, 2, 100.0), (1, 3, 50.0)]),
    )


def hand_plan():
    """At a discount rate of 100%, a present value is one year's worth, whatever the age."""
    return {
        "year": 2001,
        "behaviour": {"sensitivity": 5, "discount_rate": 1, "job_elasticity": 0.5},
        "labour": {"participation": 1, "dependants": 0.25},
        "limits": {},
        "regulation": {"costs": {"housing": 2, "schools": {"North": 1}}},
        "sector": [
            {
                "name": "Grain",
                "inputs": {"Tools": 0.15},
                "capital": {"Tools": 0.05},
                "personal": 9000,
                "sites": [{"subregion": "South", "output": 20_000, "workers": 800}],
            },
            {
                "name": "Tools",
                "inputs": {"Grain": 0.1},
                "public": 57_000,
                "sites": [
                    {"subregion": "North", "output": 70_200, "workers": 900, "capacity": 86_580},
                    {"subregion": "South", "output": 1000, "workers": 100},
                ],
            },
        ],
    }


def prepared(values, parameters=None):
    plan = load_plan(values)
    return plan, with_plan_behaviour(parameters or hand_parameters(), plan)


@pytest.fixture(scope="session")
def hand():
    """`plan()` is a fresh dictionary to edit, and `solve` takes it through all five stages."""
    return SimpleNamespace(
        parameters=hand_parameters(),
        plan=hand_plan,
        prepared=prepared,
        solve=lambda *arguments: run_cycle(*prepared(*arguments)),
    )


def random_plan(axes, seed, unit=1.0):
    rng = np.random.default_rng(seed)

    def sites():
        return [
            {
                "subregion": name,
                "output": (output := rng.uniform(2000, 9000) / unit),
                "capacity": output * rng.uniform(1, 3),
                "workers": {level: rng.uniform(200, 2000) for level in axes.qualifications},
            }
            for name in axes.regions[:3]
        ]

    sectors = [
        {
            "name": name,
            "inputs": {other: rng.uniform(0, 0.25) for other in "AB"},
            "capital": {"B": rng.uniform(0, 0.1)},
            "personal": rng.uniform(1000, 5000) / unit,
            "price": rng.uniform(0.8, 1.2),
            "technique": [{"name": "new", "labour": 0.7, "capital": rng.uniform(1, 3)}],
            "sites": sites(),
        }
        for name in "ABC"
    ]
    sectors[0]["max_imports"] = 3000 / unit
    sectors[2] |= {"amenity": "health", "public": 2000 / unit}
    limits = {"trade_deficit": 0, "investment": 3000 / unit, "materials": 20_000 / unit}
    commuters = {
        "origin": axes.regions[0],
        "destination": axes.regions[1],
        "qualification": axes.qualifications[0],
    }
    labour = {"commuters": [commuters | {"workers": 100}]}
    return load_plan(
        {"year": 2007, "money_unit": unit, "sector": sectors, "limits": limits, "labour": labour}
    )


@pytest.fixture(scope="session")
def generated():
    """Five regions with two qualifications, and `plan(seed)` for three of them."""
    system = Assumptions.of(generate_rates(regions=5, qualifications=2))
    return SimpleNamespace(system=system, plan=partial(random_plan, system.rates.axes))
