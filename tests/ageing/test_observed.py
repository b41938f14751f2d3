"""Observed tables and Rogers projections. The generated rates are illustrative."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import microsim
from microsim.ageing import ageing_of_dataset, ageing_of_projection
from microsim.ageing.projected import projection_accounts
from microsim.data.dataset import Dataset, Events
from microsim.data.load import load_dataset
from microsim.data.synthetic import generate_rates
from microsim.errors import InputError
from microsim.macro.rogers import rogers_projection

MAIN_TERMS = ["total", "preserved", "changed", "births", "deaths", "migration"]
# An independent implementation on the same tables, for 1990 to 2000.
TRIAL = {"M": [2.39, 0.87, 1.52, 1.48, 0.65, 0.26], "F": [3.04, 1.22, 1.82, 1.38, 1.13, 0.53]}


def as_observed(rates, dates):
    """A projection, dressed as a data set with populations at some of its dates."""
    steps = rogers_projection(rates, max(dates) - 2000)
    return Dataset(
        name="Projected",
        base_year=2000,
        axes=rates.axes,
        population={y: steps[(y - 2000) // rates.axes.width][..., None] for y in dates},
        births=Events({2000: rates.fertility}, is_rate=True),
        deaths=Events({2000: rates.mortality}, is_rate=True),
        migration=Events({2000: rates.migration}, is_rate=True),
    )


@pytest.fixture(scope="module")
def bulgaria(shared_data):
    return load_dataset(shared_data / "bulgaria_national")


def test_bulgaria_from_1990_to_2000(bulgaria):
    terms = ageing_of_dataset(bulgaria, 1990, 2000).terms().query("region == 'All'")
    for sex, trial in TRIAL.items():
        assert_allclose(terms.set_index("sex").loc[sex, MAIN_TERMS].tolist(), trial, atol=0.1)


def test_censuses_ten_years_apart_give_the_same_total(bulgaria):
    censuses = {year: bulgaria.population[year] for year in (1980, 1990, 2000)}
    sparse = ageing_of_dataset(replace(bulgaria, population=censuses), 1990, 2000)
    full = ageing_of_dataset(bulgaria, 1990, 2000)
    assert_allclose(sparse.terms()["total"], full.terms()["total"])
    assert_allclose(sparse.terms()[MAIN_TERMS], full.terms()[MAIN_TERMS], atol=0.1)
    assert any("1985, 1995 is reconstructed" in notice for notice in sparse.notices)


def test_new_zealands_residual_matches_its_recorded_external_migration(shared_data):
    dataset = load_dataset(shared_data / "new_zealand")
    table = ageing_of_dataset(dataset).net_migration
    whole = table.query("region == 'All' and sex == 'T'").groupby("start")["external"].sum()
    assert list(whole.index) == [1996, 2001, 2006, 2011]
    flows = pd.read_csv(shared_data / "new_zealand" / "external.csv")
    for start, residual in whole.items():
        within = flows[flows["year"].between(start, start + 4)]
        recorded = within["immigrants"].sum() - within["emigrants"].sum()
        # The published population misses its own components by -4,390 to +9,161 a year.
        assert -5 * 4_390 <= residual - recorded <= 5 * 9_161
    parts = table["internal_probability"] + table["external_probability"]
    assert_allclose(parts, table["probability"], atol=1e-12)


def test_a_closed_system_has_internal_migration_alone():
    dataset = as_observed(generate_rates(regions=3), range(2000, 2021, 5))
    table = ageing_of_dataset(dataset).net_migration.query("age < 85 and region != 'All'")
    assert table["internal"].abs().max() > 100
    assert_allclose(table["external"], 0, atol=1e-6)


def test_transitions_give_the_cohorts_internal_migration():
    dataset = as_observed(generate_rates(regions=2), [2000, 2005])
    moved = np.zeros((2, *dataset.axes.shape))
    moved[0, 0], moved[0, 1, 1, 4] = 500, 70  # stayers, and men aged 20-24 at the end
    dataset = replace(
        dataset, migration=Events({2000: moved}), migration_kind="transitions", migration_interval=5
    )
    table = ageing_of_dataset(dataset).net_migration.query("sex != 'T' and internal.abs() > 1e-6")
    assert table[["region", "sex", "age"]].to_numpy().tolist() == [
        ["Region 1", "M", 20],
        ["Region 2", "M", 20],
    ]
    assert table["internal"].tolist() == pytest.approx([-70, 70])


def test_counts_of_deaths_are_kept_whole():
    dataset = as_observed(generate_rates(regions=2, width=1), [2000, 2010])
    counts = {year: np.full(dataset.axes.shape, year - 1999.0) / 10 for year in range(2000, 2010)}
    result = ageing_of_dataset(replace(dataset, deaths=Events(counts)))
    deaths = result.net_migration.query("region == 'All' and sex == 'T'").groupby("start")["deaths"]
    assert deaths.sum().tolist() == pytest.approx([404 * 1.5, 404 * 4.0])
    assert "no_previous" in result.table_three()["guard"].iloc[0]


@pytest.mark.parametrize(
    ("dates", "ends", "message"),
    [
        ([2000], (), "Too few dates.*has 2000"),
        ([2000, 2007], (), "five or ten years apart.*2000, 2007"),
        ([2000, 2005, 2010], (2001, 2006), "from 2001 to 2006"),
        ([2000, 2005, 2010], (2000, 2008), "age groups do not line up"),
    ],
)
def test_dates_that_do_not_line_up(dates, ends, message):
    with pytest.raises(InputError, match=message):
        ageing_of_dataset(as_observed(generate_rates(width=1), dates), *ends)


@pytest.mark.parametrize("projection", [None, False, True])
@pytest.mark.parametrize("ends", [(2000, 2013), (2007, 2010), (1996, 2004), (2011, 2019)])
def test_a_period_that_a_refusal_offers_works(ends, projection):
    dataset = as_observed(generate_rates(width=5), [2000, 2005, 2010])
    with pytest.raises(InputError, match="do not line up") as refusal:
        microsim.decompose(dataset, *ends, projection=projection)
    offered = tuple(map(int, re.search(r"Try (\d+) to (\d+)", str(refusal.value)).groups()))
    assert microsim.decompose(dataset, *offered, projection=projection).periods == [offered]


def test_no_period_is_offered_where_none_would_work():
    with pytest.raises(InputError, match=r"or a multiple\.$"):
        ageing_of_dataset(as_observed(generate_rates(width=1), [2000, 2003]), 2000, 2003)


@pytest.mark.parametrize("width", [1, 5])
def test_a_projections_deaths_are_those_of_its_life_table(width):
    rates = generate_rates(regions=3, width=width, external=True)
    accounts = projection_accounts(rates, 10)
    half = rates.immigrants * width / 2
    opening, closing = accounts.population[:-1] + half, accounts.population[1:] - half
    early, late = (rates.mortality * width / 2 * people for people in (opening, closing))
    assert_allclose(accounts.deaths[..., 1:-1], early[..., :-2] + late[..., 1:-1], atol=1e-7)
    assert_allclose(accounts.deaths[..., 0], late[..., 0], atol=1e-7)


def test_a_projection_ages_as_the_same_populations_observed():
    rates = generate_rates(regions=3)
    projected = ageing_of_projection(rates, 20).terms()
    observed = ageing_of_dataset(as_observed(rates, range(2000, 2021, 5))).terms()
    assert_allclose(projected["total"], observed["total"])
    assert_allclose(projected.query("start == 2000")["changed"], 0, atol=1e-9)


def test_a_projection_that_has_settled_does_not_age():
    rates = generate_rates(regions=3, mobility=0.05)
    settled = rogers_projection(rates, 3000)[-1]
    rates = replace(rates, population=(settled / settled.sum() * 1e5)[..., None])
    table = ageing_of_projection(rates, 20).table
    hristovs = table[~table["term"].str.match("preston_|migration_effect")]
    assert_allclose(hristovs["years"], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 3}, "for 5 to 300 years"),
        ({"start": 1990, "end": 2010}, "from the base year, 2000"),
        ({"end": 9000}, "for 5 to 300 years"),
        ({"start": 2002, "end": 2012}, "every 5 years"),
    ],
)
def test_periods_outside_the_projection(arguments, message):
    with pytest.raises(InputError, match=message):
        ageing_of_projection(generate_rates(), **arguments)
