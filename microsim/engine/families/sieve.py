"""Sort a group's rows by what may happen to them in a year.

This only saves work: the rule would leave everyone who is passed over as they were.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.processes import BIRTH, DEATH, REVIEW
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, shared
from microsim.engine.decision import thinks_of_moving
from microsim.engine.draws import (
    LANES,
    LEVELS,
    TASTE,
    derive,
    is_eventful,
    later_draw,
    level_of,
    uniform,
    year_luck,
)
from microsim.engine.families.scanning import BLOCK, WORD, fetch_next, list_bits
from microsim.engine.families.ties import ARRIVING, DONE, STEP, Ties, screened_at
from microsim.engine.kernels import Columns

# Adults who can only die, those who can only give birth, and everyone else.
DYING, BEARING, OTHERS, _REVIEWERS = range(4)


class Sieve(NamedTuple):
    queues: np.ndarray  # (queue, row)
    lengths: np.ndarray
    screened: np.ndarray  # each of a block's places in the thresholds
    words: np.ndarray  # a bit for each of them
    eventful: np.ndarray


def new_sieve(rows: int) -> Sieve:
    """The queues take no memory until they are written."""
    queues, lengths = np.empty((_REVIEWERS + 1, rows + 1), "u4"), np.zeros(_REVIEWERS + 1, "u4")
    block = np.zeros(BLOCK, "u4"), np.zeros(BLOCK // WORD, "i8"), np.zeros(BLOCK + 1, "u4")
    return Sieve(queues, lengths, *block)


@compiled
def sift(
    rows: int,
    columns: Columns,
    ties: Ties,
    cells: np.ndarray,
    year: Year,
    adult: int,
    thresholds: np.ndarray,
    sieve: Sieve,
) -> None:
    """Fill the queues, and clear what the last year left in each status."""
    queues, lengths, screened = sieve.queues, sieve.lengths, sieve.screened
    lengths[:] = 0
    for first in range(0, rows, BLOCK):
        block = slice(first, min(first + BLOCK, rows))
        keys, packed, status = columns.key[block], columns.cell[block], ties.status[block]
        for index in range(len(keys)):
            status[index] &= ~(STEP | DONE)
            screened[index] = screened_at(packed[index], status[index])
        words = sieve.words[: (len(keys) + WORD - 1) // WORD]
        for word in range(len(words)):
            some = slice(word * WORD, (word + 1) * WORD)
            fetch_next(keys, some.start)
            fetch_next(packed, some.start)
            fetch_next(status, some.start)
            words[word] = _bits(keys[some], screened[some], year, thresholds)
        for index in sieve.eventful[: list_bits(words, 0, sieve.eventful)]:
            luck, at = year_luck(keys[index], year.number), screened[index]
            settled = (cells[packed[index]].cohort > adult) & (status[index] & ARRIVING == 0)
            dying = settled & (not is_eventful(luck, thresholds, at, year, DEATH))
            bearing = settled & (not is_eventful(luck, thresholds, at, year, BIRTH))
            reviews = not (year.choice.changed | is_eventful(luck, thresholds, at, year, REVIEW))
            queue = np.uint64(OTHERS - 2 * dying - bearing + reviews)
            queues[queue, lengths[queue]] = first + index
            lengths[queue] += 1
        for row in queues[_REVIEWERS][: lengths[_REVIEWERS]]:
            luck, at = year_luck(columns.key[row], year.number), screened[row - first]
            stays = _only_stays(luck, thresholds, at, cells[columns.cell[row]], adult, year)
            queues[OTHERS, lengths[OTHERS]] = row
            lengths[OTHERS] += not stays
        lengths[_REVIEWERS] = 0


@shared
def _bits(keys: np.ndarray, cells: np.ndarray, year: Year, thresholds: np.ndarray) -> int:
    bits: Any = 0
    for index in range(len(keys)):
        luck = year_luck(keys[index], year.number)
        bits |= np.int64(is_eventful(luck, thresholds, cells[index], year)) << index
    return bits


@shared
def _only_stays(
    luck: int, thresholds: np.ndarray, at: int, cell: Any, adult: int, year: Year
) -> bool:
    """Whether the first review is the year's last, and ends in staying at the base year's gains.

    Women and dependants decide by `best_for_family`, and a boy may or may not be a dependant.
    """
    levels = thresholds[at * ((len(year.events) + LANES - 1) // LANES)]
    again = later_draw(luck, REVIEW, 1) * LEVELS < level_of(levels, REVIEW)
    tastes, at_home = derive(luck, TASTE, 1), (cell.sex == 0) | (cell.cohort <= adult)
    together = at_home & (uniform(tastes, TASTE, 0) < year.choice.move_share)
    alone = (cell.sex != 0) & thinks_of_moving(year.choice.move_share, tastes)
    return not (again | together | alone)
