"""Short cuts for products with large regional matrices.

Ages often share their destinations: flows that come without ages are spread by one schedule. One
matrix then serves many rows at once, which suits BLAS. For a few rows we have a loop of our own,
since BLAS first copies the matrix into another order, and that takes longer than the sums.
"""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled
from microsim.parallel import MANY_REGIONS

_FEW_ROWS = 6
_ORIGINS = 10  # rows of the matrix that are read side by side
_ROUNDING = 1e-13
_SOLVED = 1e-6  # of the first residual; the fit's next round takes up the rest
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
    """`rows[i] @ matrices[which[i]]`, with one product for neighbours that share a matrix."""
    found, first, each = np.empty(rows.shape), 0, rows[0].size // rows.shape[-1]
    given, wanted = (x.reshape(-1, rows.shape[-1]) for x in (rows, found))
    for index, run in groupby(which.tolist()):
        count = each * len(list(run))
        own = slice(first, first := first + count)
        (np.matmul if count > _FEW_ROWS else _product)(given[own], matrices[index], wanted[own])
    return found


@compiled
def _product(rows: Floats, matrix: Floats, found: Floats) -> None:
    size, odd = len(matrix), len(matrix) % _ORIGINS
    found[:] = 0
    for row, origin in np.ndindex(len(rows), odd):
        for column in range(size):
            found[row, column] += rows[row, origin] * matrix[origin, column]
    for first in range(odd, size, _ORIGINS):
        for row in range(len(rows)):
            weights, onward, totals = rows[row, first:], matrix[first:], found[row]
            for column in range(size):
                total = totals[column]
                for origin in range(_ORIGINS):
                    total += weights[origin] * onward[origin, column]
                totals[column] = total


def solve_weighted(matrix: Floats, weights: Floats, own: Floats, known: Floats) -> Floats:
    """Solve (C' diag(weights) C + diag(own)) x = known for each row of the three.

    C is `matrix`, whose diagonal is near -1. Conjugate gradients go first, while they are quicker.
    """
    found, direction, residual = np.zeros(known.shape), np.zeros(known.shape), known.copy()
    diagonal = weights + own
    last, enough = np.ones(1), _SOLVED**2 * np.vecdot(known, known / diagonal)
    for _ in range(len(matrix) // 5 if len(matrix) >= MANY_REGIONS else 0):
        scaled = residual / diagonal
        size = np.vecdot(residual, scaled)
        if (size <= enough).all():
            return found
        direction = scaled + (size / (last + _TINY))[:, None] * direction
        product = (direction @ matrix.T * weights) @ matrix + own * direction
        step, last = (size / (np.vecdot(direction, product) + _TINY))[:, None], size
        found += step * direction
        residual -= step * product
    for row, roots in enumerate(np.sqrt(weights)):
        weighted = matrix * roots[:, None]
        found[row] = np.linalg.solve(weighted.T @ weighted + np.diag(own[row]), known[row])
    return found
