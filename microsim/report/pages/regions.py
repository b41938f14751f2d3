"""The regions' pages that come from a table by region: a forecast's, a backtest's or ageing's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.forecasting.intervals import POPULATION
from microsim.numbers import number, ratio, signed
from microsim.report.html_page import KeyFigure, RegionPage, RegionPages, Table
from microsim.report.sketch import Sketch, timeline
from microsim.report.wording.forecast_findings import chance, count, headed, indicator_name


def forecast_pages(forecast: pd.DataFrame, years: range, declines: Floats) -> Sequence[RegionPage]:
    def page(region: int, name: str, rows: pd.DataFrame) -> RegionPage:
        whole = rows[rows["indicator"] == POPULATION].iloc[[0, -1]]
        keys = forecast_keys(whole["central"].iloc[0], whole.iloc[-1], years, declines[region])
        return RegionPage(name, keys, "", _fans(rows), [indicator_ends(rows, years)])

    people = _populations(forecast)["central"]
    return each_region(forecast, people.first(), people.last() / people.first(), "growth", page)


def forecast_keys(opening: float, end: pd.Series, years: range, decline: float) -> list[KeyFigure]:
    interval = f"{count(end.low_80)} to {count(end.high_80)}"
    return [
        KeyFigure(
            f"People in {years[-1]}", count(end.central), f"from {count(opening)} in {years[0]}"
        ),
        KeyFigure("80% interval", interval, "holds four futures in five"),
        KeyFigure("Chance of decline", chance(decline), f"by {years[-1]}"),
    ]


def indicator_ends(rows: pd.DataFrame, years: range, title: str = "People and their ages") -> Table:
    """Each indicator in the first and last years, from one region's rows of forecast.csv."""
    ends = rows[rows["year"] == years[-1]].drop(columns=["year", "region"])
    ends.insert(1, "at_start", rows["central"][rows["year"] == years[0]].to_numpy())
    ends = headed(ends.assign(indicator=ends["indicator"].map(indicator_name)), years)
    return Table(title, ends, ",.0f")


def each_region(
    table: pd.DataFrame,
    sizes: pd.Series,
    changes: pd.Series,
    measure: str,
    page: Callable[[int, str, pd.DataFrame], RegionPage],
) -> Sequence[RegionPage]:
    """A `page` from each region's place, name and rows. The table has their total last."""
    rows, names = table.groupby("region", sort=False), table["region"].unique()[:-1]

    def make(region: int) -> RegionPage:
        return page(region, str(names[region]), rows.get_group(names[region]))

    return RegionPages(sizes[names], changes[names], measure, make) if len(names) > 1 else []


def _populations(table: pd.DataFrame) -> Any:
    return table[table["indicator"] == POPULATION].groupby("region", sort=False)


def _fans(region: pd.DataFrame) -> list[Sketch]:
    """Fan charts of all the people and of the oldest, where there are two dates or more."""
    oldest = next(x for x in region["indicator"] if x.endswith("_plus"))
    parts = {indicator_name(x): region[region["indicator"] == x] for x in (POPULATION, oldest)}
    return [_fan(title, rows) for title, rows in parts.items() if len(rows) > 1]


def _fan(title: str, rows: pd.DataFrame) -> Sketch:
    bands = {f"{x}% interval": (rows[f"low_{x}"], rows[f"high_{x}"]) for x in (95, 80)}
    lines = {"Central path": rows["central"]}
    lines |= {"What happened": rows["observed"]} if "observed" in rows else {}
    return timeline(title, rows["year"], lines, bands)


def backtest_pages(intervals: pd.DataFrame) -> Sequence[RegionPage]:
    """Each region's page, from one base year's rows of forecast_intervals.csv."""

    def page(_: int, name: str, rows: pd.DataFrame) -> RegionPage:
        end = rows[rows["indicator"] == POPULATION].iloc[-1]
        interval = f"80% interval: {count(end.low_80)} to {count(end.high_80)}"
        error = float(ratio(end.central - end.observed, end.observed, np.nan))
        keys = [
            KeyFigure(f"Forecast for {end.year}", number(end.central, ",.0f"), interval),
            KeyFigure("What happened", number(end.observed, ",.0f")),
            KeyFigure("Error", signed(error, ".1%"), f"of the forecast from {end.base_year}"),
        ]
        return RegionPage(name, keys, "", _fans(rows))

    ends = _populations(intervals)[["central", "observed"]].last()
    return each_region(
        intervals, ends["observed"], ends["central"] / ends["observed"], "error", page
    )
