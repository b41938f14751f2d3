"""Finding the few people to whom something may happen in a year, from bounds on their rates.

This only saves work: the rule would leave everyone who is passed over as they were. Which rows are
flagged cannot be predicted, so the loops neither branch on that nor write to a place that waits
for a hash.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.data.axes import Floats
from microsim.engine.compiling import compiled, lowest_bit, prefetch, shared
from microsim.engine.draws import LANES, LEVELS, later_draw, luck_of, year_luck
from microsim.macro.year import Year

BLOCK = 16_384  # the most rows that are screened at a time
_WORD, _AHEAD = 64, 512  # rows
# Room for `eventful`: a bit for each row of a block, and then the rows whose bit is set.
FLAGGED = np.dtype([("words", "i8", BLOCK // _WORD + 1), ("rows", "u4", BLOCK + 1)], align=True)
_GUARDS = np.uint64(0x8000_8000_8000_8000)  # the spare bit above each of four leading draws


class Screen(NamedTuple):
    """Bounds that save the work for those to whom nothing can happen."""

    # As `event_thresholds` packs them: (region, sex, qualification, class, cohort, key of luck),
    # or flat by a population's cells and keys of luck.
    thresholds: np.ndarray
    ceilings: Floats  # the highest of the rates anywhere: (sex, cohort, process)
    processes: tuple[int, ...]  # as `Year.events`. Its length is known when a kernel is compiled.


def screen_of(year: Year, factors: Floats | None = None) -> Screen:
    """`factors` are as in `Bounds`, for all the components together."""
    rates = np.maximum(year.rates[..., 0, :], year.rates[..., 1, :])[:, :, :, None]
    if factors is not None:
        rates = rates * factors[:, :, None]
    firsts = range(0, len(year.events), LANES)
    packed = [event_thresholds(rates[..., first : first + LANES]) for first in firsts]
    return Screen(np.stack(packed, axis=-1), rates.max(axis=(0, 2, 3)), year.events)


def event_thresholds(rates: Floats) -> Any:
    """Bounds on the draws that can lead to an event, at the rates of up to four processes.

    The processes are on the last axis. Their bounds are packed in one number, as their draws are.
    """
    chance = -np.expm1(-rates)
    levels = np.minimum(np.ceil(chance * LEVELS * (1 + 1e-9)), LEVELS).astype(np.uint64)
    return sum(levels[..., lane] << np.uint64(16 * lane) for lane in range(rates.shape[-1]))


@compiled
def passing(luck: int, thresholds: np.uint64) -> Any:
    """The guard bits of the leading draws that are under their thresholds, in one subtraction."""
    return ~((np.uint64(luck) | _GUARDS) - np.uint64(thresholds)) & _GUARDS


@shared
def is_eventful(luck: int, screen: Screen, cell: int, first: int = 0) -> bool:
    """Whether any process may strike someone in this cell, from the `first` key of luck on."""
    found = False
    for key in range(first, (len(screen.processes) + LANES - 1) // LANES):
        found |= passing(luck_of(luck, key * LANES), thresholds_of(screen, cell, key)) != 0
    return found


@shared
def processes_due(luck: int, screen: Screen, cell: int) -> Any:
    """Which may strike: a bit for each of the first four, and a fifth for any of the rest."""
    guards = passing(luck, thresholds_of(screen, cell, 0))
    lanes = guards * np.uint64(0x2000_4000_8001) >> np.uint64(60)
    return lanes | np.uint64(is_eventful(luck, screen, cell, 1) << LANES)


@shared
def may_recur(luck: int, process: int, events: int, screen: Screen, cell: int) -> bool:
    """Whether one of the first four processes could strike again, after so many `events`."""
    level: Any = np.int64(thresholds_of(screen, cell, 0)) >> 16 * process & 0xFFFF
    return later_draw(luck, process & (LANES - 1), events) * LEVELS < level


@shared
def thresholds_of(screen: Screen, cell: int, key: int) -> Any:
    keys = (len(screen.processes) + LANES - 1) // LANES
    return screen.thresholds[np.uint64(cell) * np.uint64(keys) + np.uint64(key)]


@shared
def eventful(keys: np.ndarray, cells: np.ndarray, year: int, screen: Screen, flagged: Any) -> int:
    """Put the rows to which something may happen in `flagged.rows`, and return their number."""
    words, whole, count = flagged.words, len(keys) // _WORD, 0
    for word in range(whole):
        for line in range(0, _WORD, 8):  # the processor's own prefetching stops at every page
            prefetch(keys, word * _WORD + _AHEAD + line)
        for line in range(0, _WORD, 16):
            prefetch(cells, word * _WORD + _AHEAD + line)
        words[word] = _bits(keys, cells, word, _WORD, year, screen)
    words[whole] = _bits(keys, cells, whole, len(keys) % _WORD, year, screen)
    for word in range(whole + 1):
        bits = words[word]
        while bits:
            for _ in range(4):  # fewer branches to guess
                flagged.rows[np.uint64(count)] = word * _WORD + lowest_bit(bits)
                count, bits = count + (bits != 0), bits & (bits - 1)
    return count


@shared
def _bits(
    keys: np.ndarray, cells: np.ndarray, word: int, size: int, year: int, screen: Screen
) -> int:
    """One for each row of a word."""
    bits: Any = 0
    for index in range(size):
        row = np.uint64(word * _WORD + index)
        bits |= np.int64(is_eventful(year_luck(keys[row], year), screen, cells[row])) << index
    return bits
