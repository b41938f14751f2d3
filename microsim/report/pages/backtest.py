"""The report of `backtest`."""

from math import ceil

import pandas as pd

from calibration.backtest import ROGERS, Backtest
from microsim.report import figures
from microsim.report.page import Item, KeyFigure, Page, Section, Table

_POPULATION = {
    "year": "Year",
    "forecast": "Forecast",
    "regions": "Mean error of a region",
    "shares": "Mean error of its share",
    "cells": "Error by region, sex and age",
    "total": "Error of the total",
}
_FLOWS = {
    "start": "From",
    "end": "To",
    "forecast": "Forecast",
    "pairs": "Error by pair of regions",
    "net": "Error of net migration",
    "total": "Error of all moves",
}
_TIE = 0.05  # errors within this share of each other name no winner
_MOST_YEARS = 8


def page(result: Backtest, command: str) -> Page:
    scores = result.population_scores
    last = int(scores["year"].max())
    errors = scores[scores["year"] == last].set_index("forecast")["regions"]
    sections = [Section("Populations", _populations(result, last))]
    if len(result.flow_scores):
        sections.append(Section("Moves between regions", _flows(result)))
    if len(result.trials):
        trials = result.trials.rename(columns=str.capitalize)
        note = "Errors are in per cent, of forecasts that end no later than the base year."
        sections.append(Section("Choice of method", [Table("Settings tried", trials, note=note)]))
    return Page(
        kind=f"Backtest: a forecast from {result.base_year}, scored up to {last}",
        name=result.name,
        illustrative=result.illustrative,
        key_figures=[
            KeyFigure(_capital(str(name)), f"{error:.2f}%", f"mean error of a region in {last}")
            for name, error in errors.items()
        ],
        findings=[_verdict(errors, last), *result.summary()],
        sections=sections,
        assumptions=[
            "The two baselines are the Rogers projection at constant rates, and the same without "
            "moves between regions.",
            "One base year is one trial. Another may rank the forecasts differently.",
            *result.notices,
        ],
        command=command,
        repeating="Nothing here is random, so the same data give the same numbers.",
    )


def _verdict(errors: pd.Series, year: int) -> str:
    model, rogers = errors.iloc[0], errors[ROGERS]
    outcome = "better than" if model < rogers else "worse than"
    outcome = "about as well as" if abs(model - rogers) <= _TIE * rogers else outcome
    return (
        f"For {year}, the model misses a region's population by {model:.2f}% on average. It does "
        f"{outcome} simply holding the rates constant ({rogers:.2f}%)."
    )


def _populations(result: Backtest, last: int) -> list[Item]:
    marked, scores = result.illustrative, result.population_scores
    forecasts = list(scores["forecast"].unique())
    by_year = scores.pivot(index="year", columns="forecast", values="regions")[forecasts]
    by_year = by_year.iloc[:: -ceil(len(by_year) / _MOST_YEARS)]
    totals = result.populations.groupby(["forecast", "region", "year"], sort=False)[
        ["population", "observed"]
    ].sum()
    lines = {_capital(name): totals.loc[name].reset_index() for name in forecasts}
    observed = totals.loc[forecasts[0], ["observed"]].set_axis(["population"], axis=1).reset_index()
    final = totals.xs(last, level="year")
    gaps = (final["population"] / final["observed"] - 1).unstack("forecast", sort=False)
    by_region = gaps[forecasts].rename(columns=_capital)
    by_region.insert(0, "Observed", final.loc[forecasts[0], "observed"])
    formats = dict.fromkeys(by_region, "+z.1%") | {"Observed": ",.0f"}
    return [
        figures.grouped_bars(
            by_year.sort_index().rename(columns=_capital),
            "Mean error of a region's population (%)",
            title="Errors of the forecasts: shorter is better",
            illustrative=marked,
        ),
        _scores("Errors of the population, in per cent", scores, _POPULATION),
        figures.trajectories(
            lines, {"Observed": observed}, title="Forecast and observed", illustrative=marked
        ),
        Table(f"Each region's error in {last}", by_region.reset_index(names="Region"), formats),
    ]


def _flows(result: Backtest) -> list[Item]:
    flows = result.flows[result.flows["start"] == result.flows["start"].max()]
    start, end = flows[["start", "end"]].iloc[0]
    model = flows[flows["forecast"] == flows["forecast"].iloc[0]]
    busiest = model.nlargest(12, "observed")
    values = busiest[["observed", "migrants"]].set_axis(["Observed", "Model"], axis=1)
    return [
        _scores("Errors of the flows, in per cent of all migrants", result.flow_scores, _FLOWS),
        figures.grouped_bars(
            values.set_axis(busiest["origin"] + " → " + busiest["destination"]),
            "Migrants (people)",
            title=f"The largest flows, {start} to {end}",
            illustrative=result.illustrative,
        ),
    ]


def _scores(title: str, scores: pd.DataFrame, headings: dict[str, str]) -> Table:
    table = scores.assign(forecast=scores["forecast"].map(_capital)).rename(columns=headings)
    years = dict.fromkeys(("Year", "From", "To"), ".0f")
    return Table(title, table, dict.fromkeys(table, "z.2f") | years)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
