"""The stable population: where constant rates lead, without immigration."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigs

from microsim.data.axes import Floats
from microsim.data.flow_tables import require_full_table
from microsim.limits import FEW_REGIONS
from microsim.macro.rogers import GrowthMatrix, SparseGrowth

_RATIO_RANGE = (1e-2, 1e3)


@dataclass(frozen=True)
class StablePopulation:
    growth_ratio: float  # the dominant eigenvalue of G, per step
    equivalent: Floats  # (region, sex, age); NaN where no stable population exists
    part_ratios: Floats  # (region,): the growth ratio of the regions that moves connect it with
    parts: int


def stable_population(growth: GrowthMatrix, population: Floats) -> StablePopulation:
    """Regions that no moves connect settle apart, each part at its own growth ratio."""
    if isinstance(growth, SparseGrowth):
        count, labels = growth.hazards.flows.parts()
    else:
        count, labels = connected_components(growth.survivorship.any(axis=(0, 1)), directed=False)
    equivalent, ratios = np.empty_like(population), np.empty(len(population))
    for part in (np.flatnonzero(labels == label) for label in range(count)):
        ratios[part], equivalent[part] = _of_part(growth, part, population[part])
    return StablePopulation(float(ratios.max()), equivalent, ratios, count)


def _of_part(growth: GrowthMatrix, part: np.ndarray, population: Floats) -> tuple[float, Floats]:
    if not isinstance(growth, SparseGrowth):
        block = ..., part[:, None], part
        own = GrowthMatrix(growth.survivorship[block], growth.birth_row[block], np.zeros(0))
        return _connected(own, population)
    rates = replace(growth.rates, fertility=growth.rates.fertility[part])
    own = SparseGrowth(rates, growth.hazards.among(part))
    with suppress(RuntimeError):  # from an iteration that does not settle
        if len(part) > FEW_REGIONS and (found := _by_iteration(own, population)):
            return found
    require_full_table((len(part), *population.shape), "The stable population of these rates")
    identity = np.tile(np.eye(len(part)), (population.shape[1], 1, 1))
    blocks = np.stack([own.blocks(age, identity) for age in range(population.shape[2])], axis=2)
    return _connected(GrowthMatrix(blocks[0].mT, blocks[1].mT, np.zeros(0)), population)


def _by_iteration(growth: SparseGrowth, population: Floats) -> tuple[float, Floats] | None:
    """As `_connected`, with Arnoldi's method on the renewal matrix. Unusual rates give None."""
    fertility, shares = growth.rates.fertility.T, growth.rates.sex_shares
    if not fertility.any() or fertility[-2:].any():
        return None
    ages = np.flatnonzero(fertility.any(axis=1))[-1] + 1
    mothers = growth.hazards.at(np.s_[:1])
    backwards = replace(mothers, back=True)

    def values(children: Floats, ratio: float) -> Floats:
        """Of a woman in each age group, from those of the youngest, one step later."""
        birth = shares[0] / 2 * backwards.of_age(0).lived(children[None, None])
        found = fertility[: ages + 1, None, None] * birth
        for age in reversed(range(ages)):
            later = backwards.of_age(age + 1).lived(
                fertility[age + 1] * birth + found[age + 1] / ratio
            )
            found[age] += backwards.of_age(age).passing(later)
        return found[:, 0, 0]

    def births(youngest: Floats, ratio: float) -> Floats:
        """At a step's two ends, in the stable population that has these girls."""
        women, found = youngest[None, None], fertility[0] * youngest
        for age in range(1, ages):
            women = mothers.of_age(age).lived(mothers.of_age(age - 1).passing(women)) / ratio
            found = found + fertility[age] * women[0, 0] * (1 + ratio)
        return found[None]

    worth = np.ones(len(population))

    def excess(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        largest, worth[:] = _dominant(lambda x: values(x, ratio)[0], worth)
        return float(np.log(largest / ratio))

    ratio = float(np.exp(_secant(excess, 0.0, -0.005 * growth.rates.axes.width)))
    _, girls = _dominant(lambda x: growth.infants(births(x, ratio))[0, 0], population[:, 0, 0] + 1)
    shape = [growth.infants(births(girls, ratio)) / ratio]
    for age in range(len(fertility) - 2):
        shape.append(growth.survivors(age, shape[-1]) / ratio)
    shape.append(growth.in_open_group(shape[-1], ratio) / ratio)
    stable, weights = np.array(shape)[:, :, 0].T, values(worth, ratio).T
    if stable.min() < -1e-9 * stable.max():  # births die away faster than the open group does
        return None
    ours, theirs = ((x[:, 0, : ages + 1] * weights).sum() for x in (population, stable))
    return ratio, np.maximum(stable * ours / theirs, 0)


def _secant(function: Callable[[float], float], last: float, guess: float) -> float:
    """A root. SciPy's own method takes longer to import than this whole module takes to run."""
    before = function(last)
    for _ in range(50):
        if abs(guess - last) < 1e-9:
            return guess
        if (value := function(guess)) == before:
            break
        last, guess, before = guess, guess - value * (guess - last) / (value - before), value
    raise RuntimeError("the secant method does not settle")


def _dominant(times: Callable[[Floats], Floats], guess: Floats) -> tuple[float, Floats]:
    """The largest eigenvalue of a matrix with no negative entry, and its eigenvector."""
    matrix = LinearOperator((len(guess),) * 2, times, dtype=float)
    value, vector = eigs(matrix, k=1, which="LR", v0=guess, ncv=12, tol=1e-11)
    return float(value[0].real), np.abs(vector[:, 0])


def _connected(growth: GrowthMatrix, population: Floats) -> tuple[float, Floats]:
    """The growth ratio, and the stable equivalent w (v . K) / (v . w) of the population K.

    The eigenvectors of G follow from those of the regional renewal matrix, the sum over ages of
    B(x) S(x-n)...S(0) / ratio^(x/n + 1), whose dominant eigenvalue is 1 at the growth ratio. That
    keeps the problem at regions by regions however many ages there are.
    """
    from scipy.optimize import brentq  # slow to import

    lingering = _radius(growth.survivorship[:, -1])
    low, high = max(_RATIO_RANGE[0], lingering * (1 + 1e-9)), _RATIO_RANGE[1]

    def excess(ratio: float) -> float:
        return float(np.log(max(_radius(_values(growth, ratio)[0] / ratio), 1e-300)))

    if excess(low) <= 0:  # births die away faster than the open group does
        return lingering, np.full_like(population, np.nan)
    ratio = brentq(excess, low, high, xtol=1e-14)

    # The whole dominant eigenspace also serves like regions that only a third one connects.
    values = _values(growth, ratio)
    left, singular, right = np.linalg.svd(values[0] / ratio - np.eye(len(population)))
    null = singular <= max(1e-9, singular[-1])
    shapes = _stable_shapes(growth, ratio, right[null].T)
    worth = left[:, null].T @ values
    overlap = np.einsum("akr,arl->kl", worth, shapes[0])
    weights = np.linalg.solve(overlap, np.einsum("akr,ra->k", worth, population[:, 0]))
    return ratio, np.maximum(shapes @ weights, 0).transpose(2, 0, 1)


def _radius(matrices: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrices)).max())


def _stay(growth: GrowthMatrix, ratio: float) -> Floats:
    """The discounted steps that each sex spends in the open group."""
    survivorship = growth.survivorship[:, -1]
    return np.linalg.inv(np.eye(survivorship.shape[-1]) - survivorship / ratio).astype(float)


def _values(growth: GrowthMatrix, ratio: float) -> Floats:
    """Discounted future children of the parents' sex: (age, child's region, parent's region)."""
    values = growth.birth_row[0].copy()
    values[-1] = values[-1] @ _stay(growth, ratio)[0]
    for age in reversed(range(len(values) - 1)):
        values[age] += values[age + 1] @ growth.survivorship[0, age] / ratio
    return values


def _stable_shapes(growth: GrowthMatrix, ratio: float, youngest: Floats) -> Floats:
    """Right eigenvectors (sex, age, region, vector), given the parents' first age group."""
    sexes, ages = growth.survivorship.shape[:2]
    shapes = np.zeros((sexes, ages, *youngest.shape))
    for sex in range(sexes):
        children = (growth.birth_row[sex] @ shapes[0]).sum(axis=0) / ratio
        shapes[sex, 0] = children if sex else youngest
        for age in range(ages - 1):
            shapes[sex, age + 1] = growth.survivorship[sex, age] @ shapes[sex, age] / ratio
        shapes[sex, -1] = _stay(growth, ratio)[sex] @ shapes[sex, -1]
    return shapes
