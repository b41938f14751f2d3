"""Sorting rows into queues by what may happen to them in a year.

This only saves work: the rule would leave everyone who is passed over as they were. Who goes where
cannot be predicted, so the loops do not branch on that.
"""

from typing import Any

import numpy as np

from microsim.engine.compiling import shared
from microsim.engine.decision import thinks_of_moving
from microsim.engine.draws import LANES, LEVELS, TASTE, derive, first_level, later_draw
from microsim.engine.screening import BLOCK, Screen, processes_due, thresholds_of
from microsim.macro.processes import REVIEW

# Each of the first four processes has a queue of those whom it alone can strike. Then come those
# who need the whole rule, and those to whom nothing can happen.
WHOLE_RULE, _QUIET = LANES, LANES + 1
_UNDECIDED = LANES + 2  # reviewers, while `drop_stayers` works
_SHAPE = (_UNDECIDED + 1, BLOCK + 24)  # not a power of two, or the queues would share cache lines
QUEUES = np.dtype(
    [
        ("lengths", "i8", _SHAPE[0]),
        ("struck", "i8", LANES),  # how often the process has struck each of those in its queue
        ("luck", "i8", _SHAPE),
        ("now", "f8", _SHAPE),  # the time of year that each has reached
        ("rows", "u4", _SHAPE),
    ]
)
# By the processes that are due, as the bits of a number.
_QUEUE = np.full(2 << LANES, WHOLE_RULE, np.uint8)
_QUEUE[0], _QUEUE[1 << np.arange(LANES)] = _QUIET, range(LANES)


@shared
def sort(queues: Any, row: Any, now: float, luck: int, cell: Any, screen: Screen) -> None:
    """Put a row in its queue."""
    join(queues, _QUEUE[processes_due(luck, screen, cell)], row, luck, now)


@shared
def join(queues: Any, queue: int, row: Any, luck: int, now: float) -> None:
    put(queues, queue, queues.lengths[queue], row, luck, now)
    queues.lengths[queue] += 1


@shared
def put(queues: Any, queue: int, place: Any, row: Any, luck: int, now: float) -> None:
    at = np.uint64(queue), np.uint64(place)
    queues.rows[at], queues.luck[at], queues.now[at] = row, luck, now


@shared
def drop_stayers(queues: Any, cells: np.ndarray, move_share: float, screen: Screen) -> None:
    """Keep the reviewers to whom a move comes to mind. At the base year's gains, no others go."""
    source, length, count, kept = np.uint64(REVIEW), queues.lengths[REVIEW], 0, 0
    while length:
        count, left = count + 1, 0
        for index in range(length):
            at = source, np.uint64(index)
            row, luck, now = queues.rows[at], queues.luck[at], queues.now[at]
            moves = thinks_of_moving(move_share, derive(luck, TASTE, count))
            again = _reviews_again(luck, count, screen, cells[row])
            put(queues, REVIEW, kept, row, luck, now)
            put(queues, _UNDECIDED, left, row, luck, now)
            kept, left = kept + moves, left + (again > moves)
        source, length = np.uint64(_UNDECIDED), left
    queues.lengths[REVIEW] = kept


@shared
def _reviews_again(luck: int, reviews: int, screen: Screen, cell: int) -> bool:
    """Whether the waits of so many reviews and one more could all run out in one year."""
    outlasting = 1 - first_level(luck, REVIEW) / LEVELS  # exp(-the sum of the waits), or more
    for review in range(1, reviews + 1):
        outlasting *= 1 - later_draw(luck, REVIEW, review)
    level: Any = np.int64(thresholds_of(screen, cell, 0)) >> 16 * REVIEW & 0xFFFF
    return (1 - outlasting) * LEVELS <= level
