"""All that a model knows apart from its people: the tallies so far."""

from dataclasses import dataclass, field, replace

import numpy as np

from microsim.data.axes import Floats
from microsim.engine.spread import Spread, age_on
from microsim.engine.tallies import YearCounts, total
from microsim.macro.schedule import Hazards, Schedule
from microsim.macro.statistics import CHECK_INTERVAL
from microsim.macro.trajectory import Trajectory, YearTally


@dataclass
class Ledger:
    sample: float
    opening: Floats  # the base year's population, scaled up
    living: np.ndarray  # (group, region, sex, single age, qualification), in the sample
    spread: Spread
    years: list[YearTally] = field(default_factory=list)
    variances: list[dict[str, Floats]] = field(default_factory=list)  # at each check so far

    @property
    def population(self) -> Floats:
        return self.years[-1].population if self.years else self.opening

    def close_year(
        self, schedule: Schedule, hazards: Hazards, counts: YearCounts, rounding: Floats
    ) -> None:
        self.living = age_on(self.living, counts.change, axis=3)
        closing, moves = total(self.living, self.sample), total(counts.moves, self.sample)
        cost = schedule.incentive_cost(hazards, moves, (self.population + closing) / 2)
        events, births = total(counts.events, self.sample), total(counts.births_by_age, self.sample)
        self.years.append(YearTally(closing, events, births, moves.sum(axis=0), cost))
        self.spread.add_year(counts, rounding)
        if len(self.years) % CHECK_INTERVAL == 0:
            self.variances.append(self.spread.variances(schedule.axes, self.living, close=True))

    def trajectory(self, schedule: Schedule) -> Trajectory:
        checks = list(self.variances)
        if len(self.years) % CHECK_INTERVAL:
            checks.append(self.spread.variances(schedule.axes, self.living, close=False))
        variances = {
            name: np.array([check[name] for check in checks]) / self.sample**2
            for name in (checks[0] if checks else ())  # an older checkpoint's may have fewer
        }
        base_year = schedule.parameters.rates.base_year
        trajectory = Trajectory.of(schedule.axes, base_year, self.opening, self.years)
        return replace(trajectory, variances=variances)
