"""Moves between regions, or their rates, held as the data gave them.

There are three kinds, with the same operations, each at a cost in step with its own size:

- a full table, which is a plain array (origin, destination, sex, age);
- a `Pool`, which leavers enter and arrivals come from;
- a `PairList`, which has only the pairs of regions that somebody moves between.

`flows_of` gives the operations of any of them. A pool or a list also reads as the full array, which
is worked out when it is first used. The product's own code avoids that, since it may be very large.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray

from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.memory import available_bytes
from microsim.numbers import ratio

FlowTable = Any  # an array (origin, destination, ...), or the `Flows` that stand for one

_SOLVED = 1e-11  # the last change of an iteration, over the largest value
_BYTES_A_CELL = 32  # with the working copies that the users of a full table make


def fits_in_memory(shape: Sequence[int]) -> bool:
    return (needed := _BYTES_A_CELL * math.prod(shape)) < 1e8 or needed <= available_bytes()


def require_full_table(shape: Sequence[int], reason: str = "This") -> None:
    """Refuse a region-by-region array that cannot fit, before the memory is taken."""
    if not fits_in_memory(shape):
        needed, free = _BYTES_A_CELL * math.prod(shape), available_bytes()
        raise InputError(
            f"{reason} needs a figure for every pair of regions, which takes about "
            f"{needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free. Use fewer regions "
            "or wider age groups."
        )


class LazyArray(NDArrayOperatorsMixin):
    """Reads as an array that cannot be changed, and which is worked out when first used."""

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def arrays(self) -> dict[str, NDArray]:
        """What `stored_flows` needs to make it again."""
        raise NotImplementedError

    def _in_full(self) -> Floats:
        raise NotImplementedError

    @cached_property
    def array(self) -> Floats:
        require_full_table(self.shape)
        array = self._in_full()
        array.flags.writeable = False
        return array

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return self.array[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.array(self.array, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(x, LazyArray) for x in options.get("out", ())):
            del options["out"]  # so `x *= 2` gives a new array
        arrays = (x.array if isinstance(x, LazyArray) else x for x in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.array, name)


@dataclass(frozen=True)
class FullTable:
    """The operations of `Flows`, on a plain array."""

    array: Floats

    def leaving(self) -> Floats:
        return self.array.sum(axis=1)

    def arrivals(self, people: Floats | None = None) -> Floats:
        if people is None:
            return self.array.sum(axis=0)
        return np.einsum("odsa,osa->dsa", self.array, people)

    def between(self, people: Floats | None = None) -> Floats:
        if people is None:
            return self.array.sum(axis=(2, 3))
        return np.einsum("odsa,osa->od", self.array, people)

    def scaled(self, origins: ArrayLike = 1.0, destinations: ArrayLike = 1.0) -> Floats:
        out, into = (np.array(x, ndmin=self.array.ndim - 1) for x in (origins, destinations))
        return self.array * out[:, None] * into

    def capped(self, limit: float) -> Floats:
        return np.minimum(self.array, limit)


@dataclass(frozen=True, eq=False, repr=False)
class Flows(LazyArray):
    """From o to d: the sum over a few terms of out[o] * weight[o, d] * into[d].

    There is one such matrix for each cell, which is usually a (sex, age). The fields, `spread` and
    `solve` have the cells first and the region last. The other methods take and give arrays in the
    usual order, (region, sex, age).
    """

    out: Floats  # (*cells, term, origin)
    into: Floats  # (*cells, term, destination)

    def __post_init__(self) -> None:
        shape = np.broadcast_shapes(self.out.shape, self.into.shape)
        for name in ("out", "into"):
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.out.shape[-1], self.out.shape[-1], *self.out.shape[:-2]

    def leaving(self) -> Floats:
        """The sum over the destinations."""
        return self._leaving

    def arrivals(self, people: ArrayLike = 1.0) -> Floats:
        """The sum over the origins, each times its `people`."""
        return _by_region(self.spread(self._row(people)))

    def between(self, people: ArrayLike = 1.0) -> "Flows":
        """(origin, destination): the sum over the cells, each times its origin's `people`."""
        raise NotImplementedError

    def scaled(self, origins: ArrayLike = 1.0, destinations: ArrayLike = 1.0) -> Self:
        """Times a factor for each origin and one for each destination."""
        out = self.out * self._row(origins)
        return replace(self, out=out, into=_times(self.into, self._row(destinations)))

    def capped(self, limit: float) -> Self:
        """With no value above `limit`. An origin that has one is scaled down as a whole."""
        if self.leaving().max() <= limit:
            return self
        return self.scaled(limit / np.maximum(self._largest(), limit))

    def at(self, cells: Any) -> Self:
        """Some of the cells, by any NumPy index."""
        return replace(self, out=self.out[cells], into=self.into[cells])

    def among(self, regions: NDArray) -> Self:
        """The flows between some of the regions, which are given in order."""
        return replace(self, out=self.out[..., regions], into=self.into[..., regions])

    def spread(self, rows: Floats, back: bool = False) -> Floats:
        """Each of `rows` (*cells, row, region) times its cell's matrix, or `back` its transpose."""
        raise NotImplementedError

    def solve(self, diagonal: Floats, rows: Floats, back: bool = False) -> Floats:
        """The x for which `diagonal * x - spread(x)` is `rows`, by Jacobi's iteration.

        It converges because `diagonal` exceeds the rate of leaving, and most people stay.
        """
        found = rows / diagonal
        change, enough = found, _SOLVED * np.abs(found).max(axis=-1, keepdims=True)
        while (np.abs(change) > enough).any():
            change = self.spread(change, back) / diagonal
            found += change
        return found

    def listed(self) -> "PairList":
        raise NotImplementedError

    def parts(self) -> tuple[int, NDArray]:
        """How many sets of regions no moves connect with each other, and each region's set."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        origins, destinations = self._joined()
        links = coo_array((np.ones(len(origins)), (origins, destinations)), self.shape[:2])
        return connected_components(links, directed=False)

    def _joined(self) -> tuple[NDArray, NDArray]:
        """Enough pairs of regions to show which are connected."""
        raise NotImplementedError

    def arrays(self) -> dict[str, NDArray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _largest(self) -> Floats:
        """Each origin's largest value, as (region, *cells)."""
        raise NotImplementedError

    @cached_property
    def _leaving(self) -> Floats:
        return _by_region(self.spread(self._row(1.0), back=True)).clip(min=0)

    def _row(self, values: ArrayLike) -> Floats:
        """(region, *cells) as (*cells, 1, region)."""
        row = np.moveaxis(np.array(values, float, ndmin=self.ndim - 1, order="F"), 0, -1)
        return np.ascontiguousarray(row[..., None, :] * np.ones(len(self)))


class Pool(Flows):
    """Every pair of different regions has the weight 1, so all origins share their destinations."""

    @classmethod
    def of(cls, leavers: Floats, shares: Floats) -> Self:
        """From arrays (region, *cells). Those who would arrive where they left do not move."""
        return cls(*(np.moveaxis(x, 0, -1)[..., None, :].copy() for x in (leavers, shares)))

    def between(self, people: ArrayLike = 1.0) -> "Pool":
        moves = self.scaled(people)
        return Pool(moves.out.reshape(-1, len(self)), moves.into.reshape(-1, len(self)))

    def spread(self, rows: Floats, back: bool = False) -> Floats:
        out, into = (self.into, self.out) if back else (self.out, self.into)
        found = _combined(rows @ out.mT, into)
        found -= rows * self.staying
        return found

    def solve(self, diagonal: Floats, rows: Floats, back: bool = False) -> Floats:
        """By the formula of Sherman, Morrison and Woodbury."""
        out, into = (self.into, self.out) if back else (self.out, self.into)
        scale = 1 / (diagonal + self.staying)
        found, into = rows * scale, into * scale
        repeats = np.linalg.inv(np.eye(out.shape[-2]) - into @ out.mT)
        found += _combined(found @ out.mT @ repeats, into)
        return found

    @cached_property
    def staying(self) -> Floats:
        """The diagonal that the product of `out` and `into` would have, (*cells, 1, region)."""
        return (self.out * self.into).sum(axis=-2, keepdims=True)

    def listed(self) -> "PairList":
        require_full_table(self.shape[:2])
        return PairList.of_matrix(1 - np.eye(len(self)), self)

    def _joined(self) -> tuple[NDArray, NDArray]:
        out, into = (x.reshape(-1, len(self)) > 0 for x in (self.out, self.into))
        used = out.any(axis=1, keepdims=True) & into.any(axis=1, keepdims=True)
        terms, regions = np.nonzero((out | into) & used)
        return regions, into.argmax(axis=1)[terms]

    def _largest(self) -> Floats:
        second, first = np.split(np.sort(self.into, axis=-1)[..., -2:], 2, axis=-1)
        elsewhere = np.where(self.into == first, second, first)
        return _by_region((self.out * elsewhere).sum(axis=-2, keepdims=True))

    def _in_full(self) -> Floats:
        table = np.moveaxis(self.out.mT @ self.into, (-2, -1), (0, 1)).copy()
        table[np.diag_indices(len(self))] = 0
        return table


@dataclass(frozen=True, eq=False, repr=False)
class PairList(Flows):
    """Only the listed pairs have a weight. Cells may share them, as in a table without ages."""

    starts: NDArray[np.int32]  # (origin + 1,): where each origin's pairs start
    destinations: NDArray[np.int32]  # (pair,), in order within each origin
    weights: Floats  # (set, pair)
    which: NDArray[np.int64]  # (*cells,): each cell's set of weights

    def __post_init__(self) -> None:
        cells = np.empty((*self.which.shape, 1, 1))
        object.__setattr__(self, "out", np.broadcast_arrays(self.out, cells)[0])
        super().__post_init__()
        object.__setattr__(self, "which", np.broadcast_to(self.which, self.shape[2:]))

    @classmethod
    def of(cls, regions: int, origins: NDArray, destinations: NDArray, values: Floats) -> Self:
        """From `values` (pair, *cells). The pairs may be in any order, and repeats are added up."""
        keys, places = np.unique(origins.astype(np.int64) * regions + destinations, False, True)
        cells = values.shape[1:]
        by_cell = values.reshape(len(values), math.prod(cells)).T
        weights = np.array([np.bincount(places, each, len(keys)) for each in by_cell], dtype=float)
        starts = np.searchsorted(keys, np.arange(regions + 1) * regions).astype(np.int32)
        ones, which = np.ones((1, regions)), np.arange(len(weights)).reshape(cells)
        return cls(ones, ones, starts, (keys % regions).astype(np.int32), weights, which)

    @classmethod
    def of_table(cls, table: Floats) -> Self:
        """The pairs of a full table that have any value."""
        pairs = np.nonzero(table.reshape(*table.shape[:2], -1).any(axis=-1))
        return cls.of(len(table), pairs[0], pairs[1], table[pairs])

    @classmethod
    def of_matrix(cls, weights: Floats, terms: Flows) -> Self:
        """Every pair, with one matrix of weights for all the cells of `terms`."""
        count = len(weights)
        starts = np.arange(count + 1, dtype=np.int32) * count
        destinations = np.tile(np.arange(count, dtype=np.int32), count)
        return cls(terms.out, terms.into, starts, destinations, weights.reshape(1, -1), np.array(0))

    @property
    def origins(self) -> NDArray[np.int32]:
        return np.arange(len(self), dtype=np.int32).repeat(np.diff(self.starts))

    def values(self) -> Floats:
        """(pair, *cells)."""
        found = np.empty((*self.which.shape, len(self.destinations)))
        for cell in np.ndindex(self.which.shape):
            found[cell] = self.weights[self.which[cell]] * self._products(cell)
        return np.moveaxis(found, -1, 0)

    def between(self, people: ArrayLike = 1.0) -> "PairList":
        moves, total = self.scaled(people), np.zeros(len(self.destinations))
        for index, cells in moves._sets(moves.which.shape):
            total += self.weights[index] * moves._products(cells)
        return self.with_values(total)

    def with_values(self, values: Any) -> Self:
        """The same pairs, with other values (pair, *cells)."""
        cells, ones = values.shape[1:], np.ones((1, len(self)))
        weights = np.ascontiguousarray(np.moveaxis(values, 0, -1), float)
        which = np.arange(math.prod(cells)).reshape(cells)
        weights = weights.reshape(which.size, len(values))
        return replace(self, out=ones, into=ones, weights=weights, which=which)

    def with_every_pair(self) -> "PairList":
        whole = PairList.of_matrix(np.zeros(self.shape[:2]), self)
        return whole.with_values(self.values_at(whole))

    def values_at(self, pairs: "PairList") -> Floats:
        """(pair, *cells), for the pairs of another list."""
        mine, theirs = (x.origins.astype(np.int64) * len(x) + x.destinations for x in (self, pairs))
        places = np.searchsorted(mine, theirs)
        listed = np.append(mine, -1)[places] == theirs
        found = np.zeros((len(theirs), *self.which.shape))
        found[listed] = self.values()[places[listed]]
        return found

    def weighted(self, factors: Floats, chosen: NDArray) -> Self:
        """Times `factors` (set, origin, destination), of which each cell takes the `chosen` set."""
        sets, which = np.unique(self.which * len(factors) + chosen, return_inverse=True)
        listed = factors[:, self.origins, self.destinations]
        weights = self.weights[sets // len(factors)] * listed[sets % len(factors)]
        return replace(self, weights=weights, which=which.reshape((self.which + chosen).shape))

    def at(self, cells: Any) -> Self:
        which = np.asarray(self.which[cells])
        return replace(self, out=self.out[cells], into=self.into[cells], which=which)

    def among(self, regions: NDArray) -> Self:
        places = np.full(len(self), -1, np.int32)
        places[regions] = range(len(regions))
        origins, destinations = places[self.origins], places[self.destinations]
        kept = (origins >= 0) & (destinations >= 0)
        return replace(
            super().among(regions),
            starts=np.searchsorted(origins[kept], range(len(regions) + 1)).astype(np.int32),
            destinations=destinations[kept],
            weights=self.weights[:, kept],
        )

    def spread(self, rows: Floats, back: bool = False) -> Floats:
        out, into = (self.into, self.out) if back else (self.out, self.into)
        terms = rows[..., None, :, :] * out[..., None, :]
        for index, cells in self._sets(terms.shape[:-3]):
            some = terms[cells]
            moved = self._product(index, some.reshape(-1, len(self)), back)
            terms[cells] = moved.reshape(some.shape)
        terms *= into[..., None, :]
        return terms[..., 0, :, :] if out.shape[-2] == 1 else terms.sum(axis=-3)

    def listed(self) -> "PairList":
        return self

    def _sets(self, shape: tuple[int, ...]) -> Iterator[tuple[int, Any]]:
        """Each set of weights that is in use, and the cells that use it."""
        which, used = np.broadcast_to(self.which, shape), np.unique(self.which).tolist()
        return ((index, which == index if len(used) > 1 else ...) for index in used)

    @property
    def _has_every_pair(self) -> bool:
        return len(self.destinations) == len(self) ** 2

    def _product(self, index: int, rows: Floats, back: bool) -> Floats:
        from scipy.sparse import csc_array, csr_array

        if self._has_every_pair:
            matrix = self.weights[index].reshape(self.shape[:2])
            return rows @ (matrix.T if back else matrix)
        parts = self.weights[index], self.destinations, self.starts
        return ((csr_array if back else csc_array)(parts, self.shape[:2]) @ rows.T).T

    def _products(self, cells: Any) -> Floats:
        """(pair,): out[o] * into[d], summed over the terms of some cells."""
        out, into = (x[cells].reshape(-1, len(self)) for x in (self.out, self.into))
        if self._has_every_pair:
            return (out.T @ into).ravel()
        if (into == into[0]).all():
            out, into = out.sum(axis=0, keepdims=True), into[:1]
        lengths, total = np.diff(self.starts), np.zeros(len(self.destinations))
        for one, other in zip(out, into, strict=True):
            total += one.repeat(lengths) * other[self.destinations]
        return total

    def _joined(self) -> tuple[NDArray, NDArray]:
        used = self.between().weights[0] > 0
        return self.origins[used], self.destinations[used]

    def _largest(self) -> Floats:
        found, origins = np.zeros(self.shape[1:]), self.origins
        for cell in np.ndindex(self.which.shape):
            np.maximum.at(found[:, *cell], origins, self.at(cell).values())
        return found

    def _in_full(self) -> Floats:
        table = np.zeros(self.shape)
        table[self.origins, self.destinations] = self.values()
        return table


def flows_of(table: FlowTable) -> Flows | FullTable:
    return table if isinstance(table, Flows) else FullTable(np.asarray(table))


@dataclass(frozen=True, eq=False, repr=False)
class YearlyFlows(LazyArray):
    """Reads as (year, origin, destination). A year, or a sum over years, stays a pool or a list."""

    years: tuple[Flows, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.years), *self.years[0].shape

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int):
            return self.years[index]
        if isinstance(index, slice) and self.years[index]:
            return YearlyFlows(self.years[index])
        return self.array[index]

    def sum(self, axis: Any = None, **options: Any) -> Any:
        return total_flows(self.years) if axis == 0 else self.array.sum(axis, **options)

    def mean(self, axis: Any = None, **options: Any) -> Any:
        return weighted_mean(self.years) if axis == 0 else self.array.mean(axis, **options)

    def arrays(self) -> dict[str, NDArray]:
        each = enumerate(year.arrays() for year in self.years)
        return {f"{at}.{name}": array for at, own in each for name, array in own.items()}

    def _in_full(self) -> Floats:
        return np.array([year._in_full() for year in self.years])


def stored_flows(arrays: Mapping[str, NDArray]) -> LazyArray:
    """From what `arrays()` gave."""
    if "which" in arrays:
        return PairList(**{**arrays, "which": arrays["which"].reshape(arrays["out"].shape[:-2])})
    if "out" in arrays:
        return Pool(**arrays)
    years: dict[int, dict[str, NDArray]] = {}
    for key, array in arrays.items():
        year, name = key.split(".")
        years.setdefault(int(year), {})[name] = array
    return YearlyFlows(tuple(stored_flows(years[at]) for at in sorted(years)))  # type: ignore[misc]


def weighted_sum(tables: Sequence[FlowTable], weights: Sequence[float]) -> FlowTable:
    """Of tables with the same cells. Pools give a pool, which has the terms of them all."""
    if not all(isinstance(table, Flows) for table in tables):
        return sum(
            np.asarray(table) * weight for table, weight in zip(tables, weights, strict=True)
        )
    if list(weights) == [1]:
        return tables[0]
    first, *_ = parts = [x.scaled(weight) for x, weight in zip(tables, weights, strict=True)]
    if all(_same_weights(first, other) for other in parts):
        out, into = (np.concatenate([getattr(x, y) for x in parts], -2) for y in ("out", "into"))
        return replace(first, out=out, into=into)
    lists = [part.listed() for part in parts]
    if all(_same_arrays(lists[0], other, "starts", "destinations") for other in lists):
        return lists[0].with_values(sum(x.values() for x in lists))
    pairs = zip(*((x.origins, x.destinations, x.values()) for x in lists), strict=True)
    return PairList.of(len(first), *map(np.concatenate, pairs))


def total_flows(tables: Sequence[FlowTable] | Floats) -> FlowTable:
    if isinstance(tables, np.ndarray):
        return tables.sum(axis=0)
    return weighted_sum(tables, [1.0] * len(tables))


def weighted_mean(tables: Sequence[FlowTable], weights: Sequence[float] | None = None) -> FlowTable:
    if weights is None and not any(isinstance(table, Flows) for table in tables):
        return sum(tables[1:], tables[0]) / len(tables)
    shares = np.ones(len(tables)) if weights is None else np.array(weights)
    return weighted_sum(tables, ratio(shares, shares.sum()).tolist())


def _same_weights(one: Flows, other: Flows) -> bool:
    if not (isinstance(one, PairList) and isinstance(other, PairList)):
        return type(one) is type(other)
    return _same_arrays(one, other, "starts", "destinations", "weights", "which")


def _same_arrays(one: PairList, other: PairList, *names: str) -> bool:
    pairs = ((getattr(one, name), getattr(other, name)) for name in names)
    return all(mine is theirs or np.array_equal(mine, theirs) for mine, theirs in pairs)


def _by_region(row: Floats) -> Floats:
    return np.ascontiguousarray(np.moveaxis(row[..., 0, :], -1, 0))


def _times(values: Floats, factors: Floats) -> Floats:
    return (
        values if (factors == 1).all() and factors.size == factors.shape[-1] else values * factors
    )


def _combined(amounts: Floats, terms: Floats) -> Floats:
    """`amounts @ terms`. With one term, NumPy's product of matrices is several times slower."""
    return amounts * terms if terms.shape[-2] == 1 else amounts @ terms
