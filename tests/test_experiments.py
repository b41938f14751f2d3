"""Each policy script runs at a small size, and its finding holds."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

from microsim.results.folder import read_table

FOLDER = Path(__file__).parents[1] / "experiments"


@pytest.fixture
def script(tmp_path, monkeypatch):
    def run(name, years=10, sample=0.01, replicates=2, illustrative=False):
        flags = {"years": years, "sample": sample, "replicates": replicates, "out": tmp_path}
        monkeypatch.setattr("sys.argv", [name, *(f"--{k}={v}" for k, v in flags.items())])
        monkeypatch.syspath_prepend(FOLDER)
        figure = runpy.run_path(str(FOLDER / f"{name}.py"))["figure"]
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        table = read_table(tmp_path / f"{name}.csv")
        assert any("Illustrative" in text.get_text() for text in figure.texts) == illustrative
        assert ("data" in table) == illustrative
        return table

    return run


def test_higher_wages_make_silistra_larger_and_younger(script):
    table = script("wage_rise", sample=0.03, replicates=3).set_index("indicator")
    assert (table.loc[["population", "labour_force"], ["difference", "expected"]] > 0).all(
        axis=None
    )
    assert (table.loc[["mean_age", "old_dependency"], "expected"] < 0).all()


def test_most_of_a_grant_goes_to_those_who_would_have_come_anyway(script):
    expected = script("settlement_grant").set_index("indicator")["expected"]
    grant = 2
    # The grant raises the odds of a move by exp(0.06 * 2), so at most 11% of its takers are new.
    assert expected["cost_per_additional_migrant"] > grant / 0.114
    assert expected["net_migration_to_date"] > 0


def test_a_road_adds_moves_both_ways_and_beyond_its_ends(script):
    table = script("new_road", years=6, illustrative=True)
    moves = table[table["indicator"] != "population"]
    assert set(moves["region"]) == {"Danube Town", "Mill Towns", "Capital City"}
    assert (moves["expected"] > 0).all()


def test_feedback_softens_a_factory_closure(script):
    loss = script("factory_closure", illustrative=True).set_index("feedback")["expected"]
    assert loss[False] < loss[True] < 0


def test_births_add_dependants_first_and_migrants_add_workers(script):
    table = script("ageing_remedies", years=15)
    effects = table.pivot(index="indicator", columns="scenario", values="expected")
    births, migrants = effects["Fertility support"], effects["Higher wages in Silistra"]
    assert max(births["mean_age"], migrants["mean_age"]) < 0
    assert births["labour_force"] == 0 < migrants["labour_force"]
    assert births["dependency_ratio"] > 0 > migrants["dependency_ratio"]


def test_the_effect_of_wages_is_nearly_in_proportion_to_the_sensitivity(script):
    table = script("sensitivity_sweep", years=7)
    low, middle, high = table["expected"][:3]
    assert 2.5 < middle / low < 3.5
    assert 2.5 < high / middle < 3.5
    assert table[["low", "high"]].iloc[-1].tolist() == pytest.approx([low, high])


def test_a_national_average_understates_the_pull_of_concrete_destinations(script):
    table = script("national_average", years=5, illustrative=True)
    assert len(table) == 5
    assert (table["expected"] > 0).all()


def test_pairing_cuts_the_variance_of_an_effect_at_least_fivefold(script):
    assert script("pairing", years=25, sample=0.005, replicates=20)["low"].item() > 5


def test_some_of_the_old_with_a_living_child_have_none_in_their_region(script):
    baseline = script("old_and_alone", years=2, sample=0.02).set_index("indicator")["baseline"]
    assert 0 < baseline["no_living_child_80_plus"] <= baseline["no_child_in_region_80_plus"]
    assert baseline["no_child_in_region_80_plus"] < baseline["women_80_plus"] / 2


def test_a_grant_is_measured_with_and_without_families(script):
    table = script("grant_with_families", years=5, sample=0.03)
    migrants = table[table["indicator"] == "net_migration_to_date"].set_index("scenario")
    assert list(migrants.index) == ["Without families", "With families"]
    assert (migrants["difference"] > 0).all()


def test_three_variants_for_larger_areas_end_in_one_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["variants", "--years=10", f"--out={tmp_path}"])
    runpy.run_path(str(FOLDER / "variants.py"))
    book = tmp_path / "variants" / "comparison" / "results.xlsx"
    sheet = pd.read_excel(book, "Side by side", engine="openpyxl").set_index(
        ["indicator", "region"]
    )
    for area in ("North", "Middle", "South"):
        medium, low, high = sheet.loc["Population", area]
        assert low < medium < high
