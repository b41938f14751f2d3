"""The model schedule of migration by age (Rogers and Castro 1981, IIASA RR-81-30)."""

from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Axes, Floats

# An open age group is taken to span this many years, which hold most of its people.
OPEN_SPAN = 5


@dataclass(frozen=True)
class RogersCastro:
    """Moves per person-year at exact age x: childhood, the labour peak, retirement and a constant.

        m(x) = a1 exp(-alpha1 x) + a2 exp(-alpha2 (x - mu2) - exp(-lambda2 (x - mu2)))
             + c + a3 exp(-alpha3 (x - mu3) - exp(-lambda3 (x - mu3)))

    The defaults are the authors' standard ("fundamental") schedule, which has no retirement peak.
    """

    child_level: float = 0.02
    child_descent: float = 0.1
    labour_level: float = 0.06
    labour_descent: float = 0.1
    labour_age: float = 20.0
    labour_ascent: float = 0.4
    constant: float = 0.003
    retirement_level: float = 0.0
    retirement_descent: float = 0.2
    retirement_age: float = 62.0
    retirement_ascent: float = 0.3

    def at(self, ages: Floats) -> Floats:
        childhood = self.child_level * np.exp(-self.child_descent * ages)
        labour = _peak(ages - self.labour_age, self.labour_descent, self.labour_ascent)
        retirement = _peak(
            ages - self.retirement_age, self.retirement_descent, self.retirement_ascent
        )
        return (
            childhood
            + self.labour_level * labour
            + self.retirement_level * retirement
            + self.constant
        )

    def by_group(self, axes: Axes) -> Floats:
        """The mean rate in each age group."""
        spans = group_spans(axes)
        within = (np.arange(5) + 0.5) / 5
        return self.at(np.array(axes.ages)[:, None] + spans[:, None] * within).mean(axis=1)


def group_spans(axes: Axes) -> Floats:
    """The years of age in each group."""
    return np.append(np.diff(axes.ages), OPEN_SPAN).astype(float)


def _peak(distance: Floats, descent: float, ascent: float) -> Floats:
    return np.exp(-descent * distance - np.exp(-ascent * distance))
