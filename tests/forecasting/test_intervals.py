from dataclasses import replace
from itertools import islice, repeat

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from microsim import Assumptions, Calibration
from microsim.data.synthetic import generate_rates
from microsim.forecasting.futures import draw_populations
from microsim.forecasting.intervals import prediction_intervals
from microsim.forecasting.spreads import Normal, Spread, Spreads
from microsim.macro.expected import expected_values

STILL = Spreads(Spread(0), Spread(0), Spread(0))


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
    spreads = Spreads(Spread(0.03), Spread(0.02, 15), Spread(0.004), 0.5, np.array([0.01]))
    [found] = islice(spreads.paths(1, Normal(40_000, 1)), 24, 25)
    by_hand = [0.03 * 5, 0.02 * np.sqrt(25 + 25**2 / 20), 0.004 * np.sqrt(1.25), 0.01]
    assert [path.std() for path in found] == pytest.approx(by_hand, rel=0.02)  # four SEs


@settings(max_examples=8)
@given(
    st.integers(1, 4), st.sampled_from([1, 5]), st.sampled_from([60, 10**4, 10**7]), st.booleans()
)
def test_intervals_nest_and_hold_the_band(regions, width, people, external):
    rates = generate_rates(regions, width=width, people=people, external=external)
    schedule = Calibration(Assumptions.of(rates))
    table = prediction_intervals(schedule, expected_values(schedule, 8), None, 100).table()
    ends = table[["low_95", "low_80", "central", "high_80", "high_95"]].to_numpy()
    assert (np.diff(ends) >= 0).all() and ends.min() >= 0
    assert (np.ptp(ends[table["year"] == 2000], axis=1) == 0).all()
    rows = table.query("indicator == 'population' and region != 'All'")
    band = np.exp(0.007 * (rows["year"] - 2000))
    assert (rows["low_80"] <= rows["central"] / band).all()
    assert (rows["high_80"] >= rows["central"] * band).all()


def test_the_band_widens_no_more_than_it_must():
    schedule = Calibration(Assumptions.of(generate_rates(3, people=10**7)))
    central = expected_values(schedule, 10)

    def widths(**options):
        table = prediction_intervals(schedule, central, None, 400, **options).table()
        rows = table.query("indicator == 'population' and region != 'All' and year == 2010")
        return np.log(rows["high_80"] / rows["low_80"]).to_numpy() / 2

    assert (widths(least_width=0) < 0.05).all()
    assert widths() == pytest.approx(0.07, rel=0.05)
