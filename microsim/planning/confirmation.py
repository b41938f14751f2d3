"""Run the agents under the solved incentives, to confirm the expected values that set them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from microsim.data.axes import Floats
from microsim.engine.settings import RunSettings
from microsim.planning.cycle import Cycle
from microsim.planning.expectation import net_migrants
from microsim.running.replicates import simulate

CONFIDENCE = 0.99  # for all subregions together


@dataclass(frozen=True)
class Confirmation:
    net_migrants: Floats  # (replicate, subregion), scaled to the whole population
    sample: float

    @property
    def mean(self) -> Floats:
        return self.net_migrants.mean(axis=0)

    @property
    def standard_error(self) -> Floats:
        """Of the mean, from independent replicates, which also holds with feedback."""
        return self.net_migrants.std(axis=0, ddof=1) / np.sqrt(len(self.net_migrants))

    @property
    def margin(self) -> Floats:
        """Half of Student's interval, with Bonferroni's correction for the number of subregions.

        It is at least one simulated person, since a few tiny replicates can all come out alike.
        """
        replicates, subregions = self.net_migrants.shape
        tail = (1 - CONFIDENCE) / 2 / subregions
        return np.maximum(stats.t.isf(tail, replicates - 1) * self.standard_error, 1 / self.sample)

    def agrees_with(self, net_migrants: Floats) -> np.ndarray:
        return abs(self.mean - net_migrants) <= self.margin


def confirm(
    cycle: Cycle, settings: RunSettings, progress: Callable[[int, int], None] | None = None
) -> Confirmation:
    """`settings` has the plan's years and two or more replicates."""
    schedule = cycle.expectation.schedule(cycle.regulated.changes)
    runs = []
    for replicate in range(settings.replicates):
        if progress:
            progress(replicate, settings.replicates)
        runs.append(net_migrants(simulate(schedule, settings, replicate))[cycle.expectation.rows])
    return Confirmation(np.array(runs), settings.sample)
