"""Each rate's known past and assumed future, with the unusual years marked."""

from typing import Unpack

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microsim.assumptions.goals import FERTILITY, NET_MIGRATION
from microsim.report.figures.canvas import BLUE, INK, VERMILION, Canvas, Look, styled
from microsim.report.figures.selection import Regions, choose, require
from microsim.report.wording.forecast_findings import RATE_NAMES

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
        _draw(axes, known.dropna(), ahead, odd)
    return figure


def _draw(axes: Axes, known: pd.Series, ahead: pd.Series, odd: pd.Series) -> None:
    axes.plot(known.index, known, **_KNOWN)
    axes.plot(ahead.index, ahead, marker="_" if len(ahead) == 1 else "", **_ASSUMED)
    marked = known[known.index.isin(odd)]
    axes.plot(marked.index, marked, **_MARK)
    low, high = axes.get_ylim()
    if (least := 0.04 * max(abs(low), abs(high))) > high - low:  # a level line stays level
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
