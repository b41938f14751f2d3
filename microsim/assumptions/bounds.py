"""What a change cannot mean. Most of these are a figure given in the wrong unit."""

import numpy as np

from microsim.assumptions.goals import EXPECTANCY, FERTILITY, NET_MIGRATION, SUMMARIES
from microsim.assumptions.scenario import WHATS
from microsim.assumptions.targets import Target
from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.limits import MAX_RATE
from microsim.migration.economy import GROWS

_LARGEST = 1e15  # keeps sums of gains finite
_MOST_CHILDREN = 12
_SHORTEST_LIFE, _LONGEST_LIFE = 20, 110
_MOST_MIGRANTS = 0.25  # net, in a year, as a share of everyone
_VERY_OLD = 85  # from here on, a death rate may pass 1
_UNITS = {
    "fertility": "births per person-year at each of the ages named, and not total fertility. "
    "To move total fertility from 1.5 to 1.8, write factor = 1.2, or use what = "
    '"total_fertility"',
    "mortality": "deaths per person-year, and not per 1,000 or a life expectancy. 8 per 1,000 "
    "is 0.008",
    "emigration": "emigrants per person-year, and not a number of people. 2% a year is 0.02",
    "schooling": "changes of qualification per person-year. 5% a year is 0.05",
    "job_probability": "chances from 0 to 1. Five points are 0.05",
}


def implausible(column: str, value: float, people: float) -> str:
    """Why a summary figure cannot be meant, or nothing. `people` is the whole population."""
    if column == FERTILITY:
        possible, unit = 0 <= value <= _MOST_CHILDREN, f"children, from 0 to {_MOST_CHILDREN}"
    elif column.startswith(EXPECTANCY):
        possible = _SHORTEST_LIFE <= value <= _LONGEST_LIFE
        unit = f"years at birth, from {_SHORTEST_LIFE} to {_LONGEST_LIFE}"
    elif column == NET_MIGRATION:
        possible = abs(value) <= _MOST_MIGRANTS * people
        unit = f"people a year, up to {_MOST_MIGRANTS * people:,.0f} either way"
    else:
        possible, unit = 0 < value < _LARGEST, "the whole number, above 0, and not a change"
    return "" if possible else f"{column} cannot be {value:,.10g}. Give {unit}."


def check_amount(target: Target) -> None:
    change = target.change
    what, amount = change.what, change.add if change.value is None else change.value
    if amount is None or what in SUMMARIES:
        return
    negative = change.value is not None and amount < 0 and not _signed(what)
    very_old = what == "mortality" and change.ages and change.ages[0] >= _VERY_OLD
    if negative or (_units(what) and abs(amount) > 1 and not very_old):
        verb = "change by" if change.value is None else "be"
        raise InputError(f"{target.place}: {what} cannot {verb} {amount:g}.{_units(what)}")


def bounded(level: Floats, before: Floats, target: Target) -> Floats:
    """A cut stops at zero and a rise in job chances at 1. What makes no sense is refused."""
    what = target.change.what
    limit = MAX_RATE if _units(what) else 1.0 if what in GROWS else _LARGEST
    if what == "fertility" and before.sum(axis=2).max() <= _MOST_CHILDREN < level.sum(axis=2).max():
        raise InputError(
            f"{target.place}: takes total fertility to {level.sum(axis=2).max():.3g} children, "
            f"past the limit of {_MOST_CHILDREN}.{_units(what)}"
        )
    if np.abs(level).max() > limit and what != "job_probability":
        raise InputError(
            f"{target.place}: takes {what} to {np.abs(level).max():.3g}, past the limit of "
            f"{limit:g}. Rates are shares a year: 2% is 0.02."
        )
    return level if _signed(what) else level.clip(0, 1 if what == "job_probability" else None)


def _signed(what: str) -> bool:
    return what in GROWS or what == "incentive"


def _units(what: str) -> str:
    units = _UNITS.get(what) if what in WHATS else "events per person-year. 5% a year is 0.05"
    return f" `add` and `value` are {units}." if units else ""
