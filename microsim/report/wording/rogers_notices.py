"""What a reader of a Rogers projection, and of its stable population, should be told."""

from collections.abc import Iterator

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.rates import Rates
from microsim.findings import listed
from microsim.macro.stable import StablePopulation
from microsim.report.wording.answer import NO_IMMIGRANTS
from microsim.report.wording.outlook import rates_ahead

APPROXIMATE_ROWS = (
    "Among so many regions, those who return to a region cannot all be followed. So the rows of "
    "life_table.csv, and the years lived in the region of birth, are approximate: typically within "
    "1%, but a quarter or more off in some small regions that few stay in. The projections and "
    "life expectancies are exact."
)
OWN_ROWS = (
    "life_table.csv has each region's own rows alone, with it as both origin and destination. "
    "--pairs gives those of every pair too."
)


def changing_rates(assumptions: Assumptions, has_scenario: bool) -> str:
    whole = ", for all the groups together" * bool(assumptions.rates.groups)
    changes = ", except as the scenario changes them" * has_scenario
    return (
        f"The projections' rates {rates_ahead(assumptions)}{changes}. The life table and the "
        f"stable population are those of the data's rates for {assumptions.rates.base_year}"
        f"{whole}."
    )


def stable_notices(stable: StablePopulation, rates: Rates) -> Iterator[str]:
    if stable.parts > 1:
        yield (
            f"No moves connect the regions' {stable.parts} parts, so each has a stable population "
            f"of its own. Their growth ratios run from {stable.part_ratios.min():.6f} to "
            f"{stable.growth_ratio:.6f}, and the whole tends to the largest."
        )
    if (barren := np.isnan(stable.equivalent).any(axis=(1, 2))).any():
        where = f" in {listed(np.array(rates.axes.regions)[barren].tolist())}" * (stable.parts > 1)
        yield f"There are too few births for a stable population to exist{where}."
    elif rates.immigrants.any():
        yield NO_IMMIGRANTS
