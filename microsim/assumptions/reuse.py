"""Work on a baseline that is done once, however many policies and replicates are tried on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import TypeVar

from microsim.assumptions.hazard_schedule import HazardSchedule

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Keyed:
    key: tuple
    schedule: HazardSchedule = field(compare=False)  # held, so that no id in the key is used again


def once_per_baseline(
    work: Callable[[HazardSchedule], Result],
) -> Callable[[HazardSchedule], Result]:
    """Keep the results for the last two baselines. One is known by the tables that it holds."""
    cached = lru_cache(maxsize=2)(lambda baseline: work(baseline.schedule))

    @wraps(work)
    def reused(schedule: HazardSchedule) -> Result:
        given = schedule.parameters
        tables = given.rates, given.ahead, given.economy, given.graph, given.changes, given.risks
        key = given.behaviour, given.returning, *map(id, (*tables, schedule.alignment))
        return cached(_Keyed(key, schedule))

    return reused
