"""All that a model knows apart from its people: the tallies so far."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import total_flows
from microsim.engine.spread import Spread, age_on
from microsim.engine.tallies import YearCounts, total
from microsim.macro.statistics import CHECK_INTERVAL
from microsim.macro.trajectory import Trajectory, YearTally
from microsim.macro.year import Year


@dataclass
class Ledger:
    sample: float
    opening: Floats  # the base year's population, scaled up
    living: np.ndarray  # (group, region, sex, single age, qualification), in the sample
    spread: Spread
    years: list[YearTally] = field(default_factory=list)
    variances: list[dict[str, Floats]] = field(default_factory=list)  # at each check so far

    @classmethod
    def start(cls, axes: Axes, sample: float, founders: YearCounts, rounding: Floats) -> Self:
        living = founders.change[:, :, :, 1:]
        return cls(sample, total(living, sample), living, Spread.start(axes, founders, rounding))

    @property
    def population(self) -> Floats:
        return self.years[-1].population if self.years else self.opening

    def close_year(self, axes: Axes, year: Year, counts: YearCounts, rounding: Floats) -> None:
        self.living = age_on(self.living, counts.change, axis=3)
        closing, moves = total(self.living, self.sample), counts.total_moves(self.sample)
        cost = year.incentive_cost(moves, (self.population + closing) / 2)
        events, births = total(counts.events, self.sample), total(counts.births_by_age, self.sample)
        self.years.append(YearTally(closing, events, births, total_flows(moves), cost))
        self.spread.add_year(axes, counts, rounding)
        if len(self.years) % CHECK_INTERVAL == 0:
            self.variances.append(self.spread.variances(axes, self.living, close=True))

    def trajectory(self, axes: Axes, base_year: int) -> Trajectory:
        checks = list(self.variances)
        if len(self.years) % CHECK_INTERVAL:
            checks.append(self.spread.variances(axes, self.living, close=False))
        variances = {
            name: np.array([check[name] for check in checks]) / self.sample**2
            for name in (checks[0] if checks else ())  # an older checkpoint's may have fewer
        }
        trajectory = Trajectory.of(axes, base_year, self.opening, self.years)
        return replace(trajectory, variances=variances)
