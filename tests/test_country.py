"""The invented country that the manual practises on."""

import runpy
from pathlib import Path

import pytest

import microsim
from microsim.api.checking import check
from microsim.data.sources import EXAMPLES

PRACTICE = EXAMPLES / "country" / "practice"


def test_its_script_writes_the_same_tables_again():
    script = runpy.run_path(str(Path(__file__).parents[1] / "experiments" / "make_country.py"))
    for name, text in script["files"]().items():
        if name.endswith(".csv"):  # the map's last digits may differ between versions of GEOS
            assert (EXAMPLES / "country" / name).read_text("utf-8") == text, name


def test_its_shocks_are_found_and_nothing_else():
    found = check("country").unusual[["table", "year"]].to_numpy().tolist()
    assert found == [["deaths", 2020], ["deaths", 2021], ["external", 2022]]


def test_its_download_gives_its_population(tmp_path):
    microsim.import_table(PRACTICE / "population-download.csv", "population", out=tmp_path)
    for name in ("births.csv", "deaths.csv"):
        (tmp_path / name).write_bytes((EXAMPLES / "country" / name).read_bytes())
    imported, bundled = (microsim.load_dataset(x).population for x in (tmp_path, "country"))
    assert all((imported[year] == people).all() for year, people in bundled.items())


def test_its_plan_and_its_national_projection_can_be_met():
    def people(region=None, **options):
        cells = microsim.project("country", 20, **options).projection.query("year == 2044")
        return cells["population"][(cells["region"] == region) | (region is None)].sum()

    assert people("Northvale", assumptions="trend") < 57_000
    planned = people("Northvale", assumptions=["trend", PRACTICE / "plan.csv"])
    assert planned == pytest.approx(60_000, rel=0.01)
    assert people(control=PRACTICE / "national.csv") == pytest.approx(960_000, rel=0.002)


def test_its_grant_has_a_range_of_effects_in_each_area_too():
    result = microsim.experiment("country", PRACTICE / "grant.toml", years=5, replicates=0)
    people = result.sensitivity.query("indicator == 'population'")
    effects = people.pivot(index="sensitivity", columns="region", values="expected")
    districts = effects[["Northvale", "Eastmere", "Fellmoor"]].sum(axis=1)
    assert list(effects["North"]) == pytest.approx(list(districts))
    assert 0 < districts[0.02] < districts[0.06] < districts[0.12]
