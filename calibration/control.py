"""`--control`: the rates with which the regions add up to a national projection (ours).

First, each cohort's gap to the control is spread evenly over the years since the control's previous
year. That gives the nation a target by sex and age at the end of every step. Then Newton's method
finds, step by step, a factor on fertility and a `gain` for each sex and age: the people to be added
in a year, per head. A gain comes from fewer deaths and from external migration, everywhere alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from calibration.alignment import align
from microsim.assumptions.base import Assumptions
from microsim.assumptions.bounds import implausible
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.control_file import ALL, cells_of
from microsim.assumptions.goals import BY_MIGRATION, Goal
from microsim.assumptions.layers import Layer, Point
from microsim.assumptions.solver import RateSolver
from microsim.assumptions.vital import vital_figures
from microsim.data.axes import Floats
from microsim.data.rates import Rates, people_by_group, step_rates
from microsim.errors import InputError
from microsim.findings import figure
from microsim.limits import MAX_RATE
from microsim.macro.expected import expected_values
from microsim.macro.rogers import advance_groups, between_steps, rogers_projection
from microsim.numbers import ratio

# Assumed. A gain is shared in proportion to the external migrants and to this share of the deaths,
# which are better known. Even a closed nation counts as having `_LEAST_MIGRATION` a head.
_DEATHS_WEIGHT, _LEAST_MIGRATION = 0.25, 0.005
# How near a cell must come: as a share of it, or else in people. The aims are tried in turn.
_MET, _AIMS = (0.002, 0.5), ((0.0005, 0.05), (0.0017, 0.4))
_SOMEBODY = 0.01  # added to each cell, so that an empty one has a logarithm
_MOST_ROUNDS, _RAKES, _CORRECTIONS, _NUDGE = 40, 30, 10, 1e-6
_SMOOTHNESS = 10.0 ** -np.arange(2, 12)  # weights on uneven gains, tried in turn


def control_horizon(control: Layer, rates: Rates, years: int) -> int:
    """How far the other layers must reach, so that no year's rates depend on how far a run goes.

    The control's next year shapes those before it. Years between steps are all met together.
    """
    listed, width = {point.year - rates.base_year for point in control.points}, rates.axes.width
    if any(elapsed % width for elapsed in listed):
        years = max(years, *listed)
    years += -years % width
    return min((elapsed for elapsed in listed if elapsed >= years), default=years)


def following_control(assumptions: Assumptions, years: int) -> tuple[Assumptions, Floats, bool]:
    """With the rates ahead changed so that they meet the top layer, which must be a control.

    Also returns the nation's births, deaths and net migration, as (year, without or with, event),
    and whether any years between the projection's steps are met too.
    A region's own target for migration goes on holding. Other goals give way.
    """
    targets = _Targets(assumptions, years)
    span = max(years, targets.listed[-1]) if targets.between else years
    for _ in range(_CORRECTIONS):
        followed, events = _following(assumptions, targets, span)
        if not (missed := targets.corrected(followed)):
            break
    return followed, events[:years], not missed


def _following(
    assumptions: Assumptions, targets: "_Targets", years: int
) -> tuple[Assumptions, Floats]:
    rates = assumptions.rates
    width, nation = rates.axes.width, len(rates.axes.regions)
    opening, unknowns = rates.population.sum(axis=-1), np.zeros(rates.mortality[0].size + 1)
    ahead, goals, events, groups = list[Rates](), list[tuple[Goal, ...]](), [], rates.groups
    for first in range(0, years, width):
        span = range(first, first + width)
        given = [assumptions.rates_in(year) for year in span]
        own = [
            tuple(x for x in year if x.region < nation and x.column in BY_MIGRATION)
            for year in map(assumptions.goals_in, span)
        ]
        start = replace(rates, base_year=rates.base_year + first, population=opening[..., None])
        start = replace(start, groups=groups)
        step = _ControlStep(start, given, own, assumptions, targets.timing(first))
        if first < targets.listed[-1]:
            with np.errstate(over="ignore", invalid="ignore"):
                unknowns = step.solve(targets.at(first + width), unknowns)
        else:
            unknowns = 0 * unknowns
        found, closing = step.projected(unknowns)
        lived = [between_steps([opening, closing], width, year + 0.5) for year in range(width)]
        if first < targets.listed[-1]:
            targets.check(first, closing.sum(axis=0), found, lived)
        events += [
            [_events(x, z), _events(y, z)] for x, y, z in zip(given, found, lived, strict=True)
        ]
        if groups:
            groups = replace(groups, people=step.by_group(found)[..., None])
        ahead, goals, opening = [*ahead, *found], [*goals, *own], closing
    followed = replace(assumptions, ahead=tuple(ahead), goals=tuple(goals) * any(goals))
    return followed, np.array(events)


def _events(rates: Rates, lived: Floats) -> list[float]:
    births, net = rates.fertility * lived[:, 0], rates.immigrants - rates.emigration * lived
    return [births.sum(), (rates.mortality * lived).sum(), net.sum()]


def _misses(found: Floats, wanted: Floats, tolerance: tuple[float, float]) -> Floats:
    """Over 1 where a figure is not met."""
    return np.abs(found - wanted) / np.maximum(tolerance[0] * wanted, tolerance[1])


class _Targets:
    """The nation's people (sex, age) in any year, as a log ratio to those without the control."""

    def __init__(self, assumptions: Assumptions, years: int) -> None:
        rates, self._control = assumptions.rates, assumptions.outlook
        self._axes, self._first = rates.axes, rates.base_year
        horizon, width = control_horizon(self._control, rates, years), rates.axes.width
        self._points: dict[int, list[Point]] = {0: []}
        for point in self._control.points:
            if 0 < (elapsed := point.year - self._first) <= horizon:
                self._points.setdefault(elapsed, []).append(point)
        self.listed = sorted(self._points)
        steps = rogers_projection(rates, horizon, ahead=assumptions.ahead)
        self._without = dict(zip(range(0, horizon + width, width), steps.sum(axis=1), strict=False))
        self.between = [elapsed for elapsed in self.listed if elapsed % width]
        if self.between:
            self._without = dict(enumerate(self._yearly(assumptions))) | self._without
        self._logs = {0: np.zeros(self._axes.shape[1:])}
        for before, elapsed in pairwise(self.listed):
            self._logs[elapsed] = self._raked(elapsed, self._aged(before, elapsed))

    def at(self, elapsed: int) -> Floats:
        return (self._without[elapsed] + _SOMEBODY) * np.exp(self._log_at(elapsed)) - _SOMEBODY

    def corrected(self, followed: Assumptions) -> bool:
        """Whether the agents miss a year between steps. If so, aim off by as much as they do."""
        if not self.between:
            return False
        yearly, changes = self._yearly(followed), {}
        for elapsed in self.between:
            logs = np.log((yearly[elapsed] + _SOMEBODY) / (self._without[elapsed] + _SOMEBODY))
            changes[elapsed] = self._raked(elapsed, logs) - logs
        misses = (_misses(yearly[x] * np.exp(changes[x]), yearly[x], _AIMS[-1]) for x in changes)
        if missed := any(each.max() > 1 for each in misses):
            self._logs |= {x: self._logs[x] + change for x, change in changes.items()}
        return missed

    def _yearly(self, assumptions: Assumptions) -> Floats:
        """The nation's expected values. Only the agents have the years between the steps."""
        years = self.listed[-1] + -self.listed[-1] % self._axes.width
        aligned = Calibration(assumptions, align(assumptions, years))
        return expected_values(aligned, years).by_age_group().sum(axis=1)

    def timing(self, first: int) -> Floats:
        """For each year of a step, its gains less their mean: (year, sex, age)."""
        width = self._axes.width
        if not any(first < elapsed < first + width for elapsed in self.listed):
            return np.zeros((width, 1, 1))
        logs = [self._log_at(first + year) for year in range(width + 1)]
        gains = np.array([now - _shifted(before, -1 / width) for before, now in pairwise(logs)])
        return gains - gains.mean(axis=0)

    def check(self, first: int, found: Floats, years: list[Rates], lived: list[Floats]) -> None:
        """Refuse a step that misses its target, or meets it with rates that cannot be meant."""
        end = first + len(years)
        target, causes = self.at(end), []
        for year, (rates, people) in enumerate(zip(years, lived, strict=True), self._first + first):
            for column, values in vital_figures(rates, people).items():
                if implausible(column, values[-1], people.sum()):
                    causes.append(f"{column.replace('_', ' ')} of {figure(values[-1])} in {year}")
        if not (misses := _misses(found, target, _MET)).max() <= 1:
            sex, age = np.unravel_index(np.nan_to_num(misses).argmax(), misses.shape)
            causes.append(
                f"{figure(target[sex, age])} people of sex {self._axes.sexes[sex]} and age "
                f"{self._axes.age_label(int(age))} in {self._first + end}, where the nearest "
                f"is {figure(found[sex, age])}"
            )
        if causes:
            elapsed = next(x for x in self.listed if x >= min(end, self.listed[-1]))
            total, without = self.at(elapsed).sum(), self._without[elapsed].sum()
            raise InputError(
                f"{self._place(self._points[elapsed][0])}: is out of reach. It has {figure(total)} "
                f"people in {self._first + elapsed}, against {figure(without)} without it, and "
                f"would need {causes[0]}. Check its unit, and that it covers just these regions."
            )

    def _log_at(self, elapsed: int) -> Floats:
        """On a straight line along each cohort, between the control's years."""
        before = max(each for each in self.listed if each <= elapsed)
        after = min((each for each in self.listed if each >= elapsed), default=before)
        if after == before:
            return self._aged(before, elapsed)
        width, later = self._axes.width, self._logs[after]
        gaps = later - self._aged(before, after)
        # Those born in between share in the gap of the youngest who were not. The rest of their
        # gap is there from birth.
        born = min(-(-(after - before) // width), later.shape[1] - 1)
        gaps[:, :born] = gaps[:, born, None]
        remaining = (after - elapsed) / (after - before)
        lacking = _shifted(later - remaining * gaps, (after - elapsed) / width)
        # The open group hides the cohorts in it, so what they had before is added back.
        lost = self._aged(before, elapsed) - _shifted(
            self._aged(before, after), (after - elapsed) / width
        )
        return lacking + remaining * lost

    def _aged(self, listed: int, elapsed: int) -> Floats:
        return _shifted(self._logs[listed], (listed - elapsed) / self._axes.width)

    def _raked(self, elapsed: int, carried: Floats) -> Floats:
        """Fit the year's figures, with changes that run smoothly across their bounds of age."""
        people = (self._without[elapsed] + _SOMEBODY) * np.exp(carried)
        kinds: dict[tuple[bool, ...], list[Point]] = {}
        for point in self._points[elapsed]:
            kinds.setdefault(tuple(x != ALL for x in point.column.split()[::-1]), []).append(point)
        margins = [
            (points, np.array([cells_of(point, self._axes).ravel() for point in points]))
            for _, points in sorted(kinds.items())  # the finest last, so that they hold exactly
        ]
        logs = np.zeros_like(people)
        for number in range(2 * _RAKES):
            if number < _RAKES:
                logs = (_shifted(logs, -0.5) + _shifted(logs, 0.5)) / 2
            for points, cells in margins:
                wanted = [
                    max(point.value, _MET[1] / 2) for point in points
                ] + _SOMEBODY * cells.sum(axis=1)
                found = cells @ (people * np.exp(logs)).ravel()
                logs += (np.log(wanted / found) @ cells).reshape(logs.shape)
        for points, cells in margins:
            sums = cells @ (people * np.exp(logs) - _SOMEBODY).ravel()
            for point, total in zip(points, sums, strict=True):
                if _misses(total, np.array(point.value), _MET) > 1:
                    raise InputError(
                        f"{self._place(point)}: has {figure(point.value)} people, but the more "
                        f"detailed rows of {point.year} come to {figure(total)}. Correct either."
                    )
        return carried + logs

    def _place(self, point: Point) -> str:
        return f"{self._control.place}, row {self._control.rows[self._control.points.index(point)]}"


def _shifted(values: Floats, groups: float) -> Floats:
    """At each age, the values (sex, age) of those who are so many age groups older."""
    ages = np.arange(values.shape[-1])
    return np.array([np.interp(ages + groups, ages, own) for own in values])


@dataclass
class _ControlStep:
    """One step of the projection. Its unknowns are the gains, and then fertility's log factor."""

    start: Rates  # with the step's own first year and opening population
    given: list[Rates]
    goals: Sequence[Sequence[Goal]]
    assumptions: Assumptions
    timing: Floats

    def __post_init__(self) -> None:
        self._opening = self.start.population[..., 0]
        self._unchanged = self._advanced(self.given)
        self._people = (self._opening + self._unchanged) / 2 + _SOMEBODY / len(self._opening)

    def projected(self, unknowns: Floats) -> tuple[list[Rates], Floats]:
        """Each year's rates, and the closing population."""
        years = self._rates(unknowns)
        if not any(self.goals):
            return years, self._unchanged if years is self.given else self._advanced(years)
        patterns, goals = self.assumptions.patterns, self.goals.__getitem__
        solver = RateSolver(self.start, lambda year, *_: years[year], goals, patterns)
        return list(solver.ahead(len(years))), solver.closing(len(years) - 1)

    def solve(self, target: Floats, unknowns: Floats) -> Floats:
        """The unknowns that meet the target, or come nearest. The last step's are a first guess."""
        if _misses(self._unchanged.sum(axis=0), target, (1e-5, 0.5)).max() <= 1:
            self.timing = self.timing * (np.abs(self.timing).max() > 1e-4)
            return 0 * unknowns
        for aim in _AIMS:
            found = self._within(aim, target, unknowns)
            if _misses(self.projected(found)[1].sum(axis=0), target, _MET).max() <= 1:
                break
            unknowns = 0 * unknowns
        return found

    def _within(self, aim: tuple[float, float], target: Floats, unknowns: Floats) -> Floats:
        """Newton's method.

        A cohort passes through two age groups in a step. So to meet a lone cell exactly, gains must
        alternate in sign over all the ages. We take the smoothest that come within the `aim`.
        """
        sexes, ages = target.shape
        wanted, width = target.ravel(), len(self.given)
        scale = np.maximum(wanted, aim[1] / aim[0])
        by_sex = np.kron(np.eye(sexes), np.ones(ages))
        weights = np.vstack([np.diag(1 / scale), 100 * by_sex / (by_sex @ scale)[:, None]])
        uneven = width * np.kron(np.eye(sexes), np.diff(np.eye(ages), axis=0))
        uneven, smoothness = np.pad(uneven, ((0, 0), (0, 1))), list(_SMOOTHNESS)
        for _ in range(_MOST_ROUNDS):
            gaps = wanted - self.projected(unknowns)[1].sum(axis=0).ravel()
            slopes = self._slopes(unknowns)
            if not np.isfinite(slopes).all():
                break
            fit = weights @ slopes
            while True:
                penalty = smoothness[0] * uneven.T @ uneven + 1e-12 * np.eye(len(unknowns))
                change = np.linalg.solve(
                    fit.T @ fit + penalty, fit.T @ (weights @ gaps) - penalty @ unknowns
                )
                if len(smoothness) == 1 or (np.abs(gaps - slopes @ change) <= aim[0] * scale).all():
                    break
                smoothness.pop(0)
            unknowns = unknowns + change / max(1, 2 * width * np.abs(change).max())
            if np.abs(slopes @ change / scale).max() < 1e-4:
                break
        return unknowns

    def _slopes(self, unknowns: Floats) -> Floats:
        """(cell, unknown). A gain reaches only its own age and the next, so two trials give all."""
        sexes, ages = self._people.shape[1:]

        def closing(nudged: Floats) -> Floats:
            return self._advanced(self._rates(unknowns + _NUDGE * nudged)).sum(axis=0)

        now, age = closing(0 * unknowns), np.arange(ages)
        slopes = np.zeros((sexes, ages, sexes, ages))
        for own in (age[::2], age[1::2]):
            nudged = np.append(np.tile(np.isin(age, own), sexes), 0)
            found, older = (closing(nudged) - now) / _NUDGE, np.minimum(own + 1, ages - 1)
            found[:, 0] = len(self.given) / 2 * now[:, 0]  # apart from any further mothers' births
            for sex in range(sexes):
                slopes[sex, own, sex, own], slopes[sex, older, sex, own] = found[sex, [own, older]]
        births = (closing(np.eye(len(unknowns))[-1]) - now) / _NUDGE
        return np.column_stack([slopes.reshape(now.size, -1), births.ravel()])

    def by_group(self, years: list[Rates]) -> Floats:
        """The closing population of each group, under these years' rates."""
        return advance_groups(step_rates(self.start, years, 0), people_by_group(self.start))

    def _advanced(self, years: list[Rates]) -> Floats:
        return self.by_group(years).sum(axis=0)

    def _rates(self, unknowns: Floats) -> list[Rates]:
        if not (unknowns.any() or self.timing.any()):
            return self.given
        gains = unknowns[:-1].reshape(self._people.shape[1:]) + self.timing
        return list(self._changed(gains, np.exp(unknowns[-1])))

    def _changed(self, gains: Floats, factor: float) -> Iterator[Rates]:
        """What scaling the existing events leaves of a gain is made up by further migrants."""
        people = self._people
        for rates, gain in zip(self.given, gains, strict=True):
            events = rates.mortality * people, rates.emigration * people, rates.immigrants
            dying, leaving, arriving = (ratio(x.sum(axis=0), people.sum(axis=0)) for x in events)
            push = gain / (_DEATHS_WEIGHT * dying + leaving + arriving + _LEAST_MIGRATION)
            deaths, out, into = (_factor(x * push) for x in (-_DEATHS_WEIGHT, -1, 1))
            rest = gain + dying * (deaths - 1) + leaving * (out - 1) - arriving * (into - 1)
            yield replace(
                rates,
                fertility=np.minimum(rates.fertility * factor, MAX_RATE),
                mortality=np.minimum(rates.mortality * deaths, MAX_RATE),
                emigration=np.minimum(rates.emigration * out + (-rest).clip(min=0), MAX_RATE),
                immigrants=rates.immigrants * into + rest.clip(min=0) * people,
            )


def _factor(change: Floats) -> Floats:
    """About 1 + change, and never negative."""
    return (1 + np.abs(change)) ** np.sign(change)
