"""Birthplaces, returns and lengths of stay, counted from events and given as tables."""

from typing import Any

import numpy as np
import pandas as pd

from microsim.components.homes.home_rule import ABROAD, HomeRule, home_of, is_eligible
from microsim.data.axes import Floats
from microsim.defaults import STAYS
from microsim.engine.compiling import compiled, shared
from microsim.engine.records import RETURNING
from microsim.engine.references import by_reference
from microsim.macro.processes import CHANGED, IMMIGRATED, MOVED
from microsim.macro.statistics import check_years
from microsim.macro.trajectory import IMMIGRANTS, IN_MIGRANTS, Trajectory
from microsim.numbers import ratio, with_total
from microsim.tabulation.long_tables import long_table

TALLY = "homes"  # (the founders and then each year, region, column)
# The columns. The first two are changes in a number of people. For each of STAYS come those who
# leave or die within it, by the years since that of their arrival. Last, each grant's moves.
_BORN_HERE, _BORN_ABROAD, _RETURNS, _RETURNED, _LEFT = range(5)
_SPAN = max(STAYS) + 1
GRANTS = _LEFT + len(STAYS) * _SPAN


@compiled
def count_homes(events: np.ndarray, rule: HomeRule, counts: np.ndarray) -> None:
    """`counts` is (region, column)."""
    (rule,) = by_reference((rule,))
    for event in events:
        if event.kind >= CHANGED:
            continue
        _count_birthplace(
            event, counts[event.region], event.region, 1 if event.kind < MOVED else -1
        )
        if event.kind == IMMIGRATED:
            counts[event.region, _RETURNED] += event.destination == RETURNING
        if event.kind < MOVED:
            continue
        for at, years in enumerate(STAYS):
            if rule.year + event.time - event.last_arrival < years:
                since = min(max(rule.year - int(event.last_arrival), 0), years)
                counts[event.region, _LEFT + at * _SPAN + since] += 1
        if event.kind == MOVED:
            own = counts[event.destination]
            _count_birthplace(event, own, event.destination, 1)
            own[_RETURNS] += home_of(event, rule) == event.destination
            for grant in range(len(rule.grants.amounts)):
                paid = rule.grants.pairs[grant, event.region, event.destination]
                own[GRANTS + grant] += paid and is_eligible(grant, event, event.age, rule)


@shared
def _count_birthplace(person: Any, counts: np.ndarray, region: int, change: int) -> None:
    counts[_BORN_HERE] += change * (person.birth_region == region)
    counts[_BORN_ABROAD] += change * (person.birth_region == ABROAD)


def home_figures(trajectory: Trajectory) -> dict[str, Floats]:
    """Each (year, region), with the whole system last. People open the year, and moves are in it.

    What the run has not seen is NaN: the last year's moves, and the stays of late arrivals.
    """
    counts = np.moveaxis(with_total(getattr(trajectory, TALLY), axis=1), -1, 0)
    events = with_total(trajectory.events.sum(axis=(3, 4)), axis=2)
    moves = {
        "in_migrants": events[:, IN_MIGRANTS],
        "returning_in_migrants": counts[_RETURNS, 1:],
        "immigrants": events[:, IMMIGRANTS],
        "returning_immigrants": counts[_RETURNED, 1:],
    }
    for at, years in enumerate(STAYS):
        left = np.pad(
            counts[_LEFT + at * _SPAN :], [(0, 0), (0, years), (0, 0)], constant_values=np.nan
        )
        gone = sum(left[since, 1 + since :][: trajectory.years] for since in range(years + 1))
        moves[f"still_there_after_{years}"] = moves["in_migrants"] + moves["immigrants"] - gone
    return {
        "people": with_total(trajectory.population.sum(axis=(2, 3, 4)), axis=1),
        "born_in_region": counts[_BORN_HERE].cumsum(axis=0),
        "born_abroad": counts[_BORN_ABROAD].cumsum(axis=0),
        **{name: np.pad(x, [(0, 1), (0, 0)], constant_values=np.nan) for name, x in moves.items()},
    }


def homes_table(trajectory: Trajectory) -> pd.DataFrame:
    """homes.csv"""
    found = {name: x[:, :-1].round(8) for name, x in home_figures(trajectory).items()}
    returns = found["returning_in_migrants"] + found["returning_immigrants"]
    found["share_born_in_region"] = ratio(found["born_in_region"], found["people"], np.nan)
    found["share_returning"] = ratio(returns, found["in_migrants"] + found["immigrants"], np.nan)
    years = trajectory.base_year + np.arange(trajectory.years + 1)
    return long_table({"year": years, "region": trajectory.axes.regions}, found)


def home_indicators(trajectory: Trajectory) -> dict[str, Floats]:
    """Each count of arrivals adds up all the years so far, or all that are long enough ago."""
    found, years = home_figures(trajectory), np.array([0, *check_years(trajectory.years)])

    def to_date(yearly: Floats, earlier: int = 0) -> Floats:
        return np.pad(yearly, [(1, 0), (0, 0)]).cumsum(axis=0)[(years - earlier).clip(0)]

    arrivals = found["in_migrants"] + found["immigrants"]
    indicators = {
        "born_in_region": found["born_in_region"][years],
        "arrivals_to_date": to_date(arrivals),
        "returns_to_date": to_date(found["returning_in_migrants"] + found["returning_immigrants"]),
    }
    for stay in STAYS:
        indicators[f"arrivals_followed_for_{stay}"] = to_date(arrivals, stay)
        indicators[f"still_there_after_{stay}"] = to_date(found[f"still_there_after_{stay}"], stay)
    return indicators
