"""The economy from tables. The small one is invented: Farms make 100, and Mills 200."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microsim
from microsim.errors import InputError
from microsim.planning.balance import optimise
from microsim.planning.economy.regional import read_economy
from microsim.planning.plan_tables import optimisation_tables

MATRIX = """sector,Farms,Mills,Households,Government,Investment,Exports,Output
Farms,10,60,20,0,0,10,100
Mills,20,40,80,30,15,15,200
Imports,5,20
Taxes on products,1,2
Value added,64,78
"""
JOBS = "region,Farms,Mills\nNorth,200,500\nSouth,600,100\nRest of the country,200,400\n"
BY_SEX = """sector,region,sex,workers (thousands)
farms,North,F,0.05
farms,North,M,0.15
farms,South,M,0.6
Mills,North,F,0.5
Mills,South,F,0.1
Total,South,F,0.1
Farms,Elsewhere,F,0.2
Mills,Elsewhere,M,0.4
"""
PRINTED = """Input-output table;;;;;;;;;
Million euro;;;;;;;;;

;;01;02;;;;;;
Code;Product;Farms;Mills;Total;Final consumption by households;Final consumption by government;\
Gross fixed capital formation;Changes in inventories;Gross capital formation;Exports;Total use
01;Farms;10,0;60,0;70,0;20,0;–;1,5;-1,5;0;10,0;100,0
02;Mills;20,0;40,0;60,0;80,0;30,0;12,0;3,0;15,0;15,0;200,0
;Total;30,0;100,0;130,0;100,0;30,0;13,5;1,5;15,0;25,0;300,0
;Compensation of employees;30,0;40,0;70,0;:;:;:;:;:;:;:
;Gross value added;64,0;78,0;142,0;:;:;:;:;:;:;:
;Output at basic prices;100,0;200,0;300,0;:;:;:;:;:;:;:
Source: our office
"""


def coded():
    """As Eurostat lays it out: the user first, several years, and imports as another table."""
    blank = [np.nan] * 4
    table = pd.DataFrame(
        [[10, 60, 20, 0, 0, 10], [20, 40, 80, 30, 15, 15], [100, 200, *blank], [64, 78, *blank]],
        pd.Index(["Farms", "Mills", "P1", "B1G"], name="prod_na"),
        pd.Index(["Farms", "Mills", "P3_S14", "P3_S13", "P51G", "P6"], name="induse"),
    )
    rows = table.T.stack().dropna().rename("OBS_VALUE").reset_index()
    parts = [("DOM", 2000, 1), ("IMP", 2000, 0.1), ("DOM", 1995, 0.5), ("DOM", 2005, 2)]
    return pd.concat(
        rows.assign(stk_flow=flow, TIME_PERIOD=year, OBS_VALUE=rows.OBS_VALUE * factor)
        for flow, year, factor in parts
    ).to_csv(index=False)


@pytest.fixture
def read(hand, tmp_path):
    def read(flows=MATRIX, jobs=JOBS, recipe=None, **economy):
        (tmp_path / "io.csv").write_text(flows, encoding="utf-8")
        (tmp_path / "jobs.csv").write_text(jobs, encoding="utf-8")
        tables = {"flows": {"file": "io.csv"} | (recipe or {}), "employment": "jobs.csv"}
        economy = tables | {"subregions": ["North", "South"]} | economy
        values = {"year": 2001, "money_unit": 250, "economy": economy}
        return read_economy(*hand.prepared(values), tmp_path)

    return read


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"flows": PRINTED},
        {"flows": coded(), "recipe": {"where": {"stk_flow": "DOM"}}},
        {
            "flows": MATRIX.replace("Households", "Haushalte"),
            "recipe": {"labels": {"haushalte": "households"}},
        },
        {"jobs": BY_SEX},
    ],
    ids=["matrix", "printed", "coded", "renamed", "long employment"],
)
def test_tables_are_shared_out_by_employment(read, tables):
    economy = read(**tables)
    farms, mills = economy.plan.sector
    assert [site.output for site in (*farms.sites, *mills.sites)] == approx([20, 60, 100, 20])
    assert mills.inputs == approx({"Farms": 0.3, "Mills": 0.2})
    assert mills.other_inputs == approx(0.11)
    assert mills.capital == approx({"Mills": 0.05})
    size = (0.8 * 64 + 0.6 * 78) / 142
    assert [mills.personal, mills.public] == approx([80 * size, 30 * size])
    assert farms.min_exports == approx((80 - 8 - 36 - 20 * size) / 1.03)
    assert any(notice.startswith("Assumed: each sector's output") for notice in economy.notices)


def test_flows_that_include_imports_balance_with_them(read):
    total = MATRIX.replace(",10,100", ",15,100").replace(",15,200", ",35,200")
    assert read(total.replace("64,78", "69,98")).table.value_added.tolist() == [69, 98]


def test_a_plan_changes_the_sectors_and_may_lack_one(read, hand):
    changes = {"productivity": 1.1, "sites": [{"subregion": "north", "capacity": 150}]}
    plan = read(
        jobs=JOBS.replace("200,5", "0,5").replace("600", "0"), sector={"mills": changes}
    ).plan
    farms, mills = plan.sector
    assert (farms.sites, mills.productivity) == ((), 1.1)
    assert [site.capacity for site in mills.sites] == approx([150, 20.6])
    balance = optimise(plan, hand.parameters).strategy.balance
    assert balance.output[0] == 0 < balance.imports[0]


def test_sites_that_are_alike_change_alike(read, hand):
    # Labour binds, and any mix of the two sectors could be split between the two subregions.
    jobs = "region,Farms,Mills\nNorth,400,400\nSouth,400,400\n"
    stages = optimise(read(jobs=jobs, growth=0.1).plan, hand.parameters)
    north, south = np.reshape(list(stages.strategy.balance.outputs.values()), (2, 2)).T
    assert north == approx(south, rel=0.1)  # the step between the tangents of the last aim


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"flows": MATRIX.replace("Mills,20,40,80", "Mills,20,40,90")},
            "'Mills' does not balance: its uses add up to 210",
        ),
        (
            {"flows": MATRIX.replace("64,78", "54,78")},
            "'Farms' does not balance: its inputs and value added are 90",
        ),
        ({"flows": MATRIX.replace("Mills,20,40,80", "Mills,95,40,5")}, "'Farms' is unproductive"),
        (
            {"flows": MATRIX.replace("10,60", "10,-60")},
            "row 2, column 'Mills': '-60' cannot be used",
        ),
        ({"flows": MATRIX.replace("10,60", "10,x")}, "row 2, column 'Mills': 'x' cannot be used"),
        ({"flows": MATRIX.replace("Households,Government", "A,B")}, "no final consumption"),
        ({"flows": MATRIX + "Farms,1,1,1,1,1,1,1\n"}, "row 7.*same labels"),
        ({"flows": JOBS}, "not a table of flows"),
        ({"flows": ""}, "io.csv: is empty"),
        ({"flows": coded()}, "several of 'stk_flow'.*where = "),
        ({"flows": MATRIX + "Employment,1,1\n"}, "800 workers in 'Farms'.*employment_unit"),
        ({"jobs": JOBS.replace("Mills", "Mils")}, "unknown sector 'Mils'. Did you mean 'Mills'"),
        ({"jobs": BY_SEX.replace("0.05", "about 1")}, "row 2: 'about 1' cannot be used"),
        ({"jobs": BY_SEX.replace("0.15", "")}, "row 3: '' cannot be used"),
        ({"flows": MATRIX.replace("Exports", "Ausfuhr")}, "(?s)not balance.*not used: 'Ausfuhr'"),
        ({"subregions": []}, "row 4.*unknown region 'Rest of the country'"),
        ({"subregions": ["North", "Sink"]}, "no workers in 'Sink'"),
        ({"employment": "absent.csv"}, "absent.csv is not a file"),
        ({"sector": {"Mills": {"productivty": 2}}}, "Mills: unknown key 'productivty'"),
    ],
)
def test_a_bad_table_is_refused_by_sector_or_row(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def test_germanys_multipliers_are_leontiefs_and_the_published_ones(hand, shared_data, tmp_path):
    folder = shared_data / "input_output"
    totals = pd.read_csv(folder / "sectors.csv", index_col="sector")
    flows = pd.read_csv(folder / "flows.csv").pivot(
        index="supplier", columns="user", values="value"
    )
    inverse = np.linalg.inv(np.eye(6) - flows.loc[totals.index, totals.index] / totals.output)
    pd.DataFrame({"North": 100, "South": 120}, totals.index).to_csv(tmp_path / "jobs.csv")
    economy = {name: folder / f"{name}.csv" for name in ("flows", "final_demand", "sectors")}
    economy |= {"employment": tmp_path / "jobs.csv", "employment_unit": 1000}
    read = read_economy(*hand.prepared({"year": 2001, "economy": economy}))
    tables = optimisation_tables(optimise(read.plan, hand.parameters))
    found = tables["multipliers"].output_multiplier.to_numpy()
    assert found == approx(inverse.sum(axis=0), rel=1e-12)
    # Table 15.4 of the Eurostat Manual of Supply, Use and Input-Output Tables (2008).
    assert found == approx([1.7048, 1.8413, 1.8136, 1.6035, 1.5951, 1.3782], abs=5e-5)
    output = totals.output * 220 / (1000 * totals.employment)
    assert tables["base_balance"].output.tolist() == approx(output.tolist())


def test_the_plan_for_new_zealand_ends_staffed(shared_data, tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "new_zealand_plan.py"))
    dataset = microsim.load_dataset(shared_data / "new_zealand")
    script["employment"](dataset).to_csv(tmp_path / "jobs.csv")
    plan = script["plan"](dataset.base_year, tmp_path / "jobs.csv") | {"year": 2010}
    plan["regulation"]["sensitivities"] = []
    result = microsim.plan(plan, data=dataset, align=False, confirm=False)
    gaps = result.tables["rounds"].gap
    assert (len(result.tables["final_labour"]), result.illustrative) == (16, True)
    assert gaps.iloc[-1] < 0.05 * gaps[0]
