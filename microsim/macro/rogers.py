"""The Rogers multiregional projection and Leslie's model (Mihailov's equations 1 and 2)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import Flows
from microsim.data.observed import no_moves
from microsim.data.rates import Rates, of_groups, people_by_group, same_rates, step_rates
from microsim.limits import MOST_PAIRED_REGIONS
from microsim.macro.life_table import age_intervals, sparse_hazards
from microsim.macro.sparse_hazards import SparseHazards
from microsim.parallel import MANY_REGIONS, one_blas_thread, thread_map

_BRIEF_SPELLS = 256


@dataclass(frozen=True)
class GrowthMatrix:
    """The non-zero blocks of G, each (sex, age, destination, origin)."""

    survivorship: Floats  # S(x); that of the open group keeps its people in it
    birth_row: Floats  # B(x): children of each sex alive at the step's end, per parent
    immigrants: Floats  # (region, sex, age), over a whole step
    notices: tuple[str, ...] = ()
    # 1/2 L(0) times each sex's share of births: (sex, destination, origin).
    first_years: Floats = field(default_factory=lambda: np.zeros(0), repr=False)

    def infants(self, births: Floats) -> Floats:
        """1/2 L(0), by the child's sex, times the births (row, region) at a step's two ends."""
        return births @ self.first_years.mT

    def multiply(self, population: Floats) -> Floats:
        """G times a population (region, sex, age)."""
        columns = population.transpose(1, 2, 0)[..., None]
        after = np.empty_like(columns)

        def fill(sex: int) -> None:
            survivors = self.survivorship[sex] @ columns[sex]
            after[sex, 0] = (self.birth_row[sex] @ columns[0]).sum(axis=0)
            after[sex, 1:] = survivors[:-1]
            after[sex, -1] += survivors[-1]

        thread_map(fill, range(len(columns)), len(population) >= MANY_REGIONS)
        return after[..., 0].transpose(2, 0, 1)

    def advance(self, population: Floats) -> Floats:
        """One step. Half of the immigrants arrive at its start and half at its end (ours)."""
        return self.multiply(population + self.immigrants / 2) + self.immigrants / 2


class SparseGrowth(GrowthMatrix):
    """G for a pool or a list of pairs. Its blocks are built only if somebody reads them."""

    def __init__(self, rates: Rates, hazards: SparseHazards) -> None:
        self.rates, self.hazards = rates, hazards
        immigrants = rates.immigrants * rates.axes.width
        vars(self).update(immigrants=immigrants, notices=_steep_ages(rates.axes, hazards.steep))

    @cached_property
    def _blocks(self) -> GrowthMatrix:
        return growth_matrix(replace(self.rates, migration=np.asarray(self.rates.migration)))

    survivorship = property(lambda self: self._blocks.survivorship)
    birth_row = property(lambda self: self._blocks.birth_row)

    def multiply(self, population: Floats) -> Floats:
        people, hazards = population.transpose(1, 2, 0)[:, :, None], self.hazards
        after, passing = np.zeros(people.shape), hazards.at(np.s_[:, :-2]).passing(people[:, :-2])
        after[:, 1:-1] = hazards.at(np.s_[:, 1:-1]).lived(passing)
        is_pooled = self.rates.open_age == "pooled"
        after[:, -1] = self.in_open_group(people[:, -2] + is_pooled * people[:, -1])
        births = (self.rates.fertility.T[:, None] * (people[0] + after[0])).sum(axis=0)
        after[:, 0] = self.infants(births)
        return after[:, :, 0].transpose(2, 0, 1)

    def infants(self, births: Floats) -> Floats:
        newborns = self.rates.sex_shares[:, None, None] / 2 * births
        return self.hazards.of_age(0).lived(newborns)

    def survivors(self, age: int, people: Floats) -> Floats:
        """S(x) times people (sex, row, region) of one age group."""
        last = len(self.rates.axes.ages) - 1
        if age == last and self.rates.open_age != "pooled":
            return np.zeros(people.shape)
        if age >= last - 1:
            return self.in_open_group(people)
        return self.hazards.of_age(age + 1).lived(self.hazards.of_age(age).passing(people))

    def blocks(self, age: int, people: Floats) -> tuple[Floats, Floats]:
        """S(x) and B(x) times people (sex, row, region) of one age group."""
        fertility, survivors = self.rates.fertility.T, self.survivors(age, people)
        now, then = fertility[age], fertility[min(age + 1, len(fertility) - 1)]
        if not (now.any() or then.any()):
            return survivors, np.zeros(people.shape)
        return survivors, self.infants(now * people[0] + then * survivors[0])

    def in_open_group(self, people: Floats, growth_ratio: float = np.inf) -> Floats:
        """The survivors, a step on, of people in the last closed age group.

        With a `growth_ratio`, add those who are left of earlier steps in a stable population.
        """
        closed, oldest = self.hazards.of_age(-2), self.hazards.of_age(-1)
        if self.rates.open_age != "pooled":
            return oldest.ever_lived(closed.passing(people))
        if people.shape[-1] > MOST_PAIRED_REGIONS:
            return closed.pooled(oldest, closed.passing(people), 1 - 1 / growth_ratio).clip(min=0)
        found = people @ self._pooled
        if growth_ratio < np.inf:
            found = found @ np.linalg.inv(np.eye(found.shape[-1]) - self._pooled / growth_ratio)
        return found

    @cached_property
    def _pooled(self) -> Floats:
        """The one block of S that can have negative entries, which a full table sets to zero.

        To do the same it must be built. Past a thousand regions, those small entries stay.
        """
        closed, oldest = self.hazards.of_age(-2), self.hazards.of_age(-1)
        identity = np.eye(closed.leaving.shape[-1])[None]
        passing = closed.passing(identity)
        if closed.is_linear_pool:
            return closed.pooled(oldest, passing).clip(min=0)
        return np.linalg.solve((passing + oldest.times(identity)).mT, passing.mT).mT.clip(min=0)


def growth_matrix(rates: Rates) -> GrowthMatrix:
    """S(x) = L(x+n) L(x)^-1 and B(x) = 1/2 L(0) (F(x) + F(x+n) S(x)); female-dominant.

    l(x) cancels from S(x), so we never invert it: at high ages it is nearly singular.
    """
    if isinstance(rates.migration, Flows):
        return SparseGrowth(rates, sparse_hazards(rates, emigration=True))
    intervals = age_intervals(rates, emigration=True)
    hazards, width, last = intervals.hazards, rates.axes.width, len(rates.axes.ages) - 1
    survivorship, birth_row = np.zeros(hazards.shape), np.zeros(hazards.shape)
    diagonal, large = np.eye(hazards.shape[-1]) * 2 / width, hazards.shape[-1] >= MANY_REGIONS

    def fill_survivorship(age: int) -> None:
        pooled = age == last - 1 and rates.open_age == "pooled"
        if age == last - 1 or intervals.exponential[:, age : age + 2].any():
            transition, lived = intervals.at(age)
            later = intervals.at(age + 1)[1] @ transition
            ratio = later @ np.linalg.inv(lived + later if pooled else lived)
        else:  # by the linear formula, S(x) = (2/n I + M(x+n))^-1 (2/n I - M(x))
            ratio = np.linalg.solve(diagonal + hazards[:, age + 1], diagonal - hazards[:, age])
        np.maximum(ratio, 0, out=survivorship[:, age])
        if pooled:
            survivorship[:, last] = survivorship[:, age]

    thread_map(fill_survivorship, range(last), large)
    fertility = rates.fertility.T
    next_fertility = np.vstack([fertility[1:], fertility[-1:]])
    with one_blas_thread() if large else nullcontext():
        infants = rates.sex_shares[:, None, None] / 2 * intervals.at(0)[1]

    def fill_births(age: int) -> None:
        births = np.diag(fertility[age]) + next_fertility[age, :, None] * survivorship[0, age]
        birth_row[:, age] = infants @ births

    thread_map(fill_births, map(int, np.flatnonzero((fertility + next_fertility).any(1))), large)
    notices = _steep_ages(rates.axes, intervals.exponential)
    return GrowthMatrix(survivorship, birth_row, rates.immigrants * width, notices, infants)


def _steep_ages(axes: Axes, exponential: np.ndarray) -> tuple[str, ...]:
    steep = list(map(axes.age_label, np.flatnonzero(exponential.any(axis=0)).tolist()))
    notice = (
        f"At ages {', '.join(steep)} the rates are too high for the linear life-table formula, "
        "so the Rogers projection uses the matrix exponential there."
    )
    return (notice,) if steep else ()


def growth_matrices(
    rates: Rates, years: int, ahead: Sequence[Rates] = (), growth: GrowthMatrix | None = None
) -> Iterator[GrowthMatrix]:
    """Each step's G, from the mean of its years' rates. `growth` is that of `rates`, if known."""
    last = rates
    for step in range(-(-years // rates.axes.width)):
        now = step_rates(rates, ahead, step)
        if growth is None or not same_rates(now, last):
            growth, last = growth_matrix(now), now
        yield growth


def rogers_projection(
    rates: Rates, years: int, growth: GrowthMatrix | None = None, ahead: Sequence[Rates] = ()
) -> Floats:
    """The population (step, region, sex, age), in as many whole steps as cover `years`.

    `ahead` has the rates of each year from the base year on. Without it they are constant.
    """
    if rates.groups:
        return group_projection(rates, years, ahead).sum(axis=1)
    steps = [rates.population.sum(axis=-1)]
    for matrix in growth_matrices(rates, years, ahead, growth):
        steps.append(matrix.advance(steps[-1]))
    return np.array(steps)


def group_projection(rates: Rates, years: int, ahead: Sequence[Rates] = ()) -> Floats:
    """`rogers_projection` by population group: (step, group, region, sex, age)."""
    steps = [people_by_group(rates)]
    for advance in group_steps(rates, years, ahead):
        steps.append(advance(steps[-1]))
    return np.array(steps)


def group_steps(
    rates: Rates, years: int, ahead: Sequence[Rates]
) -> Iterator[Callable[[Floats], Floats]]:
    """For each step, the function that takes people (group, region, sex, age) through it."""
    if rates.groups is None:
        for growth in growth_matrices(rates, years, ahead):
            yield np.vectorize(growth.advance, signature="(r,s,a)->(r,s,a)")
    else:
        for step in range(-(-years // rates.axes.width)):
            yield partial(advance_groups, step_rates(rates, ahead, step))


def advance_groups(rates: Rates, people: Floats) -> Floats:
    """One step of people (group, region, sex, age), each group under its own G (ours).

    Half a step's changes of group come before it, and half after. That is as accurate as the linear
    life table, and keeps each group's flows as they are held. A child takes its group at birth.
    """
    each = of_groups(rates)
    matrices = [growth_matrix(own) for own in each]
    if (groups := rates.groups) is None:
        return matrices[0].advance(people[0])[None]
    arriving = np.array([matrix.immigrants for matrix in matrices]) / 2
    half = np.eye(len(each))[None, None, None]
    if groups.changes is not None:
        half = _changed_within(groups.changes, rates.axes.width / 2)
    opening = np.einsum("grsa,rsagh->hrsa", people + arriving, half)
    closing = np.array([x.multiply(own) for x, own in zip(matrices, opening, strict=True)])
    closing[..., 0] = 0
    fertility = np.array([own.fertility for own in each])
    births = np.einsum(
        "mra,mra,rmc->cr", fertility, (opening + closing)[:, :, 0], groups.inheritance
    )
    for group, matrix in enumerate(matrices):
        closing[group, ..., 0] = matrix.infants(births[group, None])[:, 0].T
    return np.einsum("grsa,rsagh->hrsa", closing, half) + arriving


def _changed_within(rates: Floats, years: float) -> Floats:
    """The chances (..., from, to) at constant rates: a matrix exponential, by repeated squaring."""
    same = np.eye(rates.shape[-1])
    brief = (rates - rates.sum(axis=-1, keepdims=True) * same) * years / _BRIEF_SPELLS
    return np.linalg.matrix_power(same + brief + brief @ brief / 2, _BRIEF_SPELLS)


def between_steps(steps: Sequence[Floats] | Floats, width: int, elapsed: float) -> Floats:
    """The population `elapsed` years on, on the straight line between two steps."""
    step = min(int(elapsed // width), len(steps) - 2)
    return steps[step] + (steps[step + 1] - steps[step]) * (elapsed / width - step)


def without_migration(rates: Rates, ahead: Sequence[Rates] = ()) -> tuple[Rates, list[Rates]]:
    nobody = np.zeros(rates.axes.shape)
    none: dict = {"migration": no_moves(rates.axes), "emigration": nobody, "immigrants": nobody}
    return replace(rates, **none), [replace(year, **none) for year in ahead]


def leslie_projection(rates: Rates, years: int, ahead: Sequence[Rates] = ()) -> Floats:
    """Each region on its own, with no migration of any kind."""
    closed, later = without_migration(rates, ahead)
    return rogers_projection(closed, years, ahead=later)
