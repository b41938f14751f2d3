"""Names beside the points of a map, clear of each other."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from microsim.data.axes import Floats
from microsim.report.figures.style import INK, LETTER, shorten

_ANGLES = np.radians([0, 180, 90, 270, 35, 145, 325, 215, 65, 115, 295, 245])
_GAPS = (3, 12, 24, 40)  # points between a circle and its name, tried in turn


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
