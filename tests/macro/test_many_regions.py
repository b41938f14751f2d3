"""The short cuts for many regions, against the plain NumPy that few regions take."""

import numpy as np
import pytest

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.processes import BIRTH, PROCESSES
from microsim.data.synthetic import generate_rates
from microsim.macro import expected, many_regions


@pytest.mark.parametrize(("regions", "birthdays", "changes"), [(5, 4, 0), (24, 8, 2), (41, 4, 2)])
def test_the_compiled_series_is_numpys(regions, birthdays, changes):
    random, which = np.random.default_rng(1).random, np.array([2, 0])
    terms, moved_in = random((2, 2, 2, 5, birthdays, regions)), np.zeros((2, 2, 2, regions))
    steps = *random((3, *moved_in.shape)), random((2, 2, changes, 2, regions))
    chances, weights = random((2, 3, 1 + bool(changes), regions, regions)), random((5, birthdays))
    ours, room = (terms.copy(), moved_in.copy()), np.empty((birthdays, regions))
    many_regions.fill_series(ours[0], *steps, chances, which, weights, ours[1], room)
    expected.fill_series(terms, *steps, chances[:, which], weights, moved_in)
    np.testing.assert_allclose(ours[0], terms, rtol=1e-12)
    np.testing.assert_allclose(ours[1], moved_in, rtol=1e-12)


def test_conjugate_gradients_solve_or_say_that_they_have_not():
    random, size = np.random.default_rng(2).random, 150
    weights, own, known = 1 + random(size), 0.1 + random(size), random(size) - 0.5
    found, room, anywhere = np.empty(size), np.empty((3, size)), random((size, size))
    matrix = anywhere / anywhere.sum(axis=1, keepdims=True) - np.eye(size)
    assert many_regions.solve_weighted(matrix, weights, own, known, found, room)
    direct = np.linalg.solve(matrix.T * weights @ matrix + np.diag(own), known)
    np.testing.assert_allclose(found, direct, atol=1e-10)
    ring = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
    assert not many_regions.solve_weighted(ring, weights, own * 1e-6, known, found, room)


@pytest.mark.parametrize("process", [*range(len(PROCESSES)), "state"])
def test_solving_again_follows_whatever_has_changed(process):
    baseline = Calibration(Assumptions.of(generate_rates(width=1, external=True)))
    state, year = expected.starting_state(baseline), baseline.hazards(2000, None)
    solver = expected.YearSolver()
    before = solver.advance(state, year)[1]
    if process == "state":
        state[1, 30, 0, 2] *= 2
    else:
        year = year._replace(rates=year.rates.copy())
        year.rates[1, int(process != BIRTH), 0, 30, 1, process] *= 2
    (closing, again), (fresh_closing, fresh) = (
        solver.advance(state, year),
        expected.advance(state, year),
    )
    assert not np.allclose(again.events, before.events, rtol=1e-3)
    np.testing.assert_allclose(closing, fresh_closing, rtol=1e-8)
    np.testing.assert_allclose(again.events, fresh.events, rtol=1e-7)
