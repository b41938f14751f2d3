"""The tables of a plan, and the scenarios that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from microsim.assumptions.scenario import Scenario
from microsim.display import Shown
from microsim.planning.conclusion import Conclusion
from microsim.planning.confirmation import Confirmation
from microsim.planning.rounds import Cycle
from microsim.results.folder import ResultFolder


@dataclass(frozen=True, repr=False)
class PlanTables(Shown):
    """`microsim.PlanResult` adds the words to these numbers."""

    cycle: Cycle
    confirmation: Confirmation | None
    tables: Mapping[str, pd.DataFrame]  # by the names of their files, without ".csv"
    notices: tuple[str, ...]
    conclusion: Conclusion
    final_confirmation: Confirmation | None
    with_families: Confirmation | None  # the same workers, simulated with families

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def illustrative(self) -> bool:
        return self.cycle.plan.illustrative or self.cycle.expectation.parameters.illustrative

    @property
    def regulation(self) -> pd.DataFrame:
        return self.tables["regulation"]

    @property
    def scenario(self) -> Scenario:
        """The first round's conditions and incentives, for `run` or `experiment`."""
        return self.cycle.scenario

    @property
    def final_scenario(self) -> Scenario:
        """The conditions, grants and training of the plan that can be staffed."""
        return self.conclusion.scenario

    def _view(self) -> tuple[str, pd.DataFrame]:
        return f"{self.name}, to {self.cycle.plan.year}", self.tables["final_labour"]

    def write(self, folder: ResultFolder) -> None:
        folder.write_tables(self.tables)
        conditions = self.cycle.expectation.conditions
        unaided = conditions.model_copy(update={"name": f"{self.name}, without incentives"})
        folder.write_text("conditions.toml", unaided.to_toml())
        folder.write_text("scenario.toml", self.scenario.to_toml())
        folder.write_text("final_scenario.toml", self.final_scenario.to_toml())
