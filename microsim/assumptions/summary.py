"""A scenario's changes to summary figures, such as total fertility, as yearly rates."""

from collections.abc import Iterator, Sequence

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.bounds import implausible
from microsim.assumptions.course import Course
from microsim.assumptions.outlook import EXPECTANCY, STOCKS, Goal, expectancy_columns
from microsim.assumptions.targets import Target
from microsim.assumptions.vital import vital_figures
from microsim.data.assembly.traits import ASSUMED_HEADSHIP
from microsim.data.axes import Floats
from microsim.data.rates import Rates, in_force
from microsim.errors import InputError


class SummaryChanges:
    """Each change starts from what the baseline's rates amount to in the same year."""

    def __init__(self, targets: Sequence[Target], parameters: Assumptions) -> None:
        self._targets, self._parameters = targets, parameters
        headship, axes = parameters.patterns.headship, parameters.rates.axes
        if headship is None:
            headship = ASSUMED_HEADSHIP[np.array(axes.ages) + axes.width // 2]
        self._weights = {"population": np.ones(1), "dwellings": headship}
        self._baseline = Course(parameters.rates, self._given)
        self.course = Course(parameters.rates, self._given, self._goals, parameters.patterns)

    def steps(self, elapsed: int) -> Iterator[tuple[Target, float, Goal]]:
        """Each change that acts in a year, with the figure before it and after, in their order."""
        rates = self._parameters.rates
        year, regions = rates.base_year + elapsed, len(rates.axes.regions)
        acting = [t for t in self._targets if t.change.weight(year, rates.base_year)]
        if not acting:
            return
        lived = self._baseline.lived(elapsed)
        figures = vital_figures(self._baseline.rates(elapsed), lived)
        for stock in {target.change.what for target in acting}.intersection(STOCKS):
            counted = (self._baseline.closing(elapsed) * self._weights[stock]).sum(axis=(1, 2))
            figures[stock] = np.append(counted, counted.sum())
        for target in acting:
            change, columns = target.change, [target.change.what]
            if change.what == EXPECTANCY:
                sexes = target.people.any(axis=(1, 2))
                columns = np.array(expectancy_columns(rates.axes.sexes))[sexes].tolist()
            whole = change.region is None or regions == 1
            for column in columns:
                for region in [regions] if whole else np.flatnonzero(target.regions).tolist():
                    before = float(figures[column][region])
                    after = float(change.applied(before, change.weight(year, rates.base_year)))
                    if problem := implausible(column, after, lived.sum()):
                        raise InputError(f"{target.place}: in {year}, {problem}")
                    figures[column][region] = after
                    weights = self._weights.get(column)
                    yield target, before, Goal(column, region, after, target.place, weights)

    def _goals(self, elapsed: int) -> list[Goal]:
        return list({goal[:2]: goal for _, _, goal in self.steps(elapsed)}.values())

    def _given(self, elapsed: int, *_: Floats) -> Rates:
        return in_force(self._parameters.rates, self._parameters.ahead, elapsed)
