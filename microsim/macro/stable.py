"""The stable population: where constant rates lead, without immigration."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from microsim.data.axes import Floats
from microsim.macro.rogers import GrowthMatrix

_RATIO_RANGE = (1e-2, 1e3)


@dataclass(frozen=True)
class StablePopulation:
    growth_ratio: float  # the dominant eigenvalue of G, per step
    equivalent: Floats  # (region, sex, age); NaN where no stable population exists
    part_ratios: Floats  # (region,): the growth ratio of the regions that moves connect it with
    parts: int


def stable_population(growth: GrowthMatrix, population: Floats) -> StablePopulation:
    """Regions that no moves connect settle apart, each part at its own growth ratio."""
    count, labels = connected_components(growth.survivorship.any(axis=(0, 1)), directed=False)
    equivalent, ratios = np.empty_like(population), np.empty(len(population))
    for part in (np.flatnonzero(labels == label) for label in range(count)):
        block = ..., part[:, None], part
        own = GrowthMatrix(growth.survivorship[block], growth.birth_row[block], np.zeros(0))
        ratios[part], equivalent[part] = _connected(own, population[part])
    return StablePopulation(float(ratios.max()), equivalent, ratios, count)


def _connected(growth: GrowthMatrix, population: Floats) -> tuple[float, Floats]:
    """The growth ratio, and the stable equivalent w (v . K) / (v . w) of the population K.

    The eigenvectors of G follow from those of the regional renewal matrix, the sum over ages of
    B(x) S(x-n)...S(0) / ratio^(x/n + 1), whose dominant eigenvalue is 1 at the growth ratio. That
    keeps the problem at regions by regions however many ages there are.
    """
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
