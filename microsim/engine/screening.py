"""Finding the few rows of a block to which something may happen in a year.

This only saves work: the rule would leave everyone who is passed over as they were. Which rows are
flagged cannot be predicted, so the loops neither branch on that nor write to a place that waits
for a hash.
"""

from typing import Any

import numpy as np

from microsim.assumptions.year import Year
from microsim.engine.compiling import lowest_bit, prefetch, shared
from microsim.engine.draws import is_eventful, year_luck

BLOCK = 16_384  # the most rows that are screened at a time
_WORD, _AHEAD = 64, 512  # rows
SIEVE = np.dtype([("words", "i8", BLOCK // _WORD + 1), ("rows", "u4", BLOCK + 1)], align=True)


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
