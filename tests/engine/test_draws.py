"""The random streams. Each test is at a level of 1 in 10,000."""

import numba
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from microsim.engine import draws
from microsim.engine.draws import derive, first_draw, uniform, wait, year_luck
from microsim.engine.screening import event_thresholds, passing

LEVEL, PEOPLE = 1e-4, 400_000
keys = st.integers(-(2**63), 2**63 - 1)


@numba.njit
def stream(root, year, purpose, first=0, child=False):
    """One uniform for each of a run of neighbouring founders, drawn as the rule draws it."""
    values = np.empty(PEOPLE)
    for rank in range(PEOPLE):
        luck = year_luck(derive(root, 0, first + rank), year)
        if child:
            luck = year_luck(derive(luck, draws.CHILD, 1), year)
        if purpose < 4:
            values[rank] = first_draw(luck, purpose)
        else:
            values[rank] = uniform(derive(luck, purpose, 1), purpose, 0)
    return values


def independence(first, second):
    """A chi-square test on cells that are finest in the lower tail, where events happen."""
    edges = np.array([0, 0.01, 0.03, *np.linspace(0.1, 1, 10)])
    counts = np.histogram2d(first, second, [edges, edges])[0]
    return stats.chisquare(counts.ravel(), np.outer(*[np.diff(edges)] * 2).ravel() * PEOPLE).pvalue


def luck(seed=1, replicate=0, year=2000, purpose=0, first=0, child=False):
    return stream(draws.root_key(seed, replicate), year, purpose, first, child)


@pytest.mark.parametrize(
    "other",
    [
        {"first": PEOPLE},
        {"year": 2001},
        {"year": 2016},
        {"seed": 2},
        {"seed": 0, "replicate": 1},
        {"replicate": 1},
        {"child": True},
        *({"purpose": purpose} for purpose in (1, 2, 3, draws.TASTE)),
    ],
    ids=str,
)
def test_streams_are_uniform_and_independent(other):
    assert independence(luck(), luck(**other)) > LEVEL


def test_neighbouring_persons_are_independent():
    values = np.concatenate([luck(), luck(first=PEOPLE)])
    assert independence(values[::2], values[1::2]) > LEVEL


def test_the_test_catches_one_shared_draw_in_a_hundred():
    first, second = luck(), luck(year=2001)
    second[::100] = first[::100]
    assert independence(first, second) < LEVEL


def test_the_hash_is_splitmix64():
    # The generator's first outputs from the state 1234567, as its reference code gives them.
    outputs = [derive(1234567, purpose, 0) % 2**64 for purpose in range(3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(keys, st.integers(0, 3), st.floats(1 + 1e-9, 100))
def test_screening_never_hides_an_event(key, process, excess):
    rates = np.zeros((1, 4))
    rates[0, process] = wait(first_draw(year_luck(key, 2000), process), 1.0) * excess
    assert passing(year_luck(key, 2000), event_thresholds(rates)[0])
    assert not passing(year_luck(key, 2000), event_thresholds(0 * rates)[0])
