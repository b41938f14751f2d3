from io import BytesIO

import openpyxl
import pandas as pd
import pytest

import microsim
from microsim.report import excel as workbook
from microsim.report.excel import workbook_bytes
from microsim.report.workbook_layouts import comparison
from microsim.results.csv import read_table
from microsim.results.folder import ResultFolder

NAMES = ["=1+1", "<r>&</r>", "007", "http://a.invalid", "{=A1}", "NA"]


@pytest.fixture
def folder(tmp_path):
    rows = [
        (replicate, year, region, "T", age, 1000.0 * at + year - 2000 + replicate)
        for replicate in (0, 1)
        for year in (2000, 2001)
        for at, region in enumerate(NAMES)
        for age in (0, 5)
    ]
    columns = ["replicate", "year", "region", "sex", "age", "population"]
    with ResultFolder(tmp_path, "run", {"settings": {"years": 1}}) as out:
        out.write_table("population.csv", pd.DataFrame(rows, columns=columns))
        out.write_table("odd.csv", pd.DataFrame({"rate": [0.0123, None, float("inf")], "ok": True}))
        out.describe(name="=HYPERLINK(1)", illustrative=True, notices=["Deaths were assumed."])
    return tmp_path


def opened(folder):
    return openpyxl.load_workbook(BytesIO(workbook_bytes(folder)))


def test_notes_come_first_and_text_stays_text(folder):
    book = opened(folder)
    notes = dict(book.worksheets[0].values)
    assert (notes["Data"], notes["Note 1"]) == ("=HYPERLINK(1)", "Deaths were assumed.")
    assert "invented" in notes["Illustrative"]
    assert list(dict.fromkeys(cell.value for cell in book["population"]["C"][1:])) == NAMES
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert all(sheet.freeze_panes.endswith("2") for sheet in book)
    assert list(book["odd"].values)[1:] == [(0.0123, True), (None, True), ("inf", True)]
    assert [cell.number_format for cell in book["population"][2][1::4]] == ["0", "#,##0"]
    assert workbook_bytes(folder) == workbook_bytes(folder)


def test_regions_by_years_are_summed_over_ages_and_averaged_over_replicates(folder):
    rows = list(opened(folder)["Simulated by year"].values)
    assert rows[:3] == [("region", 2000, 2001), ("=1+1", 1, 3), ("<r>&</r>", 2001, 2003)]
    assert rows[-1] == ("All", 30_006, 30_018)


def test_a_table_that_does_not_fit_is_named_and_still_summed(folder, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 47)
    book = opened(folder)
    assert "population" not in book
    assert "Simulated by year" in book
    assert "its 48 rows" in dict(book["Notes"].values)["population.csv"]


def test_an_experiment_keeps_its_numbers_and_gains_a_comparison(tmp_path):
    grant = {"name": "Grant", "change": {"what": "incentive", "region": "Silistra", "add": 2}}
    result = microsim.experiment(
        "silistra", grant, years=5, replicates=0, out=tmp_path, report=False
    )
    sheets = pd.read_excel(BytesIO(workbook_bytes(tmp_path)), sheet_name=None, engine="openpyxl")
    effects = read_table(tmp_path / "effects.csv")
    pd.testing.assert_frame_equal(sheets["effects"], effects, check_dtype=False)
    people, cost = (
        result.effect(name, "Silistra", 1980)["expected"].item()
        for name in ("population", "incentive_cost_to_date")
    )
    row = sheets["Comparison"].iloc[0]
    assert row["region"] == "Silistra"
    assert [row["Effect (people)"], row["Cost per extra resident"]] == pytest.approx(
        [people, cost / people]
    )


@pytest.mark.parametrize("exact", [True, False])
def test_a_comparison_is_of_the_region_aimed_at_even_without_expected_values(exact):
    rows = pd.DataFrame({"region": ["City", "Village", "All"] * 2, "scenario": "A", "year": 2030})
    rows["indicator"] = ["population"] * 3 + ["incentive_cost_to_date"] * 3
    rows["difference"], rows["baseline"] = [40, -50, -10, 200, 0, 200], [1e6, 100, 1e6] * 2
    rows["expected"] = rows["difference"] / 2 if exact else float("nan")
    rows = rows.assign(expected_baseline=rows["baseline"], low=0, high=0)
    (row,) = comparison(rows, [{"name": "A", "change": [{"region": "city"}]}]).itertuples()
    assert (row.region, row.effect, row.cost_per_extra_resident) == ("City", 20 if exact else 40, 5)
