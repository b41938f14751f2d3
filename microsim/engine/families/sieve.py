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
    TASTE,
    derive,
    levels_of,
    may_recur,
    processes_due,
    uniform,
    year_luck,
)
from microsim.engine.families.ties import ARRIVING, DONE, STEP, WORD, Ties, fetch_word, screened_at
from microsim.engine.rows import Columns
from microsim.engine.screening import SIEVE, eventful

_BLOCK = 1024  # rows: so few, that the next ones are fetched while these are screened
# Adults who can only die, those who can only give birth, and everyone else.
DYING, BEARING, OTHERS, _REVIEWERS = range(4)


class Sieve(NamedTuple):
    queues: np.ndarray  # of rows: (queue, place)
    lengths: np.ndarray
    screened: np.ndarray  # scratch: the place in the thresholds of each of a block's rows
    plain: np.ndarray  # scratch: that of `eventful`


def new_sieve(rows: int) -> Sieve:
    queues, lengths = np.empty((_REVIEWERS + 1, rows + 1), "u4"), np.zeros(_REVIEWERS + 1, "u4")
    return Sieve(queues, lengths, np.zeros(_BLOCK, "u4"), np.zeros(1, SIEVE))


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
    lengths, screened, plain = sieve.lengths, sieve.screened, sieve.plain[0]
    lengths[:] = 0
    for first in range(0, rows, _BLOCK):
        block = slice(first, min(first + _BLOCK, rows))
        keys, packed, status = columns.key[block], columns.cell[block], ties.status[block]
        for start in range(0, len(keys), WORD):
            fetch_word(start, packed, status)
            for index in range(np.uint64(start), np.uint64(min(start + WORD, len(keys)))):
                status[index] &= ~(STEP | DONE)
                screened[index] = screened_at(packed[index], status[index])
        for index in plain.rows[: eventful(keys, screened, year, thresholds, plain)]:
            luck = year_luck(keys[index], year.number)
            due = np.int64(processes_due(luck, thresholds, screened[index], year))
            settled = (cells[packed[index]].cohort > adult) & (status[index] & ARRIVING == 0)
            dying, bearing = settled & (due == 1 << DEATH), settled & (due == 1 << BIRTH)
            reviews = (not year.choice.changed) & (due == 1 << REVIEW)
            join(sieve, OTHERS - 2 * dying - bearing + reviews, first + index)
        for row in sieve.queues[_REVIEWERS][: lengths[_REVIEWERS]]:
            luck = year_luck(columns.key[row], year.number)
            levels = levels_of(thresholds, screened[row - first], year)
            sieve.queues[OTHERS, lengths[OTHERS]] = row
            lengths[OTHERS] += _may_move(luck, levels, cells[columns.cell[row]], adult, year)
        lengths[_REVIEWERS] = 0


@shared
def join(sieve: Sieve, queue: int, row: int) -> None:
    at = np.uint64(queue)
    sieve.queues[at, sieve.lengths[at]] = row
    sieve.lengths[at] += 1


@shared
def _may_move(luck: int, levels: Any, cell: Any, adult: int, year: Year) -> bool:
    """Whether any of the year's reviews could end in a move, at the base year's gains.

    Women and dependants decide by `best_for_family`, and a boy may or may not be a dependant.
    """
    at_home, count = (cell.sex == 0) | (cell.cohort <= adult), 1
    while True:
        tastes = derive(luck, TASTE, count)
        together = at_home & (uniform(tastes, TASTE, 0) < year.choice.move_share)
        moves = together | (cell.sex != 0) & thinks_of_moving(year.choice.move_share, tastes)
        if moves | (not may_recur(luck, REVIEW, count, levels)):
            return moves
        count += 1
