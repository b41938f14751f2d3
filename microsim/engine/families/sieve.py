"""Find the rows of a block whose households have to live their year, and fetch them in time.

As in `microsim.engine.screening`, this only saves work.
"""

from typing import Any, NamedTuple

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
    level_of,
    uniform,
    year_luck,
)
from microsim.engine.families.terms import AS_DEPENDANT
from microsim.engine.families.ties import AHEAD, MINORS, NOBODY, Ties, fetch
from microsim.engine.kernels import Columns
from microsim.engine.screening import BLOCK, SIEVE, flag
from microsim.migration.choice import Choice


class Sieve(NamedTuple):
    """Scratch, for one block."""

    plain: np.ndarray  # that of `flag`
    screened: np.ndarray  # each row's place in the thresholds
    flagged: np.ndarray


def new_sieve() -> Sieve:
    return Sieve(np.zeros(1, SIEVE), np.zeros(BLOCK, "u4"), np.zeros(BLOCK + 1, "u4"))


@shared
def sift(
    block: slice,
    columns: Columns,
    ties: Ties,
    cells: np.ndarray,
    year: Year,
    adult: int,
    thresholds: np.ndarray,
    sieve: Sieve,
) -> int:
    """Put the rows to which something may happen in `sieve.flagged`, and return their number."""
    keys, packed, status = columns.key[block], columns.cell[block], ties.status[block]
    screened, flagged, idle = sieve.screened, sieve.flagged, sieve.plain[0].queues
    for index in range(len(keys)):
        screened[index] = packed[index] * (AS_DEPENDANT + 1) + ((status[index] & MINORS) >> 1)
    # `flag` drops no review once gains have changed. It must not here, where the draws are others.
    changed = Year(*year[:-1], Choice(*year.choice[:-1], True))
    count, kept = flag(keys, screened, changed, thresholds, sieve.plain[0], flagged), 0
    for index in range(count):
        row = flagged[index]
        luck = year_luck(keys[row], year.number)
        idle[index] = not (
            year.choice.changed or is_eventful(luck, thresholds, screened[row], year, REVIEW)
        ) and _only_stays(luck, thresholds, screened[row], cells[packed[row]], adult, year)
    for index in range(count):
        flagged[np.uint64(kept)] = flagged[index] + block.start
        kept += 1 - idle[index]
    return kept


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


@shared
def fetch_ahead(
    index: int, rows: np.ndarray, columns: Columns, ties: Ties, cells: np.ndarray, adult: int
) -> None:
    """In three stages: a row, its mother and youngest child, and the next child.

    Of kin who are grown, only the links are ever read.
    """
    row = _row_at(rows, index + 3 * AHEAD)
    prefetch(columns.others, row)
    prefetch(columns.others, row + 1)  # the end of that row
    prefetch(ties.links, row)
    row = _row_at(rows, index + 2 * AHEAD)
    links, young = ties.links[row], cells[columns.cell[row]].cohort <= adult
    prefetch(ties.links, links.mother)
    head = links.mother if young else NOBODY
    fetch(head, columns, ties)
    prefetch(columns.key, head)
    _fetch_child(links.youngest, row, columns, ties)
    row = _row_at(rows, index + AHEAD)
    _fetch_child(ties.links[max(ties.links[row].youngest, 0)].sibling, row, columns, ties)


@shared
def _row_at(rows: np.ndarray, index: int) -> int:
    return rows[max(min(index, len(rows) - 1), 0)]


@shared
def _fetch_child(child: int, mother: int, columns: Columns, ties: Ties) -> None:
    prefetch(ties.links, child)
    minor = child if ties.status[mother] & MINORS else NOBODY
    prefetch(columns.cell, minor)
    prefetch(ties.status, minor)
    prefetch(columns.key, minor)
