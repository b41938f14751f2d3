from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from microsim.ageing.accounts import next_group
from microsim.ageing.intercensal import (
    cohort_net_migration,
    first_period_migration,
    middle_population,
)


def test_net_migration_is_a_cohorts_change_plus_its_deaths():
    first, last = np.array([100.0, 90, 80, 70]), np.array([55.0, 66, 90, 120])
    deaths = np.array([[2.0, 3, 4, 50], [1, 1, 5, 60]])
    net = cohort_net_migration(first, last, np.array([60.0, 50]), deaths)
    assert net.tolist() == [55 - 50 + 1, 66 - 60 + 3, 90 - 100 + 8, 120 - 240 + 114]


def test_the_direct_share_equals_the_fragments_recursion():
    net, totals = np.array([-10.0, -20, -50, -40, 10]), np.array([-75.0, -35])
    first, guarded = first_period_migration(net, totals)
    carried = [first[1]]
    for previous, following in pairwise(net[1:]):
        carried.append(carried[-1] * following / previous)
    assert_allclose(first, [0, *carried])
    assert (first.sum(), (net - first).sum()) == pytest.approx(totals)
    assert not guarded


def test_a_cohort_with_no_net_migration_does_no_harm():
    first, _ = first_period_migration(np.array([0.0, -20, 0, -60]), np.array([-60.0, -20]))
    assert_allclose(first, [0, -15, 0, -45])


def test_periods_that_cancel_still_meet_their_totals():
    first, guarded = first_period_migration(np.array([0.0, 30, -10, -20]), np.array([60.0, -60]))
    assert_allclose(first, [0, 15 + 30, -5 + 10, -10 + 20])
    assert guarded


def test_the_middle_population_is_recovered():
    dying = np.array([0.02, 0.01, 0.05, 0.2, 0.5])

    def vital(opening, closing):
        return 0.6 * (opening[1] + closing[1]), dying * (next_group(opening) + closing) / 2

    def closing(opening, migration):
        found = opening
        for _ in range(200):
            births, deaths = vital(opening, found)
            found = next_group(opening, births) - deaths + migration
        return found

    early, late = np.array([-6.0, -30, 9, 0, 0]), np.array([4.0, -2, -10, 3, 0])
    first = np.array([500.0, 450, 400, 300, 200])
    middle = closing(first, early)
    totals = np.array([early.sum(), late.sum()])
    found, _ = middle_population(first, closing(middle, late), (vital, vital), totals)
    assert_allclose(found, middle, atol=1e-5)


def test_extreme_death_rates_do_not_inflate_the_middle_population():
    def vital(opening, closing):
        return 100.0, 20 * (next_group(opening) + closing)

    people, totals = np.full(5, 100.0), np.array([1e5, 0])
    middle, _ = middle_population(people, people, (vital, vital), totals)
    assert middle.max() <= 2 * (200 + 100)  # twice the open cohort at the two censuses
