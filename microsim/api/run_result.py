"""What `run` returns."""

from functools import cached_property

import pandas as pd

from microsim.report.quoted import Quoted
from microsim.report.wording.checks import run_summary
from microsim.results.folder import ResultFolder
from microsim.results.run_tables import RunTables


class Run(RunTables):
    """The tables have the columns of the CSV files of the same names."""

    @cached_property
    def quoted(self) -> pd.DataFrame:
        """The figures to quote: the population and the counts of `derived`, by year and region."""
        return Quoted.of_run(self).table()

    def summary(self) -> list[str]:
        """How the agents compare with their expected values, and those with Rogers."""
        return run_summary(self)

    def write(self, folder: ResultFolder) -> None:
        folder.write_table("quoted.csv", self.quoted)
        super().write(folder)
