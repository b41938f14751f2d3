"""What `experiment` returns and writes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from microsim.engine.settings import RunSettings
from microsim.errors import InputError, suggest
from microsim.macro.parameters import Parameters
from microsim.policy.effects import COST_PER_MIGRANT
from microsim.policy.scenario import Scenario
from microsim.results.folder import ResultFolder


@dataclass(frozen=True)
class Experiment:
    """The tables have the columns of the CSV files of the same names."""

    parameters: Parameters
    settings: RunSettings
    replicates: int  # 0 where only the expected effects were solved
    scenarios: tuple[Scenario, ...]  # one for each point of a sweep
    effects: pd.DataFrame
    uncertainty: pd.DataFrame | None  # the expected effect over draws of uncertain parameters
    sweeps: pd.DataFrame | None  # the swept values behind each scenario
    draws: pd.DataFrame | None  # the drawn values
    notices: tuple[str, ...]
    folder: Path | None = None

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
        """The region whose population the scenario is expected to change most, in proportion."""
        rows = self.effect()
        rows = rows[rows["scenario"] == scenario]
        share = rows["expected"].abs() / rows["expected_baseline"].clip(lower=1)
        return str(rows.loc[share.idxmax(), "region"])

    def summary(self) -> list[str]:
        """Each scenario's effect on its main region at the end, in plain words."""
        return [" ".join(self._findings(scenario.name)) for scenario in self.scenarios]

    def write(self, folder: ResultFolder) -> None:
        for name in ("effects", "uncertainty", "sweeps", "draws"):
            if (table := getattr(self, name)) is not None:
                folder.write_table(f"{name}.csv", table)
        for number, scenario in enumerate(self.scenarios, start=1):
            folder.write_text(f"scenarios/{number}.toml", scenario.to_toml())

    def _findings(self, name: str) -> Iterator[str]:
        own = self.effects[self.effects["scenario"] == name]
        if not own[["expected", "difference"]].any(axis=None):
            yield f"{name}: no effect."
            return
        region = self.main_region(name)
        rows = self._at_end(self.effects, name, region)
        who = "whole population" if region == own["region"].iloc[-1] else f"population of {region}"
        yield f"{name}: by {self.last_year} the {who} changes by"
        yield f"{self._figure(rows.loc['population'], '+z,.0f')},"
        yield f"and its mean age by {self._figure(rows.loc['mean_age'], '+z.2f', ' years')}."
        if (
            self.replicates > 1
            and rows.loc["population", "low"] < 0 < rows.loc["population", "high"]
        ):
            yield "The simulation cannot tell that change in population from none."
        whole = self._at_end(self.effects, name, own["region"].iloc[-1])
        if COST_PER_MIGRANT in whole.index:
            cost = self._figure(whole.loc["incentive_cost_to_date"], "z,.0f", " mean incomes")
            yield f"The incentives cost {cost}."
            each = self._figure(whole.loc[COST_PER_MIGRANT], ",.1f", " mean incomes")
            adds = pd.notna(whole.loc[COST_PER_MIGRANT, "expected"])
            yield f"An additional migrant costs {each}." if adds else "They add no migrants."
        if self.uncertainty is not None and name in set(self.uncertainty["scenario"]):
            low, high = self._at_end(self.uncertainty, name, region).loc[
                "population", ["low", "high"]
            ]
            yield (
                "Over the uncertain parameters, and apart from sampling noise, 95% of the expected "
                f"changes in population lie between {low:+z,.0f} and {high:+z,.0f}."
            )

    def _at_end(self, table: pd.DataFrame, name: str, region: str) -> pd.DataFrame:
        chosen = (table["scenario"] == name) & (table["region"] == region)
        return table[chosen & (table["year"] == self.last_year)].set_index("indicator")

    def _figure(self, row: pd.Series, style: str, unit: str = "") -> str:
        def shown(column: str, unit: str = "") -> str:
            return f"{row[column]:{style}}{unit}" if pd.notna(row[column]) else "an unknown amount"

        if not self.replicates:
            return f"{shown('expected', unit)} (expected)"
        interval = f"95% interval {shown('low')} to {shown('high')}"
        interval = interval if pd.notna(row["low"]) else "no interval"
        return f"{shown('difference', unit)} ({interval}; expected {shown('expected')})"
