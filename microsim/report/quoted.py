"""The one set of figures that a run or a projection offers for quoting.

A run has three: its simulated people, their expected values, and the Rogers projection. The first
carry sampling noise, and the last leaves out any scenario and has only every fifth year. So the
expected values are quoted, wherever they describe the people who were simulated.
"""

import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from microsim.ageing import Ageing, ageing_of_run
from microsim.ageing.dimensions import region_labels
from microsim.ageing.structure import Indicators, population_indicators
from microsim.data.areas import NO_AREAS, Areas
from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import FlowTable, weighted_sum
from microsim.findings import in_prose
from microsim.macro.trajectory import SIGNS
from microsim.numbers import ratio, student
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.projection_tables import Projection
from microsim.results.run_tables import RunTables
from microsim.tabulation.derived import derived_table
from microsim.tabulation.long_tables import long_table

# For as long as a run lives, since its report and the terminal both ask, and it can take seconds.
_ageings: dict[int, Ageing] = {}


@dataclass(frozen=True)
class Quoted:
    axes: Axes
    years: list[int]
    people: Floats  # (year, region, sex, age)
    derived: pd.DataFrame  # as derived.csv, without any areas
    events: Floats | None = None  # (component, region), over the whole span
    flows: FlowTable | None = None  # (origin, destination), a year
    margin: Floats | None = None  # (year, region) of a 95% interval, where there is sampling noise
    # The same figures with the larger areas as the regions. Their total has no meaning.
    areas: "Quoted | None" = None

    @classmethod
    def of_run(cls, run: RunTables) -> Self:
        """Feedback needs no exception: its expected values follow the crowding year by year."""
        simulated = quotes_simulation(run)
        sources = run.replicates if simulated else [run.expected]
        sums: list[Floats] = []
        moves: list[FlowTable] = []
        for each in sources:
            own = [each.population.sum(axis=-1), each.events.sum(axis=(0, 3, 4))]
            moves = [weighted_sum([*moves, each.flows.mean(axis=0)], [1] * (len(moves) + 1))]
            sums = [a + b for a, b in zip(sums, own, strict=True)] if sums else own
        people, events = (total / len(sources) for total in sums)
        flows = weighted_sum(moves, [1 / len(sources)])
        axes, years = run.expected.axes, [run.expected.base_year + k for k in range(len(people))]
        later = run.parameters.follows("tables")
        derived = derived_table(people, years, axes, run.dataset, run.settings.bands, later)
        margin = noise(run) if simulated else None
        areas = run.dataset.areas if run.dataset else NO_AREAS
        return cls(axes, years, axes.to_groups(people), derived, events, flows, margin)._parted(
            areas
        )

    @classmethod
    def of_projection(cls, result: Projection) -> Self:
        cells = result.projection
        regions, sexes, ages, years = (
            cells[key].unique().tolist() for key in ("region", "sex", "age", "year")
        )
        axes = Axes(regions=tuple(regions), sexes=tuple(sexes), ages=tuple(ages))
        people = cells["population"].to_numpy().reshape(len(years), *axes.shape)
        return cls(axes, years, people, result.derived)._parted(result.areas)

    def _parted(self, areas: Areas) -> Self:
        """With the areas' rows taken out of `derived`, and put in `areas`."""
        if not areas:
            return self
        is_area, first = self.derived["region"].isin(areas.names), len(self.axes.regions)
        people = areas.after(self.people, axis=1)[:, first:]
        # A move inside an area is both an arrival and a departure, so `causes` cancels it.
        events = None if self.events is None else areas.after(self.events, axis=1)[:, first:]
        axes = replace(self.axes, regions=areas.names)
        larger = Quoted(axes, self.years, people, self.derived[is_area], events)
        return replace(self, derived=self.derived[~is_area], areas=larger)

    @property
    def span(self) -> tuple[int, int]:
        return self.years[0], self.years[-1]

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions and then their total, which is the order of all the arrays below."""
        return region_labels(self.axes.regions)

    @cached_property
    def counts(self) -> dict[str, Floats]:
        """The population and each indicator of derived.csv, as arrays (year, region)."""
        values = self.derived["value"].to_numpy().reshape(*self.people.shape[:2], -1)
        found = {"population": self.people.sum(axis=(2, 3))}
        found |= zip(self.derived["indicator"].unique(), np.moveaxis(values, -1, 0), strict=True)
        return {name: np.column_stack([x, x.sum(axis=1)]) for name, x in found.items()}

    @cached_property
    def growth(self) -> Floats:
        """Each region's growth over the span, as a share. It is NaN if it starts empty."""
        opening, closing = self.counts["population"][[0, -1]]
        return ratio(closing - opening, opening, np.nan)

    @cached_property
    def structure(self) -> Indicators:
        return population_indicators(self.people, self.axes, self.years)

    def causes(self, region: int) -> tuple[float, float] | None:
        """A region's births less deaths, and its net migration, over the whole span."""
        if self.events is None:
            return None
        changes = self.events[:, region] * SIGNS
        return changes[:2].sum(), changes[2:].sum()

    def table(self) -> pd.DataFrame:
        """quoted.csv: year, region, indicator, value. Any areas stand before the total."""
        names, values = self.regions, np.stack(list(self.counts.values()), -1)
        if self.areas:
            larger = np.stack(list(self.areas.counts.values()), -1)[:, :-1]
            names = *names[:-1], *self.areas.axes.regions, names[-1]
            values = np.concatenate([values[:, :-1], larger, values[:, -1:]], axis=1)
        labels = {"year": self.years, "region": names, "indicator": list(self.counts)}
        return long_table(labels, {"value": values.round(6)})


def has_own_rule(run: RunTables) -> bool:
    own = run.settings.person_class
    return own is not None and own.__module__ != "microsim.engine.agents"


def quotes_simulation(run: RunTables) -> bool:
    """Expected values know nothing of a user's own rule, or of children who follow a scenario."""
    return has_own_rule(run) or not run.validation.exact


def quoted_ageing(run: RunTables) -> Ageing:
    """The ageing to quote: migration's effect and Preston's accounts, and no other term."""
    period = run.ageing.main_period
    if period is None or quotes_simulation(run):
        return run.ageing
    if (key := id(run.ageing)) not in _ageings:
        _ageings[key] = ageing_of_run([run.expected], run.expected, *period)
        weakref.finalize(run.ageing, _ageings.pop, key, None)
    return _ageings[key]


def noise(run: RunTables) -> Floats:
    """(year, region): half of the 95% interval of the simulated mean, or NaN if that is unknown.

    The standard errors, known every five years, are interpolated.
    """
    first, estimates = run.expected.base_year, run.validation.estimates
    years, checks = first + np.arange(run.settings.years + 1), [first, *run.validation.years]
    known = np.pad(estimates.variance["region_population"], ((1, 0), (0, 0)))
    variance = np.array([np.interp(years, checks, region) for region in known.T]).T
    return student(estimates.degrees_of_freedom or np.nan) * np.sqrt(variance)


def ruling(result: ExperimentTables) -> str:
    """The components, in words, whose rules leave an experiment with no exact expected effects."""
    return in_prose([x.name for x in result.parameters.components if x.changes_rates])


def quoted_effects(effects: pd.DataFrame) -> pd.DataFrame:
    """effects.csv with `effect` and `without`: expected where that is known, or else simulated."""
    exact = effects["expected"].notna().any()
    effect, without = ("expected", "expected_baseline") if exact else ("difference", "baseline")
    return effects.assign(effect=effects[effect], without=effects[without])


def plotted_effects(effects: pd.DataFrame) -> pd.DataFrame:
    """Quoted effects as figures draw them. The simulation's interval is no expected effect's."""
    if effects["expected"].isna().all():
        return effects
    return effects.assign(difference=effects["effect"], low=np.nan, high=np.nan)
