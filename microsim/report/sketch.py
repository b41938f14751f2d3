"""Small charts for the regions' pages, as coordinates that the template writes as SVG.

There may be hundreds, and matplotlib takes a tenth of a second and 20 kB for each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from microsim.data.axes import Axes, Floats
from microsim.report.figures.canvas import BLUE, INK, PALETTE, SEXES, SHADES, Compact

_ACROSS, _DOWN = (52, 405), (205, 10)  # the plot's edges, in a picture of 420 by 230
_DASHES = ("", "7 3", "2 3", "9 3 2 3", "14 4")


class Shape(NamedTuple):
    name: str  # in the legend, unless empty
    x: ArrayLike
    y: ArrayLike
    colour: str
    filled: bool = False
    dashes: str = ""


@dataclass(frozen=True)
class Sketch:
    title: str
    shapes: Sequence[Shape]  # with `x` and `y` as the picture's coordinates
    x_ticks: Sequence[tuple[int, str]]
    y_ticks: Sequence[tuple[int, str]]

    def points(self, shape: Shape) -> str:
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.column_stack([shape.x, shape.y]).tolist())


def timeline(
    title: str,
    years: ArrayLike,
    lines: Mapping[str, ArrayLike],
    bands: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
) -> Sketch:
    """A chart of lines over the years. Each band is a low and a high end, the widest first."""
    years = np.asarray(years)
    span = years[0], years[-1]
    shapes = [
        Shape(
            name, np.append(years, years[::-1]), np.append(low, np.asarray(high)[::-1]), shade, True
        )
        for (name, (low, high)), shade in zip((bands or {}).items(), SHADES.values(), strict=False)
    ]
    for order, (name, values) in enumerate(lines.items()):
        colour = PALETTE[order % len(PALETTE)] if order else BLUE
        shapes.append(Shape(name, years, values, colour, dashes=_DASHES[order % len(_DASHES)]))
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10], integer=True).tick_values(*span)
    return _placed(title, shapes, span, {x: f"{x:.0f}" for x in ticks})


def pyramid(axes: Axes, opening: Floats, closing: Floats, first: int, last: int) -> Sketch:
    """An age pyramid, from one region's people (sex, age) at two dates."""
    ages = np.repeat([*axes.ages, axes.ages[-1] + axes.width], 2)
    bars: list[Shape] = []
    outlines: list[Shape] = []
    for sex, before, after in zip(axes.sexes, opening, closing, strict=True):
        name, colour, side = SEXES[sex]
        then, now = (np.pad(side * people.repeat(2), 1) for people in (before, after))
        bars.append(Shape(name, now, ages, colour, filled=True))
        outlines.append(Shape("" if outlines else str(first), then, ages, INK, dashes="3 2"))
    reach = 1.03 * max(opening.max(), closing.max(), 1)
    span = (-reach, reach) if len(bars) > 1 else tuple(sorted((0, side * reach)))
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*span)
    labels = dict(zip(ticks, Compact(signed=False).format_ticks(list(ticks)), strict=True))
    title = f"People by age in {last} (top bar: {axes.age_label(-1)})"
    return _placed(title, [*bars[::-1], *outlines], span, labels)


def _placed(
    title: str, shapes: list[Shape], span: Sequence[float], x_labels: Mapping[float, str]
) -> Sketch:
    heights = np.concatenate([np.asarray(shape.y, float) for shape in shapes])
    heights = heights[np.isfinite(heights)] if np.isfinite(heights).any() else np.zeros(1)
    low, high = heights.min(), heights.max()
    least = max(0.002 * abs(high), 0.02 if high > low else 2)  # so that a flat line looks flat
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(
        low, high + max(least - (high - low), 0)
    )
    placed = []
    for shape in shapes:
        x = np.interp(np.asarray(shape.x, float), span, _ACROSS)
        y = np.interp(np.asarray(shape.y, float), (ticks[0], ticks[-1]), _DOWN)
        if (known := np.isfinite(y)).any():
            placed.append(shape._replace(x=x[known], y=y[known]))
    levels = np.linspace(*_DOWN, len(ticks)).round().astype(int).tolist()
    return Sketch(
        title,
        placed,
        [
            (round(np.interp(x, span, _ACROSS)), label)
            for x, label in x_labels.items()
            if span[0] <= x <= span[1]
        ],
        list(zip(levels, Compact().format_ticks(list(ticks)), strict=True)),
    )
