"""A page for each region. A single region needs none, since the whole report is its page."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.forecasting.intervals import POPULATION
from microsim.numbers import number, ratio, signed
from microsim.report.html_page import Item, KeyFigure, RegionPage, RegionPages, Table
from microsim.report.pages.common import vital_formats
from microsim.report.quoted import Quoted
from microsim.report.sketch import Sketch, pyramid, timeline
from microsim.report.wording.answer import region_findings
from microsim.report.wording.forecast_findings import chance, count, headed, indicator_name
from microsim.report.wording.outlook import subject

_MOST_YEARS = 6


def quoted_pages(quoted: Quoted, vital: pd.DataFrame) -> Sequence[RegionPage]:
    names, (first, last) = quoted.axes.regions, quoted.span
    if len(names) == 1:
        return []
    rates = vital.iloc[:, 2:].to_numpy().reshape(-1, len(quoted.regions), vital.shape[1] - 2)
    forms, dates = vital_formats(vital), vital["year"].iloc[[0, -1]].tolist()

    def page(region: int) -> RegionPage:
        people, bands = quoted.counts["population"][:, region], {}
        if quoted.margin is not None:
            margin = quoted.margin[:, region]
            bands = {"Sampling noise, 95%": ((people - margin).clip(min=0), people + margin)}
        sketches = [
            timeline("Population", quoted.years, {"": people}, bands),
            pyramid(quoted.axes, quoted.people[0, region], quoted.people[-1, region], first, last),
        ]
        items = [counts_table(quoted, region), _rates_table(forms, dates, rates[[0, -1], region])]
        text = " ".join(region_findings(quoted, region))
        return RegionPage(names[region], key_figures(quoted, region), text, sketches, items)

    sizes, growth = (
        pd.Series(x[:-1], names) for x in (quoted.counts["population"][0], quoted.growth)
    )
    return RegionPages(sizes, growth, "growth", page)


def key_figures(quoted: Quoted, region: int) -> list[KeyFigure]:
    first, last = quoted.span
    oldest = next(name for name in quoted.counts if name.endswith("_plus"))
    shown = {
        "Population": (quoted.counts["population"], ",.0f"),
        indicator_name(oldest): (quoted.counts[oldest], ",.0f"),
        "Mean age": (quoted.structure.mean_age, ".1f"),
    }
    return [
        KeyFigure(
            f"{label} in {last}",
            number(values[-1, region], form),
            f"{number(values[0, region], form)} in {first}",
        )
        for label, (values, form) in shown.items()
    ]


def counts_table(quoted: Quoted, region: int, title: str = "People and their ages") -> Table:
    """The population and the derived counts, in a few round steps and the last year."""
    first, last = quoted.span
    step = 5 * -(-(last - first) // (5 * (_MOST_YEARS - 1)))
    shown = [k for k, year in enumerate(quoted.years) if year == last or not (year - first) % step]
    values = np.array([each[shown, region] for each in quoted.counts.values()])
    columns: dict = {"Count": list(map(indicator_name, quoted.counts))}
    columns |= {str(quoted.years[k]): column for k, column in zip(shown, values.T, strict=True)}
    columns["Change"] = ratio(values[:, -1] - values[:, 0], values[:, 0], np.nan)
    formats = dict.fromkeys(columns, ",.0f") | {"Change": "+z.1%"}
    return Table(title, pd.DataFrame(columns), formats)


def _rates_table(forms: dict[str, str], dates: list[int], ends: Floats) -> Table:
    columns = {"Figure": [subject(name).capitalize() for name in forms]}
    for year, values in zip(dates, ends, strict=True):
        columns[str(year)] = list(map(number, values, forms.values()))
    formats = dict.fromkeys(list(columns)[1:], "")
    return Table("What the rates amount to, in a year", pd.DataFrame(columns), formats)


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
    """From one region's rows of forecast.csv."""
    ends = rows[rows["year"] == years[-1]].drop(columns=["year", "region"])
    ends.insert(1, "at_start", rows["central"][rows["year"] == years[0]].to_numpy())
    ends = headed(ends.assign(indicator=ends["indicator"].map(indicator_name)), years)
    return Table(title, ends, dict.fromkeys(ends, ",.0f"))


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
    """Of all the people and of the oldest, where there are two dates or more."""
    oldest = next(x for x in region["indicator"] if x.endswith("_plus"))
    parts = {indicator_name(x): region[region["indicator"] == x] for x in (POPULATION, oldest)}
    return [_fan(title, rows) for title, rows in parts.items() if len(rows) > 1]


def _fan(title: str, rows: pd.DataFrame) -> Sketch:
    bands = {f"{x}% interval": (rows[f"low_{x}"], rows[f"high_{x}"]) for x in (95, 80)}
    lines = {"Central path": rows["central"]}
    lines |= {"What happened": rows["observed"]} if "observed" in rows else {}
    return timeline(title, rows["year"], lines, bands)


def backtest_pages(intervals: pd.DataFrame) -> Sequence[RegionPage]:
    """From one base year's rows of forecast_intervals.csv."""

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


def effect_pages(effects: pd.DataFrame, labels: dict[str, tuple[str, str]]) -> Sequence[RegionPage]:
    """From a few scenarios' quoted effects, with `low` and `high` only where those are simulated.

    `labels` has each indicator's name and format.
    """
    rows = effects[effects["indicator"].isin(list(labels))]
    keys = [rows[key].unique().tolist() for key in ("scenario", "year", "region")] + [list(labels)]
    cells = rows.set_index(["scenario", "year", "region", "indicator"])
    cells = cells.reindex(pd.MultiIndex.from_product(keys))[["effect", "without", "low", "high"]]
    effect, without, low, high = cells.to_numpy().T.reshape(4, *map(len, keys))
    scenarios, years, regions, indicators = keys

    def page(region: int) -> RegionPage:
        sketches = [
            timeline(
                f"Effect on {labels[x][0].lower()}",
                years,
                dict(zip(scenarios, effect[:, :, region, indicators.index(x)], strict=True)),
            )
            for x in ("population", "mean_age")
        ]
        tables: list[Item] = [
            _effect_table(f"{scenario}, in {years[-1]}", labels, before, change)
            for scenario, before, change in zip(
                scenarios, without[:, -1, region], effect[:, -1, region], strict=True
            )
        ]
        ends = (values[:, -1, region, 0] for values in (effect, low, high))
        figures = [
            KeyFigure(scenario, signed(people), f"people by {years[-1]}{interval(*bounds)}")
            for scenario, people, *bounds in zip(scenarios, *ends, strict=True)
        ]
        return RegionPage(regions[region], figures, "", sketches, tables)

    sizes, changes = (pd.Series(x[0, -1, :-1, 0], regions[:-1]) for x in (without, effect))
    return RegionPages(sizes, changes, "the effect on population", page) if len(regions) > 2 else []


def interval(low: float, high: float) -> str:
    return f" (95% interval {signed(low)} to {signed(high)})" if np.isfinite(low) else ""


def _effect_table(
    title: str, labels: dict[str, tuple[str, str]], without: Floats, effect: Floats
) -> Table:
    rows = [
        (label, number(before, f"z{form}"), signed(change, form))
        for (label, form), before, change in zip(labels.values(), without, effect, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["Indicator", "Baseline", "Effect"])
    return Table(title, frame, {"Baseline": "", "Effect": ""})
