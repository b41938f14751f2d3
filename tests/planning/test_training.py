"""Workers by qualification, solved by hand.

The North has 1,000 basic workers, of whom a tenth a year become skilled, and 1,000 skilled ones.
Nobody leaves. People of both kinds move in from Source, at a rate of 0.001.
"""

from dataclasses import replace
from math import exp, log

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microsim
from microsim.migration.economy import base_economy
from microsim.planning.plan_file import Labour
from microsim.planning.workforce import project_workforce


def system(hand, schooling=0.1, arrivals=0.0):
    rates = hand.parameters.rates
    migration = np.zeros_like(rates.migration)
    migration[2, 0] = arrivals
    axes = replace(rates.axes, qualifications=("basic", "skilled"))
    population = rates.population.repeat(2, axis=-1)
    courses = np.zeros((4, 1, axes.open_age + 1, 2, 2))
    courses[0, ..., 0, 1] = schooling
    return replace(
        hand.parameters,
        rates=replace(rates, axes=axes, population=population, migration=migration),
        economy=base_economy({"income": np.full((4, 2), 10.0)}, population),
        changes={"schooling": courses} if schooling else {},
    )


def solve(parameters, skilled, **regulation):
    """A worker creates 50 a year. The North has idle people, so the test's threshold is less."""
    table = pd.DataFrame({"qualification": ["basic", "skilled"], "workers": [400, skilled]})
    plan = {
        "year": 2001,
        "behaviour": {"sensitivity": 2, "discount_rate": 1, "job_elasticity": 0},
        "labour": {"participation": 1, "dependants": 0},
        "regulation": {"sensitivities": []} | regulation,
    }
    table = table.assign(region="North", value_added=50)
    plan["labour"]["surplus_leaves"] = False
    return microsim.plan(plan, data=parameters, requirements=table, align=False, confirm=False)


def measure(result, instrument):
    return result.tables["final_measures"].set_index("instrument").loc[instrument]


def test_labour_in_place_follows_schooling(hand):
    workforce = project_workforce(system(hand), Labour(participation=1), ["North"], 2005)
    assert workforce.residents[0] == approx([1000 * exp(-0.5), 2000 - 1000 * exp(-0.5)])


def test_training_staffs_what_nobody_comes_for(hand):
    result = solve(system(hand), 1150, training_cost=5)
    course, factor = measure(result, "train"), -log(0.85) / 0.1
    assert (course.status, course.efficient) == ("met", True)
    assert course.schooling_factor == approx(factor, rel=2e-3)
    assert course.workers == approx(150 - 1000 * (1 - exp(-0.1)), abs=0.2)
    assert course.cost == approx(5 * (factor - 1) * 0.1 * 925, rel=5e-3)
    assert result.tables["rounds"].cost.iloc[-1] == course.cost
    assert result.tables["final_labour"].residents.tolist() == approx([850, 1150], abs=0.2)
    assert "more places on courses" in result.outcome()[1]


@pytest.mark.parametrize(
    ("regulation", "status", "factor"),
    [({}, "inefficient", 1), ({"training_cost": 5, "max_training": 1.2}, "out of reach", 1.2)],
)
def test_training_stops_at_the_test_and_at_its_limit(hand, regulation, status, factor):
    # The threshold is 50 x 1,550 / 2,000, which leaves 11.25. The assumed cost is 20.
    result = solve(system(hand), 1150, **regulation)
    course = measure(result, "train")
    assert (course.status, course.schooling_factor) == (status, approx(factor))
    assert result.tables["final_labour"].jobs[1] == approx(
        2000 - 1000 * exp(-0.1 * factor), abs=0.2
    )


def test_the_cheaper_of_a_grant_and_a_course_is_used_first(hand):
    def paid(cost):
        result = solve(system(hand, arrivals=0.001), 1210, training_cost=cost)
        assert result.conclusion.closed.settled
        assert result.tables["final_labour"].jobs[1] == approx(1210, abs=0.3)
        return result.tables["final_measures"].query("cost > 0").instrument.tolist()

    assert (paid(1), paid(10)) == (["train"], ["attract"])


def test_a_grant_draws_only_the_qualification_that_is_short(hand):
    parameters = system(hand, schooling=0, arrivals=0.001)
    result, unaided = solve(parameters, 1120), 100_000 * (1 - exp(-0.001))
    assert result.tables["final_labour"].residents.tolist() == approx(
        [1000 + unaided, 1120], abs=0.2
    )
    assert [change.qualification for change in result.final_scenario.change[-1:]] == [("skilled",)]
    migrants = result.tables["stage4_migrants"].groupby("qualification").net_migrants.sum()
    assert migrants.tolist() == approx([unaided, unaided])
    barred = solve(parameters, 1120, qualifications=["Basic"])
    assert barred.tables["final_labour"].jobs[1] == approx(1000 + unaided, abs=0.2)
