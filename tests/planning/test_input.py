"""Plan files and tables of requirements, as people write them."""

import pandas as pd
import pytest
from pytest import approx

import microsim
from microsim.errors import InputError
from microsim.planning.labour_table import read_requirement


@pytest.fixture
def read(hand, tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "needs.csv"
        path.write_bytes(text.encode(encoding))
        values = {key: hand.plan()[key] for key in ("year", "labour")}
        return read_requirement(path, *hand.prepared(values))

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("region,workers,income\nNorth,1110,12.5\nSouth,890,10\n", "utf-8"),
        ("Needs\r\n\r\nRegion;Workers;Income\r\nsouth;890;10\r\nNORTH;1.110;12,5\r\n", "utf-16"),
        ("region,workers (thousands),income\nNorth,1.11,12.5\nSouth,0.89,10\nTotal,2,\n", "utf-8"),
        (
            "year,region,qualification,workers,income\n2005,North,all,1,1\n"
            "2001,North,all,1110,12.5\n2001,South,all,890,10\nSource: our office\n",
            "utf-8-sig",
        ),
    ],
)
def test_tables_in_several_styles_give_one_requirement(read, text, encoding):
    requirement, notices = read(text, encoding)
    assert requirement.net_migrants == approx([137.5, -137.5])
    assert requirement.wages.ravel() == approx([1.25, 1])
    assert requirement.income_created == approx([12.5, 10])
    assert any("no value_added" in notice for notice in notices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,workers\nNorht,5\n", "row 2: unknown region 'Norht'. Did you mean 'North'"),
        ("region,workers\nNorth,5\nnorth,6\n", "row 3: is a duplicate of row 2"),
        ("region,workers\nNorth,-5\n", "row 2: workers '-5' cannot be used"),
        ("region,workers\nNorth,\nSouth,5\n", "row 2: workers '' cannot be used"),
        ("region,workers\nNorth,5\nSouth,\n", "row 3: gives no number for 'South'"),
        ("region,staff\nNorth,5\n", "no column 'workers'.*'staff'"),
        ("region,year,workers\nNorth,1999,5\n", "no rows for 2001"),
        ("region\tworkers\nNorth\t1,110\n", "in workers '1,110'.*no thousands separator"),
        ("", "is empty"),
    ],
)
def test_a_bad_table_is_refused_by_row_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"needs.csv.*{message}"):
        read(text)


def test_a_table_by_qualification_must_have_every_one():
    table = pd.DataFrame({"region": ["Market Town"], "qualification": ["basic"], "workers": [5]})
    with pytest.raises(InputError, match="no row for Market Town, higher"):
        microsim.plan({"year": 1976}, data="silistra-subregions", requirements=table, align=False)


def edit(plan, path, value):
    *parents, last = path
    for key in parents:
        plan = plan[key]
    plan[last] = value


COMMUTERS = [{"origin": "South", "destination": "North", "workers": 5000}]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["yaer"], 1, "unknown key 'yaer'. Did you mean 'year'"),
        (["year"], 2000, "year: must be 1 to 300 years after the base year"),
        (["money_unit"], 1e-300, "money_unit: 1e-300 is too small"),
        (["format"], 2, "newer release"),
        (["sector"], [], "to begin at stage 1"),
        (["requirements"], "needs.csv", "not both"),
        (["sector", 0, "name"], "tools", "the sector 'tools' appears twice"),
        (["sector", 0, "inputs"], {"Tool": 0.1}, "unknown sector 'Tool'. Did you mean 'Tools'"),
        (["sector", 0, "inputs"], {"Tools": 15}, "30% is 0.3"),
        (["sector", 0, "amenity"], "housing", "is an amenity, which only people use"),
        (["sector", 0, "sites", 0, "subregion"], "Suoth", "Did you mean 'South'"),
        (["sector", 0, "sites", 0, "workers"], 0, "sites 1, workers: a site needs some workers"),
        (["sector", 1, "sites", 0, "minimum"], 10**6, "(?s)infeasible.*minimum of Tools in North"),
        (["labour", "commuters"], COMMUTERS, "than the 1,000 who live there"),
        (["regulation", "ages"], "young", "write ages"),
        (["regulation", "costs"], {"housing": {"Nort": 1}}, "housing: unknown subregion 'Nort'"),
        (["behaviour", "sensitivty"], 1, "Did you mean 'sensitivity'"),
    ],
)
def test_a_bad_plan_is_refused_by_key_and_cause(hand, path, value, message):
    plan = hand.plan()
    edit(plan, path, value)
    with pytest.raises(InputError, match=message):
        microsim.plan(plan, data=hand.parameters, align=False, confirm=False)
