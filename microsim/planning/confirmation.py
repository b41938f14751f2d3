"""Run the agents under the solved incentives, to confirm the expected values that set them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.axes import Floats
from microsim.macro.trajectory import Trajectory
from microsim.planning.expectation import net_migrants
from microsim.planning.rounds import Cycle, Version
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import RunSettings

CONFIDENCE = 0.99  # for all places together


@dataclass(frozen=True)
class Confirmation:
    """Simulated counts in each place, with the margin within which they confirm a figure."""

    counts: Floats  # (replicate, place), scaled to the whole population
    sample: float

    @property
    def net_migrants(self) -> Floats:
        """The counts of `confirm`, whose places are the subregions."""
        return self.counts

    @property
    def mean(self) -> Floats:
        return self.counts.mean(axis=0)

    @property
    def standard_error(self) -> Floats:
        """The error of the mean, from independent replicates, so it holds with feedback too."""
        return self.counts.std(axis=0, ddof=1) / np.sqrt(len(self.counts))

    @property
    def margin(self) -> Floats:
        """Half of Student's interval, with Bonferroni's correction for the number of places.

        A few small replicates can all come out alike. So their spread is taken as at least that of
        rounding to whole people, and the margin as at least one simulated person.
        """
        replicates, places = self.counts.shape
        tail = (1 - CONFIDENCE) / 2 / places
        error = np.maximum(self.standard_error, 1 / self.sample / np.sqrt(12 * replicates))
        return np.maximum(stats.t.isf(tail, replicates - 1) * error, 1 / self.sample)

    def less(self, other: "Confirmation") -> "Confirmation":
        """The difference in each replicate, so that the luck which the two share cancels."""
        return Confirmation(self.counts - other.counts, self.sample)

    def agrees_with(self, expected: Floats) -> np.ndarray:
        return abs(self.mean - expected.ravel()) <= self.margin


Progress = Callable[[int, int], None] | None


def confirm(cycle: Cycle, settings: RunSettings, progress: Progress = None) -> Confirmation:
    """The first round's net migrants. `settings` are as for `confirm_labour`."""
    calibration, rows = cycle.expectation.schedule(cycle.regulated.changes), cycle.expectation.rows
    return _simulated(calibration, lambda run: net_migrants(run)[rows], settings, progress)


def confirm_labour(
    version: Version,
    settings: RunSettings,
    progress: Progress = None,
    families: bool = False,
    assumptions: Assumptions | None = None,
) -> Confirmation:
    """A plan's workers, commuters included, for each subregion and qualification in turn.

    Args:
        version: The plan and its measures.
        settings: Has the plan's years and two or more replicates.
        progress: Called with the replicates that are done, and their total.
        families: Whether children move with their mothers, which the plan's figures leave out.
        assumptions: In place of the plan's own, to add any components that those leave out.
    """
    market, scenario = version.market, version.supply.scenario
    assumptions = assumptions or replace(market.parameters, families=families)
    plain, model = (
        under_scenario(each, scenario, market.alignment)
        for each in (market.parameters, assumptions)
    )

    def workers(run: Trajectory) -> Floats:
        run = replace(run, population=run.by_state("qualification"))
        return market.workforce(plain, run)[0].supply.ravel()

    return _simulated(model, workers, settings, progress)


def _simulated(
    calibration: Calibration,
    count: Callable[[Trajectory], Floats],
    settings: RunSettings,
    progress: Progress,
) -> Confirmation:
    runs = []
    for replicate in range(settings.replicates):
        if progress:
            progress(replicate, settings.replicates)
        runs.append(count(simulate(calibration, settings, replicate)))
    return Confirmation(np.array(runs), settings.sample)
