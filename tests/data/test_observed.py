"""Rates from tables, hard cells included."""

import numpy as np
import pytest

from microsim import InputError, load_dataset
from microsim.data.observed import exposure, observed_rates

EMPTY = "region,age,population A,0,100 A,5,0 A,10,50 B,0,300 B,5,200 B,10,150"
NOBODY_MOVES = "origin,destination,age,migrants"


def dated(*years):
    rows = (f"{y},{r},{a},{n}" for y, n in years for r in "AB" for a in (0, 5, 10))
    return "year,region,age,population " + " ".join(rows)


def test_rates_are_events_over_people(tiny):
    rates = observed_rates(tiny())
    assert rates.mortality[:, 0].tolist() == [[0.01, 0.01, 0.1], [0.02, 0.01, 0.2]]
    assert rates.fertility.tolist() == [[0, 0.05, 0], [0, 0.1, 0]]
    assert rates.migration[:, :, 0, 1].tolist() == [[0, 0.02], [0.04, 0]]


def test_exposure(tiny):
    dataset = tiny(population=dated((2000, 100), (2001, 200), (2005, 600)))
    years = (1990, 2000, 2001, 2002, 2005, 2010)
    assert [exposure(dataset, year)[0, 0, 0] for year in years] == [100, 150, 200, 300, 600, 600]


def test_each_table_gives_its_latest_year(tiny):
    tables = {
        "population": dated((1995, 100), (2000, 100)),
        "births": "year,region,age,rate 1995,A,5,0.1 1995,B,5,0.1 2001,A,5,0.2 2001,B,5,0.2",
        "external": "year,region,age,immigrants,emigrants 2001,A,5,7,10",
        "economy": "year,region,income 2001,A,1 2001,B,2",
    }
    early, late = (observed_rates(tiny(**tables), year) for year in (2000, 2001))
    assert (early.fertility[0, 1], early.immigrants.sum()) == (0.1, 0)
    assert (late.fertility[0, 1], late.immigrants.sum(), late.emigration[0, 0, 1]) == (0.2, 7, 0.1)
    assert "economy: starts in 2001" in str(early.notices)
    with pytest.raises(InputError, match="births: starts in 1995, after the base year 1990"):
        load_dataset(tiny(**tables), base_year=1990)


def test_an_empty_cell_takes_the_rate_of_all_regions(tiny):
    deaths = "region,age,deaths A,0,1 A,10,5 B,0,6 B,5,2 B,10,30"
    births = "region,age,births A,5,0 B,5,20"
    dataset = tiny(population=EMPTY, deaths=deaths, births=births, migration=NOBODY_MOVES)
    rates = observed_rates(dataset)
    assert (rates.mortality[0, 0, 1], rates.fertility[0, 1]) == (0.01, 0.1)
    assert "nobody in them (1)" in str(rates.notices)


def test_events_in_an_empty_cell_are_refused_or_pooled(tiny):
    dataset = tiny(population=EMPTY)
    with pytest.raises(InputError) as error:
        observed_rates(dataset, migration=np.zeros((2, 2, 1, 3)))
    places = [problem.split(":")[0] for problem in error.value.problems]
    assert places == ["births, row 1", "deaths, row 2", "migration, row 1"]
    rates = observed_rates(tiny({"events_in_empty_cells": "pool"}, population=EMPTY))
    assert rates.mortality[0, 0, 1] == (2 + 2) / 200


def test_a_guessed_count_in_an_empty_cell_is_no_fault(tiny):
    deaths = "region,age,deaths A,0,1 A,5,.. A,10,5 B,0,6 B,5,2 B,10,30"
    births = "region,age,births B,5,20"
    dataset = tiny(population=EMPTY, deaths=deaths, births=births, migration=NOBODY_MOVES)
    assert observed_rates(dataset).mortality[0, 0, 1] == 2.5 / 200


def test_an_age_that_is_empty_everywhere_takes_the_nearest(tiny):
    people = "region,age,population A,0,100 A,5,200 A,10,0 B,0,300 B,5,200 B,10,0"
    dataset = tiny(population=people, deaths="region,age,deaths A,5,2 B,5,6 A,10,0")
    assert observed_rates(dataset).mortality[:, 0, 2].tolist() == [0.02, 0.02]


def test_no_deaths_in_the_open_group(tiny):
    rates = observed_rates(tiny(deaths="region,age,deaths A,0,1 A,10,0 B,0,1 B,10,30"))
    assert rates.mortality[:, 0, 2] == pytest.approx([30 / 200, 30 / 150])
    with pytest.raises(InputError, match=r"no deaths at ages 10\+ in any region"):
        observed_rates(tiny(deaths="region,age,deaths A,0,1 A,10,0 B,0,1 B,10,0"))


def test_flows_without_sex_give_both_sexes_one_rate(tiny):
    rows = (f"{r},{s},{a},{n}" for r in "AB" for s, n in (("F", 30), ("M", 10)) for a in (0, 5, 10))
    rates = observed_rates(tiny(population="region,sex,age,population " + " ".join(rows)))
    assert rates.migration[0, 1, :, 1].tolist() == [0.1, 0.1]
    assert rates.sex_shares == pytest.approx([1 / 2.05, 1.05 / 2.05])


def test_intervals_and_stayers(tiny):
    table = "origin,destination,migrants A,A,90 A,B,10"
    moves = tiny({"migration": {"interval": 5}}, migration=table)
    assert moves.migration.by_year[2000][0].ravel().tolist() == [0, 2]
    assert moves.migration_interval == 5  # a backtest must not know it before it ends
    census = tiny({"migration": {"kind": "transitions", "interval": 5}}, migration=table)
    assert census.migration.by_year[2000][0].ravel().tolist() == [90, 10]
    with pytest.raises(InputError, match="not yet rates of moves"):
        observed_rates(census)
