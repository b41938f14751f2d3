from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx
from scipy.optimize import linprog

from microsim.errors import InputError
from microsim.planning.programme import Constraint, InfeasiblePlan, maximise


def row(name, sense, limit, **terms):
    return Constraint(name, "ours", terms, sense, limit)


def test_shadow_prices_have_the_sign_of_a_rise_in_the_limit():
    # x = 10 - y - z at the optimum, with y and z pressed against their limits.
    solution = maximise(
        "Test",
        {"x": 3, "y": 1, "z": 5},
        [
            row("total", "at most", 10, x=1, y=1, z=1),
            row("floor", "at least", 2, y=1),
            row("fixed", "exactly", 2, z=2),
            row("loose", "at most", 100, x=1),
        ],
    )
    assert solution.objective == approx(28)
    assert [o.shadow_price for o in solution.outcomes] == approx([3, -2, 1, 0])
    assert [o.binding for o in solution.outcomes] == [True, True, True, False]


@pytest.mark.parametrize("favourite", ["x", "y"])
def test_ties_are_broken_without_giving_up_any_of_the_objective(favourite):
    limits = [row("total", "at most", 4, x=1, y=1, z=1)]
    solution = maximise("Test", {"x": 2, "y": 2, "z": 1}, limits, ties=[{favourite: 1, "z": 9}])
    assert solution.values == approx({"x": 0, "y": 0, "z": 0, favourite: 4})


def test_an_unbounded_programme_is_bad_input():
    with pytest.raises(InputError, match="no finite optimum"):
        maximise("Test", {"x": 1}, [row("floor", "at least", 1, x=1)])


@given(st.integers(0, 10**6))
def test_a_conflict_is_infeasible_and_has_no_constraint_to_spare(seed):
    rng = np.random.default_rng(seed)
    matrix, limits = rng.integers(-4, 5, (14, 3)), rng.integers(-6, 9, 14)
    constraints = [
        Constraint(str(number), "ours", dict(enumerate(terms)), "at most", limit)
        for number, (terms, limit) in enumerate(zip(matrix, limits, strict=True))
    ]

    def feasible(rows):
        return not rows or linprog([0] * 3, matrix[list(rows)], limits[list(rows)]).success

    if feasible(range(14)):
        assert maximise("Test", {0: -1}, constraints).objective <= 0
        return
    with pytest.raises(InfeasiblePlan) as caught:
        maximise("Test", {0: -1}, constraints)
    named = [int(line.split()[0]) for line in caught.value.problems[1:]]
    assert not feasible(named)
    assert all(map(feasible, combinations(named, len(named) - 1)))
