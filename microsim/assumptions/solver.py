"""Rates that depend on the population that they produce, solved along the Rogers projection.

A national figure, a count of events and a population target each need a year's population before
they give its rates. So each step is repeated until its closing population and its rates agree.
Within a step of several years, the population is taken to lie on a straight line, apart from the
migrants who come earlier or later than the step's mean would have them.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.goals import BY_MIGRATION, FERTILITY, STOCKS, Goal, Patterns, goal_place
from microsim.assumptions.migration_goals import STRONGEST, MigrationGoals
from microsim.assumptions.vital import net_migrants, vital_figures, with_vital_goals
from microsim.data.axes import Floats
from microsim.data.rates import Rates, people_by_group, pooled, same_rates, step_rates
from microsim.errors import InputError
from microsim.findings import figure
from microsim.macro.rogers import advance_groups, between_steps

# Each of these takes the years elapsed first. Populations are (region, sex, age).
Given = Callable[[int, Floats, Floats], Rates]  # from the opening population and the person-years
ByGroup = Callable[[int, Floats], Rates]  # from the person-years, with an axis of groups first
Goals = Callable[[int], Sequence[Goal]]
Feedback = Callable[[int, Rates, Floats], Rates]  # what crowding in that population makes of rates

_MOST_ROUNDS, _SETTLED = 60, 1e-7
_NEAR = 0.2
_MET = 0.002  # as a share of the figure


class RateSolver:
    """Each year's `given` rates, changed so that they meet that year's `goals`.

    Years are solved a step at a time, as far as they are asked for. With `feedback`, the rates are
    those that meet the goals once the feedback has acted on them. With population groups, the
    whole's rates are the mean of theirs, and `by_group` may give them in place of `given`.
    """

    def __init__(
        self,
        base: Rates,
        given: Given,
        goals: Goals | None = None,
        patterns: Patterns | None = None,
        feedback: Feedback | None = None,
        by_group: ByGroup | None = None,
    ) -> None:
        self._by_group, self._groups = by_group, people_by_group(base)  # at the last step's end
        self._base, self._given, self._feedback = base, given, feedback
        self._goals: Goals = goals or (lambda _: ())
        self._patterns = patterns or Patterns()
        self._steps = [base.population.sum(axis=-1)]
        self._years: list[Rates] = []
        self._acting: list[Rates] = []  # the same years, after any feedback
        self._migration: MigrationGoals | None = None  # the last year's, as a first guess
        self._missed: dict[int, list[str]] = {}

    def rates(self, elapsed: int) -> Rates:
        """Refuses a year whose goals are out of reach."""
        rates = self.nearest(elapsed)
        if elapsed in self._missed:
            raise InputError(*self._missed[elapsed])
        return rates

    def nearest(self, elapsed: int, *_: Floats) -> Rates:
        """The rates that come nearest to the goals. They can be another solver's `given`."""
        while len(self._years) <= elapsed:
            self._step()
        return self._years[elapsed]

    def lived(self, elapsed: int) -> Floats:
        """That year's person-years."""
        self.nearest(elapsed)
        return between_steps(self._steps, self._base.axes.width, elapsed + 0.5)

    def figures(self, elapsed: int) -> dict[str, Floats]:
        """That year's columns of vital.csv."""
        lived = self.lived(elapsed)
        return vital_figures(self._acting[elapsed], lived)

    def closing(self, elapsed: int) -> Floats:
        """The population at that year's end."""
        width = self._base.axes.width
        step, year = divmod(elapsed, width)
        lived = [self.lived(step * width + each) for each in range(width)]
        nets = np.array(list(map(net_migrants, self._acting[step * width :], lived)))
        return _year_ends(self._steps[step : step + 2], nets)[year]

    def ahead(self, years: int) -> tuple[Rates, ...]:
        """The rates of whole steps that cover `years`. Past those, a missed goal does no harm."""
        for elapsed in range(years):
            self.rates(elapsed)
        return tuple(self._years)

    def into(self, assumptions: Assumptions, years: int) -> Assumptions:
        """The assumptions with these rates ahead, and with the goals that they meet."""
        ahead = self.ahead(years)
        goals = tuple(tuple(self._goals(elapsed)) for elapsed in range(len(ahead)))
        return replace(assumptions, ahead=ahead, goals=goals if any(goals) else ())

    def _step(self) -> None:
        first, width, patterns = len(self._years), self._base.axes.width, self._patterns
        opening = closing = crowd = self._steps[-1]
        feedback, pace, before = self._feedback, 1.0, np.inf
        goals = [self._goals(first + year) for year in range(width)]
        migration = [MigrationGoals(each, len(opening), self._migration) for each in goals]
        acting: list[Rates] = []
        groups = [self._groups] * 2
        for _ in range(_MOST_ROUNDS):
            line, last, years, acting = [opening, closing], acting, [], []
            lived = [between_steps(line, width, year + 0.5) for year in range(width)]
            for year, people in enumerate(lived):
                apart = between_steps(groups, width, year + 0.5)
                if self._by_group:
                    rates = self._by_group(first + year, apart)
                else:
                    rates = self._given(first + year, between_steps(line, width, year), people)
                rates = with_vital_goals(pooled(rates, apart), goals[year], people, patterns)
                years.append(rates := migration[year].applied(rates, people, patterns))
                start = between_steps([opening, crowd], width, year)
                acting.append(feedback(first + year, rates, start) if feedback else rates)
            if last and all(map(same_rates, last, acting)):
                break
            groups[1] = advance_groups(step_rates(self._base, acting, 0), groups[0])
            closing = groups[1].sum(axis=0)
            reached = _reached(migration, acting, lived, [opening, closing])
            corrected = _correct(migration, reached, acting, lived, patterns)
            moved = np.abs(closing - (crowd if feedback else line[1])).sum()
            if not moved + corrected > _SETTLED * closing.sum():
                break
            # Crowding waits until migration is near its goals, or the two would chase each other.
            if corrected < _NEAR * moved:
                pace /= 2 if moved > before else 1  # very strong feedback overshoots
                crowd, before = crowd + pace * (closing - crowd), moved
        for year, rates in enumerate(acting):
            found = dict(zip((x.key for x in migration[year].goals), reached[year], strict=True))
            if missed := goals[year] and _misses(
                goals[year], found, rates, lived[year], first + year
            ):
                self._missed[first + year] = missed
        self._steps.append(closing)
        self._groups = groups[1]
        self._years += years
        self._acting += acting
        self._migration = migration[-1]


def _year_ends(line: list[Floats], nets: Floats) -> list[Floats]:
    """From a step's opening and closing populations, and each of its years' net migrants."""
    early = (nets - nets.mean(axis=0)).cumsum(axis=0)
    return [between_steps(line, len(nets), year + 1) + early[year] for year in range(len(nets))]


def _reached(
    migration: list[MigrationGoals], years: list[Rates], lived: list[Floats], line: list[Floats]
) -> list[Floats]:
    """For each year of a step, the figures that its goals for migration have come to."""
    if not any(each.goals for each in migration):
        return [np.zeros(0)] * len(migration)
    nets = np.array(list(map(net_migrants, years, lived)))
    return [
        np.where(each.stock, each.totals(end), each.totals(net))
        for each, end, net in zip(migration, _year_ends(line, nets), nets, strict=True)
    ]


def _correct(
    migration: list[MigrationGoals],
    reached: list[Floats],
    years: list[Rates],
    lived: list[Floats],
    patterns: Patterns,
) -> float:
    """Move each year's migration towards its goals. Returns the size of all the corrections."""
    size = 0.0
    carried: Counter = Counter()  # what earlier years' corrections add to the stocks
    for each, got, rates, people in zip(migration, reached, years, lived, strict=True):
        if each.goals:
            gaps = np.array([goal.value - carried[goal.key] for goal in each.goals]) - got
            closed = each.correct(gaps, rates, people, patterns)
            for goal, gained in zip(each.goals, closed * each.stock, strict=True):
                carried[goal.key] += gained
            size += np.abs(closed).sum()
    return size


def _misses(
    goals: Sequence[Goal], stocks: dict, rates: Rates, lived: Floats, elapsed: int
) -> list[str]:
    figures, missed = vital_figures(rates, lived), []
    for goal in goals:
        stock, by_migration = goal.column in STOCKS, goal.column in BY_MIGRATION
        got = stocks[goal.key] if stock else figures[goal.column][goal.region]
        slack = _MET * abs(goal.value) + 0.5 if by_migration else 0.005
        if abs(got - goal.value) <= slack:
            continue
        cause = "The other figures set for that year leave no room for it."
        if by_migration:
            cause = (
                f"Migration cannot be made more than {STRONGEST:g} times as strong or as weak, and "
                "the regions' figures must fit the whole's. Set it nearer, or later."
            )
        elif goal.column == FERTILITY and not rates.fertility.any():
            cause = "The data have no births, and so no age pattern to scale."
        name = goal_place(rates.axes.regions, goal.region)
        missed.append(
            f"{goal.place}: {goal.column} for {name} is out of reach. Its path needs "
            f"{figure(goal.value)} in {rates.base_year + elapsed + stock}, and the nearest is "
            f"{figure(got)}. {cause}"
        )
    return missed
