"""Migration's effect, against projections written out here. The rates are illustrative."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import microsim
from microsim.ageing import ageing_of_dataset, ageing_of_projection, ageing_of_run, decompose_group
from microsim.ageing.terms import PRESTON, SHAPLEY
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.dataset import Dataset, Events
from microsim.data.load import load_dataset
from microsim.data.synthetic import generate_rates
from microsim.engine.model import RegionalModel

TOLERANCE = 0.05


def system(width=5, **options):
    """Regions that differ in fertility and mortality, with moves towards the fertile one."""
    rates = generate_rates(regions=3, width=width, mobility=0.03, **{"external": True} | options)
    return replace(
        rates,
        fertility=rates.fertility * np.array([1.6, 1, 0.6])[:, None],
        mortality=rates.mortality * np.array([0.8, 1, 1.2])[:, None, None],
        migration=rates.migration * np.array([2, 0.5, 0.5])[:, None, None],
    )


def older(people):
    after = np.zeros_like(people)
    after[..., 1:] = people[..., :-1]
    after[..., -1] += people[..., -1]
    return after


def step(people, rates, migration):
    """Every event is its rate times the mean population, found by repeated substitution."""
    half = rates.axes.width / 2

    def events(p):
        moves = rates.migration * p[:, None]
        net = moves.sum(axis=0) - moves.sum(axis=1) + rates.immigrants - rates.emigration * p
        return half * (migration * net - rates.mortality * p)

    after = people
    for _ in range(300):
        found = older(people + events(people)) + events(after)
        births = half * (rates.fertility * (people + after)[:, 0]).sum(axis=-1)
        found[..., 0] += births[:, None] * rates.sex_shares
        after = (after + found) / 2
    return after


def projected(rates, migration):
    """The populations at each step, given each step's multiple of the migration rates."""
    people = [rates.population.sum(axis=-1)]
    for multiple in migration:
        people.append(step(people[-1], rates, multiple))
    return people


def mean_ages(people, ages):
    """By region, then for the whole system."""
    middles = np.array(ages) + (ages[1] - ages[0]) / 2
    middles[-1] = ages[-1] + max(2.5, (95 - ages[-1]) / 3)
    people = np.vstack([people.sum(axis=1), people.sum(axis=(0, 1))])
    return people @ middles / people.sum(axis=1)


def difference(rates, years):
    steps = years // rates.axes.width
    real, closed = (projected(rates, [multiple] * steps)[-1] for multiple in (1, 0))
    return mean_ages(real, rates.axes.ages) - mean_ages(closed, rates.axes.ages)


def tables(rates, migration, dates=None):
    """Populations, with birth and death rates and no table of flows."""
    people = dict(zip(range(2000, 2100, 5), projected(rates, migration), strict=False))
    return Dataset(
        name="Projected",
        base_year=2000,
        axes=rates.axes,
        population={year: people[year][..., None] for year in dates or people},
        births=Events({2000: rates.fertility}, is_rate=True),
        deaths=Events({2000: rates.mortality}, is_rate=True),
    )


def term(result, name="migration_effect"):
    return result.terms().query("sex == 'T'")[name].to_numpy()


@pytest.mark.parametrize("external", [True, False])
@pytest.mark.parametrize(("width", "years"), [(5, 10), (5, 50), (1, 20)])
def test_of_a_projection(width, years, external):
    rates = system(width, external=external)
    expected = difference(rates, years)
    # Moves alone change the whole too, by taking people to other regions' rates.
    assert abs(expected[-1]) > TOLERANCE or years == 10
    found = term(ageing_of_projection(rates, start=2000, end=2000 + years))
    assert_allclose(found, expected, atol=TOLERANCE)


def test_of_a_run():
    rates = system(1, people=600_000)
    schedule = Calibration(Assumptions.of(rates))
    runs = (RegionalModel(schedule, replicate=r).run(10) for r in range(30))
    rows = ageing_of_run(runs, rates).table.query("sex == 'T' and term == 'migration_effect'")
    assert (rows["high"] - rows["years"]).max() < TOLERANCE / 2  # over four standard errors
    assert_allclose(rows["years"], difference(rates, 10), atol=TOLERANCE)


@pytest.mark.parametrize("dates", [(2000, 2005, 2010), (2000, 2010), (2000, 2010, 2020)])
def test_of_observed_tables_with_no_flows(dates):
    rates, years = system(), dates[-1] - 2000
    result = ageing_of_dataset(tables(rates, [1] * 4, dates), 2000, dates[-1])
    assert_allclose(term(result), difference(rates, years), atol=TOLERANCE)
    assert result.net_migration.query("region != 'All'")["internal"].isna().all()


def test_new_zealand(shared_data):
    result = microsim.decompose(shared_data / "new_zealand", 2006, 2016)
    found = result.migration_table().query("sex == 'T'").set_index("region")["migration_effect"]
    assert_allclose(found[["Auckland", "Canterbury", "All"]], [-1.18, -1.01, -0.48], atol=TOLERANCE)
    assert "migration kept the whole population 0.47 years younger" in result.summary()[1]


def test_a_change_in_migration_alone_is_not_charged_to_mortality():
    result = ageing_of_dataset(tables(system(), [0.2, 0.2, 2, 2]), 2010, 2020)
    fertility, mortality, migration = (term(result, name) for name in SHAPLEY)
    assert np.abs(migration[:-1]).min() > 0.1
    assert_allclose([fertility, mortality], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("dates", "period"),
    [
        ((1990, 1995), (1990, 1995)),
        ((1990, 2000), (1990, 2000)),
        ((1980, 1990, 2000), (1995, 2000)),
    ],
)
def test_a_change_that_the_tables_cannot_show_is_blank(shared_data, dates, period):
    bulgaria = load_dataset(shared_data / "bulgaria_national")
    few = replace(bulgaria, population={year: bulgaria.population[year] for year in dates})
    result = ageing_of_dataset(few, *period)
    assert result.terms()[[*SHAPLEY, "changed_migration"]].isna().all(axis=None)
    summary = result.summary()
    assert "years older" in summary[0]
    assert "Shapley" not in " ".join(summary)


def test_a_projection_with_no_flows_does_not_say_that_migration_did_nothing(shared_data):
    result = microsim.decompose(shared_data / "bulgaria_national", projection=True)
    assert "hold no migration" in result.summary()[1]
    assert "no_flows" in result.migration_table()["guard"].iloc[-1]


def test_a_group_worked_by_hand():
    """Ten aged 22.5 and ten aged 27.5. Five years on, ten are hired and five of the elder leave."""
    staff = pd.DataFrame(
        {
            "year": [2000] * 4 + [2005] * 4,
            "age": [20, 25, 30, 35] * 2,
            "population": [10, 10, 0, 0, 10, 10, 5, 0],
        }
    )
    terms = decompose_group(staff).terms().iloc[0]
    assert terms["migration_effect"] == pytest.approx(26.5 - 30)
    # Halfway there are 22.5 people of mean age 25.75; the hires are then 20 and the leavers 30.
    assert terms["preston_arrivals"] == pytest.approx(10 * (20 - 25.75) / 22.5)
    assert terms["preston_departures"] == pytest.approx(-5 * (30 - 25.75) / 22.5)
    assert terms[["preston_time", "preston_grouping"]].tolist() == pytest.approx([5, 0])


def test_the_accounts_are_those_of_the_published_identity():
    rates = system(1)
    people = np.array(projected(rates, [1] * 10))
    ages = np.array(rates.axes.ages) + 0.5
    gaps = ages - np.array([mean_ages(p, rates.axes.ages)[:-1] for p in people])[..., None, None]
    moves = rates.migration * people[:, :, None]
    sizes = people.sum(axis=(2, 3))
    births = (rates.fertility * people[:, :, 0]).sum(axis=-1)
    yearly = {
        "births": births * (gaps[..., 0, 0] - 0.5),
        "deaths": -(rates.mortality * people * gaps).sum(axis=(2, 3)),
        "arrivals": ((moves.sum(axis=1) + rates.immigrants) * gaps).sum(axis=(2, 3)),
        "departures": -((moves.sum(axis=2) + rates.emigration * people) * gaps).sum(axis=(2, 3)),
    }
    result = ageing_of_projection(rates, 10)
    for name, years in yearly.items():
        expected = ((years / sizes)[1:] + (years / sizes)[:-1]).sum(axis=0) / 2
        assert_allclose(term(result, f"preston_{name}")[:-1], expected, atol=0.02)
    assert_allclose(sum(term(result, name) for name in PRESTON), term(result, "total"))
    assert_allclose(term(result, "preston_grouping"), 0, atol=0.02)
