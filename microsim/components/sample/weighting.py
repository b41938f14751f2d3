"""Weights for a sample's households, so that their copies add up to the population table.

Each region is fitted by itself, by generalised raking (Deville and Särndal 1992): a household's
weight is its own times one factor for each member's cell of sex, state and band of age. Within a
band, people are then ranked by age and laid over the table's own age groups in that order.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from microsim.data.axes import Axes, Floats, Integers
from microsim.data.people_sample import PeopleSample, age_bands
from microsim.data.rates import Rates
from microsim.numbers import ratio

_FEWEST, _DONORS = 3, 20  # a cell with under 3 households borrows up to 20 from other regions
_MOST_SHARED = 2_000  # households for a region that has none of its own, or only its area's
_ROUNDS, _CLOSE_ENOUGH = 60, 1e-7
_RIDGE = 1e-6  # keeps the steps finite where the cells cannot all be met


@dataclass(frozen=True)
class FittedSample:
    """An entry is one household in one region, and a seat is one member of an entry."""

    regions: Integers  # each entry's. They come in order of region, and then of size.
    weights: Floats  # each entry's number of copies in the whole population
    starts: Integers  # each entry's first seat, and then the number of seats
    people: Integers  # each seat's person in the sample
    # The table lies on one line, in the order (region, sex, given states, age group).
    edges: Floats  # where each of its cells starts, and then its end
    spans: Floats  # (seat, 2): the stretch of that line over which the seat's copies lie
    given: Integers  # for each place on the axis of states, its place among the given states
    misfit: float  # the share of the people who are in another sex, state or band than the table's
    borrowed: float  # the share who are copies from the sample of another region
    effective: float  # households of equal weight that would tell as much, by Kish's formula


def fit_sample(sample: PeopleSample, rates: Rates) -> FittedSample:
    population = np.ascontiguousarray(rates.population, float)
    return _fit(sample, rates.axes, population.tobytes())


@lru_cache(maxsize=1)  # every replicate and scenario has the same
def _fit(sample: PeopleSample, axes: Axes, content: bytes) -> FittedSample:
    population = np.frombuffer(content).reshape(*axes.shape, -1)
    sample.require_ages(axes, population)
    given, states = _given_states(sample, axes, population)
    table = np.moveaxis(population @ np.eye(given.max() + 1)[given], 2, 3)
    in_band = np.eye(age_bands(axes)[-1] + 1)[age_bands(axes)]
    shape = *table.shape[1:3], in_band.shape[1]
    cells = np.ravel_multi_index((sample.sexes % shape[0], states, sample.bands(axes)), shape)
    households = np.arange(len(sample.heads)).repeat(sample.sizes)
    members = sparse.csr_array(
        (np.ones(len(cells)), (households, cells)), (len(sample.heads), np.prod(shape))
    )
    wanted = (table @ in_band).reshape(len(table), -1)
    table = _within_reach(table, members.sum(axis=0).reshape(shape) @ in_band.T > 0)
    targets = (table @ in_band).reshape(wanted.shape)

    parts = [_fit_region(sample, members, region, own) for region, own in enumerate(targets)]
    chosen, weights, is_own = map(np.concatenate, zip(*parts, strict=True))
    regions = np.arange(len(parts)).repeat([len(part[0]) for part in parts])
    sizes = sample.sizes[chosen]
    starts = np.append(0, sizes.cumsum())
    people = np.arange(starts[-1]) + (sample.starts[chosen] - starts[:-1]).repeat(sizes)
    seats = regions.repeat(sizes) * wanted.shape[1] + cells[people]
    reached = np.bincount(seats, weights.repeat(sizes), wanted.size).astype(float)
    ranks = _ranks(seats, sample.ages[people], weights.repeat(sizes), reached)
    spans = (targets.cumsum() - targets.ravel())[seats, None] + ranks * targets.flat[seats][:, None]
    overall = np.bincount(chosen, weights)
    return FittedSample(
        *(regions, weights, starts, people, np.append(0, table.cumsum()), spans, given),
        misfit=float(abs(reached - wanted.ravel()).sum() / wanted.sum() / 2),
        borrowed=float((weights * sizes)[~is_own].sum() / wanted.sum()),
        effective=float(overall.sum() ** 2 / (overall**2).sum()),
    )


def _given_states(sample: PeopleSample, axes: Axes, population: Floats) -> tuple[Integers, ...]:
    """The combination of the traits that the sample gives: of each place, and of each person.

    A blank gets a state by the whole population's shares at that sex and age.
    """
    given, states = np.zeros(len(axes.qualifications), np.int64), np.zeros_like(sample.ages)
    groups = np.minimum(sample.ages // axes.width, len(axes.ages) - 1)
    for trait in axes.states:
        if (own := sample.states(trait, labels := axes.labels(trait))) is None:
            continue
        summed = axes.split_states(population.sum(axis=0), [trait]).cumsum(axis=-1)
        summed = summed[sample.sexes % len(axes.sexes), groups]
        draws = np.random.default_rng(len(labels)).random(len(own)) * summed[:, -1]
        own = np.where(own < 0, (summed < draws[:, None]).sum(axis=1), own)
        given, states = given * len(labels) + axes.places(trait), states * len(labels) + own
    return given, states


def _within_reach(table: Floats, sampled: np.ndarray) -> Floats:
    """People of a state that the sample lacks at their sex and age go to the states that it has."""
    kept = (table + 1e-9) * sampled * (~sampled * table).any(axis=2, keepdims=True)
    shares = ratio(kept, kept.sum(axis=2, keepdims=True))
    return table * sampled + shares * (table * ~sampled).sum(axis=2, keepdims=True)


def _fit_region(
    sample: PeopleSample, members: sparse.csr_array, region: int, targets: Floats
) -> tuple[Integers, Floats, np.ndarray]:
    """Its households, their weights, and whether each is from the region's own sample."""
    usable = members @ (targets == 0) == 0
    is_own = np.array([region in regions for regions in sample.places])[sample.homes]
    chosen = np.flatnonzero(usable & (is_own if is_own.any() else True))
    if not is_own.any() or any(len(x) > 1 and region in x for x in sample.places):
        chosen = _spread_over(chosen, _MOST_SHARED)
    start = np.zeros(len(usable))
    start[chosen] = sample.weights[chosen]
    usual = np.median(sample.weights[chosen] if len(chosen) else sample.weights)
    for cell in np.flatnonzero((targets > 0) & ((members[chosen] > 0).sum(axis=0) < _FEWEST)):
        donors = np.flatnonzero(usable & (members @ (np.arange(len(targets)) == cell) > 0))
        donors = _spread_over(donors[start[donors] == 0], _DONORS)
        start[donors] = usual / max(len(donors), 1)
    chosen = np.flatnonzero(start)
    chosen = chosen[np.lexsort((sample.ages[sample.heads[chosen]], sample.sizes[chosen]))]
    return chosen, rake_households(members[chosen], start[chosen], targets), is_own[chosen]


def _spread_over(households: Integers, most: int) -> Integers:
    count = min(most, len(households))
    return households[np.arange(count) * len(households) // max(count, 1)]


def rake_households(members: sparse.csr_array, start: Floats, targets: Floats) -> Floats:
    """Weights that meet the targets of the cells, or else come near them and meet their total.

    `members` counts each household's people in each cell. The steps are Newton's, cut short so that
    no weight changes more than e-fold.
    """
    sizes = members.sum(axis=1)
    weights = start * ratio(targets.sum(), start @ sizes)
    ridge = _RIDGE * np.diag(targets + 1)
    for _ in range(_ROUNDS * bool(len(start))):
        gaps = (targets - weights @ members) * (members.sum(axis=0) > 0)
        if (abs(gaps) <= _CLOSE_ENOUGH * targets).all():
            break
        slopes = (members.T @ (members * weights[:, None])).toarray()
        steps = members @ np.linalg.solve(slopes + ridge, gaps)
        weights = weights * np.exp(steps / max(abs(steps).max(), 1))
    return weights * ratio(targets.sum(), weights @ sizes)


def _ranks(cells: Integers, ages: Integers, weights: Floats, totals: Floats) -> Floats:
    """(seat, 2): the shares of its cell's people who are younger, and who are no older."""
    classes, own = np.unique(cells * (ages.max() + 1) + ages, return_inverse=True)
    sizes, owners = np.bincount(own, weights), classes // (ages.max() + 1)
    reached = sizes.cumsum() - (totals.cumsum() - totals)[owners]
    return ratio(np.stack([reached - sizes, reached], axis=1), totals[owners, None])[own].clip(0, 1)
