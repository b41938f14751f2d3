from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from calibration.estimation import estimate_parameters
from calibration.flow_arrays import without_diagonal
from calibration.rogers_castro import RogersCastro
from calibration.transitions import MOST_MOVES, move_rates, transition_probabilities, years_by_age
from experiments.census_transitions import errors, plain_rates, simulated_census
from microsim.assumptions.base import Assumptions
from microsim.data.axes import Axes
from microsim.data.load import load_dataset
from microsim.data.synthetic import generate_rates

AXES = Axes(("A", "B"), ("T",), tuple(range(0, 86, 5)))
NO_LOSSES = np.zeros(AXES.shape)


def two_way(there, back):
    rates = np.zeros((2, *AXES.shape))
    rates[0, 1], rates[1, 0] = there, back
    return rates


def test_a_cohort_spends_half_of_five_years_in_the_group_below():
    years = years_by_age(AXES, 5)
    assert years[4, 3:5] == pytest.approx([2.5, 2.5])
    assert years[0].sum() == pytest.approx(2.5)  # born within the interval
    assert years_by_age(AXES, 1)[4, 3:5] == pytest.approx([0.1, 0.9])
    assert years_by_age(AXES, 10)[4, 2:5] == pytest.approx([2.5, 5, 2.5])


def test_return_moves_follow_the_two_state_formula():
    there, back = 0.08, 0.2
    moved = there / (there + back) * (1 - np.exp(-5 * (there + back)))
    chances = transition_probabilities(AXES, two_way(there, back), NO_LOSSES, 5)
    assert chances[0, 1, 0, 1:] == pytest.approx(moved)


def test_a_deadlier_destination_holds_fewer_of_the_survivors():
    losses = NO_LOSSES + np.array([0.01, 0.11])[:, None, None]
    stayed, moved = np.exp(-5 * 0.05), 0.04 * (np.exp(-5 * 0.05) - np.exp(-5 * 0.11)) / 0.06
    chances = transition_probabilities(AXES, two_way(0.04, 0), losses, 5)
    assert chances[0, 1, 0, 6] == pytest.approx(moved / (stayed + moved))


@pytest.mark.parametrize("interval", [1, 5, 10])
def test_rates_come_back_even_for_the_children_whom_the_census_misses(interval):
    schedule = RogersCastro(0.03, 0.12, 0.11, 0.14, 22.0, 0.3, 0.006).by_group(AXES)
    truth = two_way(schedule, 2 * schedule)
    table = 1e5 * transition_probabilities(AXES, truth, NO_LOSSES, interval)
    table[..., : interval // 5] = 0
    found = move_rates(AXES, table, NO_LOSSES, interval)
    again = 1e5 * transition_probabilities(AXES, found, NO_LOSSES, interval)
    assert again[..., 2:] == pytest.approx(table[..., 2:], rel=0.01)
    if interval <= AXES.width:  # a longer one cannot tell neighbouring age groups apart
        assert found[..., 2:] == pytest.approx(truth[..., 2:], rel=0.1)
    assert found[..., 0] == pytest.approx(truth[..., 0], rel=0.25)
    assert found.sum() == pytest.approx(truth.sum(), rel=0.02)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 1.0, 50.0]), st.sampled_from([1, 3, 5]))
def test_any_table_gives_finite_rates_and_no_moves_where_nobody_moved(seed, mean, interval):
    axes = Axes(("A", "B", "C"), ("T",), (0, 5, 10, 15, 20))
    table = np.random.default_rng(seed).poisson(mean, (3, *axes.shape)).astype(float)
    rates = move_rates(axes, table, np.zeros(axes.shape), interval)
    assert (rates >= 0).all() and rates.sum(axis=1).max() <= MOST_MOVES + 1e-9
    assert ((rates.sum(axis=(2, 3)) > 0) == (without_diagonal(table).sum(axis=(2, 3)) > 0)).all()


def test_the_agents_histories_follow_the_forward_formula():
    rates = generate_rates(3, people=300_000, mobility=0.08, external=True)
    table = simulated_census(Assumptions.of(rates), 5)[..., 1:-1]
    chances = transition_probabilities(
        rates.axes, rates.migration, rates.mortality + rates.emigration, 5
    )
    expected = table.sum(axis=1, keepdims=True) * chances[..., 1:-1]
    freedom = table.size * 2 / 3
    assert ((table - expected) ** 2 / expected).sum() < freedom + 4 * (2 * freedom) ** 0.5


def test_the_agents_reproduce_the_new_zealand_census(shared_data):
    dataset = load_dataset(shared_data / "new_zealand")
    census, sample = dataset.migration.by_year[2008], 0.1
    parameters = estimate_parameters(dataset)
    plain = replace(parameters, rates=replace(parameters.rates, migration=plain_rates(census, 5)))
    movers = without_diagonal(census)

    def noise(over):
        """The mean absolute error, in percent, of Poisson counts in a sample of this size."""
        return 100 * np.sqrt(2 / np.pi * movers.sum(axis=over) / sample).sum() / movers.sum()

    # Each limit is about four standard deviations above the mean error of a perfect model.
    limits = {
        "all": 5 * noise(None),
        "by pair": 1.5 * noise((2, 3)),
        "by age": 2 * noise((0, 1, 2)),
    }
    simulated = simulated_census(parameters, 5, sample=sample)
    found, uncorrected = (
        errors(simulated, census),
        errors(simulated_census(plain, 5, sample=sample), census),
    )
    for level, limit in limits.items():
        assert found[level] < limit < uncorrected[level]
    assert (parameters.rates.migration[..., 0].sum(axis=1) > 0).all()
