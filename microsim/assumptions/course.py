"""Rates that depend on the population that they produce, solved along the Rogers projection.

A national figure, a count of events and a target each need a year's population before they give
its rates. So each step is repeated until its closing population and its rates agree. Within a step
the population lies on a straight line, but for the years' departures from its mean migration.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from microsim.assumptions.outlook import FERTILITY, NET_MIGRATION, STOCKS, Goal, Patterns
from microsim.assumptions.pull import STRONGEST, Pulls
from microsim.assumptions.vital import net_migrants, vital_figures, with_vital_goals
from microsim.data.axes import Floats
from microsim.data.findings import figure
from microsim.data.rates import Rates, same_rates, step_rates
from microsim.errors import InputError
from microsim.macro.rogers import between_steps, growth_matrix

# From the years elapsed, and that year's opening population and person-years (region, sex, age).
Given = Callable[[int, Floats, Floats], Rates]
Goals = Callable[[int], Sequence[Goal]]

_MOST_ROUNDS, _SETTLED = 60, 1e-7
_MET = 0.002  # as a share of the figure


class Course:
    """Solved a step at a time, as far as it is asked."""

    def __init__(
        self,
        base: Rates,
        given: Given,
        goals: Goals | None = None,
        patterns: Patterns | None = None,
    ) -> None:
        self._base, self._given, self._goals = base, given, goals
        self._patterns = patterns or Patterns()
        self._steps = [base.population.sum(axis=-1)]
        self._years: list[Rates] = []
        self._pulls: Pulls | None = None
        self._missed: dict[int, list[str]] = {}

    def rates(self, elapsed: int) -> Rates:
        """Refuses a year whose goals are out of reach."""
        while len(self._years) <= elapsed:
            self._step()
        if elapsed in self._missed:
            raise InputError(*self._missed[elapsed])
        return self._years[elapsed]

    def lived(self, elapsed: int) -> Floats:
        self.rates(elapsed)
        return between_steps(self._steps, self._base.axes.width, elapsed + 0.5)

    def closing(self, elapsed: int) -> Floats:
        """The population at that year's end."""
        width = self._base.axes.width
        step, year = divmod(elapsed, width)
        lived = [self.lived(step * width + each) for each in range(width)]
        nets = np.array(list(map(net_migrants, self._years[step * width :], lived)))
        return _year_ends(self._steps[step : step + 2], nets)[year]

    def ahead(self, years: int) -> tuple[Rates, ...]:
        """In whole steps. Past `years`, a goal that is missed does no harm."""
        for elapsed in range(years):
            self.rates(elapsed)
        return tuple(self._years)

    def _step(self) -> None:
        first, width, patterns = len(self._years), self._base.axes.width, self._patterns
        opening = closing = self._steps[-1]
        goals = [self._goals(first + year) if self._goals else () for year in range(width)]
        pulls = [Pulls(each, len(opening), self._pulls) for each in goals]
        years: list[Rates] = []
        for _ in range(_MOST_ROUNDS):
            line, last, years = [opening, closing], years, []
            lived = [between_steps(line, width, year + 0.5) for year in range(width)]
            for year, people in enumerate(lived):
                rates = self._given(first + year, between_steps(line, width, year), people)
                rates = with_vital_goals(rates, goals[year], people, patterns)
                years.append(pulls[year].applied(rates, people, patterns))
            if last and all(map(same_rates, last, years)):
                break
            closing = growth_matrix(step_rates(self._base, years, 0)).advance(opening)
            moved = np.abs(closing - line[1]).sum()
            reached = _reached(pulls, years, lived, [opening, closing])
            carried: Counter = Counter()  # what earlier years' corrections add to the stocks
            for each, got, rates, people in zip(pulls, reached, years, lived, strict=True):
                if each.goals:
                    gaps = np.array([goal.value - carried[goal[:2]] for goal in each.goals]) - got
                    closed = each.correct(gaps, rates, people, patterns)
                    for goal, gained in zip(each.goals, closed * each.stock, strict=True):
                        carried[goal[:2]] += gained
                    moved += np.abs(closed).sum()
            if not moved > _SETTLED * closing.sum():
                break
        for year, rates in enumerate(years):
            found = dict(zip((goal[:2] for goal in pulls[year].goals), reached[year], strict=True))
            if missed := goals[year] and _misses(
                goals[year], found, rates, lived[year], first + year
            ):
                self._missed[first + year] = missed
        self._steps.append(closing)
        self._years += years
        self._pulls = pulls[-1]


def _year_ends(line: list[Floats], nets: Floats) -> list[Floats]:
    """From a step's opening and closing populations, and each of its years' net migrants."""
    early = (nets - nets.mean(axis=0)).cumsum(axis=0)
    return [between_steps(line, len(nets), year + 1) + early[year] for year in range(len(nets))]


def _reached(
    pulls: Sequence[Pulls], years: Sequence[Rates], lived: Sequence[Floats], line: list[Floats]
) -> list[Floats]:
    """Where each year's goals for migration stand."""
    if not any(each.goals for each in pulls):
        return [np.zeros(0)] * len(pulls)
    nets = np.array(list(map(net_migrants, years, lived)))
    return [
        np.where(each.stock, each.totals(end), each.totals(net))
        for each, end, net in zip(pulls, _year_ends(line, nets), nets, strict=True)
    ]


def _misses(
    goals: Sequence[Goal], pulled: dict, rates: Rates, lived: Floats, elapsed: int
) -> list[str]:
    figures, missed = vital_figures(rates, lived), []
    names = (*rates.axes.regions, "the whole" if len(lived) > 1 else rates.axes.regions[0])
    for goal in goals:
        stock = goal.column in STOCKS
        got = pulled[goal[:2]] if stock else figures[goal.column][goal.region]
        by_migration = stock or goal.column == NET_MIGRATION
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
        missed.append(
            f"{goal.place}: {goal.column} for {names[goal.region]} is out of reach. Its path needs "
            f"{figure(goal.value)} in {rates.base_year + elapsed + stock}, and the nearest is "
            f"{figure(got)}. {cause}"
        )
    return missed
