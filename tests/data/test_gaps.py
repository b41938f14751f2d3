"""Totals, unknowns and suppressed cells, against hand calculations."""

import pandas as pd
import pytest
from hypothesis import given, strategies as st

from microsim import InputError

DEATHS = "region,age,deaths A,0,1 A,5,2 A,10,5 B,0,6 B,5,2 B,10,30"


def deaths(dataset):
    return dataset.deaths.by_year[2000][:, 0].tolist()


def test_totals_of_every_kind_are_not_counted_twice(tiny):
    totals = "A,Total,8 B,TOTAL,38 Total,0,7 Total,,46 A,0-9,3 B,5+,32"
    assert deaths(tiny(deaths=f"{DEATHS} {totals}")) == [[1, 2, 5], [6, 2, 30]]


def test_a_spreadsheets_row_of_sums(folder):
    folder.write("deaths", folder.text("deaths") + "Total,1530,89974\n")
    assert folder.is_unchanged()


def test_a_total_may_differ_by_rounding_and_no_more(tiny):
    assert "as rounding would" in str(tiny(deaths=f"{DEATHS} A,Total,9").notices)
    with pytest.raises(InputError, match=r"row 7: the total .* is 12, but its parts add up to 8"):
        tiny(deaths=f"{DEATHS} A,Total,12")
    threes = "region,age,deaths A,0,3 A,5,3 A,10,6 B,0,6 B,5,3 B,10,30 A,Total,18"
    assert deaths(tiny(deaths=threes))[0] == [3, 3, 6]


def test_a_country_among_its_regions(folder):
    for table in ("population", "births", "deaths"):
        frame = folder.frame(table)
        country = frame.groupby("age", as_index=False)[table].sum().assign(region="Bulgaria")
        folder.write(table, pd.concat([frame, country]))
    assert folder.is_unchanged()
    assert "left out as sums or parts of other regions" in str(folder.load().notices)
    folder.set('total_regions = ["Bulgaria"]')
    assert folder.is_unchanged()


def test_unknowns_are_shared_in_proportion(tiny):
    dataset = tiny(deaths=f"{DEATHS} A,unknown,16")
    assert deaths(dataset) == [[3, 6, 15], [6, 2, 30]]
    assert "16 deaths of unknown age" in str(dataset.notices)
    assert deaths(tiny(deaths=f"{DEATHS} unknown,0,14")) == [[3, 2, 5], [18, 2, 30]]


def test_an_unknown_destination_is_never_the_origin(tiny):
    dataset = tiny(migration="origin,destination,age,migrants A,unknown,5,4 B,A,5,8 A,A,5,90")
    assert dataset.migration.by_year[2000][:, :, 0, 1].tolist() == [[0, 4], [8, 0]]


@given(st.lists(st.integers(0, 50), min_size=27, max_size=27))
def test_sharing_out_loses_nobody(tiny, counts):
    labels = [
        f"{region},{sex},{age}"
        for region in ("A", "B", "unknown")
        for sex in ("F", "M", "unknown")
        for age in (0, "5+", "unknown")
    ]
    rows = " ".join(f"{label},{count},0" for label, count in zip(labels, counts, strict=True))
    dataset = tiny(external=f"region,sex,age,immigrants,emigrants {rows}")
    assert dataset.immigrants.by_year[2000].sum() == pytest.approx(sum(counts))


@pytest.mark.parametrize("mark", ["..C", ":", "..", "x", "<5"])
def test_a_suppressed_count_is_half_the_smallest_shown(tiny, mark):
    dataset = tiny(migration=f"origin,destination,age,migrants A,B,5,{mark} B,A,5,6")
    assert dataset.migration.by_year[2000][0, 1, 0, 1] == 3
    assert "suppressed cells (1) are taken as 3" in str(dataset.notices)


def test_a_total_then_a_setting_decides_a_suppressed_count(tiny):
    table = "region,age,deaths A,0,.. A,5,.. A,10,5 B,0,6 B,5,.. B,10,30"
    assert deaths(tiny({"suppressed_count": 1}, deaths=table)) == [[1, 1, 5], [6, 1, 30]]
    assert deaths(tiny(deaths=f"{table} A,Total,8 B,Total,38")) == [[1.5, 1.5, 5], [6, 2, 30]]
    assert deaths(tiny(deaths=f"{table} A,Total,8 B,Total,38 Total,5,4"))[0] == [1, 2, 5]


def test_a_gap_between_large_counts_or_rates_is_interpolated(tiny):
    people = "region,age,population A,0,100 A,5,: A,10,400 B,0,300 B,5,200 B,10,150"
    rates = "region,age,rate A,0,0.01 A,5,: A,10,0.04 B,0,0.1 B,5,0.1 B,10,0.1"
    dataset = tiny(population=people, deaths=rates)
    assert dataset.population[2000][0, 0, 1, 0] == 200
    assert deaths(dataset)[0][1] == pytest.approx(0.02)


def test_what_cannot_be_guessed_is_refused(tiny, folder):
    with pytest.raises(InputError, match="row 1: population is not published at any age"):
        tiny(population="region,age,population A,0,: A,5,: A,10,: B,0,300 B,5,200 B,10,150")
    with pytest.raises(InputError, match="no row for region A, age 5-9"):
        tiny(deaths="region,age,rate A,0,0.1 A,10,0.1 B,0,0.1 B,5,0.1 B,10,0.1")
    folder.write("births", folder.frame("births").query("region != 'Silistra'"))
    assert "births.csv: has no figures for region Silistra" in folder.problems()


def test_rows_of_zeros_may_be_left_out(folder):
    folder.write("births", folder.frame("births").query("births > 0"))
    assert folder.is_unchanged()
