"""Lines over the years: a panel for each region, since they differ in size, or for each rate."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from microsim.assumptions.goals import FERTILITY, NET_MIGRATION
from microsim.errors import InputError, suggest
from microsim.report.figures.canvas import BLUE, GREY, INK, PALETTE, VERMILION, Canvas, Look, styled
from microsim.report.figures.selection import MOST_PANELS, Regions, choose, require, with_interval
from microsim.report.wording.forecast_findings import RATE_NAMES

_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (8, 2)))
_UNITS = {
    **dict.fromkeys(("population", "labour_force", "net_migration_to_date"), "people"),
    **dict.fromkeys(("incentive_cost_to_date", "cost_per_additional_migrant"), "mean incomes"),
    "incentive_cost": "mean incomes a year",
    "mean_age": "years",
    "median_age": "years",
    "share_65_plus": "share of all people",
    **dict.fromkeys(
        ("dependency_ratio", "young_dependency", "old_dependency", "total_dependency"),
        "per person aged 15–64",
    ),
    **dict.fromkeys(
        ("births", "deaths", "in_migrants", "out_migrants", "net_migration"), "people a year"
    ),
}


@styled
def trajectories(
    lines: Mapping[str, pd.DataFrame],
    points: Mapping[str, pd.DataFrame] | None = None,
    regions: Regions = None,
    value: str = "population",
    unit: str | None = None,
    **look: Unpack[Look],
) -> Figure:
    """Tables with year, region and `value`, by their names in the legend.

    Sexes and ages are summed. A line has a band where its table has `low` and `high`, or several
    replicates. `points` are drawn as circles, as suits a projection or a census.
    """
    drawn = {name: with_interval(t, ["region", "year"], value) for name, t in lines.items()}
    marks = {n: with_interval(t, ["region", "year"], value) for n, t in (points or {}).items()}
    first = next(iter((drawn | marks).values()))
    sizes = first.groupby("region", sort=False, observed=True)[value].max()
    shown, note = choose(
        sizes, regions, MOST_PANELS, "largest" if value == "population" else "highest"
    )
    heading = f"{_words(value).capitalize()} over time"
    label = _axis_label(_words(value).capitalize(), value, unit)
    return _panels(Canvas(heading, look, note=note), drawn, marks, shown, value, label)[0]


@styled
def effects(
    table: pd.DataFrame,
    indicator: str = "population",
    regions: Regions = None,
    unit: str | None = None,
    **look: Unpack[Look],
) -> Figure:
    """Each scenario's difference from the baseline, with its interval, from effects.csv."""
    require(table, "scenario", "year", "region", "indicator", "difference", "low", "high")
    rows = table[table["indicator"] == indicator]
    if rows.empty:
        known = table["indicator"].unique()
        raise InputError(f"There is no indicator '{indicator}'. {suggest(indicator, known)}")
    sizes = rows["difference"].abs().groupby(rows["region"], sort=False, observed=True).max()
    shown, note = choose(sizes, regions, MOST_PANELS, "most affected")
    lines = {str(name): part for name, part in rows.groupby("scenario", sort=False, observed=True)}
    canvas = Canvas(f"Effect on {_words(indicator)}", look, note=note)
    label = _axis_label("Scenario less baseline", indicator, unit)
    figure, panels = _panels(canvas, lines, {}, shown, "difference", label)
    for axes in panels:
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    return figure


def _panels(
    canvas: Canvas,
    lines: Mapping[str, pd.DataFrame],
    points: Mapping[str, pd.DataFrame],
    regions: Sequence[str],
    value: str,
    y_label: str,
) -> tuple[Figure, list[Axes]]:
    styles: dict[str, dict[str, Any]] = {
        name: {"color": colour, "linestyle": dashes, "linewidth": 1.7}
        for name, colour, dashes in zip(lines, cycle(PALETTE), cycle(_DASHES))
    }
    for name, marker in zip(points, cycle("osD^")):
        styles[name] = {"color": INK, "marker": marker, "ms": 4, "mfc": "none", "linestyle": ""}
    legend: dict[str, Artist] = {name: Line2D([], [], **style) for name, style in styles.items()}
    if any((table["high"] > table["low"]).any() for table in lines.values()):
        legend["95% interval"] = Patch(color=BLUE if len(lines) == 1 else GREY, alpha=0.25, lw=0)
    canvas.legend = legend
    figure, panels = canvas.year_panels(regions, y_label)
    for order, (name, table) in enumerate({**lines, **points}.items()):
        by_region = table[table["region"].isin(regions)].groupby("region", observed=True)
        for region, rows in by_region:
            axes = panels[regions.index(region)]
            style = styles[name] | {"zorder": 3 if order == 0 else 2}
            _line(axes, rows.sort_values("year"), value, style)
    return figure, panels


def _line(axes: Axes, rows: pd.DataFrame, value: str, style: dict[str, Any]) -> None:
    years, low, high = (rows[name].to_numpy(float) for name in ("year", "low", "high"))
    lone: dict[str, Any] = {"marker": "o", "ms": 4} if len(rows) == 1 else {}
    axes.plot(years, rows[value].to_numpy(float), **(lone | style))
    known = np.isfinite(low + high)
    if known.any():
        band = years[known], low[known], high[known]
        axes.fill_between(*band, color=style["color"], alpha=0.22, linewidth=0)


def _words(name: str) -> str:
    return {"share_65_plus": "share aged 65+"}.get(name, name.replace("_", " "))


def _axis_label(subject: str, name: str, unit: str | None) -> str:
    unit = unit or ("years" if name.startswith("ageing_") else _UNITS.get(name))
    return f"{subject} ({unit})" if unit else subject


_KNOWN: dict = {"color": INK, "linewidth": 1.1, "marker": "o", "ms": 2.5}
_ASSUMED: dict = {"color": BLUE, "linewidth": 1.7}
_MARK: dict = {"color": VERMILION, "marker": "o", "ms": 8, "mfc": "none", "linestyle": ""}
_TABLES = {FERTILITY: ["births"], NET_MIGRATION: ["external", "migration", "population"]}


@styled
def assumed_rates(
    vital: pd.DataFrame,
    past: pd.DataFrame,
    unusual: pd.DataFrame,
    regions: Regions = None,
    **look: Unpack[Look],
) -> Figure:
    """A panel for each rate of one region, or for the net migration of each of a list of regions.

    Args:
        vital: With the columns of vital.csv.
        past: The same for the known years, as in past_vital.csv.
        unusual: With the columns of unusual.csv.
        regions: One name or a list. By default the whole system.
        **look: `width`, `height`, `title` and `illustrative`, as for every figure.
    """
    require(vital, "year", "region", FERTILITY, NET_MIGRATION)
    names = vital["region"].unique()
    shown, _ = choose(pd.Series(0, names), names[-1] if regions is None else regions, len(names))
    heading = "Net migration of regions with an unusual year (people a year)"
    parts = {name: (name, NET_MIGRATION) for name in shown}
    if regions is None or isinstance(regions, str):
        heading = f"{shown[0]}: what was known, and what is assumed"
        parts = {RATE_NAMES[column]: (shown[0], column) for column in vital.columns[2:]}
    legend: dict[str, Artist] = {"Known": Line2D([], [], **_KNOWN)} if len(past) else {}
    legend["Assumed"] = Line2D([], [], **_ASSUMED)
    if len(unusual):
        legend["Unusual year"] = Line2D([], [], **_MARK)
    figure, panels = Canvas(heading, look, legend).year_panels(list(parts), "")
    for axes, (region, column) in zip(panels, parts.values(), strict=True):
        # The nation's unusual years are every region's too.
        own = unusual[(unusual["region"] == region) | ~unusual["region"].isin(names[:-1])]
        odd = own["year"][own["table"].isin(_TABLES.get(column, ["deaths"]))]
        known, ahead = (x[x["region"] == region].set_index("year")[column] for x in (past, vital))
        _known_and_assumed(axes, known.dropna(), ahead, odd)
    return figure


def _known_and_assumed(axes: Axes, known: pd.Series, ahead: pd.Series, odd: pd.Series) -> None:
    axes.plot(known.index, known, **_KNOWN)
    axes.plot(ahead.index, ahead, marker="_" if len(ahead) == 1 else "", **_ASSUMED)
    marked = known[known.index.isin(odd)]
    axes.plot(marked.index, marked, **_MARK)
    low, high = axes.get_ylim()
    if (least := 0.04 * max(abs(low), abs(high))) > high - low:  # a level line stays level
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
