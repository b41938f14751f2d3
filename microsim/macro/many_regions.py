"""Short cuts for products with large regional matrices.

Ages often share their destinations: flows that come without ages are spread by one schedule. One
matrix then serves many rows at once, which suits BLAS.
"""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats, Integers
from microsim.parallel import MANY_REGIONS

_FEW_ROWS = 6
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
    found, first, size = np.empty(rows.shape), 0, rows.shape[-1]
    if len(matrices) > 1 and rows.size <= _FEW_ROWS * size * len(set(which)):
        from microsim.macro.few_rows import products  # one matrix is not worth loading it for

        products(rows.reshape(-1, size), matrices, which, found.reshape(-1, size))
        return found
    for index, run in groupby(which.tolist()):
        own = slice(first, first := first + len(list(run)))
        np.matmul(rows[own].reshape(-1, size), matrices[index], out=found[own].reshape(-1, size))
    return found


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
