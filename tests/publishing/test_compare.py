import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import microsim
from microsim.cli.main import main
from microsim.data.synthetic import generate_rates
from microsim.errors import InputError
from microsim.forecasting.attribution import PARTS, split_difference
from microsim.results.csv import read_table

PARTS = list(PARTS)
STORED = Path(__file__).parents[1] / "stored"
FERTILE = {"name": "Fertile", "change": [{"what": "fertility", "factor": 1.2}]}
SYSTEM = generate_rates(regions=3, external=True)
FIELDS = dict(
    zip(PARTS, ["population", "fertility", "mortality", "migration", "immigrants"], strict=True)
)


def scaled(**factors):
    changes = {FIELDS[part]: getattr(SYSTEM, FIELDS[part]) * x for part, x in factors.items()}
    return microsim.project(replace(SYSTEM, **changes), 15)


@pytest.fixture(scope="module")
def medium():
    return scaled()


@pytest.mark.parametrize("part", PARTS)
def test_a_change_in_one_input_is_all_charged_to_it(medium, part):
    table = microsim.compare(medium, scaled(**{part: 1.2})).differences
    assert table["difference"].abs().max() > 10
    assert np.allclose(table[part], table["difference"], atol=1e-4)
    assert not table[[*PARTS, "other"]].drop(columns=part).any(axis=None)


@settings(max_examples=5)
@given(st.fixed_dictionaries(dict.fromkeys(PARTS, st.floats(0.5, 2))))
def test_the_parts_add_up_and_change_sign_with_the_order(medium, factors):
    other = scaled(**factors)
    there, back = (microsim.compare(*x).differences for x in [(medium, other), (other, medium)])
    assert np.allclose(there[PARTS].sum(axis=1), there["difference"], atol=1e-4)
    assert np.allclose(there[PARTS], -back[PARTS], atol=1e-4)


def test_a_joint_effect_is_shared_equally(flat_rates):
    """Twice the people, and births where there were none: half of the extra births are each's."""
    barren, fertile = flat_rates(), flat_rates(people=2000.0, fertility=0.02)
    _, parts = split_difference([barren], [fertile], 2005)
    none, some = (microsim.project(flat_rates(fertility=x), 5).projection for x in (0, 0.02))
    survivors, with_births = (x.query("year == 2005")["population"].sum() for x in (none, some))
    births = with_births - survivors
    assert parts[-1, 0, :2] == pytest.approx([survivors + births / 2, 1.5 * births])


def test_the_command_compares_folders_with_areas(tables, areas, tmp_path, capsys):
    for name, scenario in {"2023": None, "high": FERTILE}.items():
        data = tables(areas=areas)
        microsim.project(data, 10, scenario=scenario, out=tmp_path / name, report=False)
    out = tmp_path / "both"
    with pytest.raises(SystemExit, match="0"):
        main(["compare", str(tmp_path / "2023"), f"High={tmp_path / 'high'}", "--out", str(out)])
    table = read_table(out / "comparison.csv")
    assert list(table) == ["result", "year", "region", "indicator", "value", "difference"]
    keys = ["year", "region", "indicator"]
    low, high = (read_table(tmp_path / x / "quoted.csv").set_index(keys) for x in ("2023", "high"))
    found = table[table["result"] == "High"].set_index(keys).loc[high.index]
    assert np.allclose(found["difference"], (high - low)["value"], atol=1e-4)
    north = read_table(out / "differences.csv").query("region == 'North'").iloc[-1]
    assert north["fertility"] == pytest.approx(
        found.loc[(1985, "North", "population"), "difference"]
    )
    sheet = pd.read_excel(out / "results.xlsx", "Side by side", engine="openpyxl")
    assert list(sheet)[2:] == ["2023 (people)", "High (people)"]
    assert "Why they differ" in (out / "report.html").read_text()
    assert "The parts of that are: fertility +" in capsys.readouterr().out


def test_forecasts_are_split_with_a_small_remainder():
    results = [microsim.forecast("silistra", 10, draws=2, scenario=x) for x in (None, FERTILE)]
    end = microsim.compare(results).differences.iloc[-1]
    assert end["fertility"] + end["other"] == pytest.approx(end["difference"])
    assert abs(end["other"]) < 0.01 * end["difference"]


def test_a_later_projection_differs_by_its_start(medium):
    people = medium.projection.query("year == 2005")["population"].to_numpy()
    start = 1.01 * people.reshape(SYSTEM.population.shape)
    later = microsim.project(replace(SYSTEM, base_year=2005, population=start), 10)
    table = microsim.compare(medium, later).differences.query("region == 'All'")
    assert table["year"].tolist() == [2005, 2010, 2015]
    assert table["starting_population"].iloc[0] == pytest.approx(0.01 * people.sum())
    assert np.allclose(table["starting_population"], table["difference"])


def test_steps_that_never_meet_are_compared_on_straight_lines(medium):
    result = microsim.compare(medium, microsim.project(replace(SYSTEM, base_year=2001), 10))
    totals = medium.projection.groupby("year")["population"].sum()
    first = result.differences.query("region == 'All'").iloc[0]
    assert first["starting_population"] == pytest.approx((totals[2000] - totals[2005]) / 5)
    assert any("straight lines" in notice for notice in result.notices)


def test_an_offices_table_is_compared_on_the_regions_that_it_has(tmp_path):
    ours = microsim.project("silistra", 10)
    office = pd.DataFrame({"region": "SILISTRA", "year": [1980, 1985], "population": 180_000})
    result = microsim.compare({"Ours": ours, "Office": office}, out=tmp_path)
    own = ours.projection.query("year == 1985 and region == 'Silistra'")["population"].sum()
    gaps = result.at_end("difference")["Office"]
    assert gaps[["Silistra", "All"]].tolist() == pytest.approx([180_000 - own] * 2)
    assert any("'Office' is a table of populations" in notice for notice in result.notices)


def test_a_released_folder_opens_and_says_what_cannot_be_split():
    result = microsim.compare(microsim.project("silistra", 10), STORED / "format-1" / "run")
    people = read_table(STORED / "format-1" / "run" / "population.csv")
    end = people[people["year"] == result.last_year]
    assert result.at_end().loc["All", "run"] == end["population"].sum() / end["replicate"].nunique()
    assert result.differences.empty
    assert any("an earlier release" in notice for notice in result.notices)


def test_stored_rates_still_open(tmp_path):
    folder = shutil.copytree(STORED / "rates-1", tmp_path / "stored")
    table = microsim.compare(folder, microsim.project("silistra", 5)).differences
    assert table["fertility"].iloc[-1] == pytest.approx(table["difference"].iloc[-1], rel=1e-6)


def test_bad_input_is_refused(medium, tmp_path):
    microsim.calibrate("silistra", 5, align=False, out=tmp_path / "saved")
    late = microsim.project(replace(SYSTEM, base_year=2050), 5)
    for other, message in [
        (microsim.project("silistra", 5), "shares no regions"),
        (late, "They share no years"),
        (tmp_path / "saved", "holds the results of `calibrate`"),
        (tmp_path, "is not a result folder"),
        (tmp_path / "absent", "no such result folder or file"),
        ([], "needs from 2 to 30 results, not 1"),
    ]:
        with pytest.raises(InputError, match=message):
            microsim.compare(medium, other)
