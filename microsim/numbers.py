"""Arithmetic and formatting that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
CONFIDENCE = 0.95


def ratio(part: ArrayLike, whole: ArrayLike, otherwise: ArrayLike = 0.0) -> Floats:
    """part / whole, and `otherwise` where the whole is zero or unknown."""
    known = np.abs(whole) > 0
    return np.where(known, np.divide(part, np.where(known, whole, 1)), otherwise)


def with_total(values: Floats, axis: int) -> Floats:
    """With their sum as a last entry along the axis."""
    return np.concatenate([values, values.sum(axis=axis, keepdims=True)], axis=axis)


def summed_like(values: Floats, model: Floats) -> Floats:
    """`values` summed over each axis on which `model` has length 1."""
    axes = tuple(axis for axis, length in enumerate(model.shape) if length == 1)
    return values.sum(axis=axes, keepdims=True)


def student(freedom: float) -> float:
    """The standard errors either side of a 95% interval, at these degrees of freedom."""
    from scipy.special import stdtrit  # slow to import, and many commands give no interval

    return stdtrit(freedom, (1 + CONFIDENCE) / 2)


def fieller(top: Any, bottom: Any, covariance: Floats, student: float) -> tuple[Floats, Floats]:
    """Fieller's interval for a ratio of means: the r with (top - r bottom)^2 <= t^2 var(that).

    `covariance` (2, 2, ...) is that of the two means. Unless the bottom is clearly above zero, the
    interval has no upper end, and both ends are NaN.
    """
    a = bottom**2 - student**2 * covariance[1, 1]
    b = top * bottom - student**2 * covariance[0, 1]
    c = top**2 - student**2 * covariance[0, 0]
    bounded = np.where((a > 0) & (bottom > 0), a, 0)
    root = np.sqrt(np.maximum(b**2 - a * c, 0))
    return ratio(b - root, bounded, np.nan), ratio(b + root, bounded, np.nan)


def number(value: Any, form: str = "", blank: str = "–", minus: str = "−") -> str:
    """A number as text. With no format specification it gets four digits, or all its whole ones.

    The form "money" is for sentences: 0.125, 1,784 or 18.8 million.
    """
    if not np.isfinite(value):
        return blank
    if form == "money":
        for size, word in ((1e9, "billion"), (1e6, "million")):
            if abs(value) >= size:
                return f"{number(value / size, ',.1f', minus=minus)} {word}"
        form = ",.0f" if abs(value) >= 100 else ".3g"
    return format(value, form or (",.0f" if abs(value) >= 1000 else ".4g")).replace("-", minus)


def signed(value: float, form: str = ",.0f") -> str:
    return number(value, f"+z{form}")
