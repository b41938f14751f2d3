"""A year's hazards, as the life-course rule reads them."""

from typing import NamedTuple, Self

from microsim.data.axes import Floats
from microsim.macro.schedule import Hazards
from microsim.migration.choice import Choice


class Year(NamedTuple):
    """The arrays are those of `Hazards`."""

    number: int
    rates: Floats
    ceilings: Floats  # the highest of the rates anywhere: (sex, cohort, process)
    sex_shares: Floats
    qualification_shares: Floats
    choice: Choice

    @classmethod
    def of(cls, hazards: Hazards) -> Self:
        ceilings = hazards.rates.max(axis=(0, 2)).max(axis=2)
        shares = hazards.sex_shares, hazards.qualification_shares
        return cls(hazards.year, hazards.rates, ceilings, *shares, hazards.choice)
