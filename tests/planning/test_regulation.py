"""Stages 4 and 5, beyond the case solved by hand."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import example, given, settings, strategies as st
from pytest import approx

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.planning.confirmation import confirm
from microsim.planning.expectation import net_migrants
from microsim.planning.labour_table import read_requirement
from microsim.planning.plan_file import Labour
from microsim.planning.rounds import run_cycle
from microsim.planning.workforce import project_workforce
from microsim.report.wording.plan_findings import findings
from microsim.running.run_settings import RunSettings

SYSTEM = Assumptions.of(generate_rates(regions=5, sexes=1, external=True))
SUBREGIONS = SYSTEM.rates.axes.regions[:3]


@pytest.fixture(scope="module")
def staffed(hand):
    """The cycle from stage 4, for jobs that are given shares of the labour in place."""

    def solve(shares, value_added, behaviour=None, **regulation):
        values = {"year": 2002, "regulation": regulation}
        values["behaviour"] = {"sensitivity": 1} | (behaviour or {})
        plan, parameters = hand.prepared(values, SYSTEM)
        supply = project_workforce(parameters, Labour(), SUBREGIONS, 2002).supply[:, 0]
        table = {"region": SUBREGIONS, "workers": supply * shares, "value_added": value_added}
        requirement, _ = read_requirement(pd.DataFrame(table), plan, parameters)
        return run_cycle(plan, parameters, None, requirement)

    return solve


@settings(max_examples=6)
@example([1.046875, 1, 0.90625], [3, 3, 1], True)  # one grant undoes far more than another does
@given(
    st.lists(st.floats(0.9, 1.15), min_size=3, max_size=3),
    st.lists(st.sampled_from([1, 3, 30]), min_size=3, max_size=3),
    st.booleans(),
)
def test_every_grant_passes_the_test_and_none_overshoots(staffed, shares, value_added, feedback):
    cycle = staffed(shares, value_added, {"feedback": feedback})
    regulated, required = cycle.regulated, cycle.expectation.requirement.net_migrants
    again = expected_values(under_scenario(SYSTEM, cycle.scenario), 2)
    assert regulated.settled
    assert net_migrants(again)[:3] == approx(regulated.net_migrants)
    for decision, need, net in zip(
        regulated.decisions, required, regulated.net_migrants, strict=True
    ):
        if decision.grant.size:
            assert decision.appraisal.efficient
            assert decision.grant.direction * (net - need) < 0.5
        else:
            assert decision.cost == 0
        assert (decision.status in ("met", "no gap")) == (abs(net - need) < 0.5)


def test_a_grant_that_brings_the_migrants_may_leave_workers_short_and_the_findings_say_so(staffed):
    cycle = staffed([1.08, 1, 1], [300, 1, 1], ages=[0, 14])  # it brings few but children
    assert cycle.regulated.decisions[0].status == "met"
    people = expected_values(under_scenario(SYSTEM, cycle.scenario), 2).population[-1]
    short = cycle.expectation.requirement.jobs[0, 0] - 0.8 * people[0, :, 15:65].sum()
    assert cycle.workers_short(0) == approx(short)
    assert f"still be {short:,.0f} workers short" in findings(cycle, None)[1]


def test_the_costs_add_up_to_what_the_scenario_pays(hand):
    plan = hand.plan()
    plan["regulation"] = {"instruments": {"South": "none"}}
    cycle = hand.solve(plan)
    paid = expected_values(under_scenario(hand.parameters, cycle.scenario), 1).incentive_cost.sum()
    assert [d.status for d in cycle.regulated.decisions] == ["met", "unregulated"]
    assert sum(d.cost for d in cycle.regulated.decisions) == approx(10 * paid)


def test_income_lost_outside_the_region_can_be_counted(hand):
    plan = hand.plan()
    plan["regulation"]["outside_income"] = 25
    north = hand.solve(plan).regulated.decisions[0]
    assert north.appraisal.income == approx((70.2 - 25) / 1.25, rel=1e-3)
    assert north.status == "inefficient"


def test_people_are_paid_to_leave_only_for_jobs_that_no_other_grant_fills(staffed):
    plan = [1.15, 0.8, 1.0], [300, 1, 1], {"job_elasticity": 0.1}  # or jobs would fill themselves
    last = {SUBREGIONS[2]: "none"}
    alone = staffed(*plan, instruments=last | {SUBREGIONS[0]: "none"}).regulated.decisions
    assert alone[1].grant.instrument == "release"
    assert alone[1].grant.size > 0
    together = staffed(*plan, instruments=last).regulated.decisions
    assert [decision.status for decision in together[:2]] == ["met", "inefficient"]


def test_nothing_can_be_reached_if_people_ignore_gain(staffed):
    cycle = staffed([1.2, 1, 1], [30, 1, 1], {"sensitivity": 0})
    first = cycle.regulated.decisions[0]
    assert (first.status, cycle.regulated.changes) == ("out of reach", [])
    assert first.reachable == approx(cycle.expectation.expected[0])
    assert "out of reach" in findings(cycle, None)[1]


def test_amenities_are_shared_among_the_people_of_the_plan(hand):
    plan = hand.plan()
    plan["sector"][0] |= {"amenity": "housing", "wage_factor": 1.2}
    plan["sector"][1]["inputs"] = {}
    cycle = hand.solve(plan)
    built = next(iter(cycle.optimisation.strategy.balance.outputs.values()))
    south = cycle.expectation.requirement
    people, builders = south.population[1], built / 25
    factors = {(c.what, c.region): c.factor for c in cycle.expectation.conditions.change}
    assert factors["housing", "South"] == approx(built / people / (20_000 / 1000), abs=1e-6)
    assert factors["income", "South"] == approx(1 + 0.2 * builders / south.jobs[1, 0], abs=1e-6)
    assert ("housing", "North") not in factors


def test_the_agents_confirm_a_right_grant_and_expose_a_wrong_one(hand):
    cycle = hand.solve(hand.plan())
    run = RunSettings(years=1, replicates=100)
    right = confirm(cycle, run)
    assert right.agrees_with(cycle.regulated.net_migrants).all()
    # Arrivals are Poisson. An estimate from 100 replicates has a relative error of 1/sqrt(198).
    assert right.standard_error[0] == approx((137.5 / 100) ** 0.5, rel=3 / 198**0.5)

    north, south = cycle.regulated.decisions
    halved = replace(north, grant=replace(north.grant, size=north.grant.size / 2))
    faulty = replace(cycle, regulated=replace(cycle.regulated, decisions=(halved, south)))
    wrong = confirm(faulty, run)
    assert wrong.agrees_with(cycle.regulated.net_migrants).tolist() == [False, True]
    assert "NOT as calculated in North" in findings(faulty, wrong)[-1]
