"""Age groups as the analysis of ageing sees them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from microsim.data.axes import Floats

GROUP_YEARS = 5
WORKING_AGE = 15
OLD_AGE = 65


@dataclass(frozen=True)
class AgeScale:
    """Lower bounds, one or five years apart, and the mean age C_i taken for each group."""

    bounds: tuple[int, ...]
    midpoints: Floats

    @classmethod
    def of(cls, bounds: tuple[int, ...]) -> "AgeScale":
        """Hristov's mean age for 90+ is 92.5. Ours extends it: 88.3 for 85+, 75 for 65+."""
        open_mean = bounds[-1] + max(2.5, (95 - bounds[-1]) / 3)
        return cls(bounds, np.array([*((a + b) / 2 for a, b in pairwise(bounds)), open_mean]))

    @property
    def width(self) -> int:
        return self.bounds[1] - self.bounds[0]

    @property
    def groups(self) -> tuple[int, ...]:
        """Lower bounds of the five-year groups."""
        if self.width == GROUP_YEARS:
            return self.bounds
        return (self.bounds[0], *(age for age in self.bounds[1:] if age % GROUP_YEARS == 0))

    def to_groups(self, values: Floats) -> Floats:
        """Sum the last axis into the five-year groups."""
        return np.add.reduceat(values, np.searchsorted(self.bounds, self.groups), axis=-1)


def broad_groups(groups: tuple[int, ...]) -> tuple[int, ...]:
    """Lower bounds of 0-14, 15-64 and 65+, as far as the groups can tell them apart."""
    firsts = np.unique(np.searchsorted(groups, (0, WORKING_AGE, OLD_AGE)))
    return tuple(groups[index] for index in firsts if index < len(groups))


def age_labels(bounds: tuple[int, ...]) -> list[str]:
    return [*(f"{a}-{b - 1}" for a, b in pairwise(bounds)), f"{bounds[-1]}+"]
