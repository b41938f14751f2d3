from dataclasses import replace

import numpy as np
import pytest

from microsim import Change, InputError, Scenario
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.scenario import WHATS
from microsim.macro.expected import expected_values
from microsim.migration.graph import region_graph
from microsim.report.wording.changes import scenario_notices


def schedule(parameters, *changes, **behaviour):
    scenario = Scenario(change=[Change(**change) for change in changes], behaviour=behaviour)
    return under_scenario(parameters, scenario)


def conditions(parameters, year, *changes):
    made = schedule(parameters, *changes)
    return made.conditions(year, made.base_population)


DRAINS = {"living_cost", "cost_growth", "mortality", "emigration"}
AMOUNTS = {
    "income_growth": {"add": 0.01},
    "cost_growth": {"add": 0.01},
    "incentive": {"add": 1},
    "job_probability": {"factor": 0.9},
    "jobs": {"factor": 0.9},
}
NEED_MORE = ("link", "move_cost", "schooling", "group_change")  # than one region, or other tables


@pytest.mark.parametrize("what", [what for what in WHATS if what not in NEED_MORE])
def test_each_change_pushes_its_region_the_right_way_from_its_first_year(towns, what):
    amount = AMOUNTS.get(what, {"factor": 1.2})
    changed = schedule(towns, {"what": what, "region": "B", "start": 2001, **amount})
    after, before = (expected_values(s, 2).population for s in (changed, schedule(towns)))
    assert (after[:2] == before[:2]).all()
    falls = what in DRAINS or amount.get("factor", 1) < 1
    assert np.sign((after - before)[2, 1].sum()) == (-1 if falls else 1)


def test_a_change_reaches_only_whom_it_names(towns):
    narrowed = {"region": ["a", "C "], "sex": "men", "ages": "20-24", "qualification": "higher"}
    income = conditions(towns, 2000, {"what": "income", "value": 3, **narrowed}).levels["income"]
    assert np.argwhere(income == 3).tolist() == [
        [region, 1, age, 1] for region in (0, 2) for age in range(20, 25)
    ]
    assert set(income.ravel()) == {1, 3}


def test_a_ramp_rises_in_equal_steps_and_changes_apply_in_order(towns):
    ramped = {"what": "income", "add": 3, "start": 2001, "end": 2004, "ramp": 3}
    doubled = {"what": "income", "factor": 2}
    found = [
        conditions(towns, y, ramped, doubled).levels["income"].max() for y in range(2000, 2006)
    ]
    assert found == pytest.approx([2, 4, 6, 8, 8, 2])


def test_faster_growth_compounds_and_its_gain_outlasts_it(towns):
    boom = {"what": "income_growth", "add": 0.02, "start": 2001, "end": 2003}
    found = [conditions(towns, year, boom).levels["income"].max() for year in range(2000, 2007)]
    assert found == pytest.approx(np.exp(0.02 * np.array([0, 0, 1, 2, 3, 3, 3])))


def test_a_new_link_shortens_every_route_that_uses_it(towns):
    link = {"what": "link", "origin": "C", "destination": "A", "value": 50}
    km = np.array([[0, 100, 50, 150], [100, 0, 100, 200], [50, 100, 0, 100], [150, 200, 100, 0]])
    costs = np.where(km, 0.5 + 0.5 * km / 100, 0)
    assert conditions(towns, 2000, link).move_cost[0] == pytest.approx(costs)


def test_a_road_on_one_island_leaves_the_crossing_alone(towns):
    islands = replace(towns, graph=region_graph("ABCD", [(0, 1, 300.0), (2, 3, 100.0)]))
    link = {"what": "link", "origin": "A", "destination": "B", "factor": 0.5}
    gap = conditions(islands, 2000, link).move_cost - conditions(islands, 2000).move_cost
    assert np.argwhere(gap[0]).tolist() == [[0, 1], [1, 0]]


def test_a_move_cost_scales_the_odds_of_its_own_move(towns):
    toll = {"what": "move_cost", "origin": "A", "destination": "B", "add": 5}
    before, after = (expected_values(schedule(towns, *c), 1).flows[0, 0, 1:] for c in ([], [toll]))
    # The ratio of two moves' rates is exact in a logit; the people at risk differ a little.
    assert (after / before)[0] / (after / before)[1] == pytest.approx(np.exp(-0.06 * 5), rel=1e-3)


def test_jobs_and_immigrants_are_counted_for_the_region_as_a_whole(towns):
    more = {"what": "immigration", "region": "A", "ages": "20-29", "add": 100}
    gap = conditions(towns, 2000, more).levels["immigration"].copy()
    gap -= conditions(towns, 2000).levels["immigration"]
    assert gap.sum() == pytest.approx(100) == gap[0, :, 20:30].sum()
    employed = towns.rates.population[0, :, 3:13].sum()
    closure = {"what": "jobs", "region": "A", "add": -employed / 4}
    assert conditions(towns, 2000, closure).levels["jobs"][0] == pytest.approx(0.75)


def test_an_incentive_pays_every_mover_and_a_retention_grant_every_resident(towns):
    arriving = {"what": "incentive", "region": "A", "add": 2}
    paid = expected_values(schedule(towns, arriving), 1)
    assert paid.incentive_cost[0] == pytest.approx([2 * paid.flows[0, :, 0].sum(), 0, 0, 0])
    staying = {"what": "incentive", "origin": "A", "destination": "A", "ages": 35, "add": 2}
    kept = expected_values(schedule(towns, staying, discount_rate=0), 1)
    # Undiscounted, a 35-year-old gets it over the 50 years to the horizon.
    residents = kept.population[:, 0, :, 35].mean(axis=0).sum()
    assert kept.incentive_cost.sum() == pytest.approx(residents * 2 / 50)


def test_feedback_follows_the_stated_elasticities(towns):
    made = schedule(towns, feedback=True)
    crowded = made.base_population.copy()
    crowded[0] *= 1.5
    growth = 1.5 * made.base_population.sum() / crowded.sum()
    levels = made.conditions(2000, crowded).levels
    assert levels["living_cost"][0] == pytest.approx(0.6 * growth**0.2)
    assert levels["housing"][0] == pytest.approx(growth**-0.5)
    # Workers compete with those of their own qualification.
    workers = 1.5 * made.base_population[:, :, 15:65, 1].sum() / crowded[:, :, 15:65, 1].sum()
    assert levels["jobs"][0, ..., 1] == pytest.approx(1 / workers)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"what": "income", "qualification": "hihger", "add": 1}, "Did you mean 'higher'"),
        ({"what": "income", "region": "Atlantis", "add": 1}, "unknown region 'Atlantis'"),
        ({"what": "income", "ages": "120+", "add": 1}, "cannot tell apart"),
        ({"what": "job_probability", "value": 90}, "cannot be 90"),
        ({"what": "income_growth", "value": 2}, "2% is 0.02"),
        ({"what": "fertility", "sex": "M", "factor": 2}, "births belong to women"),
        ({"what": "link", "origin": "A", "destination": "A", "value": 1}, "same region"),
    ],
)
def test_a_change_that_does_not_fit_the_data_is_refused(towns, change, message):
    with pytest.raises(InputError, match=f"change 1: .*{message}"):
        conditions(towns, 2000, change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"what": "income", "add": 1, "start": 2050}, "outside the run's years, 2000 to 2004"),
        ({"what": "income", "add": 1, "start": 80}, "starts in 80, before the run"),
        ({"what": "incentive", "factor": 2}, "cannot raise a level of zero"),
        ({"what": "job_probability", "add": 0.1}, "leaves job_probability as it was"),
    ],
)
def test_a_change_that_is_likely_a_slip_is_pointed_out(towns, change, message):
    assert message in scenario_notices(towns, Scenario(change=[change]), 5)[0]
