"""The recipe on invented tables whose answers follow by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from calibration.flows import flow_period
from microsim import load_dataset
from microsim.data.axes import Axes
from microsim.data.dataset import Dataset, Events
from microsim.forecasting.known import history
from microsim.forecasting.spreads import Spreads, fit_spreads
from microsim.forecasting.trend import fit_trend
from microsim.report.wording.known_years import trend_notices

AXES = Axes(("A", "B"), ("T",), (0, 5, 10))
CELLS = np.ones(AXES.shape)


def country(years=range(2000, 2020), base_year=2020, people=lambda year: 1e14, **tables):
    """Each table is a function of the year. Immigrants are counts, and the rest are rates.

    It has so many people that nothing is shrunk.
    """
    tables = {"births": lambda year: 0.03, "deaths": lambda year: 0.01} | tables
    shapes = {"births": CELLS[:, 0], "migration": (1 - np.eye(2))[..., None, None] * CELLS[0]}
    events = {
        name: Events({y: level(y) * shapes.get(name, CELLS) for y in years}, name != "immigrants")
        for name, level in tables.items()
    }
    population = {y: people(y) * CELLS[..., None] for y in range(years[0], base_year + 1)}
    return Dataset("Invented", base_year, AXES, population, **events)


def test_death_rates_fall_from_the_middle_of_three_years_within_limits():
    slopes = np.array([-0.03, -0.09, 0.02])
    dataset = country(deaths=lambda year: 0.01 * np.exp(slopes * (year - 2018)))
    start = 0.01 * (1 + 2 * np.cosh(slopes)) / 3
    expected = start * np.exp(np.array([-0.03, -0.05, 0]) * 12)
    assert fit_trend(dataset).ahead(11)[10].mortality[1, 0] == pytest.approx(expected)


def test_only_twenty_years_give_the_slope():
    dataset = country(range(1980, 2020), deaths=lambda year: 0.01 if year >= 2000 else 0.5)
    assert fit_trend(dataset).slope == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("first", "slope"), [(2016, -0.02), (2015, 0)])
def test_under_five_years_the_slope_is_assumed_and_marked(first, slope):
    trend = fit_trend(country(range(first, 2020)))
    assert trend.slope == pytest.approx(slope, abs=1e-12)
    assert any("2% a year at every age is assumed" in n for n in trend_notices(trend)) == (
        slope < 0
    )


def test_deaths_from_before_the_first_population_give_no_slope():
    dataset = country()
    counts = Events({year: (2030 - year) * 1000 * CELLS for year in range(2000, 2020)})
    dataset = replace(dataset, deaths=counts, population={2020: dataset.population[2020]})
    assert fit_trend(dataset).slope == pytest.approx(-0.02)


def test_external_migration_returns_to_its_mean_of_ten_years():
    def surge(year):
        return 999 if year < 2010 else 200 if year == 2019 else 100

    ahead = fit_trend(country(immigrants=surge, emigrants=lambda year: surge(year) / 1e4)).ahead(3)
    expected = [110 + 72, 110 + 57.6, 110 + 46.08]
    assert [rates.immigrants[0, 0, 0] for rates in ahead] == pytest.approx(expected)
    assert [rates.emigration[0, 0, 0] * 1e4 for rates in ahead] == pytest.approx(expected)


def test_immigrants_are_scaled_to_the_base_years_population():
    def people(year):
        return 1000 * (year - 1990)

    dataset = country(people=people, immigrants=lambda year: people(year + 0.5) / 100)
    assert fit_trend(dataset).ahead(4)[3].immigrants == pytest.approx(300)


def test_fertility_is_the_last_years_and_large_regions_moves_return_to_their_mean():
    dataset = country(births=lambda year: year / 1e5, migration=lambda year: (year - 2000) / 1e4)
    ahead = fit_trend(dataset).ahead(12)
    assert ahead[8].fertility[0, 0] == pytest.approx(0.02019)
    shares = [0.8, 0.6, 0.6, 0.4, 0.4, 0.2, 0.2, 0.2, 0.2, 0.2, 0, 0]  # 0.8^k, in fifths
    moves = [rates.migration[0, 1, 0, 0] * 1e4 for rates in ahead]
    assert moves == pytest.approx([14.5 + share * 4.5 for share in shares])


def test_a_small_regions_moves_are_the_mean_of_ten_years():
    dataset = country(people=lambda year: 10, migration=lambda year: (year - 2000) / 1e4)
    assert fit_trend(dataset).ahead(1)[0].migration[0, 1] == pytest.approx(14.5e-4, rel=0.001)


def test_moves_are_pooled_over_the_last_two_finished_censuses(shared_data):
    dataset = load_dataset(shared_data / "new_zealand", 2008)
    both = [flow_period(history(dataset), start) for start in (1996, 2001)]
    lived = sum(period.exposure for period in both)
    found = np.einsum("odsa,osa->od", fit_trend(dataset).latest.migration, lived)
    # The smallest region has 30,000 people, so its moves are hardly shrunk.
    assert found == pytest.approx(sum(period.moves.sum(axis=(2, 3)) for period in both), rel=0.02)


def test_a_small_regions_level_is_shrunk_as_the_formula_says():
    """B has 250 births in five years, where the nation's rates would give it 125."""
    sizes = np.array([1e9, 1250 / 3])[:, None, None, None]
    dataset = country(people=lambda year: sizes, births=lambda year: np.array([[0.02], [0.04]]))
    level = (250 + 100) / (125 + 100)
    by_band = (250 / 3 + 100) / (level * 125 / 3 + 100)
    assert fit_trend(dataset).latest.fertility[1] == pytest.approx(0.02 * level * by_band, rel=1e-5)


def test_one_years_tables_are_enough(silistra_rates):
    first, second = fit_trend(load_dataset("silistra")).ahead(2)
    people = silistra_rates.population.sum(axis=-1)
    deaths, observed = first.mortality * people, silistra_rates.mortality * people
    assert deaths.sum(axis=0) == pytest.approx(observed.sum(axis=0))
    assert deaths[0].sum() == pytest.approx(observed[0].sum(), rel=0.01)
    assert second.mortality == pytest.approx(first.mortality * np.exp(-0.02))
    moves = [np.einsum("odsa,osa->od", x.migration, people) for x in (second, silistra_rates)]
    # Silistra's 533 net leavers are shrunk by under 1%, since it has 176,000 people.
    assert moves[0] == pytest.approx(moves[1], abs=5.33 / 2)


@given(st.integers(0, 1000), st.integers(1, 12))
def test_the_trend_stays_within_what_was_seen(seed, years):
    rng = np.random.default_rng(seed)

    def level(year):
        return rng.uniform(0.001, 0.1)

    dataset = country(range(2020 - years, 2020), deaths=level, emigrants=level)
    ahead, seen = fit_trend(dataset).ahead(40), [*dataset.emigrants.by_year.values()]
    assert (np.diff([rates.mortality for rates in ahead], axis=0) <= 0).all()
    assert all(np.min(seen) - 1e-12 <= r.emigration.max() <= np.max(seen) + 1e-12 for r in ahead)


def test_spreads_blend_the_known_years_with_the_assumed_value():
    spreads = fit_spreads(
        country(people=lambda y: 1e12, births=lambda y: 0.03 * np.exp(y % 2 / 10))
    )
    assert spreads.fertility.size == pytest.approx(np.sqrt((19 * 0.1**2 + 5 * 0.03**2) / 24))
    assert spreads.mortality.size == pytest.approx(np.sqrt(5 * 0.02**2 / 23))
    assert fit_spreads(load_dataset("silistra")) == Spreads()


def test_the_chance_of_small_numbers_is_not_taken_for_a_change_in_rates():
    rng, sizes = np.random.default_rng(0), []
    for _ in range(10):  # 600 births a year, whose logs change by 0.058 through chance alone
        dataset = country(people=lambda y: 1e4, births=lambda year: rng.poisson(600) / 6e4)
        sizes.append(fit_spreads(dataset).fertility.size)
    assert np.mean(sizes) < 0.03
