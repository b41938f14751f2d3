"""Why things change: components of growth, causes of ageing, and the parts of a person's gain."""

from itertools import cycle
from typing import Literal, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microsim.errors import InputError
from microsim.macro.trajectory import COMPONENTS, SIGNS
from microsim.report.figures.bars import grouped_bars, stack, stacked_bars, swatches
from microsim.report.figures.canvas import (
    INK,
    PALETTE,
    Canvas,
    Look,
    count_ticks,
    rectangles,
    styled,
    year_ticks,
)
from microsim.report.figures.selection import MOST_ROWS, Regions, choose, require, totals

Split = Literal["migration", "preston", "events", "intensities"]
_SPLITS = {
    "migration": {"migration_effect": "Effect of migration", "closed": "Ageing without migration"},
    "preston": {
        "preston_migration": "Migrants",
        "preston_time": "Time",
        "preston_births": "Births",
        "preston_deaths": "Deaths",
        "preston_grouping": "Grouping of ages",
    },
    "events": {
        "births": "Hristov's births term",
        "deaths": "His deaths term",
        "migration": "His migration term",
    },
    "intensities": {
        "preserved": "Had rates stayed the same",
        "shapley_fertility": "Change in fertility",
        "shapley_mortality": "Change in mortality",
        "shapley_migration": "Change in migration",
    },
}
_TITLES = {
    "migration": "Why the mean age changed",
    "preston": "The accounts of the mean age",
    "events": "Hristov's terms, which are shares and not effects",
    "intensities": "Ageing at unchanged rates, and from their change",
}
_AGEING = "Change in mean age (years)"
EVENT_NAMES = ("Births", "Deaths", "Moves in", "Moves out", "From abroad", "To abroad")
_GAINS = {
    "earnings": "Earnings",
    "living_cost": "Living costs",
    "amenities": "Amenities",
    "move_cost": "Cost of moving",
    "incentive": "Incentive",
}


@styled
def components_over_time(components: pd.DataFrame, region: str, **look: Unpack[Look]) -> Figure:
    """One region's yearly gains and losses, from components.csv."""
    rows = _in_region(totals(components, ["region", "year"], COMPONENTS), region)
    parts = (rows[list(COMPONENTS)] * np.array(SIGNS)).set_axis(list(EVENT_NAMES), axis=1)
    if not parts.iloc[:, 4:].to_numpy().any():
        parts = parts.iloc[:, :4]
    legend = swatches(parts.columns) | {"Net change": Line2D([], [], color=INK)}
    canvas = Canvas(f"Components of change: {region}", look, legend)
    figure, axes = canvas.single(2.4, "Year", "People a year")
    years = rows["year"].to_numpy(float)
    for (start, end), colour in zip(stack(parts), cycle(PALETTE)):
        rectangles(axes, years - 0.43, years + 0.43, start, end, colour)
    axes.plot(years, parts.sum(axis=1).to_numpy(), color=INK, marker="o", ms=2.5)
    axes.set_xlim(years.min() - 1, max(years.max(), years.min() + 9) + 1)
    year_ticks(axes.xaxis, 6)
    count_ticks(axes.yaxis, 6)
    return figure


def components_by_region(
    components: pd.DataFrame,
    population: pd.DataFrame,
    regions: Regions = None,
    **look: Unpack[Look],
) -> Figure:
    """Yearly change per 1,000 people over the whole run, from components.csv and population.csv."""
    events = totals(components, ["region"], COMPONENTS).set_index("region")
    people = totals(population, ["region", "year"], ["population"])
    by_year = people.pivot(index="year", columns="region", values="population")
    person_years = (by_year.sum() - (by_year.iloc[0] + by_year.iloc[-1]) / 2)[events.index]
    shown, note = choose(person_years, regions, MOST_ROWS)
    net = {
        "Births less deaths": events["births"] - events["deaths"],
        "Net moves from other regions": events["in_migrants"] - events["out_migrants"],
    }
    if events[["immigrants", "emigrants"]].to_numpy().any():
        net["Net migration from abroad"] = events["immigrants"] - events["emigrants"]
    rates = 1000 * pd.DataFrame(net).div(person_years.where(person_years > 0), axis=0)
    look.setdefault("title", f"Components of change, {by_year.index[0]} to {by_year.index[-1]}")
    return stacked_bars(rates.loc[shown], "Change a year, per 1,000 people", "Growth", note, **look)


def ageing_by_region(
    ageing: pd.DataFrame,
    split: Split | None = None,
    period: tuple[int, int] | None = None,
    regions: Regions = None,
    **look: Unpack[Look],
) -> Figure:
    """Each region's ageing in `period`, by default the longest, from ageing.csv.

    `migration` is migration's effect and the ageing without it. `preston` is the accounts of
    Preston, Himes and Eggers. `events` is Hristov's split into births, deaths and migration.
    `intensities` is his preserved part, with the Shapley split of the rest. The default is the
    first, or `events` for a table that has only Hristov's terms.
    """
    rows, (start, end) = _in_period(ageing, period)
    split = split or _usual_split(rows)
    parts = _terms(rows, rows["region"], split)
    sizes = parts.sum(axis=1).abs()
    if regions is None and len(sizes) > MOST_ROWS:  # the whole is not among the regions to choose
        sizes = sizes.drop("All", errors="ignore")
    shown, note = choose(sizes, regions, MOST_ROWS, "most changed")
    look.setdefault("title", f"{_TITLES[split]}, {start} to {end}")
    return stacked_bars(parts.loc[shown], _AGEING, note=note, **look)


def ageing_by_period(
    ageing: pd.DataFrame, region: str, split: Split | None = None, **look: Unpack[Look]
) -> Figure:
    """One region's ageing in each period of ageing.csv."""
    rows = _in_region(_both_sexes(ageing), region)
    periods = rows["start"].astype(str) + "–" + rows["end"].astype(str)
    split = split or _usual_split(rows)
    look.setdefault("title", f"{_TITLES[split]}: {region}")
    nested = rows.groupby("start")["end"].nunique().max() > 1
    note = "Each period is split on its own, so only the totals add up over periods." * int(nested)
    return stacked_bars(_terms(rows, periods, split), _AGEING, note=note, **look)


def ageing_by_age(
    by_age: pd.DataFrame, region: str, period: tuple[int, int] | None = None, **look: Unpack[Look]
) -> Figure:
    """What each age group adds to one region's ageing, from ageing_by_age.csv."""
    require(by_age, "age")
    rows, (start, end) = _in_period(by_age, period)
    rows = _in_region(rows[rows["term"] == "total"], region)
    ages = rows["age"].tolist()
    names = [*(f"{age}–{age + 4}" for age in ages[:-1]), f"{ages[-1]}+"]
    look.setdefault("title", f"Ageing by age group, {start} to {end}: {region}")
    return grouped_bars(rows[["years"]].set_axis(names).iloc[::-1], _AGEING, **look)


def gain_parts(gains: pd.DataFrame, **look: Unpack[Look]) -> Figure:
    """One person's expected gain from each move, best first.

    Columns: destination, earnings, living_cost, amenities, move_cost and incentive, each signed
    as it enters the sum.
    """
    require(gains, "destination", *_GAINS)
    parts = gains.set_index("destination")[list(_GAINS)].rename(columns=_GAINS)
    parts = parts.iloc[np.argsort(-parts.sum(axis=1).to_numpy(), kind="stable")]
    shown, note = choose(parts.sum(axis=1), None, MOST_ROWS, "most rewarding")
    look.setdefault("title", "Expected gain from moving, against staying")
    label = "Present value (years of mean income)"
    return stacked_bars(parts.loc[shown], label, "Expected gain", note, **look)


def _both_sexes(ageing: pd.DataFrame) -> pd.DataFrame:
    require(ageing, "start", "end", "region", "sex", "term", "years")
    if ageing.empty:
        raise InputError("The ageing table is empty: ageing is measured over five years or more.")
    return ageing[ageing["sex"] == "T"]


def _in_period(
    ageing: pd.DataFrame, period: tuple[int, int] | None
) -> tuple[pd.DataFrame, tuple[int, int]]:
    rows = _both_sexes(ageing)
    periods = list(rows[["start", "end"]].drop_duplicates().itertuples(index=False, name=None))
    start, end = period or max(periods, key=lambda pair: (pair[1] - pair[0], pair[1]))
    if (start, end) not in periods:
        raise InputError(f"The ageing table has no period from {start} to {end}.")
    return rows[(rows["start"] == start) & (rows["end"] == end)], (start, end)


def _in_region(rows: pd.DataFrame, region: str) -> pd.DataFrame:
    choose(rows["region"].value_counts(sort=False), region, 1)
    return rows[rows["region"] == region]


def _usual_split(rows: pd.DataFrame) -> Split:
    return "migration" if (rows["term"] == "migration_effect").any() else "events"


def _terms(rows: pd.DataFrame, labels: pd.Series, split: Split) -> pd.DataFrame:
    wide = rows.assign(label=labels).pivot(index="label", columns="term", values="years")
    names = _SPLITS[split]
    if {"total", "migration_effect"} <= set(wide):
        wide["closed"] = wide["total"] - wide["migration_effect"]
    if missing := [name for name in names if name not in wide]:
        raise InputError(f"The ageing table has no term {missing[0]}. Decompose the data again.")
    if split == "intensities" and (blank := wide["shapley_migration"].isna()).any():
        wide["unsplit"] = wide["changed"] * blank
        names = names | {"unsplit": "Changes that the tables cannot split"}
    return wide.loc[labels.unique(), list(names)].rename(columns=names)
