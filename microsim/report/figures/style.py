"""The look that all figures share."""

import re
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from io import StringIO
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY, FAINT = "#1F2933", "#66707A", "#E3E7EB"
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


def styled(draw: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Draw under our settings, and leave the caller's as they were."""

    @wraps(draw)
    def within_style(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with _DRAWING, matplotlib.rc_context(_SETTINGS):
            return draw(*arguments, **options)

    return within_style


@styled
def to_svg(figure: Figure) -> str:
    """The same figure always gives the same text."""
    text = StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return "<svg" + text.getvalue().partition("<svg")[2]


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
