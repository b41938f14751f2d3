import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.linalg import expm

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import BIRTHS, DEATHS, IMMIGRANTS, SIGNS
from microsim.parallel import MANY_REGIONS, thread_limit


def expected(rates, years):
    return expected_values(Calibration(Assumptions.of(rates)), years)


def on_a_fine_grid(rates, years, slices):
    """An independent solution: thin cohorts, each moved by SciPy's matrix exponential."""
    axes, step = rates.axes, 1 / slices
    group = np.arange(axes.open_age * slices + 1) // (slices * axes.width)
    share = np.where(group == group[-1], 1, step / axes.width)[:, None]
    people = rates.population.sum(axis=-1).transpose(1, 2, 0)[:, group] * share
    arrivals = rates.immigrants.transpose(1, 2, 0)[:, group] * share * step
    leaving = (rates.mortality + rates.emigration + rates.migration.sum(axis=1)).transpose(1, 2, 0)
    generator = rates.migration.transpose(2, 3, 1, 0) - leaving[..., None] * np.eye(
        len(axes.regions)
    )
    half = expm(generator * step / 2)[:, group]

    def half_step(people):
        return np.einsum("sado,sao->sad", half, people)

    for _ in range(years * slices):
        people = people + arrivals / 2
        births = (people[0] * rates.fertility.T[group]).sum(axis=0)
        middle = half_step(people)
        people = np.concatenate([np.zeros_like(middle[:, :1]), middle[:, :-1]], axis=1)
        people[:, -1] += middle[:, -1]
        later = (half_step(people)[0] * rates.fertility.T[group]).sum(axis=0)
        people[:, 0] = rates.sex_shares[:, None] * (births + later) / 2 * step
        people = half_step(people) + arrivals / 2
    return np.add.reduceat(people, np.array(axes.ages) * slices, axis=1).transpose(2, 0, 1)


def test_a_fine_grid_converges_to_the_solution():
    rates = generate_rates(regions=3, mobility=0.15, external=True, qualifications=2)
    ours = expected(rates, 12).by_age_group()[-1]
    coarse, fine = (on_a_fine_grid(rates, 12, slices) for slices in (12, 24))
    assert np.abs(coarse - ours).sum() / np.abs(fine - ours).sum() == pytest.approx(4, rel=0.01)
    # The grid's error is of second order, so Richardson's extrapolation gives its limit.
    np.testing.assert_allclose((4 * fine - coarse) / 3, ours, rtol=1e-6)


def test_silistra_matches_the_fine_grid_and_not_rogers(silistra_rates):
    ours = expected(silistra_rates, 50).by_age_group()[-1]
    np.testing.assert_allclose(ours, on_a_fine_grid(silistra_rates, 50, 12), rtol=1e-4)
    np.testing.assert_allclose(ours.sum(axis=(1, 2)), [189_913, 9_928_557], atol=0.5)


@pytest.mark.parametrize(("fertility", "mortality"), [(0.03, 0.03), (0.05, 0.01), (0.5, 6.0)])
def test_growth_is_exponential_when_rates_ignore_age(flat_rates, fertility, mortality):
    totals = expected(flat_rates(fertility=fertility, mortality=mortality), 3).population
    growth = np.exp((fertility - mortality) * np.arange(4))
    np.testing.assert_allclose(totals.sum(axis=(1, 2, 3, 4)), 4000 * growth, rtol=1e-6)


def test_two_regions_mix_as_the_closed_form_says(flat_rates):
    result = expected(flat_rates(regions=2, people=[1000, 0], mortality=0.01, migration=0.3), 2)
    staying = np.exp(-0.02) * (1 + np.exp(-1.2)) / 2
    assert result.population[-1, 0].sum() == pytest.approx(4000 * staying)
    exposure = 2000 * (-np.expm1(-0.02) / 0.01 - np.expm1(-1.22) / 0.61)
    assert result.flows[:, 0, 1].sum() == pytest.approx(0.3 * exposure)


def test_immigrants_are_at_risk_from_their_arrival(flat_rates):
    result = expected(flat_rates(people=0, mortality=0.2, immigrants=25), 1)
    assert result.events[0, IMMIGRANTS].sum() == pytest.approx(100)
    assert result.events[0, DEATHS].sum() == pytest.approx(100 + 100 * np.expm1(-0.2) / 0.2)


@given(st.integers(1, 4), st.integers(1, 2), st.sampled_from([1, 5]), st.floats(0, 1))
def test_every_cohort_balances(regions, sexes, width, mobility):
    result = expected(generate_rates(regions, sexes, width, mobility=mobility, external=True), 2)
    people, change = result.population.sum(axis=-1), np.tensordot(SIGNS, result.events, (0, 1))
    closing = np.pad(people[:-1], [(0, 0)] * 3 + [(1, 0)]) + change
    np.testing.assert_allclose(closing[..., :-2], people[1:, ..., :-1], atol=1e-5)
    np.testing.assert_allclose(closing[..., -2:].sum(axis=-1), people[1:, ..., -1], atol=1e-5)
    assert result.births_by_age.sum() == pytest.approx(result.events[:, BIRTHS].sum())
    assert people.min() >= 0


def test_many_regions_give_the_same_on_any_number_of_threads():
    rates = generate_rates(regions=MANY_REGIONS)
    with thread_limit(1):
        alone = expected(rates, 1)
    with thread_limit(2):
        shared = expected(rates, 1)
    np.testing.assert_array_equal(alone.population, shared.population)
    np.testing.assert_array_equal(alone.flows, shared.flows)
    np.testing.assert_allclose(shared.by_age_group()[1], on_a_fine_grid(rates, 1, 12), 1e-3, 1e-3)
