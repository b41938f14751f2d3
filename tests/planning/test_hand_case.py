"""Two sectors in two subregions, solved by hand at every stage.

Grain G uses 0.15 + 0.05 of tools, and tools T use 0.1 of grain. Consumption z is 6 of grain to 38
of tools, and nothing is traded. So G = 0.1 T + 6z/44 and T = 0.2 G + 38z/44: T = 4 G, z = 4.4 G.
A worker makes 25 of grain or 10 of tools in the South, or 78 of tools in the North. The wage is 10.
"""

from math import exp, log, sqrt

import numpy as np
import pytest
from pytest import approx

from microsim.planning.plan_tables import cycle_tables


@pytest.fixture(scope="module")
def cycle(hand):
    return hand.solve(hand.plan())


def prices(outcomes):
    return {o.constraint.name: o.shadow_price for o in outcomes if o.binding}


def test_the_base_balance_closes_by_trade(cycle):
    base = cycle.optimisation.base
    assert base.exports == approx([20_000 - 7120 - 9000, 71_200 - 3000 - 1000 - 57_000])
    assert base.jobs.ravel() == approx([900, 900])
    assert base.total("wages").ravel() == approx([9000, 9000])


def test_stage_1(cycle):
    # The North makes 78,000 of tools, so in the South G/25 + (4G - 78,000)/10 = 1,000.
    balance = cycle.optimisation.prospective
    assert list(balance.outputs.values()) == approx([20_000, 78_000, 2000])
    assert balance.consumption == approx(88_000)
    # One more Southerner raises G by 1/0.44, and a Northerner does the work of 7.8 of them.
    assert prices(balance.outcomes)["labour in South, all"] == approx(10)
    assert prices(balance.outcomes)["labour in North, all"] == approx(78)
    assert "capacity of Tools in North" not in prices(balance.outcomes)


def test_stage_2(cycle):
    # Southern tools earn 0.9 and pay 1.0 in wages, so the sector stops making them.
    sectors = cycle.optimisation.sectors
    assert sectors.solutions["Grain"].objective == approx(20_000 * 0.85 - 8000)
    assert sectors.solutions["Tools"].objective == approx(78_000 * 0.9 - 10_000)
    assert prices(sectors.solutions["Tools"].outcomes) == approx({"labour in North, all": 60.2})
    assert sectors.freed.ravel() == approx([0, 200])
    assert sectors.balance.imports == approx([0, 2000])
    assert sectors.balance.exports == approx([200, 0])


def test_stage_3(cycle):
    # The North fills its capacity with 1,110 workers, and G/25 + (4G - 86,580)/10 = 890.
    strategy = cycle.optimisation.strategy
    assert list(strategy.balance.outputs.values()) == approx([21_700, 86_580, 220])
    assert strategy.balance.consumption == approx(95_480)
    assert strategy.held_in_place.consumption == approx(88_000)
    assert prices(strategy.balance.outcomes)["labour in the region, all"] == approx(10)
    assert prices(strategy.balance.outcomes)["capacity of Tools in North"] == approx(68 / 78)
    assert cycle.expectation.requirement.net_migrants == approx([137.5, -137.5])
    assert np.argwhere(cycle.flows).tolist() == [[1, 0, 0]]
    assert cycle.flows.sum() == approx(110)


def movers(people, rate, gain):
    """One review in four ends in a move, and a gain multiplies the odds by exp(5 gain)."""
    odds = exp(5 * gain) / 3
    return people * (1 - exp(-4 * rate * odds / (1 + odds)))


def gain_that_moves(count, people, rate):
    share = -log(1 - count / people) / (4 * rate)
    return log(3 * share / (1 - share)) / 5


# The chance of work, 0.8, goes with the square root of the jobs. Wages stay at one mean income.
NORTH, SOUTH = (0.8 * (sqrt(jobs / 900) - 1) for jobs in (1110, 890))
ARRIVE, LEAVE = movers(100_000, 0.0007, NORTH), movers(1000, 0.2, -SOUTH)
PER_HEAD = (21_700 * 0.85 + 86_800 * 0.9) / 2000


def test_stage_4(cycle):
    # The scenario's factors are rounded to six decimals.
    assert cycle.expectation.expected == approx([ARRIVE, -LEAVE], abs=1e-3)
    assert cycle.expectation.gap == approx([137.5 - ARRIVE, LEAVE - 137.5], abs=1e-3)


def test_stage_5_attracts_to_the_north(cycle):
    # The solver stops within 0.01 of the 40 or so people in the gap.
    grant = 10 * (gain_that_moves(137.5, 100_000, 0.0007) - NORTH)
    extra = 137.5 - ARRIVE
    tables = cycle_tables(cycle, None)
    row, test = tables["regulation"].iloc[0], tables["stage5_efficiency"].iloc[0]
    assert (row.instrument, row.status, row.efficient) == ("attract", "met", True)
    assert [row.regulated, row.incentive, row.cost] == approx([137.5, grant, 137.5 * grant], 5e-4)
    assert test.extra_income == approx(78 * 0.9 / 1.25, 5e-4)
    assert [test.cost_housing, test.cost_schools] == approx([2, 1])
    assert test.cost_incentive == approx(137.5 * grant / extra, 5e-4)
    assert test.net_income_per_head == approx(PER_HEAD)


def test_stage_5_refuses_to_retain_in_the_south(cycle):
    # One year's payment is worth 1 - 1/e of those for life, at this discount rate of 1.
    grant = 10 * (-SOUTH - gain_that_moves(137.5, 1000, 0.2)) / (1 - exp(-1))
    tables = cycle_tables(cycle, None)
    row, test = tables["regulation"].iloc[1], tables["stage5_efficiency"].iloc[1]
    assert (row.instrument, row.status, row.efficient) == ("retain", "inefficient", False)
    assert (row.incentive, row.cost) == (0, 0)
    assert row.regulated == approx(-LEAVE, abs=1e-3)
    assert test.incentive == approx(grant, 5e-4)
    assert test.extra_income == approx((21_700 * 0.85 + 220 * 0.9) / 890 / 1.25, 5e-4)
    # Every resident is paid, not only those who would have left.
    assert test.cost_incentive == approx(grant * (1000 - 137.5 / 2) / (LEAVE - 137.5), 5e-4)
    assert [change.region for change in cycle.regulated.changes] == ["North"]


def test_only_the_efficient_part_of_a_gap_is_closed(hand):
    # The costs are set so that the test breaks even at 120 migrants.
    grant = 10 * (gain_that_moves(120, 100_000, 0.0007) - NORTH)
    plan = hand.plan()
    housing = 78 * 0.9 / 1.25 - PER_HEAD - 120 * grant / (120 - ARRIVE)
    plan["regulation"]["costs"] = {"housing": housing}
    regulated = hand.solve(plan).regulated
    assert regulated.decisions[0].status == "partly efficient"
    assert regulated.decisions[0].appraisal.efficient
    assert regulated.net_migrants[0] == approx(120, abs=0.05)


def test_a_costly_move_gets_no_incentive(hand):
    plan = hand.plan()
    plan["regulation"]["costs"]["housing"] = 6
    regulated = hand.solve(plan).regulated
    assert regulated.decisions[0].status == "inefficient"
    assert regulated.changes == []
    assert regulated.net_migrants[0] == approx(ARRIVE, abs=1e-3)


def test_a_requirement_out_of_reach_reports_the_most_that_can_be_reached(hand):
    # Even if every review in Source ended in a move, fewer than the 330 needed would come.
    plan = hand.plan()
    plan["labour"]["dependants"] = 2
    north = hand.solve(plan).regulated.decisions[0]
    assert north.status == "out of reach"
    assert north.reachable == approx(100_000 * (1 - exp(-4 * 0.0007)))


def test_a_cap_on_the_incentive_limits_the_reach(hand):
    plan = hand.plan()
    plan["regulation"]["max_incentive"] = 0.5
    regulated = hand.solve(plan).regulated
    north = regulated.decisions[0]
    assert (north.status, north.efficient) == ("out of reach", True)
    assert north.grant.size == approx(0.05)
    assert north.reachable == approx(movers(100_000, 0.0007, NORTH + 0.05), abs=1e-3)
    assert regulated.net_migrants[0] == north.reachable
