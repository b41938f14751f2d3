"""A map of the regions, coloured by any value, with names that keep clear of each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from microsim.data.axes import Floats
from microsim.data.boundaries import Boundaries
from microsim.report.figures.canvas import (
    BLUE,
    GREY,
    INK,
    LETTER,
    VERMILION,
    Canvas,
    Compact,
    Look,
    place,
    shorten,
    styled,
)
from microsim.report.figures.selection import sentences

UNKNOWN = "#B8BEC4"
_SIGNED = LinearSegmentedColormap.from_list("signed", [VERMILION, "#F1F1EE", BLUE])
_LEVELS = LinearSegmentedColormap.from_list("levels", ["#EEF5FA", "#56A5D4", "#004A75"])
_MOST_NAMES = 20
_SKEWED = 30  # the largest over the smallest, beyond which equal steps would give one colour
_ANGLES = np.radians([0, 180, 90, 270, 35, 145, 325, 215, 65, 115, 295, 245])
_GAPS = (3, 12, 24, 40)  # points between a circle and its name, tried in turn


@dataclass(frozen=True, eq=False)
class Scale:
    """Classes of colour with round edges. A value beyond the ends takes the nearest class."""

    edges: Floats
    colours: tuple[str, ...]

    @classmethod
    def of(cls, values: ArrayLike, signed: bool | None = None) -> Self:
        """A `signed` scale has zero in its middle. By default it is signed if any value is < 0."""
        known = np.asarray(values, float).ravel()
        known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
        low, high = known.min(), known.max()
        if signed or (signed is None and low < 0):
            sizes = np.abs(known)
            reach = (np.quantile(sizes, 0.99) if len(sizes) > 50 else 0) or sizes.max() or 1
            steps = _round_steps(0, max(reach, sizes.max() / 3), 4)[1:]
            # The narrow class in the middle keeps a trifle from looking like a gain or a loss.
            steps = np.append(steps[0] / 10, steps)
            edges = np.concatenate([-steps[::-1], steps])
            shades = np.linspace(0.62, 1, len(steps) - 1)
            return cls(edges, _colours(_SIGNED, [*(1 - shades[::-1]), 0.5, *shades]))
        if low > 0 and high > _SKEWED * low:
            powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
            edges = np.outer(powers, [1, 3] if len(powers) <= 6 else [1]).ravel()
            edges = edges[np.searchsorted(edges, low, "right") - 1 : edges.searchsorted(high) + 1]
        else:
            edges = _round_steps(low, high if high > low else low + 1, 7)
        return cls(edges, _colours(_LEVELS, np.linspace(0, 1, len(edges) - 1)))

    def fills(self, values: ArrayLike) -> list[str]:
        numbers = np.asarray(values, float)
        classes = np.searchsorted(self.edges[1:-1], numbers, "right")
        return np.where(np.isfinite(numbers), np.array(self.colours)[classes], UNKNOWN).tolist()

    def labels(self) -> list[str]:
        """The text for each edge of the classes."""
        return [Compact()(edge) for edge in self.edges]


@styled
def choropleth(
    boundaries: Boundaries,
    values: pd.Series,
    label: str,
    highlight: str | None = None,
    scale: Scale | None = None,
    **look: Unpack[Look],
) -> Figure:
    """Each region's outline, filled by its value.

    Args:
        boundaries: From `microsim.data.boundaries`.
        values: By region. A region without one is grey.
        label: What the values are, with their unit, as in "Growth to 2038 (%)".
        highlight: A region to outline and name.
        scale: To share among several maps. By default, one that fits these values.
        **look: The figure's width, height, title and mark of invented data.
    """
    names = list(boundaries.shapes)
    shown = values.reindex(names).to_numpy(float)
    scale = scale or Scale.of(shown)
    grey = "Grey regions have no value." * bool((~np.isfinite(shown)).any())
    absent = f"Regions with no outline: {len(boundaries.missing):,}." * bool(boundaries.missing)
    canvas = Canvas(label, look, note=sentences(grey, absent))
    west, south, east, north = boundaries.bounds
    across = canvas.width - 1.3
    height = look.get("height", float(np.clip(across * (north - south) / (east - west), 2.5, 6)))
    figure, axes = canvas.single(height - 0.4, "")
    foot = axes.get_position().y0 * figure.get_figheight() - 0.4
    axes.remove()
    axes = place(figure, 0.1, foot, across, height)
    axes.set_axis_off()
    half = 0.52 * max((east - west) / across, (north - south) / height) * np.array([-1, 1])
    axes.set(xlim=(west + east) / 2 + half * across, ylim=(south + north) / 2 + half * height)

    paths = [
        Path.make_compound_path(*(Path(ring, closed=True) for ring in boundaries.rings(name)))
        for name in names
    ]
    line = 0.5 if len(names) <= 100 else 0.25
    axes.add_collection(PathCollection(paths, fc=scale.fills(shown), ec=GREY, lw=line), False)
    if highlight in names:
        own = [paths[names.index(highlight)]]
        axes.add_collection(PathCollection(own, fc="none", ec=INK, lw=1.8), False)
    named = {
        i: n for i, n in enumerate(names) if n and (len(names) <= _MOST_NAMES or n == highlight)
    }
    centres = np.array([boundaries.centre(name) for name in names])
    x, y = centres[list(named)].T
    axes.scatter(x, y, s=5, color=INK, linewidths=0, zorder=3)
    label_points(axes, centres, np.ones(len(names)), named, highlight)

    draw_key(figure, scale, across + 0.25, foot, height)
    return figure


def draw_key(
    figure: Figure, scale: Scale, left: float, foot: float, room: float, unit: str = ""
) -> None:
    """The scale's classes, in the middle of `room` inches above `foot`."""
    tall = min(0.24 * len(scale.colours), 0.9 * room)
    key = place(figure, left, foot + (room - tall) / 2, 0.13, tall)
    key.pcolormesh(np.arange(len(scale.colours))[:, None], cmap=ListedColormap(scale.colours))
    key.set(xticks=[], frame_on=False, ylabel=unit)
    key.yaxis.tick_right()
    key.yaxis.set_label_position("right")
    key.yaxis.set_label_coords(4.8, 0.5)
    key.set_yticks(range(len(scale.edges)), scale.labels())


def _round_steps(low: float, high: float, most: int) -> Floats:
    return np.asarray(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _colours(ramp: LinearSegmentedColormap, places: ArrayLike) -> tuple[str, ...]:
    return tuple(map(to_hex, ramp(np.asarray(places, float))))


def label_points(
    axes: Axes, places: Floats, radii: Floats, names: Mapping[int, str], bold: str | None
) -> None:
    """Give each name in turn the nearest spot that covers least. Lengths are in points."""
    to_points = 72 / axes.figure.dpi
    centres = axes.transData.transform(places) * to_points
    frame = axes.bbox.get_points() * to_points
    taken = np.stack([centres - radii[:, None], centres + radii[:, None]], axis=1)
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
    gaps = np.repeat(_GAPS, len(_ANGLES))
    for index, name in names.items():
        text = shorten(name, 22)
        half = np.array([len(text) * LETTER * (36 if name == bold else 31) + 1, 5.5])
        anchors = directions * (radii[index] + gaps)[:, None]
        offsets = anchors + half * (1.8 * directions).clip(-1, 1)
        boxes = centres[index] + np.stack([offsets - half, offsets + half], axis=1)
        outside = 4 * half.prod() - _overlap(boxes, frame[None])
        best = int(np.argmin(_overlap(boxes, taken) + 2 * outside + 0.3 * gaps))
        taken = np.concatenate([taken, boxes[best, None]])
        spots = centres[index] + np.array([0 * half, anchors[best], offsets[best]])
        spots = axes.transData.inverted().transform(spots / to_points)
        if gaps[best] > _GAPS[0]:
            axes.plot(*spots[:2].T, color=INK, linewidth=0.9, linestyle=":", zorder=2.5)
        weight = "bold" if name == bold else "normal"
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        x, y = spots[2]
        axes.text(x, y, text, size=8.5, weight=weight, ha="center", va="center", bbox=backing)


def _overlap(boxes: Floats, others: Floats) -> Floats:
    """The area that each box shares with all the others. A box is (low, high) by (x, y)."""
    low = np.maximum(boxes[:, None, 0], others[:, 0])
    high = np.minimum(boxes[:, None, 1], others[:, 1])
    return (high - low).clip(min=0).prod(axis=-1).sum(axis=1)
