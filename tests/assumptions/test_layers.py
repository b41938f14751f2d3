"""Assumptions in layers, and changes that build on one another."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import microsim
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.layers import Layer
from microsim.assumptions.path_file import asks_for, layer_sources
from microsim.cli.main import main
from microsim.errors import InputError
from microsim.macro.expected import expected_values

FIGURES = ["total_fertility", "life_expectancy_F", "life_expectancy_M", "net_migration"]
FEEDBACK = {"behaviour": {"feedback": True}}


def row(year=2010, **cells):
    return pd.DataFrame([{"year": year, **cells}])


def vital(data, assumptions=None, *changes, years=15):
    scenario = {"change": changes} if changes else None
    result = microsim.project(data, years, assumptions=assumptions, scenario=scenario)
    return result.vital.set_index(["region", "year"]).sort_index()


def people(result, region, year):
    return result.projection.query("region == @region and year == @year")["population"].sum()


@pytest.fixture(scope="module")
def known(country):
    """With the year before the base year too, so that the trend has something to go on."""
    tables = {}
    for name in ("births", "deaths", "migration", "immigrants", "emigrants"):
        events = getattr(country, name)
        tables[name] = replace(events, by_year=dict.fromkeys([1999, 2000], events.by_year[2000]))
    return replace(country, **tables)


def test_a_file_keeps_the_trend_for_all_that_it_does_not_set(known):
    trend, plan = vital(known, "trend"), row(region="North", total_fertility=2.6)
    both, alone = vital(known, ["trend", plan]), vital(known, plan)
    lives = ["life_expectancy_F", "life_expectancy_M"]
    assert both.loc["South", lives].equals(trend.loc["South", lives])
    assert both.loc["South", "total_fertility"].equals(trend.loc["South", "total_fertility"])
    assert both.loc[("North", 2012), "total_fertility"] == pytest.approx(2.6)
    assert np.ptp(alone.loc["South", lives[0]]) == 0 < 1 < np.ptp(both.loc["South", lives[0]])
    assert vital(known, ["constant", plan]).equals(alone)


def test_a_path_starts_from_the_figure_of_the_layer_under_it(known):
    start = vital(known, "trend").loc[("South", 2000), "life_expectancy_F"]
    path = vital(known, ["trend", row(region="South", life_expectancy_F=90)]).loc["South"]
    assert path.loc[[2000, 2005], "life_expectancy_F"].tolist() == pytest.approx(
        [start, (start + 90) / 2]
    )


def test_a_file_alone_lies_on_the_trend_in_a_forecast(known):
    def central(assumptions):
        result = microsim.forecast(known, 5, draws=100, assumptions=assumptions)
        return result.forecast, result.notices[:]

    plan = row(region="North", total_fertility=2.6)
    (alone, notices), (both, _), (constant, _) = map(
        central, (plan, ["trend", plan], ["constant", plan])
    )
    assert alone.equals(both) and not alone.equals(constant)
    assert "Assumptions: the trend up to 2000, overlaid by the assumptions table." in notices


def test_later_tables_lie_on_the_trend_and_the_audit_follows(known):
    births = known.births.by_year | {2005: known.births.by_year[2000] * 1.5}
    data = replace(known, births=replace(known.births, by_year=births))
    trend, both = vital(data, "trend").loc["North"], vital(data, ["trend", "tables"]).loc["North"]
    assert both["life_expectancy_F"].equals(trend["life_expectancy_F"])
    assert both.loc[2004, "total_fertility"] == trend.loc[2004, "total_fertility"]
    assert both.loc[2005, "total_fertility"] == pytest.approx(5 * births[2005][0].sum())
    for top in ([], [row(total_fertility=1.2)]):
        run = microsim.run(data, years=15, sample=0.02, assumptions=["trend", "tables", *top])
        assert run.validation.verdict != "rejected"


def test_a_regions_file_leaves_the_others_as_the_nations_file_had_them(country):
    nation = row(total_fertility=1.2, life_expectancy_F=88)
    region = row(region="North", total_fertility=2.4, life_expectancy_F=91)
    first, both = vital(country, nation), vital(country, [nation, region])
    assert both.loc["South", FIGURES[:3]].to_numpy() == pytest.approx(
        first.loc["South", FIGURES[:3]].to_numpy()
    )
    assert both.loc[("North", 2012), FIGURES[:2]].tolist() == pytest.approx([2.4, 91])
    notices = microsim.project(country, 5, assumptions=[nation, region]).notices
    assert any("a later layer changes" in notice for notice in notices)


def test_a_stated_target_holds_under_later_layers_that_do_not_replace_it(country, with_later):
    wanted = 1.2 * country.population[2000][0].sum()
    plan = row(region="North", population=wanted)
    for above in (row(total_fertility=3, net_migration=2000), "tables"):
        result = microsim.project(with_later(2003, births=2), 10, assumptions=[plan, above])
        assert people(result, "North", 2010) == pytest.approx(wanted, rel=1e-4)
        assert not any("a later layer" in notice for notice in result.notices)
    other = row(region="North", population=0.9 * wanted)
    result = microsim.project(country, 10, assumptions=[plan, other])
    assert people(result, "North", 2010) == pytest.approx(0.9 * wanted, rel=1e-4)


def test_a_layer_that_is_covered_entirely_is_named(known):
    result = microsim.project(known, 15, assumptions=[row(total_fertility=3), "trend"])
    assert result.vital.set_index(["region", "year"]).sort_index().equals(vital(known, "trend"))
    assert any("is not used: the assumptions table" in notice for notice in result.notices)


def test_a_stack_of_layers_is_listed_once_however_often_it_is_listed():
    stacked = Layer("file", under=Layer("trend"))
    assert [layer.kind for layer in layer_sources(layer_sources(stacked))] == ["trend", "file"]


def test_what_an_argument_asks_for():
    assert layer_sources(None, "trend") == layer_sources([], "trend") == ["trend"]
    assert layer_sources("plan.csv", "trend") == ["trend", "plan.csv"]
    assert layer_sources([" Tables", "plan.csv"], "trend") == ["tables", "plan.csv"]
    assert asks_for(["trend", row(), "tables"], "trend")
    assert not asks_for(["trend", "constant"], "trend")
    with pytest.raises(InputError, match="has 21 layers"):
        layer_sources(["tables"] * 21)


@pytest.mark.parametrize("what", ["total_fertility", "life_expectancy_F", "net_migration"])
@settings(max_examples=4)
@given(sizes=st.tuples(st.floats(-1, 1), st.floats(-1, 1)), nation_first=st.booleans())
def test_a_change_adds_to_what_the_one_before_it_made(country, what, sizes, nation_first):
    unit = {"total_fertility": 0.4, "life_expectancy_F": 3, "net_migration": 200}[what]
    regions = ("All", "North") if nation_first else ("North", "All")
    changes = [
        {"what": what, "add": unit * size} | ({} if region == "All" else {"region": region})
        for size, region in zip(sizes, regions, strict=True)
    ]
    first, both = (vital(country, None, *changes[:count], years=5) for count in (1, 2))
    added = (both - first).loc[regions[1], what]
    assert added.to_numpy() == pytest.approx(unit * sizes[1], abs=unit / 1000)


def test_a_region_keeps_its_share_of_a_later_national_change(country):
    region, nation = {"region": "North", "add": 1}, {"add": 3}
    changes = [{"what": "life_expectancy", **change} for change in (region, nation)]
    gained = vital(country, None, *changes) - vital(country)
    assert gained.loc[("North", 2005), "life_expectancy_F"] == pytest.approx(4, abs=0.2)


def test_people_are_added_to_those_whom_earlier_changes_bring(country):
    births = {"what": "total_fertility", "add": 1}
    plan = {"what": "population", "region": "North", "add": 500, "ramp": 5}
    first, both = (
        people(microsim.project(country, 10, scenario={"change": changes}), "North", 2010)
        for changes in ([births], [births, plan])
    )
    assert both - first == pytest.approx(500, abs=1)


@pytest.mark.parametrize("set_by", ["file", "scenario"])
def test_a_target_is_met_with_feedback(country, set_by):
    wanted = 1.4 * country.population[2000][0].sum()
    strong = {"behaviour": {"feedback": True, "sensitivity": 0.12}}
    change = {"what": "population", "region": "North", "value": wanted, "ramp": 10}
    given = {"assumptions": row(region="North", population=wanted), "scenario": strong}
    given = given if set_by == "file" else {"scenario": strong | {"change": change}}
    model = microsim.build_model(country, 10, sample=0.001, **given).hazard_schedule
    assert expected_values(model, 10).population[-1, 0].sum() == pytest.approx(wanted, rel=0.01)
    projected = microsim.project(country, 10, **given)
    assert people(projected, "North", 2010) == pytest.approx(wanted, rel=0.002)


def test_one_baseline_meets_its_target_under_each_behaviour(country):
    wanted = 1.3 * country.population[2000][0].sum()
    made = microsim.calibrate(country, 5, assumptions=row(2005, region="North", population=wanted))
    for sensitivity in (0.5, 0.05, 0.5):
        scenario = microsim.Scenario(behaviour={"feedback": True, "sensitivity": sensitivity})
        model = under_scenario(made.parameters, scenario, made.alignment)
        assert expected_values(model, 5).population[-1, 0].sum() == pytest.approx(wanted, rel=0.01)


def test_with_feedback_a_policy_still_moves_a_region_off_its_target(country):
    wanted = 1.2 * country.population[2000][0].sum()
    rise = FEEDBACK | {"change": {"what": "income", "region": "North", "factor": 1.5}}
    plan = row(region="North", population=wanted)
    effects = microsim.experiment(country, rise, years=10, replicates=0, assumptions=plan)
    north = effects.effect("population", year=2010).query("region == 'North'").iloc[0]
    assert north["expected"] > 0.005 * wanted


def test_vital_figures_follow_a_users_own_risks(country):
    """Where everyone has the risk, the figures are those of tables with that factor."""
    factors = {"death": 2, "birth": 0.5, "review": 1.5, "emigration": 3}
    tables = {
        "death": "deaths",
        "birth": "births",
        "review": "migration",
        "emigration": "emigrants",
    }
    scaled = {}
    for process, name in tables.items():
        events = getattr(country, name)
        scaled[name] = replace(events, by_year={2000: events.by_year[2000] * factors[process]})

    def figures(data, risks):
        trait = microsim.OwnTrait("frailty", ["fit", "frail"], lambda age: [0, 1], {"frail": risks})
        run = microsim.run(data, years=5, sample=0.01, own=[trait], align=False)
        return run.vital[FIGURES].to_numpy()

    found, plain = figures(country, factors), replace(country, **scaled)
    assert found == pytest.approx(figures(plain, {"death": 1}), abs=0.001)
    assert found[:, :3] == pytest.approx(
        microsim.project(plain, 5).vital[FIGURES[:3]].to_numpy(), abs=0.01
    )


def test_a_calibration_keeps_its_layers(known, tmp_path):
    layers = ["trend", row(total_fertility=1.2), row(region="North", net_migration=50)]
    made = microsim.calibrate(known, 10, assumptions=layers, out=tmp_path)
    for again in (None, layers):
        model = microsim.build_model(
            known, 10, calibration=tmp_path, assumptions=again, sample=0.001
        )
        assumptions = model.hazard_schedule.parameters
        assert assumptions.layers == made.parameters.layers and len(assumptions.layers) == 3
        assert (assumptions.ahead[9].mortality == made.parameters.ahead[9].mortality).all()
    with pytest.raises(InputError, match=r"other assumptions \(trend, then the assumptions table"):
        microsim.run(known, calibration=tmp_path, assumptions=layers[1:])


def test_every_part_of_a_result_names_its_layers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    row(1990, total_fertility=1.2).to_csv("low.csv", index=False)
    row(1990, region="Silistra", population=190_000).to_csv("plan.csv", index=False)
    flags = "--assumptions low.csv --assumptions plan.csv"
    with pytest.raises(SystemExit, match="0"):
        main(f"project silistra --years 5 {flags}".split())
    (out,) = tmp_path.glob("results/*-low-plan")
    line = "Assumptions: constant rates of 1975, overlaid by low.csv, then by plan.csv."
    assert line in capsys.readouterr().err and line in (out / "report.html").read_text()
    assumed = json.loads((out / "run.json").read_text())["assumptions"]
    assert assumed["summary"] == line
    assert [layer["file"] for layer in assumed["layers"]] == ["low.csv", "plan.csv"]
