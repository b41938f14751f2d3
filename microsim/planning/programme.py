"""Linear programmes whose constraints have names, solved by HiGHS. No variable is negative."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from microsim.data.axes import Floats
from microsim.errors import InputError

Terms = Mapping[Any, float]  # a coefficient for each variable; any hashable value names a variable
Sense = Literal["at most", "at least", "exactly"]

_INFEASIBLE, _UNBOUNDED = 2, 3
_TOLERANCE = 1e-9  # in the scaled programme, whose numbers are near 1
_BINDING = 1e-6  # slack, as a share of a constraint's largest term


@dataclass(frozen=True)
class Constraint:
    name: str
    equation: str  # Mihailov's number, or "ours"
    terms: Terms
    sense: Sense
    limit: float

    def __str__(self) -> str:
        return f"{self.name} ({self.equation}): {self.sense} {self.limit:,.8g}"


@dataclass(frozen=True)
class Outcome:
    """A constraint at the optimum."""

    constraint: Constraint
    used: float
    binding: bool
    shadow_price: float  # rise of the objective when the limit rises by one


@dataclass(frozen=True)
class Solution:
    objective: float
    values: Mapping[Hashable, float]
    outcomes: tuple[Outcome, ...]


class InfeasiblePlan(InputError):
    """Names constraints that cannot all hold, though they could without any one of them."""


def maximise(
    title: str, objective: Terms, constraints: Sequence[Constraint], ties: Sequence[Terms] = ()
) -> Solution:
    """Maximise `objective`, then each of `ties` in turn among the optima that are left.

    The shadow prices are those of `objective`. They hold at every one of its optima.
    """
    aims = [objective, *ties]
    variables = list(
        dict.fromkeys(key for terms in [*aims, *(c.terms for c in constraints)] for key in terms)
    )
    system = _System.of(constraints, variables)
    weights = _matrix(aims, variables).toarray() * system.column_scale
    sizes = abs(weights).max(axis=1)
    weights /= np.where(sizes > 0, sizes, 1)[:, None]

    first = system.solve(weights[0])
    if first.status == _INFEASIBLE:
        raise InfeasiblePlan(
            f"{title} is infeasible. These constraints are in conflict; relax one of them:",
            *(f"  {constraints[row]}" for row in system.conflict()),
        )
    if first.status == _UNBOUNDED:
        raise InputError(f"{title} has no finite optimum. Give every source of output a limit.")
    if not first.success:
        raise InputError(f"{title} could not be solved: {first.message} Check the plan's units.")

    point = system.break_ties(first, weights[1:]) * system.column_scale
    values = dict(zip(variables, point.tolist(), strict=True))
    prices = system.duals(first) * system.row_scale * sizes[0] + 0.0
    outcomes = (_outcome(c, values, price) for c, price in zip(constraints, prices, strict=True))
    return Solution(sum(_products(objective, values)), values, tuple(outcomes))


def _products(terms: Terms, values: Mapping[Hashable, float]) -> list[float]:
    return [weight * values[key] for key, weight in terms.items()]


def _outcome(constraint: Constraint, values: Mapping[Hashable, float], price: float) -> Outcome:
    parts = _products(constraint.terms, values)
    slack = abs(constraint.limit - sum(parts))
    binding = price != 0 or slack <= _BINDING * max(map(abs, [constraint.limit, *parts]))
    return Outcome(constraint, sum(parts), bool(binding), float(price))


def _matrix(rows: Sequence[Terms], variables: Sequence[Hashable]) -> sparse.csr_array:
    column = {key: number for number, key in enumerate(variables)}
    cells = (
        [row for row, terms in enumerate(rows) for _ in terms],
        [column[key] for terms in rows for key in terms],
    )
    weights = np.array([weight for terms in rows for weight in terms.values()], dtype=float)
    matrix = sparse.csr_array((weights, cells), shape=(len(rows), len(variables)))
    matrix.eliminate_zeros()
    return matrix


def _balancing_scales(matrix: sparse.coo_array) -> tuple[Floats, Floats]:
    """Row and column factors that bring the entries' geometric means to 1.

    HiGHS drops coefficients below 1e-9, which workers per unit of a small currency can be.
    """
    logs = np.log(abs(matrix.data))
    scales = [np.zeros(size) for size in matrix.shape]
    for axis in (0, 1) * 30:
        index, size = matrix.coords[axis], matrix.shape[axis]
        excess = logs + scales[0][matrix.row] + scales[1][matrix.col]
        scales[axis] -= np.bincount(index, excess, size) / np.bincount(index, None, size).clip(1)
    return np.exp(scales[0]), np.exp(scales[1])


@dataclass(frozen=True)
class _System:
    """Scaled rows: `matrix @ x` is at most `limits`, or equal to them where `exact`."""

    matrix: sparse.csr_array
    limits: Floats
    exact: np.ndarray
    row_scale: Floats  # negative for "at least"
    column_scale: Floats
    ceilings: Floats  # on each variable: infinite, or zero once a tie-break has ruled it out

    @classmethod
    def of(cls, constraints: Sequence[Constraint], variables: Sequence[Hashable]) -> "_System":
        matrix = _matrix([constraint.terms for constraint in constraints], variables)
        limits = np.array([constraint.limit for constraint in constraints], dtype=float)
        senses = np.array([constraint.sense for constraint in constraints])
        rows, columns = _balancing_scales(sparse.hstack([matrix, limits[:, None]], format="coo"))
        rows = rows * columns[-1] * np.where(senses == "at least", -1, 1)
        columns = columns[:-1] / columns[-1]
        scaled = sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns)
        ceilings = np.full(len(variables), np.inf)
        return cls(scaled.tocsr(), rows * limits, senses == "exactly", rows, columns, ceilings)

    def solve(self, weights: Floats) -> OptimizeResult:
        return linprog(
            -weights,
            A_ub=self.matrix[~self.exact],
            b_ub=self.limits[~self.exact],
            A_eq=self.matrix[self.exact],
            b_eq=self.limits[self.exact],
            bounds=np.column_stack([np.zeros_like(self.ceilings), self.ceilings]),
            method="highs-ds",
            # Presolve can leave it open whether a programme is infeasible or unbounded.
            options={"presolve": False, "primal_feasibility_tolerance": _TOLERANCE},
        )

    def duals(self, result: OptimizeResult) -> Floats:
        duals = np.empty(len(self.limits))
        duals[~self.exact], duals[self.exact] = -result.ineqlin.marginals, -result.eqlin.marginals
        return np.where(abs(duals) > _TOLERANCE, duals, 0.0)

    def break_ties(self, result: OptimizeResult, ties: Floats) -> Floats:
        """The optima are the points where priced rows are tight and costly variables are zero."""
        system = self
        for weights in ties:
            system = replace(
                system,
                exact=system.exact | (system.duals(result) != 0),
                ceilings=np.where(result.lower.marginals > _TOLERANCE, 0, system.ceilings),
            )
            better = system.solve(weights)
            if not better.success:
                break
            result = better
        return np.where(result.x > _TOLERANCE, result.x, 0.0)

    def conflict(self) -> list[int]:
        """An irreducible infeasible set of rows, by a deletion filter that halves its stride."""
        kept = list(range(len(self.limits)))
        stride = len(kept)
        while stride > 1:
            stride = (stride + 1) // 2
            for start in reversed(range(0, len(kept), stride)):
                trial = kept[:start] + kept[start + stride :]
                if trial and self._infeasible(trial):
                    kept = trial
        return kept

    def _infeasible(self, rows: list[int]) -> bool:
        part = replace(
            self, matrix=self.matrix[rows], limits=self.limits[rows], exact=self.exact[rows]
        )
        return part.solve(np.zeros_like(self.ceilings)).status == _INFEASIBLE
