"""Compiled forms of two steps whose time goes into products with a large regional matrix.

BLAS first copies a matrix into an order that suits it, and for a few rows the copy takes longer
than the sums. These loops also finish with one matrix while it is in the processor's cache.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled, shared

_ROWS, _VECTORS, _WIDTH = 4, 3, 4  # a tile of sums that fills the processor's vector registers
_ORIGINS = 15  # rows of the matrix that are read side by side


@compiled
def fill_series(
    terms: Floats,
    staying: Floats,
    reviewing: Floats,
    arriving: Floats,
    changing: Floats,
    chances: Floats,
    which: Integers,
    to_exposure: Floats,
    moved_in: Floats,
    room: Floats,
) -> None:
    """As `microsim.macro.expected.fill_series`, with cohort c's chances at `which[c]`."""
    sexes, cohorts, qualifications, count, birthdays, regions = terms.shape
    for sex, cohort in np.ndindex(sexes, cohorts):
        for index, own in np.ndindex(count, qualifications):
            at, term = (sex, cohort, own), terms[sex, cohort, own, index]
            matrix = chances[sex, which[cohort], min(own, chances.shape[2] - 1)]
            stay, review, arrive = staying[at], reviewing[at], arriving[at]
            if index < count - 1:
                after = terms[sex, cohort, own, index + 1]
                for birthday in range(birthdays):
                    for region in range(regions):
                        people = term[birthday, region]
                        after[birthday, region] = people * stay[region] + arrive[region]
                        room[birthday, region] = people * review[region]
                    for other in range(changing.shape[2]):
                        rate = changing[sex, cohort, other, own]
                        theirs = terms[sex, cohort, other, index, birthday]
                        for region in range(regions):
                            after[birthday, region] += theirs[region] * rate[region]
                _add_product(after, room, matrix)
            else:
                reviews = room[0]
                reviews[:] = 0
                for order, birthday in np.ndindex(count, birthdays):
                    theirs = terms[sex, cohort, own, order, birthday]
                    _add(reviews, to_exposure[order, birthday], theirs)
                for origin in range(regions):
                    _add(moved_in[at], reviews[origin] * review[origin], matrix[origin])


@compiled
def solve_weighted(
    matrix: Floats, weights: Floats, own: Floats, known: Floats, found: Floats, room: Floats
) -> bool:
    """Solve (C' diag(weights) C + diag(own)) x = known, by conjugate gradients, into `found`.

    C is `matrix`, whose diagonal is near -1. Returns False once a direct method would be quicker.
    """
    residual, direction, product = room[0], room[1], room[2]
    for i in range(len(own)):
        found[i], residual[i], direction[i] = 0.0, known[i], 0.0
    first = last = np.inf
    for turn in range(len(own) // 5):
        size = 0.0
        for i in range(len(own)):
            size += residual[i] ** 2 / (weights[i] + own[i])
        first = first if turn else size
        if size <= 1e-24 * first:
            return True
        for i in range(len(own)):
            direction[i] = residual[i] / (weights[i] + own[i]) + size / last * direction[i]
            product[i] = own[i] * direction[i]
        for i in range(len(own)):
            _add(product, weights[i] * _dot(matrix[i], direction), matrix[i])
        step, last = size / _dot(direction, product), size
        _add(found, step, direction)
        _add(residual, -step, product)
    return False


@shared
def _add(total: Floats, weight: Any, values: Floats) -> None:
    for index in range(len(total)):
        total[index] += weight * values[index]


@numba.njit(fastmath={"reassoc"}, _nrt=False)
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@shared
def _add_product(totals: Floats, rows: Floats, matrix: Floats) -> None:
    """`totals += rows @ matrix`, for a multiple of four rows."""
    size, columns = len(matrix), _VECTORS * _WIDTH
    whole = size - size % columns
    for row in range(0, len(rows), _ROWS):
        for first in range(0, size, _ORIGINS):
            last = min(first + _ORIGINS, size)
            for column in range(0, whole, columns):
                _add_tile(totals[row:], rows[row:], matrix, first, last, column)
            for own, column in np.ndindex(_ROWS, size - whole):
                total = 0.0
                for origin in range(first, last):
                    total += rows[row + own, origin] * matrix[origin, whole + column]
                totals[row + own, whole + column] += total


@intrinsic
def _add_tile(_: Any, totals: Any, rows: Any, matrix: Any, first: Any, last: Any, at: Any) -> Any:
    """`totals[:4, at : at + 12] += rows[:4, first:last] @ matrix[first:last, at : at + 12]`.

    It is written in LLVM's terms, since Numba would keep the sums in memory.
    """

    def generate(context: Any, build: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[:3], values[:3], strict=True)
        totals, rows, matrix = (context.make_array(kind)(context, build, x) for kind, x in arrays)
        first, last, at = values[3:]
        size, whole = build.extract_value(matrix.shape, 1), cgutils.intp_t
        vector, fused = ir.VectorType(ir.DoubleType(), _WIDTH), ("contract",)

        def cell(array: Any, row: Any, column: Any) -> Any:
            return build.gep(array.data, [build.add(build.mul(row, size), column)])

        def cells(array: Any, row: Any, part: int) -> Any:
            start = cell(array, row, build.add(at, whole(part * _WIDTH)))
            return build.bitcast(start, vector.as_pointer())

        places = {(r, p): cells(totals, whole(r), p) for r, p in np.ndindex(_ROWS, _VECTORS)}
        sums = {
            k: cgutils.alloca_once_value(build, build.load(x, align=8)) for k, x in places.items()
        }
        with cgutils.for_range(build, last, start=first) as origin:
            onward = [build.load(cells(matrix, origin.index, p), align=8) for p in range(_VECTORS)]
            for (row, part), total in sums.items():
                one, spread = build.load(cell(rows, whole(row), origin.index)), vector(None)
                for lane in range(_WIDTH):
                    spread = build.insert_element(spread, one, whole(lane))
                product = build.fmul(spread, onward[part], flags=fused)
                build.store(build.fadd(product, build.load(total), flags=fused), total)
        for key, total in sums.items():
            build.store(build.load(total), places[key], align=8)
        return context.get_dummy_value()

    if totals.layout == rows.layout == matrix.layout == "C":
        return numba.void(totals, rows, matrix, *[numba.intp] * 3), generate
    return None
