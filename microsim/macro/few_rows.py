"""A few rows times a large matrix. BLAS takes longer to copy the matrix than to do these sums."""

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled

_ORIGINS = 10  # rows of a matrix that are read side by side


@compiled
def products(rows: Floats, matrices: Floats, which: Integers, found: Floats) -> None:
    """Into `found`, the first few `rows` times `matrices[which[0]]`, and so on."""
    size, each, odd = rows.shape[1], len(rows) // len(which), rows.shape[1] % _ORIGINS
    found[:] = 0
    for row, origin in np.ndindex(len(rows), odd):
        for column in range(size):
            found[row, column] += rows[row, origin] * matrices[which[row // each], origin, column]
    for run, index in enumerate(which):
        for first in range(odd, size, _ORIGINS):
            for row in range(run * each, (run + 1) * each):
                weights, onward, totals = rows[row, first:], matrices[index, first:], found[row]
                for column in range(size):
                    total = totals[column]
                    for origin in range(_ORIGINS):
                        total += weights[origin] * onward[origin, column]
                    totals[column] = total
