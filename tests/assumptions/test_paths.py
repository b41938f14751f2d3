"""Summary paths and targets, from a file and from scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import microsim
from microsim.assumptions.goals import Goal, Patterns
from microsim.assumptions.vital import vital_figures, with_net_migration, with_vital_goals
from microsim.errors import InputError
from microsim.macro.expected import expected_values


def paths(*rows):
    return pd.DataFrame(rows)


def series(result, column, region="All"):
    return result.vital.query("region == @region").set_index("year")[column]


def test_vital_figures_by_hand(flat_rates):
    rates = flat_rates(
        2, [1000, 3000], fertility=0.1, migration=0.01, emigration=0.02, immigrants=5
    )
    rates = replace(rates, mortality=rates.mortality * np.reshape([1, 2], (2, 1, 1)))
    figures = vital_figures(rates, rates.population[..., 0])
    assert figures["total_fertility"] == pytest.approx([2, 2, 2])
    assert figures["life_expectancy"] == pytest.approx([50, 25, 1 / 0.035])
    assert figures["net_migration"] == pytest.approx([80 - 80 + 20, -80 - 240 + 20, 40 - 320])


@given(st.floats(0.3, 8), st.floats(40, 100), st.floats(-2000, 2000))
def test_any_national_figures_are_met_and_keep_the_regions_ratios(towns, children, life, net):
    rates, lived = towns.rates, towns.rates.population.sum(axis=-1)
    goals = [Goal("total_fertility", 4, children, ""), Goal("life_expectancy_M", 4, life, "")]
    met = with_net_migration(
        with_vital_goals(rates, goals, lived, Patterns()), net, lived, Patterns()
    )
    figures = vital_figures(met, lived)
    found = [
        figures[name][-1] for name in ("total_fertility", "life_expectancy_M", "net_migration")
    ]
    assert found == pytest.approx([children, life, net], abs=1e-5)
    assert met.mortality / met.mortality[0] == pytest.approx(rates.mortality / rates.mortality[0])
    assert (met.mortality[:, 0] == rates.mortality[:, 0]).all()
    assert (met.emigration == rates.emigration).all() or not met.immigrants.any()


def test_paths_are_linear_from_the_base_year_and_level_after(country):
    base = microsim.project(country, 1)
    result = microsim.project(
        country,
        22,
        assumptions=paths(
            {"year": 2008, "total_fertility": 1.2, "net_migration": -900},
            {"year": 2016, "total_fertility": 1.6, "life_expectancy_F": 88},
            {"year": 2010, "region": "south", "total_fertility": 2.4, "net_migration": 300},
        ),
    )
    start = series(base, "total_fertility")[2000]
    assert series(result, "total_fertility")[[2004, 2008, 2012, 2021]].tolist() == pytest.approx(
        [(start + 1.2) / 2, 1.2, 1.4, 1.6], abs=1e-3
    )
    assert series(result, "total_fertility", "South").loc[2010:].to_numpy() == pytest.approx(2.4)
    assert series(result, "life_expectancy_F").loc[2016:].to_numpy() == pytest.approx(88)
    assert series(result, "net_migration").loc[2008:].to_numpy() == pytest.approx(-900, abs=0.1)
    south = series(result, "net_migration", "South")
    assert south.loc[2010:].to_numpy() == pytest.approx(300, abs=0.1)


def test_agents_meet_a_population_target_between_two_steps(country):
    start = country.population[2000][0].sum()
    target = paths({"year": 2007, "region": "North", "population": 1.2 * start})
    run = microsim.run(country, years=10, assumptions=target, replicates=2)
    north = run.population.query("region == 'North'").groupby("year")["population"].sum() / 2
    assert north[[2007, 2010]].to_numpy() == pytest.approx(1.2 * start, rel=0.01)
    assert run.validation.verdict != "rejected"
    events = run.components.query("region == 'North' and year < 2007").sum(numeric_only=True) / 2
    net = (
        events["in_migrants"] + events["immigrants"] - events["out_migrants"] - events["emigrants"]
    )
    assert series(run, "net_migration", "North").loc[:2006].sum() == pytest.approx(net, rel=0.05)


@pytest.mark.parametrize(
    ("column", "through"), [("dwellings", "households"), ("jobs", "labour_force")]
)
def test_dwellings_and_jobs_hold_their_base_year_ratio(country, column, through):
    rows = ({"year": y, "region": "Middle", column: x} for y, x in ((2000, 50_000), (2010, 57_500)))
    derived = microsim.project(country, 15, assumptions=paths(*rows)).derived
    found = derived.query("region == 'Middle' and indicator == @through")["value"].to_numpy()
    assert found / found[0] == pytest.approx([1, 1.075, 1.15, 1.15], rel=1e-4)


def test_targets_for_several_regions_and_the_whole(country):
    start = country.population[2000].sum(axis=(1, 2, 3))
    wanted = {"North": 0.9 * start[0], "South": 1.1 * start[2], "All": 1.05 * start.sum()}
    table = pd.DataFrame({"year": 2010, "region": wanted.keys(), "population": wanted.values()})
    closed = replace(country, immigrants=None, emigrants=None)
    for data in (country, closed):
        result = microsim.project(data, 10, assumptions=table)
        found = result.projection.query("year == 2010").groupby("region")["population"].sum()
        assert [found["North"], found["South"], found.sum()] == pytest.approx(
            [*wanted.values()], rel=1e-5
        )
    assert any("Rogers-Castro" in notice for notice in result.notices)


SUMMARY = {
    "change": [
        {"what": "total_fertility", "value": 2.5, "from": 2002, "ramp": 4},
        {"what": "life_expectancy_M", "region": "North", "add": -3, "to": 2004},
        {"what": "net_migration", "value": 4000},
    ]
}


def test_a_scenario_sets_summary_figures_on_top_of_a_path(country):
    path = paths({"year": 2010, "life_expectancy_M": 84})
    baseline = microsim.project(country, 10, assumptions=path)
    projected = microsim.project(country, 10, assumptions=path, scenario=SUMMARY)
    run = microsim.run(country, years=10, sample=0.1, assumptions=path, scenario=SUMMARY)
    for result in (projected, run):
        assert series(result, "total_fertility").loc[2005:].to_numpy() == pytest.approx(
            2.5, abs=0.01
        )
        assert series(result, "net_migration").to_numpy() == pytest.approx(4000, rel=0.005)
        men = [series(x, "life_expectancy_M", "North") for x in (result, baseline)]
        assert (men[0] - men[1]).tolist() == pytest.approx([-3] * 5 + [0] * 5, abs=0.001)
    assert run.validation.verdict != "rejected"
    rogers = projected.projection.query("year == 2010")["population"].sum()
    assert run.expected.population[-1].sum() == pytest.approx(rogers, rel=0.002)


def test_a_scenario_adds_dwellings_and_people_to_the_baselines(country):
    changes = [
        {"what": "dwellings", "region": "North", "add": 3000, "from": 2002, "ramp": 6},
        {"what": "population", "region": "South", "factor": 0.95, "from": 2006, "ramp": 2},
    ]
    before, after = (microsim.project(country, 10, scenario=x) for x in (None, {"change": changes}))
    added = after.derived.assign(value=after.derived["value"] - before.derived["value"])
    households = added.query("region == 'North' and indicator == 'households'")["value"]
    assert households.tolist() == pytest.approx([0, 1500, 3000], abs=1)
    effects = microsim.experiment(country, {"change": changes}, years=10, replicates=0)
    south = before.projection.query("year == 2010 and region == 'South'")["population"].sum()
    row = effects.effect("population", year=2010).query("region == 'South'").iloc[0]
    assert row["expected"] == pytest.approx(-0.05 * south, rel=0.03)
    assumed = microsim.project(replace(country, headship=None), 5, scenario={"change": changes})
    assert any("assumed pattern" in notice for notice in assumed.notices)


@pytest.mark.parametrize("feedback", [False, True])
def test_a_projected_scenario_has_the_effect_that_the_agents_expect(country, feedback):
    change = {"what": "income", "region": "North", "factor": 1.4, "ages": [20, 42], "from": 2003}
    scenario = {"change": [change], "behaviour": {"feedback": feedback}}
    model = microsim.build_model(country, 10, scenario, sample=0.001).hazard_schedule
    before, after = (
        microsim.project(country, 10, scenario=x)
        .projection.query("year == 2010 and region == 'North'")["population"]
        .sum()
        for x in (None, scenario)
    )
    expected = expected_values(model, 10).population[-1, 0].sum()
    assert after - before > 200
    assert after - before == pytest.approx(expected - before, rel=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,life_expectancy_F\n2010,8.5", "row 2: life_expectancy_F cannot be 8.5"),
        ("year,total_fertility\n2005,2\n2010,18", "row 3: total_fertility cannot be 18"),
        (
            "year,region,population\n2010,Nort,9",
            "row 2: unknown region 'Nort'. Did you mean 'North'",
        ),
        ("year,region,population,jobs\n2010,North,9,\n2020,North,,9", "two targets for North"),
        ("year,region,population\n2010,North,9\n2010,North,8", "row 3: gives a second population"),
        (
            "year,region,population\n2002,North,9000000",
            "row 2: population for North is out of reach",
        ),
        ("year,region,population\n2002,North,10", "out of reach"),
        ("year,region,population\n2010,North,-500", "above 0"),
        ("year,net_migration\n2010,1e9", "net_migration cannot be"),
        ("year,life_expectancy\n2010,80", "the data have two sexes"),
        ("year,total_fertilty\n2010,2", "Did you mean 'total_fertility'"),
        ("year,total_fertility\n2010,two", "row 2: total_fertility 'two' is not a number"),
        ("year,total_fertility\n2010,inf", "is not a number"),
        ("year,total_fertility\nsoon,2", "'soon' is not a year"),
        ("year,total_fertility\n1990,2", "sets nothing"),
        ("year,total_fertility\n", "no rows"),
        ("total_fertility\n2", "no column 'year'"),
        ("", "no column 'year'|empty"),
        ("year,region,total_fertility\n2000,,0.1\n2000,North,8", "leave no room"),
    ],
)
def test_bad_assumptions_are_refused(country, tmp_path, text, message):
    (file := tmp_path / "paths.csv").write_text(text)
    with pytest.raises(InputError, match=f"paths.csv.*({message})"):
        microsim.project(country, 5, assumptions=file, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assumptions": "trends"}, "Did you mean 'trend'"),
        ({"assumptions": 3}, "not int"),
        ({"assumptions": paths({"year": 1990, "dwellings": 9})}, "no headship table"),
        ({"scenario": {"change": {"what": "life_expectancy", "value": 8.5}}}, "cannot be 8.5"),
        ({"scenario": {"change": {"what": "total_fertility", "add": 18}}}, "cannot be 19"),
        ({"scenario": {"change": {"what": "net_migration", "add": 1, "ages": "5+"}}}, "leave out"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        microsim.project("silistra", 5, **arguments)


def test_a_file_however_saved_gives_the_same(country, tmp_path):
    table = paths(
        {"year": 2005, "total_fertility": 1.495},
        {"year": 2005, "region": "North", "net_migration": 1200},
    )
    table.to_excel(tmp_path / "book.xlsx", index=False)
    table.to_csv(
        tmp_path / "indexed.csv",
        na_rep="NA",
        columns=["year", "total_fertility", "region", "net_migration"],
    )
    german = "Jahr;Region;Total fertility;Net migration\r\n2005;;1,495;\r\n2005;NORTH;;1.200"
    (tmp_path / "german.csv").write_text(
        f"Plan\r\n\r\n{german}\r\nSource: invented", encoding="utf-16"
    )
    clean = microsim.project(country, 5, assumptions=table).projection
    for file in tmp_path.iterdir():
        assert microsim.project(country, 5, assumptions=file).projection.equals(clean), file.name
