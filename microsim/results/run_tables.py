"""The tables of a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.validation import Validation
from microsim.ageing import Ageing
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment
from microsim.assumptions.grouped import yearly_rates
from microsim.assumptions.scenario import Scenario
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.rates import Rates
from microsim.display import Shown
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory
from microsim.results.folder import ResultFolder
from microsim.results.kept_inputs import keep_rates
from microsim.results.multipliers import multiplier_table
from microsim.results.projection_tables import leaves_out_pairs
from microsim.running.run_settings import RunSettings
from microsim.tabulation import long_tables
from microsim.tabulation.derived import derived_table
from microsim.tabulation.states import yearly_groups

_Tabulate = Callable[[Any, int], pd.DataFrame]


@dataclass(frozen=True, repr=False)
class RunTables(Shown):
    """`microsim.Run` adds the words to these numbers."""

    parameters: Assumptions
    settings: RunSettings
    scenario: Scenario | None
    alignment: Alignment | None
    replicates: Sequence[Trajectory]
    expected: Trajectory  # under any scenario; with some components, see `validation.exact`
    rogers: Floats  # (step, region, sex, age), always of the baseline
    validation: Validation
    ageing: Ageing
    notices: tuple[str, ...]
    folder: Path | None = None
    vital: pd.DataFrame = field(default_factory=pd.DataFrame)  # what each year's rates amount to
    dataset: Dataset | None = None

    @cached_property
    def population(self) -> pd.DataFrame:
        return pd.concat(self._each(long_tables.population_table), ignore_index=True)

    @cached_property
    def qualifications(self) -> pd.DataFrame:
        """People by qualification and by your own traits, every five years and in the last."""
        return pd.concat(self._each(long_tables.qualifications_table), ignore_index=True)

    @cached_property
    def components(self) -> pd.DataFrame:
        return pd.concat(self._each(long_tables.components_table), ignore_index=True)

    @cached_property
    def flows(self) -> pd.DataFrame:
        return pd.concat(self._each(long_tables.flows_table), ignore_index=True)

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        """Each year's events by region, sex and year of birth."""
        return pd.concat(self._each(long_tables.cohorts_table), ignore_index=True)

    @cached_property
    def states(self) -> pd.DataFrame:
        """People by your own traits, every five years and in the last."""
        return pd.concat(self._each(long_tables.states_table), ignore_index=True)

    @cached_property
    def groups(self) -> pd.DataFrame | None:
        """People by population group in every year, if the data have groups."""
        if not self.parameters.has_groups:
            return None
        each = dict(enumerate(map(yearly_groups, self.replicates)))
        return long_tables.stacked(each, "replicate")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of the components in use, such as families, by the name of their file."""
        found: dict[str, dict[int, pd.DataFrame]] = {}
        for component in (own for own in self.parameters.components if own.is_simulated):
            for replicate, trajectory in enumerate(self.replicates):
                for name, table in component.tables(trajectory).items():
                    found.setdefault(name, {})[replicate] = table
        return {name: long_tables.stacked(parts, "replicate") for name, parts in found.items()}

    @cached_property
    def kin(self) -> pd.DataFrame:
        """People by their living mothers and children, every five years and in the last."""
        return self._of("families", "kin")

    @cached_property
    def child_moves(self) -> pd.DataFrame:
        """The baseline's expected moves of children: with their mothers, and alone."""
        return self._of("families", "child_moves")

    @cached_property
    def living(self) -> pd.DataFrame:
        """People by how they live, simulated and by constant shares, in the years of `kin`."""
        return self._of("households", "living")

    @cached_property
    def households(self) -> pd.DataFrame:
        """Households by size and type, in the years of `kin`."""
        return self._of("households", "households")

    @cached_property
    def derived(self) -> pd.DataFrame:
        """Bands of age, households and labour force, as means over the replicates."""
        total = sum(each.population.sum(axis=-1) for each in self.replicates)
        people = np.divide(total, len(self.replicates))
        years = self.expected.base_year + np.arange(len(people))
        later = self.parameters.follows("tables")
        return derived_table(
            people, years, self.expected.axes, self.dataset, self.settings.bands, later
        )

    @cached_property
    def rates(self) -> tuple[Rates, ...]:
        """Those of each year, with any scenario and before alignment."""
        return yearly_rates(under_scenario(self.parameters, self.scenario), self.settings.years)

    @cached_property
    def projection(self) -> pd.DataFrame:
        return long_tables.projection_table(self.rogers, self.parameters.rates)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Each region at the start, and at the last year that the Rogers projection shares."""
        validation, estimates = self.validation, self.validation.estimates
        rogers = validation.rogers.sum(axis=(2, 3))
        check = max(np.flatnonzero(np.isfinite(rogers[:, 0])), default=-1)
        expected = estimates.expected["region_population"][check]
        return pd.DataFrame(
            {
                "region": validation.axes.regions,
                "year": validation.years[check],
                "base": self.rogers[0].sum(axis=(1, 2)),
                "simulated": estimates.simulated["region_population"][check],
                "standard_error": np.sqrt(estimates.variance["region_population"][check]),
                "expected": expected if validation.exact else np.nan,
                "rogers": rogers[check],
            }
        )

    def write(self, folder: ResultFolder) -> None:
        in_parts, rates = long_tables.yearly_tables, self.parameters.rates
        people = self._each(partial(long_tables.population_table, make=in_parts))
        folder.write_table("population.csv", chain.from_iterable(people))
        folder.write_tables({"groups": self.groups})
        axes, ours = self.expected.axes, self.parameters.has_groups
        if len(axes.labels("qualification")) > 1 or len(axes.traits) > ours:
            folder.write_table("qualifications.csv", self._each(long_tables.qualifications_table))
        if len(axes.traits) > ours:
            folder.write_table("states.csv", self._each(long_tables.states_table))
        folder.write_table("components.csv", self._each(long_tables.components_table))
        is_short = leaves_out_pairs(self.parameters.rates, self.dataset, self.settings.pairs)
        flows = long_tables.moves_table if is_short else long_tables.flows_table
        folder.write_table("flows.csv", self._each(flows))
        for name, table in self.tables.items():
            folder.write_table(f"{name}.csv", table)
        folder.write_table(
            "projection.csv", long_tables.projection_table(self.rogers, rates, in_parts)
        )
        folder.write_table("vital.csv", self.vital)
        keep_rates(folder, self.rates)
        folder.write_table("derived.csv", self.derived)
        folder.write_table("validation.csv", self.validation.table)
        folder.write_table("validation_other.csv", self.validation.other_tests)
        if self.validation.audit:
            folder.write_table("validation_tables.csv", self.validation.audit.table)
        for name, table in self.ageing.files().items():
            folder.write_table(name, table)
        if self.alignment:
            folder.write_table("multipliers.csv", multiplier_table(self.alignment, rates, in_parts))
        if self.scenario:
            folder.write_text("scenario.toml", self.scenario.to_toml())

    def _each(self, tabulate: _Tabulate) -> Iterator[Any]:
        return (tabulate(trajectory, index) for index, trajectory in enumerate(self.replicates))

    def _of(self, component: str, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"This run has no {component}. Run it with {component}=True.")
        return self.tables[name]

    def _view(self) -> tuple[str, pd.DataFrame]:
        span = f"{self.expected.base_year} to {self.expected.base_year + self.settings.years}"
        text = f"{self.parameters.title}, {span}, verdict: {self.validation.verdict}"
        return text, self.comparison.round()
