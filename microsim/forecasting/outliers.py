"""Which years of a series are shocks, as against chance or a change that has built up (ours).

A year is a shock if three things hold. It lies far from a robust line through the other years. It
was reached by a jump from the last usual year, so a change that builds up is passed over. And the
series does not stay there for more than `LONGEST` years, which would make it a new level.

Arrays are (year, series), so that all regions are judged at once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats, Integers

FAR = 3.0  # spreads from the line
LONGEST = 4  # years
LEAST_JUDGED = 4  # a shorter series has no usual range to speak of
_LAST = 3  # the latest years, which are first judged against the earlier ones alone
_LEAST_FOR_SLOPE = 5
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Judgement:
    usual: Floats  # the robust line
    reach: Floats  # how far the usual range extends on either side of it
    unusual: NDArray[np.bool_]


def judge(years: Integers, values: Floats, least: Floats, far: float = FAR) -> Judgement:
    """Find the shocks in each series.

    Args:
        years: In order. Unless they mostly follow each other, no year is judged unusual.
        values: (year, series)
        least: The spread that a year is allowed however smooth the series is, such as that of
            chance. It broadcasts to `values`.
        far: The spreads from the line beyond which a year can be unusual.
    """
    nothing = np.zeros(values.shape, bool)
    if not can_judge(years):
        return Judgement(values * 0 + np.median(values, axis=0), values * 0 + np.inf, nothing)
    # Two bad years at the end would pull a line through all the years towards them.
    suspect = nothing | (np.arange(len(years)) >= max(len(years) - _LAST, _LAST))[:, None]
    for _ in range(2):
        line, spread = _robust_line(years, values, ~suspect)
        spread = np.maximum(spread, least) * _doubt(years, ~suspect)
        departures = values - line
        steps = np.diff(np.where(suspect, np.nan, departures), axis=0)
        step_spread = np.maximum(robust_spread(steps), least)
        outside = np.abs(departures) > far * spread
        suspect = _abrupt(departures, outside, FAR * step_spread + 0 * values)
        suspect &= (~suspect).sum(axis=0) >= _LAST  # or too little is left to call usual
    return Judgement(line, far * spread, suspect)


def can_judge(years: Integers) -> bool:
    return len(years) >= LEAST_JUDGED and np.median(np.diff(years)) == 1


def robust_spread(departures: Floats) -> Floats:
    """A standard deviation from the median size of departures (year, series). NaN is skipped."""
    sizes = np.ma.masked_invalid(np.abs(departures))
    return _MAD_TO_SD * np.ma.median(sizes, axis=0).filled(0)


def _robust_line(years: Integers, values: Floats, used: NDArray) -> tuple[Floats, Floats]:
    """The Theil-Sen line through the years in use, and their spread about it."""
    known, count = np.where(used, values, np.nan), used.sum(axis=0)
    first, second = np.triu_indices(len(years), 1)
    slopes = (known[second] - known[first]) / (years[second] - years[first])[:, None]
    slope = np.nanmedian(slopes, axis=0) * (count >= _LEAST_FOR_SLOPE)
    tilt = slope * (years - years[-1])[:, None]
    line = tilt + np.nanmedian(known - tilt, axis=0)
    # A line lies closer to the few points that it was fitted to than the truth does.
    return line, robust_spread(known - line) * count / (count - 1.5)


def _doubt(years: Integers, used: NDArray) -> Floats:
    """The factor by which the line's own error widens the range, most of all past its ends."""
    count = used.sum(axis=0)
    offsets = years[:, None] - (years[:, None] * used).sum(axis=0) / count
    leverage = offsets**2 / (offsets**2 * used).sum(axis=0) * (count >= _LEAST_FOR_SLOPE)
    return np.sqrt(1 + 1 / count + leverage)


def _abrupt(departures: Floats, outside: NDArray, least_jump: Floats) -> NDArray:
    """Of the years `outside` the usual range, those in short runs that began with a jump."""
    found, sides = np.zeros_like(outside), np.sign(departures)
    last_usual = before = np.median(departures[: LONGEST + 1], axis=0)
    run, last_step = np.zeros(departures.shape[1], int), np.zeros(departures.shape[1])
    for at, (now, side) in enumerate(zip(departures, sides, strict=True)):
        jump = side * (now - last_usual)
        goes_on = (run > 0) & (side == sides[at - 1])
        # A step not twice the one before it continues a movement that was under way.
        starts = (run > 0) | (jump > 2 * side * last_step)
        odd = outside[at] & (jump > least_jump[at]) & starts
        run = odd * (1 + run * goes_on)
        found[at], lasting = odd, run > LONGEST
        found[max(at - LONGEST, 0) : at + 1, lasting], run[lasting] = False, 0
        last_usual, last_step, before = np.where(found[at], last_usual, now), now - before, now
    return found
