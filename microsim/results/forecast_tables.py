"""The tables of a forecast."""

from dataclasses import dataclass, field

import pandas as pd

from microsim.data.areas import NO_AREAS, Areas
from microsim.data.rates import Rates
from microsim.display import Shown, title
from microsim.errors import InputError
from microsim.forecasting.intervals import POPULATION, Intervals
from microsim.forecasting.thresholds import chance_table, parse_thresholds
from microsim.results.known_tables import unusual_table


@dataclass(frozen=True, repr=False)
class ForecastTables(Shown):
    """`microsim.Forecast` adds the words and the fan chart to these numbers."""

    name: str
    illustrative: bool
    basis: str  # the assumptions behind the central path, in words
    forecast: pd.DataFrame  # year, region, indicator, central, low_80, high_80, low_95, high_95
    chances: pd.DataFrame  # year, region, indicator, side, threshold, chance, chance_by
    intervals: Intervals  # the draws themselves
    notices: tuple[str, ...]
    vital: pd.DataFrame = field(default_factory=pd.DataFrame)  # what the central path assumes
    past_vital: pd.DataFrame = field(default_factory=pd.DataFrame)  # the same, of the known years
    areas: Areas = NO_AREAS
    rates: tuple[Rates, ...] = ()  # of each year on the central path
    states: pd.DataFrame | None = None  # the central path, divided by your own traits
    groups: pd.DataFrame | None = None  # the same by population group, if the data have those

    @property
    def unusual(self) -> pd.DataFrame:
        """The unusual years and the breaks that the trend treated."""
        return unusual_table(self.notices)

    def chance(
        self,
        region: str,
        below: float | None = None,
        above: float | None = None,
        year: int | None = None,
        indicator: str = POPULATION,
        ever: bool = False,
    ) -> float:
        """The share of the draws that are past a threshold.

        Args:
            region: A region, or "All".
            below: The threshold to fall below.
            above: The threshold to rise above, in place of `below`.
            year: By default the last.
            indicator: One of the forecast's.
            ever: Whether passing it in any year up to then counts.
        """
        drawn = self.intervals
        if (below is None) == (above is None):
            raise InputError("chance: give one of below and above.")
        year = drawn.years[-1] if year is None else year
        if year not in drawn.years:
            raise InputError(
                f"chance: the forecast runs from {drawn.years[0]} to {drawn.years[-1]}."
            )
        side, level = ("below", below) if above is None else ("above", above)
        asked = parse_thresholds(
            side, f"{region}:{indicator}={level}", drawn.regions, drawn.indicators
        )
        column = chance_table(drawn, asked)["chance_by" if ever else "chance"]
        return float(column.iloc[drawn.years.index(year)])

    @property
    def last_year(self) -> pd.DataFrame:
        """Each region's population at the end, beside that at the start."""
        rows, years = self.forecast[self.forecast["indicator"] == POPULATION], self.intervals.years
        last = rows[rows["year"] == years[-1]].drop(columns=["year", "indicator"])
        last.insert(1, "at_start", rows["central"][rows["year"] == years[0]].to_numpy())
        return last.reset_index(drop=True)

    def _view(self) -> tuple[str, pd.DataFrame]:
        years = self.intervals.years
        name = title(self.name, self.illustrative)
        return f"{name}, {years[0]} to {years[-1]}", self.last_year.round()
