"""The report of `backtest`."""

from functools import partial

import pandas as pd

from microsim.data.dataset import Dataset
from microsim.forecasting.backtesting import Backtest
from microsim.report import figures
from microsim.report.figures.fans import fans
from microsim.report.html_page import Item, KeyFigure, Page, Section, Table
from microsim.report.pages.common import map_items
from microsim.report.pages.regions import backtest_pages
from microsim.report.wording.backtest_findings import (
    ahead,
    headline,
    some_horizons,
    sureness,
    verdict,
)
from microsim.report.wording.forecast_findings import indicator_name

_POPULATION = {
    "horizon": "Years ahead",
    "forecast": "Forecast",
    "regions": "Mean error of a region",
    "shares": "Mean error of its share",
    "cells": "Error by region, sex and age",
    "total": "Error of the total",
    "base_years": "Base years",
    "against_constant": "Ratio to constant rates",
}
_INTERVALS = {
    "horizon": "Years ahead",
    "indicator": "Indicator",
    "covered_80": "Held by 80% interval",
    "half_width_80": "Its half-width",
    "covered_95": "Held by 95% interval",
    "total_80": "Total held by 80% interval",
    "cases": "Cases",
}
_FLOWS = {
    "base_year": "Base year",
    "start": "From",
    "end": "To",
    "forecast": "Forecast",
    "pairs": "Error by pair of regions",
    "net": "Error of net migration",
    "total": "Error of all moves",
}


def page(result: Backtest, command: str, dataset: Dataset | None = None) -> Page:
    horizon, scores = headline(result)
    errors = scores.set_index("forecast")["regions"]
    several, last = len(result.base_years) > 1, result.population_scores["year"].max()
    when = ahead(horizon) if several else f"for {last}"
    sections = [
        Section("Populations", _populations(result, horizon, dataset)),
        Section("Intervals", _intervals(result, horizon)),
    ]
    if len(result.flow_scores):
        sections.append(Section("Moves between regions", _flows(result)))
    return Page(
        kind=f"Backtest from {result.origin}, scored up to {last}",
        name=result.name,
        illustrative=result.illustrative,
        key_figures=[
            KeyFigure(_capital(str(name)), f"{error:.2f}%", f"mean error of a region, {when}")
            for name, error in errors.items()
        ],
        findings=[verdict(result), *result.summary()],
        sureness=sureness(result),
        sections=sections,
        regions=backtest_pages(
            result.intervals.query(f"base_year == {_latest_base(result, horizon)}")
        ),
        assumptions=[
            "The baselines are the Rogers projection at constant rates, the same without moves "
            "between regions, a straight line through each region's last ten years, and "
            "Hamilton and Perry's ratios of cohorts. Each is given where the data allow it.",
            *result.notices,
        ],
        command=command,
        repeating="The same data and seed give the same numbers. Only the intervals use the seed.",
    )


def _latest_base(result: Backtest, horizon: int) -> int:
    scores = result.population_scores
    return int(scores["base_year"][scores["year"] - scores["base_year"] == horizon].max())


def _populations(result: Backtest, horizon: int, dataset: Dataset | None) -> list[Item]:
    scores, base_year = some_horizons(result.horizon_scores, horizon), _latest_base(result, horizon)
    forecasts = list(scores["forecast"].unique())
    by_horizon = scores.pivot(index="horizon", columns="forecast", values="regions")[forecasts]
    cells = result.populations.query(f"base_year == {base_year} and year == {base_year + horizon}")
    final = cells.groupby(["forecast", "region"], sort=False)[["population", "observed"]].sum()
    gaps = (final["population"] / final["observed"] - 1).unstack("forecast", sort=False)
    by_region = gaps[[name for name in forecasts if name in gaps]].rename(columns=_capital)
    by_region.insert(0, "Observed", final.loc[forecasts[0], "observed"])
    formats = dict.fromkeys(by_region, "+z.1%") | {"Observed": ",.0f"}
    return [
        partial(
            figures.grouped_bars,
            by_horizon.rename(columns=_capital, index=lambda years: f"Year {years}"),
            "Mean error of a region's population (%)",
            title="Errors of the forecasts: shorter is better",
        ),
        _scores("Absolute errors of the population, in per cent", scores, _POPULATION),
        *map_items(
            dataset,
            100 * gaps[forecasts[0]],
            f"The model's error in {base_year + horizon} (%): above zero, it was too high",
        ),
        Table(
            f"Each region's error in {base_year + horizon}, from {base_year}",
            by_region.reset_index(names="Region"),
            formats,
        ),
    ]


def _intervals(result: Backtest, horizon: int) -> list[Item]:
    scores, base_year = result.interval_scores[list(_INTERVALS)], _latest_base(result, horizon)
    totals = some_horizons(scores[scores["indicator"] == "population"], horizon).drop(
        columns="indicator"
    )
    by_age = scores[scores["horizon"] == horizon].drop(columns="horizon")
    by_age["indicator"] = by_age["indicator"].map(indicator_name)
    rows = result.intervals[result.intervals["base_year"] == base_year]
    return [
        "An honest 80% interval holds what happened about four times in five.",
        _scores("Intervals of a region's population, in per cent", totals, _INTERVALS, "z.1f"),
        _scores(f"By age, {ahead(horizon)}, in per cent", by_age, _INTERVALS, "z.1f"),
        partial(
            fans,
            rows[rows["region"] != rows["region"].iloc[-1]],
            title=f"The forecast from {base_year}, and what happened",
        ),
    ]


def _flows(result: Backtest) -> list[Item]:
    flows = result.flows[result.flows["start"] == result.flows["start"].max()]
    flows = flows[flows["base_year"] == flows["base_year"].max()]
    start, end = flows[["start", "end"]].iloc[0]
    model = flows[flows["forecast"] == flows["forecast"].iloc[0]]
    scores = result.flow_scores[list(_FLOWS)]
    if len(result.base_years) > 1:  # the mean over base years and periods
        scores = scores[list(_FLOWS)[3:]].groupby("forecast", sort=False).mean().reset_index()
    busiest = model.nlargest(12, "observed")
    values = busiest[["observed", "migrants"]].set_axis(["Observed", "Model"], axis=1)
    return [
        _scores("Errors of the flows, in per cent of all migrants", scores, _FLOWS),
        partial(
            figures.grouped_bars,
            values.set_axis(busiest["origin"] + " → " + busiest["destination"]),
            "Migrants (people)",
            title=f"The largest flows, {start} to {end}",
        ),
    ]


def _scores(title: str, scores: pd.DataFrame, names: dict[str, str], form: str = "z.2f") -> Table:
    if "forecast" in scores:
        scores = scores.assign(forecast=scores["forecast"].map(_capital))
    table = scores.rename(columns=names)
    return Table(
        title, table, {str(n): ".0f" if c.dtype.kind == "i" else form for n, c in table.items()}
    )


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
