"""Finding the few rows of a block to which something may happen in a year.

This only saves work: the rule would leave everyone who is passed over as they were.
"""

from typing import Any

import numpy as np

from microsim.assumptions.processes import REVIEW
from microsim.assumptions.year import Year
from microsim.engine.compiling import prefetch, shared
from microsim.engine.decision import thinks_of_moving
from microsim.engine.draws import (
    LANES,
    LEVELS,
    TASTE,
    derive,
    is_eventful,
    later_draw,
    year_luck,
)

BLOCK = 2048  # rows screened at a time


@shared
def flag(keys: np.ndarray, cells: np.ndarray, year: Year, thresholds: np.ndarray, scratch: Any) -> int:
    """Put those rows in `scratch.flagged`, and return their number."""
    luck, flagged, count = scratch.luck, scratch.flagged, 0
    for index in range(len(keys)):  # in a loop of its own, the hash uses vector instructions
        luck[index] = year_luck(keys[index], year.number)
    for index in range(len(keys)):  # no branches: which rows are flagged cannot be predicted
        flagged[np.uint64(count)] = index
        count += is_eventful(luck[index], thresholds, cells[index], year)
    if year.choice.changed:
        return count
    kept = 0
    for index in range(count):
        row = flagged[np.uint64(kept)] = flagged[index]
        kept += _more_than_staying(luck[row], thresholds, cells[row], year)
    return kept


@shared
def _more_than_staying(luck: int, thresholds: np.ndarray, cell: int, year: Year) -> bool:
    """False if the year holds at most one review, which under the base year's gains ends in staying."""
    keys = (len(year.events) + LANES - 1) // LANES
    level = (thresholds[np.uint64(cell) * np.uint64(keys)] >> np.uint64(16 * REVIEW)) & np.uint64(0xFFFF)
    again = later_draw(luck, REVIEW, 1) * LEVELS < np.int64(level)
    moves = thinks_of_moving(year.choice, derive(luck, TASTE, 1))
    return again | moves | is_eventful(luck, thresholds, cell, year, REVIEW)
