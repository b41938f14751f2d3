"""The sensitivity from which a grant passes the efficiency test.

A grant acts through its size times the sensitivity, so at twice the sensitivity the same migrants
cost half as much. A very small grant's `cover` thus rises along a straight line, except that the
unaided migration changes too, and with it who can be spared. So we try several sensitivities, and
interpolate between the two where the cover passes 1.
"""

from collections.abc import Callable, Hashable, Iterable
from functools import cache
from math import nan, sqrt
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)

_MORE_TRIES = 5  # shared by all the grants
_NARROW = 1.1  # the ratio within which the lines from a bracket's two ends agree
_LARGEST = 10  # that `Behaviour` allows


def break_evens(
    grants: Iterable[Key], cover: Callable[[Key, float], float], sensitivities: Iterable[float]
) -> dict[Key, float]:
    """NaN for a grant that passes at none. Past the highest of `sensitivities` it extrapolates.

    Args:
        grants: What to judge.
        cover: Of a grant at a sensitivity: see `Appraisal.cover`.
        sensitivities: Where to begin.
    """
    cover, tried, grants = cache(cover), sorted({*sensitivities} - {0}), list(grants)
    if not tried:
        return dict.fromkeys(grants, nan)
    brackets = {}
    for grant in grants:
        passing = next((each for each in tried if cover(grant, each) >= 1), None)
        below = [each for each in tried if passing is None or each < passing]
        brackets[grant] = max(below, default=0.0), passing

    def doubt(grant: Key, low: float, high: float) -> tuple[float, float]:
        """How far the straight lines through the two ends disagree, and where to try next."""
        one = low / max(cover(grant, low), low / high)
        other = max(high / cover(grant, high), low)
        return max(one / other, other / one), sqrt(one * other)

    for _ in range(_MORE_TRIES):
        widths = [
            doubt(grant, low, high) for grant, (low, high) in brackets.items() if low and high
        ]
        width, middle = max(widths, default=(0, 0))
        if width < _NARROW:
            break
        for grant, (low, high) in brackets.items():
            if high and low < middle < high:
                brackets[grant] = (low, middle) if cover(grant, middle) >= 1 else (middle, high)

    def crossing(grant: Key, low: float, high: float | None) -> float:
        before = cover(grant, low) if low else 0.0
        if high is None:
            return low / before if before > low / _LARGEST else nan
        return low + (high - low) * (1 - before) / (cover(grant, high) - before)

    return {grant: crossing(grant, *bracket) for grant, bracket in brackets.items()}
