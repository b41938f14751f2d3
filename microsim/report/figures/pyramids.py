"""Age pyramids."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.report.figures.canvas import (
    GREY,
    INK,
    SEXES,
    Canvas,
    Look,
    count_ticks,
    styled,
)
from microsim.report.figures.selection import (
    MOST_PANELS,
    Regions,
    choose,
    require,
    sentences,
    totals,
)

_START: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": (0, (2, 1.2))}
_ROGERS: dict[str, Any] = {"color": INK, "linewidth": 1.1}


@styled
def pyramids(
    population: pd.DataFrame,
    projection: pd.DataFrame | None = None,
    regions: Regions = None,
    year: int | None = None,
    **look: Unpack[Look],
) -> Figure:
    """Each region in `year`, by default the last, with the first year's outline.

    The tables are as population.csv and projection.csv. Between two of its steps the projection
    is interpolated, and the legend says so.
    """
    require(population, "year", "region", "sex", "age", "population")
    first = int(population["year"].min())
    year = int(population["year"].max()) if year is None else year
    now = _cells(population, year)
    if now.empty:
        raise InputError(f"The population table has no year {year}.")
    shown, note = choose(
        now.groupby("region", sort=False, observed=True).sum(), regions, MOST_PANELS
    )
    sexes = [sex for sex in SEXES if sex in now.index.unique("sex")]
    outlines = {str(first): (_cells(population, first), _START)} if year != first else {}
    if projection is not None:
        outlines |= _rogers(projection, year)
    legend: dict[str, Artist] = {SEXES[sex][0]: Patch(color=SEXES[sex][1]) for sex in sexes}
    legend |= {name: Line2D([], [], **style) for name, (_, style) in outlines.items()}

    ages = np.sort(now.index.unique("age"))
    width = ages[-1] - ages[-2] if len(ages) > 1 else 5
    edges = np.append(ages, ages[-1] + width)
    note = sentences(note, f"The top bar holds everyone aged {ages[-1]} and over.")
    canvas = Canvas(f"Age structure in {year}", look, legend, note)
    figure, panels = canvas.panels(shown, f"People in each {width}-year age group", "Age (years)")
    wanted, shape = pd.MultiIndex.from_product([shown, sexes, list(ages)]), (len(shown), len(sexes))
    bars, steps = _profiles(now, wanted, shape), np.repeat(edges, 2)[1:-1]
    lines = [(_profiles(cells, wanted, shape), style) for cells, style in outlines.values()]
    for region, axes in enumerate(panels):
        for index, sex in enumerate(sexes):
            _, colour, side = SEXES[sex]
            axes.fill_betweenx(steps, side * bars[region, index], color=colour, linewidth=0)
            for profiles, style in lines:
                axes.plot(side * profiles[region, index], steps, **style)
        _frame(axes, edges, two_sided=len(sexes) > 1)
    return figure


def _cells(table: pd.DataFrame, year: int) -> pd.Series:
    keys = ["region", "sex", "age"]
    return totals(table[table["year"] == year], keys, ["population"]).set_index(keys)["population"]


def _profiles(cells: pd.Series, wanted: pd.MultiIndex, shape: tuple[int, int]) -> Floats:
    """(region, sex, corner): each age's count twice, for the bottom and the top of its bar."""
    return cells.reindex(wanted).to_numpy(float).reshape(*shape, -1).repeat(2, axis=-1)


def _rogers(projection: pd.DataFrame, year: int) -> dict[str, tuple[pd.Series, dict[str, Any]]]:
    years = projection["year"].unique()
    if not years.min() <= year <= years.max():
        return {}
    before, after = years[years <= year].max(), years[years >= year].min()
    if before == after:
        return {"Rogers": (_cells(projection, year), _ROGERS)}
    share = (year - before) / (after - before)
    between = (1 - share) * _cells(projection, before) + share * _cells(projection, after)
    return {"Rogers (interpolated)": (between, _ROGERS)}


def _frame(axes: Axes, edges: np.ndarray, two_sided: bool) -> None:
    reach = 1.05 * max(np.abs(axes.dataLim.intervalx).max(), 1)
    axes.set(xlim=(-reach if two_sided else 0, reach), ylim=(0, edges[-1]))
    axes.set_yticks(range(0, int(edges[-1]), 20 if axes.bbox.height > 200 else 40))
    count_ticks(axes.xaxis, 3 if axes.bbox.width < 250 else 6, signed=False)
    if two_sided:
        axes.axvline(0, color="white", linewidth=0.8)
