"""The tables of an experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Scenario
from microsim.display import Shown
from microsim.errors import InputError, suggest
from microsim.policy.effects import EXPECTED_WITHOUT
from microsim.reading.words import fold
from microsim.results.folder import ResultFolder
from microsim.running.run_settings import RunSettings


@dataclass(frozen=True, repr=False)
class ExperimentTables(Shown):
    """`microsim.Experiment` adds the words to these numbers."""

    parameters: Assumptions
    settings: RunSettings
    replicates: int  # 0 where only the expected effects were solved
    scenarios: tuple[Scenario, ...]  # one for each point of a sweep
    effects: pd.DataFrame
    uncertainty: pd.DataFrame | None  # the expected effect over draws of uncertain parameters
    sweeps: pd.DataFrame | None  # the swept values behind each scenario
    draws: pd.DataFrame | None  # the drawn values
    notices: tuple[str, ...]
    folder: Path | None = None
    sensitivity: pd.DataFrame | None = None  # the expected effect at other sensitivities
    areas: tuple[str, ...] = ()  # the larger areas, which have rows in `effects`

    @property
    def last_year(self) -> int:
        return self.parameters.rates.base_year + self.settings.years

    def effect(
        self, indicator: str = "population", region: str | None = None, year: int | None = None
    ) -> pd.DataFrame:
        """The rows of `effects` for one indicator, with any swept values as further columns."""
        rows = self.effects
        for column, wanted in (("indicator", indicator), ("region", region), ("year", year)):
            if wanted is None:
                continue
            if wanted not in (known := rows[column].unique()):
                nearest = suggest(str(wanted), map(str, known))
                raise InputError(f"The effects have no {column} '{wanted}'. {nearest}")
            rows = rows[rows[column] == wanted]
        if self.sweeps is not None:
            return rows.merge(self.sweeps, how="left", on="scenario")
        return rows.reset_index(drop=True)

    def main_region(self, scenario: str) -> str:
        """Of the regions that it names, if any, the one that it changes most, in proportion."""
        rows = self.effect()
        rows = rows[rows["scenario"] == scenario]
        aimed = aims(scenario, [each.model_dump() for each in self.scenarios])
        rows = rows[rows["region"].map(fold).isin(aimed)] if aimed else rows
        effect = rows[next((x for x in rows if x.startswith(EXPECTED_WITHOUT)), "expected")]
        share = effect.abs() / rows["expected_baseline"].clip(lower=1)
        return str(rows.loc[share.idxmax(), "region"])

    def write(self, folder: ResultFolder) -> None:
        folder.write_tables(vars(self))
        for number, scenario in enumerate(self.scenarios, start=1):
            folder.write_text(f"scenarios/{number}.toml", scenario.to_toml())

    def _view(self) -> tuple[str, pd.DataFrame]:
        text = f"{self.parameters.title}, to {self.last_year}, scenarios: {len(self.scenarios)}"
        return text, self.effect(year=self.last_year).dropna(axis=1, how="all")


def aims(name: str, scenarios: Sequence[Mapping[str, Any]]) -> list[str]:
    """The regions that a scenario names. A point of a sweep has its values after the name."""
    by_name = {each.get("name", "Scenario"): each for each in scenarios}
    own = by_name.get(name) or by_name.get(name.rpartition(" (")[0], {})
    named = (
        x.get("region") or x.get("destination") or x.get("origin") for x in own.get("change", ())
    )
    return [fold(region) for regions in filter(None, named) for region in np.atleast_1d(regions)]
