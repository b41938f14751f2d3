import shlex

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.cli.main import main
from microsim.data.synthetic import generate_rates
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.results.csv import read_table

KEYS = ["year", "sex", "age"]
TOTAL = pd.DataFrame({"year": [1995], "population": [9_900_000]})


def nation(result, keys=KEYS):
    return result.projection.groupby(keys)["population"].sum()


def worst(result, control, keys=KEYS):
    return (nation(result, keys).reindex(control.index) / control - 1).abs().max()


@pytest.fixture(scope="module", params=[1, 5])
def system(request):
    return generate_rates(regions=3, people=3_000_000, external=True, width=request.param)


def test_a_control_equal_to_the_projection_changes_nothing(system):
    plain = microsim.project(system, 10)
    for keys in (KEYS, ["year"]):
        same = microsim.project(system, 10, control=nation(plain, keys).reset_index())
        assert same.projection.equals(plain.projection)
        assert any("no rate is changed" in notice for notice in same.notices)


def test_a_rough_control_is_met_in_every_cell(system):
    control = nation(microsim.project(system, 10)).loc[[2005, 2010]]
    ages = control.index.get_level_values("age")
    control = (control * np.where((ages >= 20) & (ages < 40), 1.1, 0.98)).round(-2)
    result = microsim.project(system, 10, control=control.reset_index())
    assert worst(result, control) < 0.002


def test_a_total_is_reached_evenly_in_every_cohort():
    plain, result = (microsim.project("silistra", 25, control=x) for x in (None, TOTAL))
    ratios = (nation(result) / nation(plain)).unstack("year")
    whole = 9_900_000 / nation(plain, "year")[1995]
    assert nation(result, "year")[1995] == pytest.approx(9_900_000, rel=1e-5)
    for step, year in enumerate(range(1975, 2000, 5)):
        assert ratios[year].tolist() == pytest.approx([whole ** (step / 4)] * len(ratios), rel=1e-3)
    later = [x.vital.query("year == 1996")["total_fertility"].iloc[0] for x in (plain, result)]
    assert later[0] == later[1]
    shorter = microsim.project("silistra", 10, control=TOTAL)
    assert np.allclose(nation(shorter), nation(result)[: len(nation(shorter))])


def test_more_children_are_found_among_the_births(tmp_path):
    fertile = {"change": [{"what": "fertility", "factor": 1.1}]}
    control = nation(microsim.project("silistra", 15, scenario=fertile)).loc[[1990]]
    microsim.project("silistra", 15, control=control.reset_index(), out=tmp_path, report=False)
    sums = read_table(tmp_path / "adjustments.csv").groupby("component").sum()
    births = sums.loc["births"]
    assert births["with_control"] / births["without_control"] == pytest.approx(1.1, abs=0.005)
    assert abs(sums.loc["net_external_migration", "with_control"]) < 0.005 * births["with_control"]


def test_the_agents_follow_and_their_accounts_balance():
    control = pd.DataFrame({"year": [1978, 1983], "population": [9_050_000, 9_100_000]})
    run = microsim.run("silistra", years=10, sample=0.005, control=control)
    totals = run.expected.population.sum(axis=(1, 2, 3, 4))
    assert totals[[3, 8]] == pytest.approx(control["population"], rel=0.002)
    assert run.validation.verdict != "rejected"
    events = run.components.sum(numeric_only=True)
    net = events["births"] - events["deaths"] + events["immigrants"] - events["emigrants"]
    people = run.population.groupby("year")["population"].sum()
    assert people[1985] - people[1975] == pytest.approx(net)


def test_ages_are_met_between_five_year_steps():
    plain = microsim.calibrate("silistra", 10)
    people = expected_values(plain, 8).by_age_group()[8].sum(axis=(0, 1))
    wanted = people * np.linspace(1.04, 0.98, len(people))
    control = pd.DataFrame({"year": 1983, "age": plain.axes.ages, "population": wanted})
    controlled = microsim.calibrate("silistra", 10, control=control)
    found = expected_values(controlled, 8).by_age_group()[8].sum(axis=(0, 1))
    assert found == pytest.approx(wanted, rel=0.002)


def test_a_regions_target_still_holds_under_a_control():
    plan = pd.DataFrame({"year": [1995], "region": "Silistra", "population": 200_000})
    result = microsim.project("silistra", 20, assumptions=plan, control=TOTAL)
    people = nation(result, ["year", "region"])[1995]
    assert [people["Silistra"], people.sum()] == pytest.approx([200_000, 9_900_000], rel=1e-4)


def test_finer_and_broader_rows_than_the_datas_are_understood():
    rows = [(1985, sex, age, 70_000) for sex in "FM" for age in range(5)]
    rows += [(1985, "Total", "65+", 1_100_000), (1985, None, None, 9_400_000)]
    control = pd.DataFrame(rows, columns=[*KEYS, "population"])
    found = nation(microsim.project("silistra", 10, control=control), ["year", "age"])[1985]
    sums = [found[0], found.loc[65:].sum(), found.sum()]
    assert sums == pytest.approx([700_000, 1_100_000, 9_400_000], rel=0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,population\n1985,9300\n", "row 2: is out of reach"),
        ("year,population\n1980,900000000\n", "row 2: is out of reach"),
        ("year,population\n1985,-5\n", "row 2: '-5' is not a number of people"),
        ("year,population\n1970,9000000\n", "no population after the base year"),
        ("year,population\n1985,9000000\n1985,9100000\n", "row 3: counts people whom row 2"),
        ("year,region,population\n1985,Silistra,1\n", "a control is for the nation"),
        ("year,age,population\n1985,0-17,2000000\n", "are not whole age groups"),
        ("year,age,population\n1985,all,9000000\n1985,0-64,9500000\n", "more detailed rows"),
    ],
)
def test_a_bad_control_is_refused(tmp_path, text, message):
    (tmp_path / "nation.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        microsim.project("silistra", 10, control=tmp_path / "nation.csv")


def test_a_saved_calibration_keeps_its_control(tmp_path):
    made = microsim.calibrate("silistra", 10, control=TOTAL, out=tmp_path)
    options = {"years": 10, "sample": 0.001, "calibration": tmp_path}
    assert np.allclose(microsim.run("silistra", **options).rogers, made.rogers)
    with pytest.raises(InputError, match="was made with other assumptions"):
        microsim.run("silistra", **options, control=TOTAL.assign(population=9e6))


def test_the_reports_command_repeats_it(tmp_path, monkeypatch):
    control = pd.DataFrame({"year": 1985, "age": ["0-14", "15+"], "population": [2e6, 7.3e6]})
    first = microsim.project("silistra", 10, control=control, out=tmp_path / "first")
    page = (tmp_path / "first" / "report.html").read_text()
    line = page[page.rindex("microsim project silistra") :].partition("<")[0]
    monkeypatch.chdir(tmp_path / "first")
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(line)[1:], "--no-report"])
    again = read_table(tmp_path / "repeated-project" / "projection.csv")
    assert np.allclose(again["population"], first.projection["population"])
