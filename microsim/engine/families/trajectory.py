"""What a replicate with families has counted besides."""

from dataclasses import dataclass, field

import numpy as np

from microsim.data.axes import Floats
from microsim.macro.statistics import check_years
from microsim.macro.trajectory import Trajectory

OF_WOMEN = ("living_children", "no_living_child", "no_child_in_region")
KIN = ("people", "mother_alive", "mother_in_region", *OF_WOMEN, "mother_abroad", "born_abroad")
# What becomes of dependants' flows: carried by mothers, left to moves alone, and carried in excess.
CARRIAGE = ("with_mother", "alone", "excess")


@dataclass(frozen=True, repr=False)
class FamilyTrajectory(Trajectory):
    # (each of `kin_years`, region, sex, age group, KIN)
    kin: Floats = field(default_factory=lambda: np.zeros(0))
    # The baseline's expected moves of dependants, abroad too: (year, CARRIAGE, origin).
    carriage: Floats = field(default_factory=lambda: np.zeros(0))


def kin_years(years: int) -> list[int]:
    """Years since the base year at which kin are counted."""
    return [0, *check_years(years)]
