from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, strategies as st
from scipy.integrate import quad

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Scenario
from microsim.data.synthetic import generate_rates
from microsim.migration.behaviour import Behaviour
from microsim.migration.choice import move_probabilities
from microsim.migration.economy import base_economy
from microsim.migration.gain import decision_ages, move_costs, place_values
from microsim.migration.graph import region_graph, route_distances

PEOPLE = np.ones((2, 1, 1, 1))
growth = st.floats(-0.05, 0.1)


@given(age=st.integers(15, 100), discount=st.floats(0, 0.1), wages=growth, prices=growth)
@example(age=25, discount=0.05, wages=0.05, prices=0.05)
@example(age=25, discount=0.05, wages=0.05 + 1e-13, prices=0.0)
@example(age=40, discount=0.0, wages=0.0, prices=0.0)
def test_value_matches_numerical_integration(age, discount, wages, prices):
    table = {
        "income": [[100.0], [300.0]],
        "job_probability": [[0.9], [0.8]],
        "living_cost": [[50.0], [120.0]],
        "housing": [[10.0], [30.0]],
        "income_growth": [[0.0], [wages]],
        "cost_growth": [[0.0], [prices]],
    }
    economy = base_economy({name: np.array(values) for name, values in table.items()}, PEOPLE)
    value = place_values(economy.columns, economy, Behaviour(discount_rate=discount), age)[1, 0]

    def present(flow, years):
        return quad(lambda t: flow(t) * np.exp(-discount * t), 0, years)[0]

    earnings = present(lambda t: 0.8 * 1.5 * np.exp(wages * t), max(65 - age, 0))
    amenities = 0.10 * 1.5 + 0.04 * 3 + 0.02 + 0.03
    rest = present(lambda t: amenities - 0.6 * np.exp(prices * t), max(85 - age, 5))
    assert value == pytest.approx(earnings + rest, rel=1e-9, abs=1e-9)


def odds_ratio(change, age=25, parameters=None):
    """How a change alters the odds of moving from the first region to the second."""
    parameters = parameters or Assumptions.of(generate_rates(regions=3))
    odds = []
    for changes in ([change], []):
        schedule = under_scenario(parameters, Scenario(change=changes))
        choice = schedule.hazards(2000, schedule.base_population).choice
        chances = move_probabilities(choice, np.array([age]))[0, 0, 0, 0]
        odds.append(chances[1] / (1 - chances.sum()))
    return odds[0] / odds[1]


def there(what, factor):
    return {"what": what, "region": "Region 2", "factor": factor}


def test_one_percent_more_income_raises_a_young_adults_odds_by_about_one_percent():
    people = generate_rates(regions=3).population.sum(axis=(1, 2, 3))
    gap = 0.01 / (1 + 0.01 * people[1] / people.sum())  # in the new mean income
    expected = np.exp(0.06 * gap * 20 * -np.expm1(-2))
    assert odds_ratio(there("income", 1.01)) == pytest.approx(expected)


def test_what_attracts_and_what_deters():
    assert odds_ratio(there("housing", 1.2)) > 1
    assert odds_ratio(there("job_probability", 0.9)) < 1
    assert odds_ratio(there("living_cost", 1.1)) < 1
    road = {"what": "link", "origin": "Region 1", "destination": "Region 2", "value": 150}
    assert odds_ratio(road) == pytest.approx(np.exp(-0.06 * 0.5 * 0.5))


def test_the_young_respond_more_than_those_near_retirement():
    young, older, retired = (odds_ratio(there("income", 1.1), age) for age in (25, 62, 70))
    assert young > older > retired == pytest.approx(1)


def test_a_child_is_valued_as_a_parent(silistra_rates):
    ages = decision_ages(silistra_rates, Behaviour())
    assert set(ages[:15]) == {24}  # the paper gives a mean age of 24.36
    assert ages[15] == 15


def test_the_base_year_reproduces_the_observed_rates_whatever_the_economy():
    rates = generate_rates(regions=3, qualifications=2)
    incomes = np.array([[1.0, 2.0], [5.0, 9.0], [2.0, 3.0]])
    parameters = replace(
        Assumptions.of(rates), economy=base_economy({"income": incomes}, rates.population)
    )
    schedule = under_scenario(parameters)
    hazards = schedule.hazards(2000, schedule.base_population)
    reviews = hazards.rates[:, 1, 1, 23, 0, 2]
    moves = reviews[:, None] * move_probabilities(hazards.choice, np.array([22]))[1, 0, 0]
    np.testing.assert_allclose(moves, rates.migration[:, :, 1, 4])


def test_routes_follow_links_and_an_island_counts_as_far():
    distances = route_distances(region_graph("ABCD", [(0, 1, 100), (1, 2, 50), (0, 2, 400)]))
    assert distances[0].tolist() == [0, 100, 150, 300]
    assert move_costs(distances, Behaviour())[0].tolist() == [0, 1.0, 1.25, 2.0]


def test_coordinates_give_great_circles():
    graph = region_graph("AB", coordinates=np.array([[179.5, 0.0], [-179.5, 0.0]]))
    assert route_distances(graph)[0, 1] == pytest.approx(40_030 / 360, rel=1e-4)
