"""How large to make one instrument: enough to close its gap, and no larger than passes the test."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from microsim.planning.efficiency import Appraisal
from microsim.planning.settings import Regulation

# In log odds of moving. The last multiplies the odds by 500 million.
_SMALLEST_GRANT, _LARGEST_GRANT = 1e-3, 20.0


def grant_range(
    settings: Regulation, sensitivity: float, mean_income: float
) -> tuple[float, float]:
    """The smallest grant worth trying and the largest allowed, in years of mean income."""
    unit = 1 / max(sensitivity, 1e-6)
    ceiling = min(_LARGEST_GRANT * unit, (settings.max_incentive or float("inf")) / mean_income)
    return min(_SMALLEST_GRANT * unit, ceiling / 2), ceiling


@dataclass(frozen=True)
class Sizing:
    shortfall: Callable[[float], float]  # the people still missing, at a size
    appraise: Callable[[float], Appraisal | None]  # None if that size moves nobody
    floor: float
    ceiling: float
    present: float  # the size so far, where the search starts
    near: float  # the shortfall that counts as none
    allowance: float  # we aim at this margin, just above zero, to land on the side that passes

    def best(self) -> float:
        # The cost of each further person rises with the size, so if the smallest fails all do.
        if not self.present and self.margin(self.floor) < 0:
            return 0.0
        size = self.closing()
        return self._break_even(size) if self.margin(size) < 0 else size

    def margin(self, size: float) -> float:
        appraisal = self.appraise(size)
        return appraisal.margin if appraisal else -1.0

    def closing(self) -> float:
        """The size that meets the requirement, or else the largest allowed."""
        low, high, gap = 0.0, self.present or self.floor, self.shortfall(0.0)
        while (missing := self.shortfall(high)) > self.near and high < self.ceiling:
            # A little past where a straight line would close the gap, and ever further.
            step = 1.2 * high * missing / max(gap - missing, 1e-9)
            step = max(step, 2 * (high - low)) if low else step
            low, high = high, min(high + step, self.ceiling)
        return high if missing > 0 else _root(self.shortfall, low, high, self.near)

    def _break_even(self, failing: float) -> float:
        def spare(size: float) -> float:
            return self.margin(size) - self.allowance

        if self.present and abs(spare(self.present)) <= self.allowance:
            return self.present
        if spare(self.floor) <= 0:
            return 0.0
        return _root(spare, self.floor, failing, self.allowance)


def _root(function: Callable[[float], float], low: float, high: float, near: float) -> float:
    """Brent's method, which stops as soon as the function is within `near` of zero."""

    def flattened(size: float) -> float:
        value = function(size)
        return 0.0 if abs(value) <= near else value

    return float(brentq(flattened, low, high, disp=False))
