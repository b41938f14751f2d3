import numpy as np
import pandas as pd
import pytest

from microsim.ageing import decompose_group
from microsim.errors import InputError


def table(name, *rows):
    return pd.DataFrame(rows, columns=["year", "age", name])


def staff(by_year):
    rows = [(y, 20 + 5 * i, n) for y, counts in by_year.items() for i, n in enumerate(counts)]
    return table("population", *rows)


STAFF = staff({2000: [10, 10, 10, 10], 2005: [10, 10, 10, 10], 2010: [0, 10, 10, 10]})
HIRES = table("hires", (2002, 20, 10))
LEAVERS = table("leavers", (2000, 35, 10), (2007, 35, 10))


@pytest.mark.parametrize(
    "events", [{}, {"hires": HIRES}, {"leavers": LEAVERS}, {"hires": HIRES, "leavers": LEAVERS}]
)
def test_a_hiring_freeze_ages_a_workforce(events):
    terms = decompose_group(STAFF, **events, start=2005, end=2010).terms().iloc[0]
    for name in ("total", "changed", "migration", "shapley_migration"):
        assert terms[name] == pytest.approx(32.5 - 30)
    for name in ("preserved", "births", "deaths", "joint"):
        assert terms[name] == pytest.approx(0)


def test_deaths_share_the_effect_of_their_cohort():
    deaths, leavers = table("deaths", (2005, 35, 4)), LEAVERS.assign(leavers=[10, 6])
    terms = decompose_group(STAFF, HIRES, leavers, deaths, 2005, 2010).terms().iloc[0]
    # Deaths are 4 of the oldest cohort's 10 losses, and the cohorts with no events follow that mix.
    assert terms["deaths"] == pytest.approx(0.4 * 2.5)
    assert terms["migration"] == pytest.approx(0.6 * 2.5)


@pytest.mark.parametrize("every", [1, 5])
def test_a_closed_group_ages_a_year_a_year(every):
    rows = [(2000 + t, age + t, 3) for t in range(0, 11, every) for age in range(23, 40)]
    result = decompose_group(table("population", *rows))
    assert result.terms()["total"].tolist() == pytest.approx([10, 10])
    assert np.isfinite(result.table["years"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": STAFF[:4]}, "too few dates"),
        ({"population": STAFF.replace({"age": {25: 27}})}, "ages .* do not line up"),
        ({"population": STAFF.replace({"year": {2005: 2004}})}, "2005 is missing"),
        ({"population": STAFF.drop(columns="age")}, "with the columns"),
        ({"population": STAFF.assign(sex="X")}, "sex must be"),
        ({"hires": HIRES.assign(hires=-1)}, "hires, row 0: hires is '-1'"),
        ({"hires": HIRES.assign(region="Sales")}, "row 0: its region"),
        ({"hires": HIRES.assign(age=25)}, "aged 20 in 2005 has 10 more"),
        ({"start": 2001, "end": 2006}, "2001 is missing"),
        ({"start": 2000, "end": 2020}, "no population for 2020"),
    ],
)
def test_bad_tables(arguments, message):
    with pytest.raises(InputError, match=message):
        decompose_group(**{"population": STAFF} | arguments)
