"""The look that all figures share: colours, ticks, and the layout of title, legend and panels.

Margins are set in inches by hand: matplotlib's layout engines would double the drawing time.
"""

import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from io import StringIO
from math import ceil
from typing import Any, ParamSpec, TypedDict, TypeVar

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike

from microsim.report.figures.selection import sentences

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, VERMILION, SKY = "#0072B2", "#E69F00", "#D55E00", "#56B4E9"
PALETTE = (BLUE, ORANGE, "#009E73", VERMILION, SKY, "#CC79A7")
INK, GREY, FAINT = "#1F2933", "#66707A", "#E3E7EB"
SHADES = {95: "#D6E8F3", 80: "#9CC8E1"}  # of the prediction intervals
SEXES = {"M": ("Men", SKY, -1), "F": ("Women", ORANGE, 1), "T": ("Both sexes", SKY, 1)}  # and side
LETTER = 0.074  # inches: a generous mean width of a character in the base font

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "axes.titley": 1.0,
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 0,
    "svg.fonttype": "none",  # text stays text, so the browser finds a font for any script
    "svg.hashsalt": "microsim",  # otherwise ids are random
}
# Matplotlib's settings belong to the process, and each of the app's visitors has a thread.
_DRAWING = threading.RLock()
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
WIDTH = 10.0
_EDGE, _LINE = 0.08, 0.19
_PANEL_WIDTH = 2.3  # the narrowest panel, with its ticks, that is still legible


def styled(draw: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Draw under our settings, and leave the caller's as they were."""

    @wraps(draw)
    def within_style(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with _DRAWING, matplotlib.rc_context(_SETTINGS):
            return draw(*arguments, **options)

    return within_style


@styled
def to_svg(figure: Figure) -> str:
    """A figure as SVG. The same figure always gives the same text."""
    text = StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    # A line's points need no millionths of a point, which make up half of a detailed map.
    shorter = re.sub(r"(?m)^(L -?\d+\.\d\d)\d* (-?\d+\.\d\d)\d* $", r"\1 \2", text.getvalue())
    return "<svg" + shorter.partition("<svg")[2]


def shorten(name: object, letters: int = 28) -> str:
    """Cut from the middle, since long names often differ only at their ends."""
    text = _UNPRINTABLE.sub(" ", str(name))
    if len(text) <= letters:
        return text
    tail = (letters - 1) // 3
    return f"{text[: letters - 1 - tail]}…{text[len(text) - tail :]}"


class Compact(Formatter):
    """Ticks such as 950, 45k and 1.25M, in one unit along an axis."""

    def __init__(self, signed: bool = True) -> None:
        self.signed = signed

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        top = max(map(abs, values), default=0)
        units = ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"))
        size, unit = next(((s, u) for least, s, u in units if top >= least), (1, ""))
        return [
            f"{'−' if value < 0 and self.signed else ''}{abs(value) / size:,.6g}{unit}"
            if abs(value) > 1e-9 * top
            else "0"
            for value in values
        ]


class Look(TypedDict, total=False):
    """The options that every figure takes. Lengths are in inches."""

    width: float
    height: float
    title: str
    illustrative: bool


@dataclass
class Canvas:
    """Lays out a figure. `heading` is its own title, which the caller's `look` may replace."""

    heading: str
    look: Look
    legend: Mapping[str, Artist] = field(default_factory=dict)
    note: str = ""

    @property
    def width(self) -> float:
        return self.look.get("width", WIDTH)

    def single(
        self, height: float, x_label: str, y_label: str = "", left: float = 0.75
    ) -> tuple[Figure, Axes]:
        """One plot, `height` inches tall unless the caller chose otherwise."""
        height = self.look.get("height", height)
        figure, foot = self._figure(height + 0.55)
        axes = place(figure, left, foot + 0.48, self.width - left - 0.25, height)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        axes.yaxis.set_label_coords((0.22 - left) / (self.width - left - 0.25), 0.5)
        return figure, axes

    def panels(self, names: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
        """A titled plot for each name. Few panels are drawn taller."""
        most = max(1, int((self.width - 0.3) // _PANEL_WIDTH))
        rows = ceil(len(names) / most)
        columns = ceil(len(names) / rows)
        height = self.look.get("height", {1: 2.5, 2: 1.6}.get(rows, 1.25))
        across, down = (self.width - 0.4) / columns, height + 0.55
        figure, foot = self._figure(rows * down + 0.22)
        panels = []
        for index, name in enumerate(names):
            row, column = divmod(index, columns)
            left, bottom = 0.82 + column * across, foot + 0.48 + (rows - 1 - row) * down
            axes = place(figure, left, bottom, across - 0.64, height)
            axes.set_title(shorten(name, int((across - 0.2) / LETTER / 1.15)), weight="bold")
            panels.append(axes)
        inches = figure.dpi_scale_trans
        figure.text(self.width / 2 + 0.3, foot + 0.08, x_label, ha="center", transform=inches)
        middle = foot + 0.2 + rows * down / 2
        figure.text(_EDGE, middle, y_label, rotation=90, va="center", transform=inches)
        return figure, panels

    def year_panels(self, names: Sequence[str], y_label: str) -> tuple[Figure, list[Axes]]:
        """Panels with the years across, each on a scale of its own."""
        self.note = sentences(self.note, "Each panel has its own scale." * (len(names) > 1))
        figure, panels = self.panels(names, "Year", y_label)
        for axes in panels:
            year_ticks(axes.xaxis, max(3, int(axes.get_position().width * self.width / 0.7)))
            count_ticks(axes.yaxis)
        return figure, panels

    def _figure(self, body: float) -> tuple[Figure, float]:
        """The figure with its head and foot, and the height of the foot."""
        room = self.width - 2 * _EDGE
        title = textwrap.wrap(
            shorten(self.look.get("title", self.heading), 200), int(room / LETTER / 1.3)
        )
        notes = textwrap.wrap(self.note, int(room / LETTER * 1.15))
        labels = [shorten(label, 45) for label in self.legend]
        columns = _legend_columns(labels, room)
        marked = self.look.get("illustrative", False)
        head = _EDGE + 0.22 * len(title)
        foot = 0.16 * (len(notes) + marked) + 0.04
        height = head + _LINE * ceil(len(labels) / columns) + 0.06 + body + foot
        figure = Figure(figsize=(self.width, height), facecolor="white")
        inches = figure.dpi_scale_trans
        figure.set_label(" ".join(title))
        figure.suptitle(
            "\n".join(title), x=_EDGE / self.width, y=1 - _EDGE / height, ha="left", size=11
        ).set_fontweight("bold")
        if labels:
            figure.legend(
                list(self.legend.values()),
                labels,
                loc="upper left",
                bbox_to_anchor=(_EDGE / self.width, 1 - (head + 0.02) / height),
                ncols=columns,
                frameon=False,
                borderaxespad=0,
                borderpad=0,
                columnspacing=1.4,
                handlelength=1.6,
                handletextpad=0.5,
            )
        if notes:
            above = 0.06 + 0.16 * marked
            figure.text(_EDGE, above, "\n".join(notes), size=8, color=GREY, transform=inches)
        if marked:
            mark = "Illustrative data: not a finding about a real place"
            figure.text(_EDGE, 0.06, mark, size=8, color=VERMILION, transform=inches)
        return figure, foot


def place(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, down = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / down, width / across, height / down))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_label_coords(0, 0)  # a fixed place spares measuring every tick at each drawing
    return axes


def count_ticks(axis: Axis, most: int = 4, signed: bool = True) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(Compact(signed))
    axis.grid(True)


def year_ticks(axis: Axis, most: int) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axis.set_major_formatter(StrMethodFormatter("{x:.0f}"))


def rectangles(
    axes: Axes, left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike, colour: str
) -> None:
    """Many bars as one artist, which draws far faster than `Axes.bar`."""
    x0, x1, y0, y1 = np.broadcast_arrays(left, right, bottom, top)
    corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], dtype=float).transpose(2, 0, 1)
    axes.add_collection(PolyCollection(list(np.nan_to_num(corners)), color=colour, linewidth=0))
    axes.autoscale_view()


def _legend_columns(labels: Sequence[str], room: float) -> int:
    widths = np.array([0.45 + 0.93 * LETTER * len(label) for label in labels])
    for columns in range(len(labels), 1, -1):
        if sum(part.max() for part in np.array_split(widths, columns)) <= room:
            return columns
    return 1
