"""Stages 1 to 3, beyond the case solved by hand."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

from microsim.assumptions.base import Assumptions
from microsim.data.synthetic import generate_rates
from microsim.macro.rogers import leslie_projection
from microsim.migration.graph import region_graph
from microsim.planning.balance import optimise
from microsim.planning.plan_file import Labour
from microsim.planning.programme import InfeasiblePlan
from microsim.planning.requirement import Requirement, required_by, required_flows
from microsim.planning.supply import Commuting
from microsim.planning.workforce import family_size, project_workforce

SYSTEM = Assumptions.of(generate_rates(regions=5, qualifications=2))
REGIONS, LEVELS = SYSTEM.rates.axes.regions, SYSTEM.rates.axes.qualifications


@given(st.integers(0, 10**6))
def test_balances_close_and_freeing_labour_never_does_harm(generated, seed):
    stages = optimise(generated.plan(seed), SYSTEM)
    strategy, supply = stages.strategy, stages.production.workforce.supply
    for balance in (stages.prospective, strategy.held_in_place, strategy.balance):
        uses = balance.materials + balance.investment + balance.personal + balance.public
        assert balance.output + balance.imports == approx(uses + balance.exports, rel=1e-7)
        assert balance.imports.sum() <= balance.exports.sum() + 1e-4
    for balance in (stages.prospective, stages.sectors.balance, strategy.held_in_place):
        assert (balance.jobs <= supply + 1e-4).all()
        assert balance.investment.sum() <= 3000 + 1e-4
    assert (strategy.balance.jobs.sum(axis=0) <= supply.sum(axis=0) + 1e-4).all()
    assert strategy.balance.consumption >= strategy.held_in_place.consumption - 1e-4
    assert strategy.held_in_place.consumption >= stages.prospective.consumption - 1e-4
    income = sum(each.income * output for each, output in stages.prospective.outputs.items())
    assert sum(s.objective for s in stages.sectors.solutions.values()) >= income - 1e-4


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_of_money_changes_nothing(generated, unit):
    def requirement(plan):
        stages = optimise(plan, SYSTEM)
        return required_by(stages.production, stages.strategy.balance, SYSTEM)

    plain, scaled = requirement(generated.plan(1)), requirement(generated.plan(1, unit))
    assert scaled.jobs == approx(plain.jobs)
    assert scaled.income_created == approx(plain.income_created)


def test_a_sector_mechanises_as_far_as_its_investment_allows(hand):
    # At capacity, 0.05 (27,000 + m) = 2,100 gives m = 15,000, which saves 120 of 1,080 workers.
    plan = hand.plan()
    grain, tools = plan["sector"]
    grain["technique"] = [{"name": "tractors", "labour": 0.8, "capital": 2}]
    grain["sites"][0]["capacity"] = 27_000
    tools["sites"].pop()
    plan["limits"] = {"investment": 2100}
    sectors = optimise(*hand.prepared(plan)).sectors
    assert list(sectors.balance.outputs.values())[:2] == approx([12_000, 15_000])
    assert sectors.balance.jobs[1] == approx([960])
    assert "tractors" in {activity.technique for activity in sectors.adopted}


def test_an_infeasible_plan_names_the_constraints_in_conflict(hand):
    plan = hand.plan()
    plan["limits"] = {"personal_consumption": 9000, "investment": 500, "materials": 10**6}
    with pytest.raises(InfeasiblePlan) as caught:
        optimise(*hand.prepared(plan))
    # 9,000 of grain needs 450 of investment, and the tools that go with it need more grain.
    assert {line.strip().split(" (")[0] for line in caught.value.problems[1:]} == {
        "personal consumption",
        "investment",
        "balance of Grain",
        "balance of Tools",
        "imports of Grain",
        "imports of Tools",
    }


@pytest.mark.parametrize(
    ("limits", "grain", "name", "consumption"),
    [
        ({"materials": 5500}, {}, "materials", 44_000),  # 0.15 G + 0.1 T = 0.55 G
        ({"investment": 500}, {}, "investment", 44_000),  # 0.05 G
        ({"wages": 7120}, {}, "wages", 34_320),  # 10 (G/25 + 4G/78), so G = 7,800
        ({}, {"max_wages": 4000}, "wages of Grain in South", 44_000),
    ],
)
def test_each_limit_binds_where_it_should(hand, limits, grain, name, consumption):
    plan = hand.plan() | {"limits": limits}
    plan["sector"][0]["sites"][0] |= grain
    balance = optimise(*hand.prepared(plan)).prospective
    assert balance.consumption == approx(consumption)
    assert {o.constraint.name: o.shadow_price for o in balance.outcomes}[name] > 0


def test_labour_is_the_leslie_population_of_working_age_with_commuters():
    flow = {"origin": REGIONS[4], "destination": REGIONS[0], "qualification": LEVELS[1]}
    labour = Labour(participation=0.7, commuters=[flow | {"workers": 50}])
    working = leslie_projection(SYSTEM.rates, 25)[:, 0, :, 3:13].sum(axis=(1, 2))
    for year, people in [(2025, working[5]), (2007, 0.6 * working[1] + 0.4 * working[2])]:
        workforce = project_workforce(SYSTEM, labour, REGIONS[:1], year)
        assert workforce.supply.sum() == approx(0.7 * people + 50)
        assert workforce.commuters.tolist() == [[0, 50]]


def test_commuting_among_thousands_of_regions_has_every_distance(hand, monkeypatch):
    usual = Commuting.of(*hand.prepared(hand.plan()))
    monkeypatch.setattr("microsim.assumptions.conditions.MOST_PAIRED_REGIONS", 0)
    assert Commuting.of(*hand.prepared(hand.plan())).pull == approx(usual.pull)


def test_families_follow_the_ages_of_the_movers(hand):
    population = hand.parameters.rates.population.copy()
    population[:, 0, 1] = population[:, 0, 4] / 2
    parameters = replace(
        hand.parameters, rates=replace(hand.parameters.rates, population=population)
    )
    assert family_size(parameters, Labour(participation=0.5), ["North"]) == approx(3)


@given(
    st.lists(st.integers(-500, 500), min_size=3, max_size=3), st.integers(0, 1000), st.booleans()
)
def test_flows_cost_what_the_network_simplex_finds(needs, seed, surplus_leaves):
    lengths = np.random.default_rng(seed).integers(10, 200, 6).tolist()
    pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2)]
    graph = region_graph(REGIONS, [(*pair, km) for pair, km in zip(pairs, lengths, strict=True)])
    workforce = project_workforce(SYSTEM, Labour(), REGIONS[:3], 2000)
    jobs = workforce.supply + np.outer(needs, [1, 0])
    requirement = Requirement(workforce, jobs, np.ones(3), 1, surplus_leaves, jobs**0, jobs**0)
    flows = required_flows(requirement, replace(SYSTEM, graph=graph))[..., 0]
    net = flows.sum(axis=0) - flows.sum(axis=1)
    assert net[:3] == approx(requirement.net_workers[:, 0], abs=1e-5)
    if not surplus_leaves:
        assert flows[:, 3:].sum() == approx(0, abs=1e-5)
        return
    network = graph.to_directed()
    nx.set_node_attributes(network, dict(enumerate(needs)), "demand")
    network.add_node("outside", demand=-sum(needs))
    for region in (3, 4):
        network.add_edge(*(region, "outside")[:: -1 if sum(needs) > 0 else 1], distance=0)
    km = (flows * nx.floyd_warshall_numpy(graph, weight="distance")).sum()
    assert km == approx(nx.min_cost_flow_cost(network, weight="distance"), abs=1e-3)
