"""Finding the few rows of a block to which something may happen in a year.

This only saves work: the rule would leave everyone who is passed over as they were. Which rows are
flagged cannot be predicted, so the loops neither branch on that nor write to a place that waits
for a hash.
"""

from typing import Any

import numpy as np

from microsim.assumptions.processes import BIRTH, DEATH, REVIEW
from microsim.assumptions.year import Year
from microsim.engine.compiling import lowest_bit, prefetch, shared
from microsim.engine.decision import thinks_of_moving
from microsim.engine.draws import (
    LANES,
    LEVELS,
    TASTE,
    derive,
    first_level,
    is_eventful,
    later_draw,
    level_of,
    year_luck,
)

BLOCK = 8192  # rows screened at a time
_WORD, _AHEAD = 64, 512  # rows
SIEVE = np.dtype(
    [("words", "i8", BLOCK // _WORD + 1), ("rows", "u4", BLOCK + 1), ("queues", "u1", BLOCK)],
    align=True,
)
_REVIEWS = 3  # the last queue


@shared
def flag(
    keys: np.ndarray,
    cells: np.ndarray,
    year: Year,
    thresholds: np.ndarray,
    sieve: Any,
    flagged: np.ndarray,
) -> int:
    """Put those rows in `flagged`, and return their number.

    They are in queues by their likely event, so that the processor foresees the rule's branches.
    """
    rows, queues, kept = sieve.rows, sieve.queues, 0
    count = eventful(keys, cells, year, thresholds, sieve)
    for index in range(count):
        luck = year_luck(keys[rows[index]], year.number)
        queues[index] = _queue(luck, thresholds, cells[rows[index]], year)
    for queue in range(_REVIEWS + 1):
        reviewers = kept
        kept = _append(flagged, kept, rows[:count], queues, queue)
    if year.choice.changed:
        return kept
    rows = flagged[reviewers:kept]
    for index in range(len(rows)):
        luck = year_luck(keys[rows[index]], year.number)
        levels = levels_of(thresholds, cells[rows[index]], year)
        queues[index] = _only_stays(luck, levels, year.choice.move_share)
    return _append(flagged, reviewers, rows, queues, 0)


@shared
def eventful(
    keys: np.ndarray, cells: np.ndarray, year: Year, thresholds: np.ndarray, sieve: Any
) -> int:
    """Put the rows to which something may happen in `sieve.rows`, and return their number."""
    words, whole, count = sieve.words, len(keys) // _WORD, 0
    for word in range(whole):
        for line in range(0, _WORD, 8):  # the processor's own prefetching stops at every page
            prefetch(keys, word * _WORD + _AHEAD + line)
        for line in range(0, _WORD, 16):
            prefetch(cells, word * _WORD + _AHEAD + line)
        words[word] = _bits(keys, cells, word, _WORD, year, thresholds)
    words[whole] = _bits(keys, cells, whole, len(keys) % _WORD, year, thresholds)
    for word in range(whole + 1):
        bits = words[word]
        while bits:
            for _ in range(4):  # fewer branches to guess
                sieve.rows[np.uint64(count)] = word * _WORD + lowest_bit(bits)
                count, bits = count + (bits != 0), bits & (bits - 1)
    return count


@shared
def _bits(
    keys: np.ndarray, cells: np.ndarray, word: int, size: int, year: Year, thresholds: np.ndarray
) -> int:
    """One for each row of a word."""
    bits: Any = 0
    for index in range(size):
        row = np.uint64(word * _WORD + index)
        luck = year_luck(keys[row], year.number)
        bits |= np.int64(is_eventful(luck, thresholds, cells[row], year)) << index
    return bits


@shared
def _queue(luck: int, thresholds: np.ndarray, cell: int, year: Year) -> int:
    """Deaths are 0, births 1, other events 2, and reviews alone 3."""
    levels = levels_of(thresholds, cell, year)
    dies = first_level(luck, DEATH) < level_of(levels, DEATH)
    bears = first_level(luck, BIRTH) < level_of(levels, BIRTH)
    other = is_eventful(luck, thresholds, cell, year, REVIEW)
    return (1 - dies) * (1 + (1 - bears) * (2 - other))


@shared
def _only_stays(luck: int, levels: Any, move_share: float) -> bool:
    """Whether the first review is the year's last, and ends in staying at the base year's gains."""
    last = later_draw(luck, REVIEW, 1) * LEVELS >= level_of(levels, REVIEW)
    return last & (not thinks_of_moving(move_share, derive(luck, TASTE, 1)))


@shared
def levels_of(thresholds: np.ndarray, cell: int, year: Year) -> Any:
    """The packed thresholds of the first four processes."""
    return thresholds[np.uint64(cell) * np.uint64((len(year.events) + LANES - 1) // LANES)]


@shared
def _append(
    flagged: np.ndarray, kept: int, rows: np.ndarray, queues: np.ndarray, queue: int
) -> int:
    for index in range(len(rows)):
        flagged[np.uint64(kept)] = rows[index]
        kept += queues[index] == queue
    return kept
