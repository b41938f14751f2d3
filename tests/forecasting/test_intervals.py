from dataclasses import replace
from itertools import islice, repeat

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from microsim import Assumptions, Calibration
from microsim.data.synthetic import generate_rates
from microsim.forecasting.futures import draw_populations
from microsim.forecasting.intervals import prediction_intervals
from microsim.forecasting.spreads import Normal, RateSpread, Spreads
from microsim.macro.expected import expected_values

STILL = Spreads(RateSpread(0), RateSpread(0), RateSpread(0))


def expected(rates, years):
    return expected_values(Calibration(Assumptions.of(rates)), years)


def final_people(rates, years, spreads, draws):
    central = expected(rates, years)
    *_, last = draw_populations(central, lambda year: rates, spreads, Normal(draws, 1), 0)
    return last.astype(float)


def test_chance_alone_gives_the_binomial_spread_of_survivors(flat_rates):
    totals = final_people(flat_rates(), 10, STILL, 20_000).sum(axis=(0, 1, 2))
    survival = np.exp(-0.02 * 10)
    assert totals[0] == pytest.approx(4000 * survival, rel=1e-5)
    # 10,000 pairs give an SD within 2.1% at three standard errors. Poisson deaths add 1%.
    assert totals[1:].std() == pytest.approx(np.sqrt(4000 * survival * (1 - survival)), rel=0.031)


@pytest.mark.parametrize("field", ["fertility", "mortality"])
def test_a_departure_is_carried_on_as_the_exact_model_carries_it(field):
    rates = generate_rates(3, people=10**11, external=True)

    class Shifted(Spreads):
        def paths(self, regions, normal):
            shifts = [
                np.array([0, 0.2, 0]) * (name == field) for name in ("fertility", "mortality")
            ]
            return repeat((*shifts, np.zeros(3), np.zeros((regions, 3))))

    people = final_people(rates, 30, Shifted(), 2)
    drawn = rates.axes.to_groups(people[..., 1] - people[..., 0], axis=0).T
    changed = replace(rates, **{field: getattr(rates, field) * np.exp(0.2)})
    exact = (expected(changed, 30).by_age_group() - expected(rates, 30).by_age_group())[-1]
    assert np.abs(drawn - exact).sum() < 0.05 * np.abs(exact).sum()


def test_paths_have_the_spreads_that_their_equations_give():
    spreads = Spreads(
        RateSpread(0.03), RateSpread(0.02, 15), RateSpread(0.004), 0.5, np.array([0.01])
    )
    [found] = islice(spreads.paths(1, Normal(40_000, 1)), 24, 25)
    # Fertility sums 25 changes, of which two that are k years apart have a correlation of 0.6^k.
    alike = 0.6 ** np.abs(np.subtract.outer(range(25), range(25)))
    by_hand = [
        0.03 * np.sqrt(alike.sum()),
        0.02 * np.sqrt(25 + 25**2 / 20),
        0.004 * np.sqrt(1.25),
        0.01,
    ]
    assert [path.std() for path in found] == pytest.approx(by_hand, rel=0.02)  # four SEs


@settings(max_examples=8)
@given(
    st.integers(1, 4), st.sampled_from([1, 5]), st.sampled_from([60, 10**4, 10**7]), st.booleans()
)
def test_intervals_nest_about_the_central_path(regions, width, people, external):
    rates = generate_rates(regions, width=width, people=people, external=external)
    schedule = Calibration(Assumptions.of(rates))
    table = prediction_intervals(schedule, expected_values(schedule, 8), None, 100).table()
    ends = table[["low_95", "low_80", "central", "high_80", "high_95"]].to_numpy()
    assert (np.diff(ends) >= 0).all() and ends.min() >= 0
    assert (np.ptp(ends[table["year"] == 2000], axis=1) == 0).all()


def half_widths(rates, dataset=None, **options):
    """In logs, ten years ahead: each region's population, and then the nation's."""
    schedule = Calibration(Assumptions.of(rates))
    drawn = prediction_intervals(schedule, expected_values(schedule, 10), dataset, 2000, **options)
    return np.array([1.2816 * np.log(drawn.paths(region)[-1]).std() for region in drawn.regions])


@pytest.mark.parametrize("people", [8000, 10**7])
def test_the_least_widths_are_those_of_the_formula(flat_rates, people):
    rates = flat_rates(8, people / 8 / 4, fertility=0.02, migration=0.001)
    *regions, nation = half_widths(rates)
    by_hand = np.sqrt(0.07**2 + 0.7**2 * 10 / (people / 8))
    # 1,000 pairs of draws give a standard deviation within 7%, at three standard errors.
    assert regions == pytest.approx([by_hand] * 8, rel=0.07)
    assert nation == pytest.approx(0.05, rel=0.07)
    assert (half_widths(rates, least_width=0)[:-1] < 0.8 * by_hand).all()


@pytest.mark.parametrize("people", [4000, 10**7])
def test_the_nations_interval_does_not_depend_on_how_it_is_divided(flat_rates, people):
    levels = {"fertility": 0.02, "migration": 0.01}
    one, eight = (flat_rates(count, people / count / 4, **levels) for count in (1, 8))
    for options in ({}, {"least_width": 0}):
        whole = half_widths(one, **options)[-1]
        assert half_widths(eight, **options)[-1] == pytest.approx(whole, rel=0.1)  # three SEs


def test_swings_in_external_migration_widen_the_nations_interval(flat_rates):
    """With nothing else uncertain, the width is that of the sum of ten reverting departures."""
    rates = flat_rates(people=1e9, mortality=1e-9)
    spreads = replace(STILL, external=RateSpread(0.01), mean_error=0)
    totals = final_people(rates, 10, spreads, 4000).sum(axis=(0, 1, 2))
    lasting = (1 - 0.8 ** np.arange(1, 11)) / 0.2  # what each year's fresh departure adds in all
    by_hand = 0.01 * 0.6 * np.sqrt((lasting**2).sum())
    assert np.log(totals[1:]).std() == pytest.approx(by_hand, rel=0.05)  # three SEs


def test_a_regions_own_swings_widen_its_interval_and_cancel_in_the_nation(flat_rates):
    rates = flat_rates(8, people=1e9, mortality=1e-9)
    totals = final_people(rates, 10, replace(STILL, regional=0.01), 4000).sum(axis=(0, 1))
    lasting = (1 - 0.8 ** np.arange(1, 11)) / 0.2
    by_hand = 0.01 * 0.6 * np.sqrt((lasting**2).sum() * 7 / 8)
    assert np.log(totals[:, 1:]).std(axis=1) == pytest.approx(by_hand, rel=0.06)  # four SEs
    assert np.log(totals.sum(axis=0)[1:]).std() < by_hand / 20
