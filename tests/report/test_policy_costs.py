from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.report.policy_costs import INCOMES, comparison, cost_texts


def effects(paid):
    columns = {"population": [30, 20, -45, 5], "incentive_cost_to_date": [paid, 0, 0, paid]}
    table = pd.DataFrame(columns, ["A", "B", "C", "All"]).reset_index(names="region")
    table = table.melt("region", var_name="indicator", value_name="expected")
    table = table.assign(scenario="P", expected_baseline=1000, difference=0, low=0, high=0)
    return pd.concat([table.assign(year=2000, expected=0), table.assign(year=2010)])


@pytest.mark.parametrize(
    ("paid", "keys", "income", "cost", "residents", "unit"),
    [
        (60, {}, None, 60, 30, INCOMES),
        (60, {}, 100, 6000, 30, "money of 2000"),
        (60, {"cost": 4000, "currency": "EUR"}, 100, 10_000, 50, "EUR of 2000"),
        (60, {"cost": 4000, "mean_income": 10}, 100, 4600, 50, "money of 2000"),
        (60, {"cost": 4000}, None, np.nan, 50, "money of 2000"),
        (0, {"cost": 4000}, None, 4000, 50, "money of 2000"),
        (0, {"cost": 4000, "change": []}, None, 4000, 5, "money of 2000"),
    ],
)
def test_costs_by_hand(paid, keys, income, cost, residents, unit):
    scenario = {"name": "P", "change": [{"region": "A"}, {"region": "b"}]} | keys
    (row,) = comparison(effects(paid), [scenario], income).itertuples()
    assert (row.extra_residents, row.unit) == (residents, unit)
    np.testing.assert_equal([row.cost, row.cost_per_extra_resident], [cost, cost / residents])


def test_the_summary_report_and_workbook_agree(tmp_path):
    grant = {"what": "incentive", "region": "Silistra", "add": 2}
    scenario = {"cost": 5e8, "currency": "<b>BGN", "mean_income": 2000, "change": grant}
    result = microsim.experiment(
        "silistra", scenario, years=5, replicates=0, out=tmp_path, excel=True
    )
    people, paid = (
        result.effect(name, "Silistra", 1980)["expected"].item()
        for name in ("population", "incentive_cost_to_date")
    )
    cost = 5e8 + 2000 * paid
    row = pd.read_excel(tmp_path / "results.xlsx", "Comparison", engine="calamine").iloc[0]
    assert [row["Cost"], row["Cost per extra resident"]] == pytest.approx([cost, cost / people])
    assert f"{cost:,.0f} <b>BGN of 1975, which is {cost / people:,.0f} <b>" in result.summary()[0]
    assert f">{cost / people:,.0f}<" in (report := (tmp_path / "report.html").read_text("utf-8"))
    assert "<b>BGN" not in report


def test_a_cost_cannot_be_negative_and_one_that_adds_nobody_says_so():
    with pytest.raises(microsim.InputError, match="cost: should be greater than or equal to 0"):
        microsim.Scenario(cost=-1)
    row = {"cost": 7, "extra_residents": -3, "cost_per_extra_resident": np.nan, "unit": "EUR"}
    assert cost_texts(row) == ("7 EUR", "adds nobody")
    assert cost_texts(row | {"unit": "money of 2000"})[0] == "7 in money of 2000"


def test_effects_are_called_simulated_with_any_component_that_changes_rates():
    class Memory(microsim.Component):  # a user's, which shares its name with one of ours
        def bounds(self, year):
            return None

    grant = {"change": {"what": "incentive", "region": "Silistra", "add": 1}}
    plain = microsim.experiment("silistra", grant, years=2, replicates=0)
    assumptions = replace(plain.parameters, own=(Memory(),))
    assert "for each extra resident" in plain.summary()[0]
    assert "for each simulated extra" in replace(plain, parameters=assumptions).summary()[0]
