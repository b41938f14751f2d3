"""The short cuts for many regions, against the plain NumPy that few regions take."""

from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from calibration import alignment
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro import expected, many_regions
from microsim.macro.processes import BIRTH, PROCESSES, SCHOOLING
from microsim.macro.rogers import rogers_projection
from microsim.macro.trajectory import IN_MIGRANTS
from microsim.migration.behaviour import Behaviour
from microsim.parallel import MANY_REGIONS, thread_limit

# The age groups that have destinations of their own. The others all have the same.
OWN = {"shared": slice(0), "distinct": slice(None), "mixed": slice(3, 6)}


def system(destinations, regions=MANY_REGIONS + 3, **options):
    rates = generate_rates(regions, people=10_000_000, **options)
    own = rates.migration[..., OWN[destinations]]
    own *= np.random.default_rng(1).lognormal(0, 0.5, own.shape)
    return rates


def both_ways(monkeypatch, work):
    quick = work()
    for module in (alignment, expected, many_regions):
        monkeypatch.setattr(module, "MANY_REGIONS", np.inf)
    return quick, work()


@pytest.mark.parametrize(
    ("destinations", "ages"), [("shared", [0]), ("mixed", [0, 3, 4, 5, 6]), ("distinct", range(18))]
)
def test_ages_share_a_matrix_only_if_their_destinations_are_the_same(destinations, ages):
    migration = system(destinations).migration
    assert list(np.flatnonzero(many_regions.new_destinations(migration))) == list(ages)
    migration[-1, 0, 1, -1] *= 1 + 1e-9
    assert many_regions.new_destinations(migration)[-1]


@pytest.mark.parametrize("destinations", OWN)
@pytest.mark.parametrize(("width", "external"), [(1, False), (5, True)])
def test_the_fit_is_that_of_the_plain_path(monkeypatch, destinations, width, external):
    parameters = Assumptions.of(system(destinations, width=width, external=external))
    quick, plain = both_ways(monkeypatch, lambda: alignment.align(parameters, 2 * width))
    assert np.abs(plain.multipliers - 1).max() > 1e-3 and not quick.notices
    np.testing.assert_allclose(quick.multipliers, plain.multipliers, rtol=1e-6)


def test_the_fit_follows_destinations_that_change_with_the_years(monkeypatch):
    years = tuple(system(destinations, width=1) for destinations in OWN)
    parameters = replace(Assumptions.of(years[0]), ahead=years)
    quick, plain = both_ways(monkeypatch, lambda: alignment.align(parameters, 3))
    np.testing.assert_allclose(quick.multipliers, plain.multipliers, rtol=1e-6)


@pytest.mark.parametrize(
    ("destinations", "options", "feedback"),
    [
        ("shared", {"sexes": 1}, False),
        ("distinct", {"width": 1, "external": True}, False),
        ("distinct", {"mobility": 1.5}, False),  # eight birthdays
        ("mixed", {"qualifications": 2, "external": True}, False),
        ("mixed", {"qualifications": 2}, True),
    ],
)
def test_expected_values_are_those_of_the_plain_path(monkeypatch, destinations, options, feedback):
    rates = system(destinations, **options)
    rates.population[:, :, 8] = 0
    parameters = Assumptions.of(rates, behaviour=Behaviour(feedback=feedback))
    if "qualifications" in options:
        schooling = np.zeros((*Calibration(parameters).base_population.shape, 2))
        schooling[:, :, 15:30, 0, 1] = 0.2
        parameters = replace(parameters, changes={SCHOOLING: schooling})
    quick, plain = both_ways(
        monkeypatch, lambda: expected.expected_values(Calibration(parameters), 3)
    )
    assert quick.population.min() >= 0
    for name in ("population", "events", "flows", "births_by_age"):
        np.testing.assert_allclose(getattr(quick, name), getattr(plain, name), 1e-8, 1e-7)


@pytest.mark.parametrize("destinations", ["shared", "distinct"])
def test_the_fit_has_the_same_bytes_on_any_number_of_threads(destinations):
    parameters, found = Assumptions.of(system(destinations, regions=150, sexes=1)), []
    for threads in (1, 3):
        with thread_limit(threads), threadpool_limits(threads):
            targets = rogers_projection(parameters.rates, 5)
            multipliers = alignment.align(parameters, 5, targets).multipliers
        found.append(targets.tobytes() + multipliers.tobytes())
    assert found[0] == found[1]


@pytest.mark.parametrize("ring", [False, True])
def test_weighted_systems_are_solved_also_where_conjugate_gradients_are_slow(ring):
    random, size = np.random.default_rng(2).random, 150
    weights, own, known = 1 + random((4, size)), 0.1 + random((4, size)), random((4, size)) - 0.5
    known[0], onward = 0, random((size, size))
    if ring:
        own, onward = own * 1e-6, np.roll(np.eye(size), 1, axis=1)
    matrix = onward / onward.sum(axis=1, keepdims=True) - np.eye(size)
    for row, found in enumerate(many_regions.solve_weighted(matrix, weights, own, known)):
        left = (matrix.T * weights[row] @ matrix + np.diag(own[row])) @ found - known[row]
        scale = np.sqrt(weights[row] + own[row])
        assert np.linalg.norm(left / scale) <= 1e-6 * np.linalg.norm(known[row] / scale)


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
    fresh.events[IN_MIGRANTS] = 0  # they are counted only with the flows
    np.testing.assert_allclose(again.events, fresh.events, rtol=1e-7)
