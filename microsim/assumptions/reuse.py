"""Work on a baseline that is done once, however many policies and replicates are tried on it."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from microsim.assumptions.hazard_schedule import HazardSchedule

Result = TypeVar("Result")


class RecentCache(dict):
    """The last few things made. Making one holds no lock, since it may be long or cancelled."""

    _lock = threading.Lock()

    def get_or_make(self, key: Any, make: Callable[[], Result], most: int) -> Result:
        found = self.get(key) or make()
        with self._lock:
            self.pop(key, None)
            self[key] = found
            for old in list(self)[:-most]:
                self.pop(old, None)
        return found


def once_per_baseline(
    work: Callable[[HazardSchedule], Result],
) -> Callable[[HazardSchedule], Result]:
    """Keep the results for the last two baselines. One is known by the tables that it holds."""
    recent = RecentCache()

    @wraps(work)
    def reused(schedule: HazardSchedule) -> Result:
        given = schedule.parameters
        tables = given.rates, given.ahead, given.economy, given.graph, given.changes, given.risks
        key = given.behaviour, given.returning, *map(id, (*tables, schedule.alignment))
        # The schedule is kept too, so that no id in the key is used again.
        return recent.get_or_make(key, lambda: (work(schedule), schedule), 2)[0]

    return reused
