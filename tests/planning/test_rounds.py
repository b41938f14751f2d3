"""Closing the cycle, in two subregions that trade people only with each other.

Both make one good, which is all consumed: 30 for each worker in the North, up to 1,500 workers, and
10 in the South. Each has 1,000 workers, so the first plan moves 500 north. The base year's jobs
are 1,000 in each and the chance of work is 0.8, so J jobs bring earnings of 0.8 sqrt(J / 1000).
"""

import re
from dataclasses import replace
from math import exp, log, sqrt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx
from scipy.optimize import brentq

import microsim
from microsim.assumptions.apply import under_scenario
from microsim.macro.expected import expected_values
from microsim.planning import rounds
from microsim.planning.conclusion import break_evens, conclude
from microsim.planning.confirmation import confirm_labour
from microsim.planning.rounds import close_cycle
from microsim.report.wording.plan_findings import outcome
from microsim.running.run_settings import RunSettings

RATE = 0.1  # of moves from the South to the North. Nobody moves back


@pytest.fixture(scope="module")
def pair(hand):
    migration = np.zeros_like(hand.parameters.rates.migration)
    migration[1, 0] = RATE
    return replace(hand.parameters, rates=replace(hand.parameters.rates, migration=migration))


def two_sites(sensitivity=2, north=None, labour=None, **regulation):
    sites = [
        {"subregion": "North", "output": 30_000, "workers": 1000, "capacity": 45_000},
        {"subregion": "South", "output": 10_000, "workers": 1000},
    ]
    sites[0] |= north or {}
    return {
        "year": 2001,
        "money_unit": 4,
        "behaviour": {"sensitivity": sensitivity, "discount_rate": 1, "job_elasticity": 0.5},
        "labour": {"participation": 1, "dependants": 0} | (labour or {}),
        "regulation": {"instruments": {"South": "none"}, "sensitivities": []} | regulation,
        "sector": [{"name": "Good", "personal": 1, "sites": sites}],
    }


UNAIDED = {"instruments": {"North": "none", "South": "none"}}


def pull(moved):
    return 0.8 * (sqrt(1 + moved / 1000) - sqrt(1 - moved / 1000))


def movers(gain, sensitivity):
    odds = exp(sensitivity * gain) / 3
    return 1000 * (1 - exp(-4 * RATE * odds / (1 + odds)))


def gain_that_moves(count, sensitivity):
    share = -log(1 - count / 1000) / (4 * RATE)
    return log(3 * share / (1 - share)) / sensitivity


def grant(moved):
    return 10 * (gain_that_moves(moved, 2) - pull(moved))


def start(cycle, north):
    residents = np.array([[north], [2000.0 - north]])
    return replace(cycle.expectation.requirement.workforce, residents=residents)


@pytest.mark.parametrize("north", [200, 1500])
def test_two_starts_reach_the_fixed_point_found_by_hand(hand, pair, north):
    moved = brentq(lambda m: movers(pull(m), 2) - m, 0, 500)
    assert moved == approx(107.2, abs=0.05)
    cycle = hand.solve(two_sites(**UNAIDED), pair)
    closed = close_cycle(cycle, start(cycle, north))
    assert closed.settled
    assert closed.rounds[0].consumption == approx(20_000 + 20 * north)
    assert closed.final.jobs.ravel() == approx([1000 + moved, 1000 - moved], abs=0.2)
    assert closed.final.round.consumption == approx(40_000 + 20 * moved, abs=4)
    assert closed.free_consumption == approx(50_000, abs=2)


@pytest.mark.parametrize("north", [200, 1500])
def test_a_limit_rises_to_what_the_largest_efficient_grant_brings(hand, pair, north):
    # The first plan yields 25 for each of 2,000 people. A migrant adds 30 and, while the South has
    # more workers than the first plan's 500, takes nothing away. So the grant may cost 5 for each,
    # which is 20 in the units of the incomes. Everyone who moves is paid.
    moved = brentq(lambda m: grant(m) * m / (m - movers(pull(m), 2)) - 20, 110, 329)
    cycle = hand.solve(two_sites(), pair)
    closed = close_cycle(cycle, start(cycle, north))
    (verdict,) = closed.verdicts
    assert closed.settled
    assert (verdict.status, verdict.appraisal.efficient) == ("partly efficient", True)
    assert closed.final.jobs.ravel() == approx([1000 + moved, 1000 - moved], abs=0.4)
    assert closed.final.round.cost == approx(grant(moved) * moved, rel=0.01)
    assert closed.unaided.consumption < closed.final.round.consumption


def test_the_report_and_the_tables_give_money_in_the_units_of_the_incomes(pair, tmp_path):
    moved = brentq(lambda m: grant(m) * m / (m - movers(pull(m), 2)) - 20, 110, 329)
    result = microsim.plan(two_sites(), data=pair, align=False, confirm=False, out=tmp_path)
    assert result.tables["final_measures"]["incentive"].item() == approx(grant(moved), rel=0.01)
    # Each of the 500 who does not move would have added 20 of the plan's units, which are worth 4.
    page = (tmp_path / "report.html").read_text("utf-8")
    given_up = re.search(r"Given up</dt><dd><strong>([\d,]+)", page)[1]
    assert float(given_up.replace(",", "")) == approx(4 * 20 * (500 - moved), abs=4 * 20 * 0.4)


def test_the_plans_own_incentive_is_no_cost_of_staffing_it(hand, pair):
    own = {"change": [{"what": "incentive", "region": "North", "add": 0.2}]}
    final = close_cycle(hand.solve(two_sites(**UNAIDED) | own, pair)).final
    moved = brentq(lambda m: movers(pull(m) + 0.2, 2) - m, 0, 500)
    assert final.supply.incentives.sum() == approx(0.2 * 10 * moved, rel=0.01)
    assert final.round.cost == 0


def test_a_grant_passes_just_above_its_break_even_sensitivity_and_not_below(hand, pair):
    def conclusion(sensitivity):
        return conclude(hand.solve(two_sites(sensitivity, sensitivities=[0.3]), pair))

    found = conclusion(2)
    (even,) = found.break_evens.values()
    assert [bool(conclusion(each * even).closed.final.paid) for each in (0.95, 1.1)] == [
        False,
        True,
    ]
    even = found.first_break_evens[0]
    cycles = [hand.solve(two_sites(each * even), pair) for each in (0.95, 1.1)]
    assert [bool(cycle.regulated.changes) for cycle in cycles] == [False, True]


def test_break_evens_of_known_covers():
    covers = {"early": lambda s: 100 * s, "late": lambda s: s / 2, "never": lambda s: -s}
    covers["bent"] = lambda s: (s / 0.2) ** 2
    covers["jumping"] = lambda s: s * (3 if s < 0.26 else 7)
    found = break_evens(covers, lambda name, s: covers[name](s), [0, 0.02, 0.06, 0.3])
    assert list(found.values()) == approx([0.01, 2, np.nan, 0.2, 0.26], rel=0.05, nan_ok=True)


def test_commuters_follow_the_wage_and_the_distance(hand, pair):
    def share(change=(), **labour):
        labour["commuters"] = [{"origin": "South", "destination": "North", "workers": 100}]
        plan = two_sites(0, labour=labour, **UNAIDED) | {"change": list(change)}
        final = close_cycle(hand.solve(plan, pair)).final
        assert final.supply.workforce.commuters.sum() == approx(0, abs=1e-9)
        north, south = np.sqrt(final.market.requirement.jobs_per_worker.ravel())
        return final.supply.commuters[1, 0, 0] / final.supply.workforce.residents[
            1, 0
        ], north - south

    assert share(commuting_sensitivity=0)[0] == approx(0.1)
    road = {"what": "link", "origin": "North", "destination": "South", "value": 10}
    for change, saved in [((), 0), ([road], 0.5 * 20 / 100)]:
        found, tighter = share(change)
        assert found / (1 - found) == approx(exp(3 * (0.8 * tighter + saved)) / 9, rel=1e-3)


def test_a_new_link_brings_commuters_like_the_others(hand, pair):
    labour = {"commuters": [{"origin": "South", "destination": "North", "workers": 100}]}
    plan = two_sites(labour=labour | {"commuting_sensitivity": 0}, **UNAIDED)
    plan["change"] = [{"what": "link", "origin": "North", "destination": "Sink", "value": 30}]
    supply = close_cycle(hand.solve(plan, pair)).final.supply
    assert supply.commuters[3, 0, 0] == approx(100)
    assert supply.commuters[2].sum() == 0  # linked before, with no commuters


def test_minimums_that_cannot_be_staffed_are_named(hand, pair):
    # With no sensitivity 95.2 move north. Stage 1 needs the minimum to hold with labour in place.
    plan = two_sites(0, **UNAIDED)
    plan["sector"][0]["sites"][1]["minimum"] = 9800
    conclusion = conclude(hand.solve(plan, pair))
    assert conclusion.closed.final.round.gap == approx(movers(0, 0) - 20, abs=0.1)
    text = outcome(conclusion, None)[0]
    assert "CANNOT be staffed: 75 workers in South" in text
    assert "minimum of Good in South" in text


def test_rounds_that_do_not_settle_say_so(hand, pair, monkeypatch):
    monkeypatch.setattr(rounds, "MOST_ROUNDS", 2)
    assert "did NOT settle" in outcome(conclude(hand.solve(two_sites(), pair)), None)[0]


def test_a_table_of_requirements_is_cut_to_the_workers_who_come(pair):
    table = pd.DataFrame({"region": ["North", "South"], "workers": [1500, 500]})
    plan = two_sites(**UNAIDED) | {"sector": []}
    result = microsim.plan(plan, data=pair, requirements=table, align=False, confirm=False)
    moved = brentq(lambda m: movers(0.8 * (sqrt(1 + m / 1000) - sqrt(0.5)), 2) - m, 0, 500)
    assert result.tables["final_labour"].jobs.tolist() == approx([1000 + moved, 500], abs=0.2)
    assert result.tables["rounds"].consumption.isna().all()


def test_the_agents_confirm_the_final_labour_and_expose_a_missing_grant(hand, pair):
    final = close_cycle(hand.solve(two_sites(), pair)).final
    run = RunSettings(years=1, replicates=20)
    supply = final.supply.workforce.supply
    assert confirm_labour(final, run).agrees_with(supply).all()
    assert not confirm_labour(replace(final, paid={}), run).agrees_with(supply).any()


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([0.06, 1]), st.booleans())
def test_any_plan_ends_staffed_and_no_better_than_with_labour_free(
    hand, generated, seed, sensitivity, feedback
):
    values = generated.plan(seed).model_dump(exclude_unset=True) | {"year": 2002}
    values["behaviour"] = {"sensitivity": sensitivity, "feedback": feedback}
    closed = close_cycle(hand.solve(values, generated.system))
    final = closed.final
    assert closed.settled
    assert final.round.consumption <= closed.free_consumption * (1 + 1e-9)
    assert all(verdict.appraisal.efficient for verdict in closed.verdicts if verdict.size)
    again = expected_values(under_scenario(generated.system, final.supply.scenario), 2)
    residents = 0.8 * again.population[-1, :3, :, 15:65].sum(axis=(1, 2))
    assert (final.jobs <= residents + final.supply.workforce.commuters + 0.5).all()


def test_families_change_only_the_confirmation():
    needs = pd.DataFrame({"region": ["Market Town"], "workers": [15_600]})
    plan = {"data": "silistra-subregions", "year": 1977, "regulation": {"sensitivities": []}}
    alone, both = (
        microsim.plan(plan, requirements=needs, replicates=3, sample=0.005, families=families)
        for families in (False, True)
    )
    table = both.tables["final_confirmation"]
    for name in ("final_labour", "final_confirmation"):
        assert both.tables[name][alone.tables[name].columns].equals(alone.tables[name])
    assert table.difference.to_numpy() == approx(table.with_families - table.simulated)
    assert (both.with_families.counts != both.final_confirmation.counts).any()
    assert both.outcome()[-1].startswith("With children moving")


def test_the_final_plan_is_simulated_with_a_users_own_components_too():
    """Half of the people die at 50 times the table's rates, so workers go missing."""
    frail = microsim.OwnTrait("health", ["well", "frail"], [0.5, 0.5], {"frail": {"death": 50}})
    needs = pd.DataFrame({"region": ["Market Town"], "workers": [15_600]})
    plan = {"data": "silistra-subregions", "year": 1977, "regulation": {"sensitivities": []}}
    result = microsim.plan(plan, requirements=needs, replicates=3, sample=0.02, own=[frail])
    table = result.tables["final_confirmation"]
    assert table["with_own"].sum() < 0.95 * table["simulated"].sum()
    assert result.outcome()[-1].startswith("With your own components")
