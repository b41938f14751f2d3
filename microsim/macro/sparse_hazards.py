"""The life table's matrices for a pool or a list of pairs, applied without being built.

Each is a function of M(x), the matrix of an age group's hazards, so it needs only products and
solves with the flows. With n the width of the group, they are those of `life_table`:

                            linear formula         constant hazards
    years lived   W(x)      (I/n + M/2)^-1         (I - exp(-n M)) M^-1
    survival      P(x)      2/n W - I              exp(-n M)
    passing       P W^-1    I/n - M/2              M (exp(n M) - I)^-1

Arrays of people are (*cells, row, region), as in `microsim.data.flow_tables`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil, log2
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats
from microsim.data.flow_tables import Flows, Pool, weighted_sum

_ERROR = 1e-12


def _survival(exposure: NDArray) -> NDArray:
    return np.exp(-exposure)


def _share_lived(exposure: NDArray) -> NDArray:
    return -np.expm1(-exposure) / exposure


def _passing(exposure: NDArray) -> NDArray:
    return _survival(exposure) / _share_lived(exposure)


@dataclass(frozen=True)
class SparseHazards:
    """M(x) for some cells, which are at first (sex, age)."""

    flows: Flows
    leaving: Floats  # (*cells, 1, region): the diagonal of M
    steep: NDArray[np.bool_]  # (*cells,): where the linear formula would go negative
    width: int
    back: bool = False  # whether every matrix is transposed

    def at(self, cells: Any) -> Self:
        flows, steep = self.flows.at(cells), np.asarray(self.steep[cells])
        return replace(self, flows=flows, leaving=self.leaving[cells], steep=steep)

    def of_age(self, age: int) -> Self:
        """One age group's, by sex."""
        if age not in self._by_age:
            self._by_age[age] = self.at(np.s_[:, age])
        return self._by_age[age]

    @cached_property
    def _by_age(self) -> dict[int, Self]:
        return {}

    def among(self, regions: NDArray) -> Self:
        return replace(self, flows=self.flows.among(regions), leaving=self.leaving[..., regions])

    def times(self, people: Floats) -> Floats:
        """M times the people."""
        return self.leaving * people - self.flows.spread(people, self.back)

    def lived(self, people: Floats) -> Floats:
        """W times the people, in a closed age group."""
        linear = self.flows.solve(self.leaving + 2 / self.width, people, self.back)
        linear *= 2
        return self._where_steep(linear, _share_lived, people, self.width)

    def ever_lived(self, people: Floats) -> Floats:
        """W times the people, in the open group."""
        return self.flows.solve(self.leaving, people, self.back)

    def surviving(self, people: Floats, lived: Floats) -> Floats:
        """P times the people, given what `lived` gave for them."""
        return self._where_steep(2 / self.width * lived - people, _survival, people, 1)

    def passing(self, lived: Floats) -> Floats:
        """Those who reach the next age group, from the years that are lived in this one."""
        linear = lived / self.width - self.times(lived) / 2
        return self._where_steep(linear, _passing, lived, 1 / self.width)

    @property
    def is_linear_pool(self) -> bool:
        return isinstance(self.flows, Pool) and not self.steep.any()

    def pooled(self, oldest: Self, people: Floats, weight: float = 1.0) -> Floats:
        """The x for which `weight * passing(x) + oldest.times(x)` is `people`.

        Jacobi's iteration need not converge here, so all but a linear pool take GMRES.
        """
        if self.is_linear_pool:
            both = weighted_sum([oldest.flows, self.flows], [1, -weight / 2])
            return both.solve(weight * (1 / self.width - self.leaving / 2) + oldest.leaving, people)
        from scipy.sparse.linalg import LinearOperator, gmres

        own = weight * _passing(self.width * self.leaving + _ERROR) / self.width + oldest.leaving

        def apply(flat: Floats) -> Floats:
            found = flat.reshape(people.shape) / own
            return (weight * self.passing(found) + oldest.times(found)).ravel()

        operator = LinearOperator((people.size,) * 2, apply, dtype=float)
        return gmres(operator, people.ravel(), rtol=_ERROR)[0].reshape(people.shape) / own

    @cached_property
    def _steep_cells(self) -> list[tuple[tuple[int, ...], Self]]:
        return [(cell, self.at(cell)) for cell in map(tuple, np.argwhere(self.steep))]

    def _where_steep(
        self, found: Floats, function: Callable, people: Floats, factor: float
    ) -> Floats:
        """In the steep cells, replace `found` by `factor * function(n M)` times the people."""
        people = np.broadcast_to(people, found.shape)
        for cell, own in self._steep_cells:
            # Rounded up, so that the series can be cached.
            pace = 2 ** (ceil(8 * log2(own.leaving.max())) / 8)
            *later, last = _power_series(function, self.width * pace)
            total, staying = last * people[cell], pace - own.leaving
            for weight in reversed(later):
                moved = own.flows.spread(total, self.back)
                total = (staying * total + moved) / pace + weight * people[cell]
            found[cell] = factor * total
        return found


@lru_cache(maxsize=512)
def _power_series(function: Callable, pace: float) -> list[float]:
    """The coefficients of function(pace (1 - t)) in powers of t, by Cauchy's integral.

    In place of t stands the matrix I - n M / pace, which has no negative entry.
    """
    count = 2 ** ceil(log2(128 + 4 * pace**2))
    circle = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)  # which misses t = 1
    found = (np.fft.fft(function(pace * (1 - circle))) / circle[0] ** np.arange(count)).real / count
    return found[: np.flatnonzero(np.abs(found[: count // 2]) > _ERROR).max() + 1].tolist()
