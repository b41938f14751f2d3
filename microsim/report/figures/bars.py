"""Bars with a row for each name."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from microsim.data.axes import Floats
from microsim.report.figures.canvas import (
    GREY,
    INK,
    LETTER,
    PALETTE,
    Canvas,
    Look,
    count_ticks,
    rectangles,
    shorten,
    styled,
)
from microsim.report.figures.selection import totals

TOTAL: dict[str, Any] = {"color": INK, "marker": "D", "ms": 5.5, "mec": "white", "linestyle": ""}
_MOST_PAIRS = 12


@styled
def stacked_bars(
    parts: pd.DataFrame, label: str, total: str = "Total", note: str = "", **look: Unpack[Look]
) -> Figure:
    """A row for each index entry, whose columns add up: gains to the right, losses to the left."""
    legend = swatches(parts.columns) | {total: Line2D([], [], **TOTAL)}
    figure, axes = _rows(Canvas(label, look, legend, note), list(parts.index), label, 0.25)
    rows = np.arange(len(parts))
    for (start, end), colour in zip(stack(parts), cycle(PALETTE)):
        rectangles(axes, start, end, rows - 0.36, rows + 0.36, colour)
    axes.plot(parts.sum(axis=1).to_numpy(float), rows, **TOTAL)
    return figure


@styled
def grouped_bars(values: pd.DataFrame, label: str, note: str = "", **look: Unpack[Look]) -> Figure:
    """A row for each index entry, with a bar for each column."""
    count = len(values.columns)
    canvas = Canvas(label, look, swatches(values.columns) if count > 1 else {}, note)
    figure, axes = _rows(canvas, list(values.index), label, 0.12 + 0.1 * count)
    thickness = 0.78 / count
    for index, (column, colour) in enumerate(zip(values.to_numpy(float).T, cycle(PALETTE))):
        top = np.arange(len(values)) - 0.39 + index * thickness
        rectangles(axes, 0, column, top, top + 0.92 * thickness, colour)
    return figure


def largest_flows(flows: pd.DataFrame, **look: Unpack[Look]) -> Figure:
    """The pairs of regions with the most moves a year, each way, from flows.csv."""
    pairs = paired_flows(flows)
    kept = pairs.head(_MOST_PAIRS)
    names = [
        f"{shorten(origin, 20)} → {shorten(destination, 20)}"
        for origin, destination in zip(kept["origin"], kept["destination"], strict=True)
    ]
    values = kept[["there", "back"]].set_axis(["This way", "The other way"], axis=1)
    note = f"The {len(kept)} busiest pairs." * (len(pairs) > len(kept))
    look.setdefault("title", "Moves between regions")
    return grouped_bars(values.set_axis(names), "Moves a year", note, **look)


def paired_flows(flows: pd.DataFrame) -> pd.DataFrame:
    """Yearly moves `there` and `back`, busiest pair first, each named in its net direction."""
    moves = totals(flows, ["origin", "destination"], ["migrants"])
    years = flows["year"].nunique() if "year" in flows else 1
    codes, names = pd.factorize(np.concatenate([moves["origin"], moves["destination"]]))
    origins, destinations = codes.reshape(2, -1)
    there = moves["migrants"].to_numpy(float) / max(years, 1)
    places = pd.Index(origins * len(names) + destinations).get_indexer(
        destinations * len(names) + origins
    )
    back = np.where(places >= 0, there[places], 0)
    leads = (there > back) | (there == back) & (there > 0) & (origins < destinations)
    order = np.lexsort((destinations, origins, -(there + back)))
    pairs = pd.DataFrame(
        {"origin": names[origins], "destination": names[destinations], "there": there, "back": back}
    )
    return pairs.iloc[order[leads[order]]]


def stack(parts: pd.DataFrame) -> list[tuple[Floats, Floats]]:
    """Where each column's bars start and end, piled outwards from zero on both sides."""
    values = np.nan_to_num(parts.to_numpy(float))
    gains, losses = values.clip(min=0).cumsum(axis=1), values.clip(max=0).cumsum(axis=1)
    ends = np.where(values >= 0, gains, losses)
    return list(zip((ends - values).T, ends.T, strict=True))


def swatches(names: Sequence[str] | pd.Index) -> dict[str, Artist]:
    return {str(name): Patch(color=colour) for name, colour in zip(names, cycle(PALETTE))}


def _rows(canvas: Canvas, names: Sequence[str], label: str, pitch: float) -> tuple[Figure, Axes]:
    labels = [shorten(name, int(0.36 * canvas.width / LETTER)) for name in names]
    left = 0.25 + LETTER * max(map(len, labels), default=0)
    figure, axes = canvas.single(max(pitch * len(names), 0.9), label, left=left)
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    axes.spines["left"].set_visible(False)
    axes.axvline(0, color=GREY, linewidth=0.8)
    count_ticks(axes.xaxis, int((canvas.width - left) / 0.75))
    return figure, axes
