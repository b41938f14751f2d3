"""What a change is worth to a person, against sums done by hand or year by year."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import microsim
from microsim import InputError, Scenario
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.macro.expected import expected_values
from microsim.migration.choice import move_probabilities
from microsim.migration.economy import base_economy
from microsim.report.wording.changes import scenario_notices


def present(start, end, rate=0.05):
    return (np.exp(-rate * start) - np.exp(-rate * end)) / rate


def schedule(parameters, *changes, **behaviour):
    return under_scenario(parameters, Scenario(change=changes, behaviour=behaviour))


def gain(parameters, *changes, age=25, year=2000, origin=0, destination=1, **behaviour):
    """The change in the gain of one move, read off its odds."""
    odds = []
    for made in (schedule(parameters, *changes, **behaviour), schedule(parameters)):
        choice = made.hazards(year, made.base_population).choice
        chances = move_probabilities(choice, np.array([age]))[0, 0, 0, origin]
        odds.append(chances[destination] / (1 - chances.sum()))
    return np.log(odds[0] / odds[1]) / 0.06


@pytest.fixture(scope="module")
def unequal(towns):
    columns = {
        "income": np.array([[30.0, 50], [60, 90], [25, 30], [40, 41]]),
        "living_cost": np.array([[20.0], [45], [15], [22]]),
        "job_probability": np.array([[0.9], [0.97], [0.8], [0.95]]),
        "income_growth": np.array([[0.0], [0.02], [-0.01], [0.01]]),
    }
    return replace(towns, economy=base_economy(columns, towns.rates.population))


@given(st.floats(-0.03, 0.1), st.sampled_from([None, 2003, 2040]), st.integers(2000, 2030))
def test_the_same_growth_everywhere_moves_nobody(unequal, growth, end, year):
    changes = [
        {"what": what, "add": growth, "to": end} for what in ("income_growth", "cost_growth")
    ]
    assert gain(unequal, *changes, year=year) == pytest.approx(0, abs=1e-9)


def test_a_change_of_currency_moves_nobody(unequal):
    changes = [{"what": what, "factor": 7} for what in ("income", "living_cost")]
    assert gain(unequal, *changes) == pytest.approx(0, abs=1e-9)


def test_jobs_past_full_employment_raise_pay(towns):
    share = towns.rates.population[1].sum() / towns.rates.population.sum()
    for factor in (1.21, 4, 9):
        pay = factor**0.5
        expected = (pay - 1) / (1 + share * (pay - 1)) * present(0, 40)
        found = gain(towns, {"what": "jobs", "region": "B", "factor": factor}, job_elasticity=0.5)
        assert found == pytest.approx(expected)


def test_ten_times_the_jobs_draw_nearly_ten_times_the_people_to_southland(shared_data):
    jobs = {"change": {"what": "jobs", "region": "Southland", "add": 3000}}
    jobs["behaviour"] = {"job_elasticity": 0.5}
    result = microsim.experiment(
        shared_data / "new_zealand",
        jobs,
        sweep={"change.1.add": [3000, 30_000]},
        years=10,
        replicates=0,
        align=False,
    )
    few, many = result.effect("population", "Southland", result.last_year)["expected"]
    assert 8 < many / few < 10  # the square root of jobs gives 9.1, and the logit a little more
    assert any(f"{few / 3000:.2f} people for each job" in note for note in result.notices)


@pytest.mark.parametrize(
    ("limits", "age", "start", "end"),
    [
        ({}, 25, 0, 60),
        ({"to": 2000}, 25, 0, 1),
        ({"to": 2009}, 25, 0, 10),
        ({"ages": "20-34"}, 25, 0, 10),
        ({"ages": "20-34"}, 17, 3, 18),
        ({"ages": "20-34"}, 35, 0, 0),
        ({"ages": "20-34", "to": 2004}, 17, 3, 5),
        ({"ages": "65+"}, 60, 5, 25),
    ],
)
def test_a_change_is_worth_the_years_in_which_one_will_have_it(towns, limits, age, start, end):
    housing = {"what": "housing", "region": "B", "add": 1, **limits}
    assert gain(towns, housing, age=age) == pytest.approx(0.1 * present(start, end), abs=1e-9)
    grant = {"what": "incentive", "origin": "A", "destination": "A", "add": 2, **limits}
    worth = 2 / present(0, 85 - age) * present(start, end)
    assert gain(towns, grant, age=age) == pytest.approx(-worth, abs=1e-9)


def test_overlapping_changes_are_valued_as_they_will_stand(towns):
    brief = {"what": "housing", "region": "B", "factor": 2, "to": 2004}
    lasting = {"what": "housing", "region": "B", "factor": 3}
    assert gain(towns, brief, lasting) == pytest.approx(0.5 * present(0, 5) + 0.2 * present(5, 60))


def test_growth_that_will_end_is_valued_at_the_level_that_it_leaves(towns):
    share = towns.rates.population[1].sum() / towns.rates.population.sum()
    times = (np.arange(40_000) + 0.5) / 1000
    there, here = (np.exp(g * np.minimum(times, 5)) for g in (0.02 * (1 - share), -0.02 * share))
    expected = ((there - here) * np.exp(-0.05 * times)).sum() / 1000
    boom = {"what": "income_growth", "region": "B", "add": 0.02, "to": 2004}
    assert gain(towns, boom) == pytest.approx(expected)


def test_agents_feel_a_short_grant_as_their_expected_values_do(towns):
    grant = {"what": "incentive", "origin": "A", "destination": "A", "add": 40, "to": 2001}
    made = schedule(towns, grant)
    expected, unaided = (expected_values(s, 2).flows[:, 0].sum() for s in (made, schedule(towns)))
    runs = [microsim.RegionalModel(made, replicate=r).run(2).flows[:, 0].sum() for r in range(30)]
    error = np.sqrt(expected / 30)
    assert abs(np.mean(runs) - expected) < 4 * error < (unaided - expected) / 2


@pytest.mark.parametrize("what", ["immigration", "jobs"])
def test_a_count_with_no_region_is_the_whole_systems(towns, what):
    made = schedule(towns, {"what": what, "add": 400})
    gap = made.conditions(2000, made.base_population).levels[what]
    gap = gap - schedule(towns).conditions(2000, made.base_population).levels[what]
    holders = made.base_population[:, :, 15:65] if what == "jobs" else 1
    assert (gap[:, :, 15:65] * holders if what == "jobs" else gap).sum() == pytest.approx(400)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"what": "fertility", "value": 1.8, "ages": "25-29"}, "not total fertility"),
        ({"what": "fertility", "value": 0.8, "ages": "15-49"}, "total fertility to 28"),
        ({"what": "fertility", "factor": 10}, "total fertility to 2"),
        ({"what": "mortality", "value": 8}, "8 per 1,000 is 0.008"),
        ({"what": "mortality", "add": -2}, "cannot change by -2"),
        ({"what": "emigration", "add": 5}, "not a number of people"),
        ({"what": "job_probability", "add": 5}, "Five points are 0.05"),
    ],
)
def test_a_figure_in_the_wrong_unit_is_refused(towns, change, message):
    with pytest.raises(InputError, match=f"change 1: .*{message}"):
        microsim.run(towns, years=2, scenario={"change": change})


@pytest.mark.parametrize(
    ("change", "line"),
    [
        (
            {"what": "fertility", "factor": 1.5, "region": "A"},
            "fertility in 'A' goes from 1.6 to 2.4",
        ),
        (
            {"what": "mortality", "value": 0.025},
            "at birth in all regions together goes from 50 to 40",
        ),
        ({"what": "immigration", "add": 60, "region": ["A", "B"]}, "together goes from 80 to 200"),
        ({"what": "immigration", "add": 60, "to": 2000}, "80 to 140 (+75.0%), in 2000 alone"),
        ({"what": "emigration", "value": 0.01, "region": "B"}, "in 'B' goes from 0 to 40"),
        (
            {"what": "income", "factor": 2, "ramp": 10},
            "(+50.0%), from 2000 on, reaching that in 2004",
        ),
        (
            {"what": "incentive", "add": 2, "region": "A"},
            "mover gets 2 times the mean yearly income",
        ),
        ({"what": "link", "origin": "A", "destination": "B", "add": 20}, "from 100 to 120 km"),
    ],
)
def test_each_change_is_told_in_plain_units(flat_rates, change, line):
    parameters = Assumptions.of(flat_rates(2, fertility=0.1, migration=0.01, immigrants=10))
    assert line in scenario_notices(parameters, Scenario(change=[change]), 5)[0]
