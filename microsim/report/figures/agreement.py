"""Micro against macro."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from microsim.report.figures.canvas import BLUE, FAINT, GREY, Canvas, Compact, Look, styled
from microsim.report.figures.selection import require, sentences

_MOST_POINTS, _WORST = 1200, 100


@styled
def agreement(validation: pd.DataFrame, **look: Unpack[Look]) -> Figure:
    """Each cell of validation.csv: its gap from its expected value, against its size.

    The gap is in standard errors, or in per cent where a run could not measure its own noise.
    """
    require(validation, "simulated", "expected", "standard_error")
    cells = validation[validation["expected"] >= 1]
    measured = bool((cells["standard_error"] > 0).any())
    cells = cells[cells["standard_error"] > 0] if measured else cells
    scale = cells["standard_error"] if measured else cells["expected"] / 100
    gaps = ((cells["simulated"] - cells["expected"]) / scale).to_numpy()
    kept = np.arange(len(gaps))
    note = "A cell is one region, sex and age group in one year."
    if len(gaps) > _MOST_POINTS:
        spread = np.linspace(0, len(gaps) - 1, _MOST_POINTS - _WORST).astype(int)
        kept = np.union1d(spread, np.argsort(-np.abs(gaps), kind="stable")[:_WORST])
        thinned = f"Of {len(gaps):,} cells, the {_WORST} furthest out are shown, and a selection."
        note = sentences(note, thinned)

    dots = Line2D(cells["expected"].to_numpy()[kept], gaps[kept], marker="o", linestyle="")
    dots.set(color=BLUE, alpha=0.45, markersize=3, markeredgewidth=0)
    legend = {"Cell": Line2D([], [], color=BLUE, marker="o", ms=4, linestyle="")}
    band = {"Where chance puts about 95 cells in 100": Patch(color=FAINT)} if measured else {}
    canvas = Canvas("Simulated population against its expected value", look, legend | band, note)
    unit = "standard errors" if measured else "%"
    figure, axes = canvas.single(2.6, "Expected people in the cell", f"Gap ({unit})")
    if measured:
        axes.axhspan(-2, 2, color=FAINT, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.add_line(dots)
    reach = 1.1 * np.abs(gaps).max(initial=3)
    sizes = cells["expected"] if len(cells) else pd.Series([1.0])
    decades = np.floor(np.log10(sizes.min())), np.floor(np.log10(sizes.max())) + 1
    axes.set(xscale="log", xlim=10 ** np.array(decades), ylim=(-reach, reach))
    axes.xaxis.set_major_formatter(lambda value, _: Compact()(value))
    axes.xaxis.set_minor_locator(NullLocator())
    return figure
