"""A baseline that was fitted to a data set, as `calibrate` returns it and a file keeps it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from microsim.aliases import from_above
from microsim.assumptions.base import Assumptions
from microsim.assumptions.hazard_schedule import Alignment, HazardSchedule, Policy
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.rates import Rates
from microsim.macro.year import Year
from microsim.migration.gain import decision_ages


@dataclass(init=False, kw_only=True, repr=False, eq=False)
class Calibration(HazardSchedule):
    """A baseline's hazards, with the data and the projection that they were fitted to."""

    data_fingerprint: str
    dataset: Dataset | None
    rogers: Floats  # (step, region, sex, age)
    notices: tuple[str, ...]

    # Written out, since released programs may pass these in this order.
    def __init__(
        self,
        parameters: Assumptions,
        alignment: Alignment | None = None,
        policy: Policy | None = None,
        data_fingerprint: str = "",
        dataset: Dataset | None = None,
        rogers: Floats | None = None,
        notices: tuple[str, ...] = (),
        summary_rates: Callable[[int], Rates] | None = None,
    ) -> None:
        super().__init__(parameters, alignment, policy, summary_rates)
        self.data_fingerprint, self.dataset, self.notices = data_fingerprint, dataset, notices
        self.rogers = np.zeros(0) if rogers is None else rogers

    def save(self, path: str | Path) -> None:
        """Write a file to pass as `calibration`."""
        from_above("calibration.store").save_calibration(self, Path(path))

    # Release 0.1.0 offered these two, under the name `Schedule`.
    @property
    def decision_ages(self) -> Floats:
        return decision_ages(self.parameters.rates, self.parameters.behaviour)

    def incentive_cost(self, hazards: Year, moves: Floats, residents: Floats) -> Floats:
        return hazards.incentive_cost(moves, residents)
