import shutil

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.data.areas import Areas
from microsim.data.flow_tables import PairList, Pool
from microsim.data.sources import EXAMPLES
from microsim.errors import InputError
from microsim.results.csv import read_table

NORTH = ["Danube Town", "Market Town", "River Villages"]
GRANT = {"name": "Grant", "change": [{"what": "incentive", "region": "Danube Town", "add": 1.0}]}


def by_region(table, value="value"):
    return table.pivot_table(value, ["year", "indicator"], "region")


def test_a_projection_adds_up_each_area_and_counts_no_region_twice(tables, areas, tmp_path):
    microsim.project(tables(areas=areas), years=10, out=tmp_path, excel=True)
    alone = microsim.project(tables(), years=10).projection.groupby("year")["population"].sum()
    for name in ("derived.csv", "quoted.csv"):
        wide = by_region(read_table(tmp_path / name))
        assert np.allclose(wide["North"], wide[NORTH].sum(axis=1))
        assert np.allclose(wide["South"], wide["Market Town"] + wide["Grain Plain"])
    assert np.allclose(wide["All"].xs("population", level="indicator"), alone)
    sheet = pd.read_excel(tmp_path / "results.xlsx", "Derived by year", engine="openpyxl")
    assert sheet[sheet["region"] == "All"][1985].sum() == pytest.approx(alone[1985])
    page = (tmp_path / "report.html").read_text()
    assert page.index("<h3>North</h3>") < page.index("<h3>Danube Town</h3>")


def test_a_run_quotes_its_areas(tables, areas):
    run = microsim.run(tables(areas=areas), years=5, sample=0.001)
    for table in (run.quoted, run.derived):
        wide = by_region(table)
        assert np.allclose(wide["North"], wide[NORTH].sum(axis=1))


def test_an_areas_interval_is_that_of_its_regions_summed_draws(tables, areas, tmp_path):
    result = microsim.forecast(
        tables(areas=areas), years=5, draws=200, below="North=1", out=tmp_path
    )
    summed = sum(result.intervals.paths(name)[-1] for name in NORTH)
    ends = result.last_year.set_index("region")
    # Each region's draws are ratios to its own undisturbed path, in single precision.
    wanted = np.quantile(summed, [0.1, 0.9])
    assert ends.loc["North", ["low_80", "high_80"]].tolist() == pytest.approx(wanted, rel=1e-5)
    widths = ends["high_80"] - ends["low_80"]
    assert widths["North"] < widths[NORTH].sum() - 1  # which adding up their ends would give
    assert "Population by area" in (tmp_path / "report.html").read_text()


def test_an_areas_migration_leaves_out_moves_inside_it(tables, areas, tmp_path):
    data = tables(areas=areas)
    result = microsim.experiment(data, GRANT, years=5, replicates=2, sample=0.001, out=tmp_path)
    plain = microsim.experiment(tables(), GRANT, years=5, replicates=0)
    wide, alone = (by_region(x.effects, "expected_baseline") for x in (result, plain))
    assert np.allclose(wide[alone.columns], alone, equal_nan=True)
    baseline = microsim.calibrate(data, years=5)
    flows = microsim.macro.expected.expected_values(baseline, 1).flows[0]
    inside = np.isin(baseline.axes.regions, NORTH)
    arriving, leaving = flows[~inside][:, inside].sum(), flows[inside][:, ~inside].sum()
    first = wide["North"][1975]
    assert first[["in_migrants", "out_migrants"]].tolist() == pytest.approx([arriving, leaving])
    assert first["net_migration"] == pytest.approx(arriving - leaving)
    ages, people = wide.loc[1980, "mean_age"], wide.loc[1980, "population"]
    assert ages["North"] == pytest.approx(np.average(ages[NORTH], weights=people[NORTH]))
    assert wide["North"][1980, "ageing_total"] == pytest.approx(
        ages["North"] - first["mean_age"], abs=0.05
    )
    prices = by_region(result.effects, "expected").loc[1980, "cost_per_additional_migrant"]
    assert prices["North"] == pytest.approx(prices["Danube Town"]) == prices["All"]
    costs = [microsim.report.policy_costs.compared(x) for x in (result, plain)]
    assert costs[0]["cost_per_extra_resident"][0] == costs[1]["cost_per_extra_resident"][0]


def test_moves_inside_an_area_are_the_same_for_every_kind_of_flows():
    pool = Pool.of(np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))
    for flows in (pool, np.asarray(pool), PairList.of_table(np.asarray(pool))):
        assert Areas({"A": (0, 2), "B": (1,)}).moves_inside(flows).tolist() == [1 * 6 + 3 * 4, 0]


@pytest.mark.parametrize(
    ("region", "area", "message"),
    [
        ("Danube Twn", "North", "row 1: region 'Danube Twn' is not in the population. Did you"),
        ("Danube Town", "grain plain", "row 1: the area 'grain plain' has the name of a region"),
        ("Danube Town", "All", "has the name of a region, or of their total"),
    ],
)
def test_a_bad_area_is_refused(tables, region, area, message):
    with pytest.raises(InputError, match=message):
        microsim.load_dataset(tables(areas=pd.DataFrame({"region": [region], "area": [area]})))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("area.csv", "region,area\nSilistra,2846\n"),
        ("areas.csv", "region,km2\nSilistra,2846\n"),
        ("areas.csv", "region,area\nSilistra,2846.3\nRest of Bulgaria,108148\n"),
        ("cost_of_living.csv", "region,cost\nSilistra,1\n"),
        ("living.csv", "region,cost\nSilistra,1\n"),
    ],
)
def test_a_file_that_only_has_a_like_name_is_noted_and_left(tmp_path, name, text):
    shutil.copytree(EXAMPLES / "silistra", tmp_path / "data")
    (tmp_path / "data" / name).write_text(text)
    dataset = microsim.load_dataset(tmp_path / "data")
    assert not dataset.areas and not dataset.living
    assert any(name[:-4] in notice and "not read" in notice for notice in dataset.notices)


def test_new_areas_need_no_new_calibration(tables, areas):
    calibration = microsim.calibrate(tables(), years=5)
    run = microsim.run(tables(areas=areas), years=5, sample=0.001, calibration=calibration)
    assert "North" in set(run.derived["region"])
