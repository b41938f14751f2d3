"""The known years as series of counts, which the trend, its spreads and its findings all read.

Counts are of one year, as (region, sex, age). A table of rates gives the counts that its rates
imply, so that the size of an area tells how much of them is chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibration.flows import Period, flow_period
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.flow_tables import flows_of
from microsim.data.incomplete.residual import residuals, stated_tables, yearly_counts
from microsim.data.observed import exposure
from microsim.forecasting.known import history
from microsim.forecasting.outliers import can_judge

YEARS = 20  # the most that anything looks back
POOLED_YEARS = 10  # of migration
_LEAST_CENSUSES = 2

Series = Mapping[int, Floats]  # by year, in order


@dataclass(frozen=True)
class NetMigration:
    """The regions' gains from `start` up to `end`."""

    start: int
    end: int
    net: Floats  # people a year
    exposure: Floats  # person-years, a year


class Past:
    """What was known in a data set's base year. Each series is worked out when first used."""

    def __init__(self, dataset: Dataset, smooth: bool = False) -> None:
        self.is_inferred, self._smooth = dataset.migration_inferred, smooth
        self.known = history(stated_tables(dataset))
        self._exposures: dict[int, Floats] = {}

    def exposure(self, year: int) -> Floats:
        if year not in self._exposures:
            self._exposures[year] = exposure(self.known, year)
        return self._exposures[year]

    @cached_property
    def births(self) -> Series:
        """Their axis of sexes has the parents' alone."""
        return self._counts(self.known.births)

    @cached_property
    def deaths(self) -> Series:
        return self._counts(self.known.deaths)

    @cached_property
    def immigrants(self) -> Series:
        return self._counts(self.known.immigrants)

    @cached_property
    def emigrants(self) -> Series:
        return self._counts(self.known.emigrants)

    @cached_property
    def net_external(self) -> Series:
        """From the tables, or else the nation's share of what was inferred (1, sex, age)."""
        arriving, leaving = self.immigrants, self.emigrants
        years = sorted(set(arriving or leaving) & set(leaving or arriving))
        if self.infers_external:
            return {each.start: each.net.sum(axis=0, keepdims=True) for each in self.unexplained}
        return {year: arriving.get(year, 0) - leaving.get(year, 0) for year in years}  # type: ignore[misc]

    @property
    def infers_external(self) -> bool:
        return self.is_inferred and not (self.known.immigrants or self.known.emigrants)

    @property
    def inferred_with(self) -> tuple[str, ...]:
        """The national series that come from the same residual as inferred migration does."""
        if not self.is_inferred:
            return ()
        return ("population", "external") if self.infers_external else ("population",)

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """The latest rates of moves between regions, where a table gives them."""
        known = self.known
        if known.migration is None or len(known.axes.regions) == 1:
            return ()
        starts = sorted(known.migration.by_year)
        count = sum(start > starts[-1] - POOLED_YEARS for start in starts)
        if known.migration_kind == "transitions":
            count = max(count, _LEAST_CENSUSES)
        return tuple(flow_period(known, start, self._smooth) for start in starts[-count:])

    @cached_property
    def unexplained(self) -> tuple[NetMigration, ...]:
        """The change from each population to the next that births, deaths and `external` leave."""
        people = self.known.population
        years = sorted(people)
        first = min(len(years) - 2, sum(year < years[-1] - YEARS for year in years))
        recent = replace(self.known, population={y: people[y] for y in years[max(first, 0) :]})
        return tuple(
            NetMigration(start, end, net, (people[start] + people[end]).sum(axis=-1) / 2)
            for start, end, net in residuals(recent)
        )

    @cached_property
    def migration(self) -> tuple[NetMigration, ...]:
        """Net moves between regions. Where they are inferred, external ones may be among them."""
        if self.is_inferred:
            return self.unexplained
        found = []
        for period in self.periods:
            lived = period.exposure / (period.end - period.start)
            moves = flows_of(period.rates)
            net = moves.arrivals(lived) - moves.leaving() * lived
            found.append(NetMigration(period.start, period.end, net, lived))
        return tuple(found)

    @property
    def is_yearly(self) -> bool:
        """Whether migration is known for single years, several of them in a row."""
        flows = self.known.migration
        years = self.known.population if self.is_inferred else flows.by_year if flows else ()
        return can_judge(np.array(sorted(years))) and self.known.migration_interval == 1

    @property
    def net_by_region(self) -> tuple[Floats, Floats]:
        """The net migrants and the person-years of `migration`, each as (period, region)."""
        net = np.array([by_region(each.net) for each in self.migration])
        return net, np.array([by_region(each.exposure) for each in self.migration])

    def measured(self, events: Events, series: Series) -> list[int]:
        """Counts from before the first population have no exposure, so they show no change."""
        return [year for year in series if events.is_rate or year + 1 >= min(self.known.population)]

    def _counts(self, events: Events | None) -> Series:
        if events is None:
            return {}
        years = sorted(year for year in events.by_year if year > max(events.by_year) - YEARS)
        return {year: yearly_counts(self.known, events, year) for year in years}


def by_region(counts: Floats) -> Floats:
    """Counts (..., region, sex, age) as (..., region)."""
    return counts.sum(axis=(-2, -1))
