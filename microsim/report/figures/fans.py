"""Fan charts: a central path within its prediction intervals."""

from typing import Unpack

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from microsim.errors import InputError, suggest
from microsim.report.figures.canvas import BLUE, INK, SHADES, Canvas, Look, styled
from microsim.report.figures.selection import MOST_PANELS, Regions, choose, require
from microsim.report.wording.forecast_findings import indicator_name


@styled
def fans(
    table: pd.DataFrame,
    regions: Regions = None,
    indicator: str | list[str] = "population",
    **look: Unpack[Look],
) -> Figure:
    """A panel for each region, or for each of a list of indicators in one region.

    Args:
        table: With the columns of forecast.csv. A column `observed` is drawn as circles.
        regions: One name or several. By default all, or the largest. For a list of indicators, the
            first is drawn, and by default the whole system.
        indicator: One of the table's, or a list.
        **look: `width`, `height`, `title` and `illustrative`, as for every figure.
    """
    require(table, "year", "region", "indicator", "central")
    require(table, *(f"{end}_{level}" for end in ("low", "high") for level in SHADES))
    names, known = [indicator] if isinstance(indicator, str) else indicator, table["indicator"]
    for name in set(names) - set(known):
        raise InputError(f"There is no indicator '{name}'. {suggest(name, known.unique())}")
    sizes = table[known == names[0]].groupby("region", sort=False, observed=True)["central"].max()
    if isinstance(indicator, str):
        shown, note = choose(sizes, regions, MOST_PANELS)
        heading = f"{indicator_name(indicator)}: the forecast"
        parts = {name: table[(table["region"] == name) & (known == indicator)] for name in shown}
    else:
        (region, *_), note = choose(sizes, regions or sizes.index[-1], 1)
        heading = f"{region}: the forecast"
        rows = table[table["region"] == region]
        parts = {indicator_name(name): rows[rows["indicator"] == name] for name in names}
    line: dict = {"color": BLUE, "linewidth": 1.7}
    circles: dict = {"color": INK, "marker": "o", "ms": 3.5, "mfc": "none", "linestyle": ""}
    legend: dict[str, Artist] = {"Central path": Line2D([], [], **line)}
    legend |= {f"{level}% interval": Patch(color=SHADES[level]) for level in sorted(SHADES)}
    if "observed" in table:
        legend["Observed"] = Line2D([], [], **circles)
    unit = "Number" if "households" in names else "People"
    figure, panels = Canvas(heading, look, legend, note).year_panels(list(parts), unit)
    for axes, rows in zip(panels, parts.values(), strict=True):
        years = rows["year"].to_numpy(float)
        for level, shade in SHADES.items():
            ends = rows[f"low_{level}"], rows[f"high_{level}"]
            axes.fill_between(years, *ends, color=shade, linewidth=8 * (len(rows) == 1))
        axes.plot(years, rows["central"], marker="_" if len(rows) == 1 else "", **line)
        if "observed" in rows:
            axes.plot(years, rows["observed"], **circles)
        if len(rows) == 1:
            axes.set_xlim(years[0] - 0.9, years[0] + 0.9)
    return figure
