"""Short cuts for products with large regional matrices.

Ages often share their destinations: flows that come without ages are spread by one schedule. One
matrix then serves many rows at once, which suits BLAS.
"""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats, Integers
from microsim.data.flow_tables import Flows
from microsim.parallel import MANY_REGIONS

_ROUNDING = 1e-13
_SOLVED = 1e-6  # of the first residual; the fit's next round takes up the rest
_MOST_STEPS = 300
_TINY = np.finfo(float).tiny


def new_destinations(migration: Floats) -> NDArray[np.bool_]:
    """Which age groups' movers spread otherwise than the last's. With few regions, all count."""
    new = np.full(migration.shape[-1], len(migration) < MANY_REGIONS)
    new[0] = True
    for onward in migration:
        if new.all():
            break
        shares = onward / np.maximum(onward.sum(axis=0), _TINY)
        new[1:] |= (np.abs(np.diff(shares)) > _ROUNDING * shares[..., 1:]).any(axis=(0, 1))
    return new


def times_matrices(rows: Floats, matrices: Floats, which: Integers) -> Floats:
    """`rows[0, i] @ matrices[which[i]]`, with one product for neighbours that share a matrix."""
    (rows,), size = rows, rows.shape[-1]
    found, first = np.empty(rows.shape), 0
    for index, run in groupby(which.tolist()):
        own = slice(first, first := first + len(list(run)))
        np.matmul(rows[own].reshape(-1, size), matrices[index], out=found[own].reshape(-1, size))
    return found


@dataclass(frozen=True)
class SparseContrasts:
    """Each cell's matrix of destinations' shares, less 1 on its diagonal, for a pool or a list.

    `rows @ contrasts` takes a row (cell, region) for each cell.
    """

    shares: Flows
    moving: NDArray[np.bool_]  # (*cells, region): whether anybody leaves
    back: bool = False

    __array_ufunc__ = None  # so that NumPy leaves `@` to this class

    @property
    def T(self) -> "SparseContrasts":
        return replace(self, back=not self.back)

    def __getitem__(self, cells: Any) -> "SparseContrasts":
        return replace(self, shares=self.shares.at(cells), moving=self.moving[cells])

    def __rmatmul__(self, rows: Floats) -> Floats:
        return self.shares.spread(rows[:, None], self.back)[:, 0] - rows * self.moving


def solve_weighted(matrix: Any, weights: Floats, own: Floats, known: Floats) -> Floats:
    """Solve (C' diag(weights) C + diag(own)) x = known for each row of the three.

    C is `matrix`, whose diagonal is near -1. Conjugate gradients go first, while they are quicker.
    """
    found, direction, residual = np.zeros(known.shape), np.zeros(known.shape), known.copy()
    diagonal = weights + own
    last, enough = np.ones(1), _SOLVED**2 * np.vecdot(known, known / diagonal)
    is_sparse, regions = isinstance(matrix, SparseContrasts), known.shape[-1]
    for _ in range(_MOST_STEPS if is_sparse else regions // 5 * (regions >= MANY_REGIONS)):
        scaled = residual / diagonal
        size = np.vecdot(residual, scaled)
        if (size <= enough).all():
            return found
        direction = scaled + (size / (last + _TINY))[:, None] * direction
        product = (direction @ matrix.T * weights) @ matrix + own * direction
        step, last = (size / (np.vecdot(direction, product) + _TINY))[:, None], size
        found += step * direction
        residual -= step * product
    for row, roots in enumerate(() if is_sparse else np.sqrt(weights)):
        weighted = matrix * roots[:, None]
        found[row] = np.linalg.solve(weighted.T @ weighted + np.diag(own[row]), known[row])
    return found
