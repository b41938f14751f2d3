"""For loops over all rows, which would otherwise wait for memory or guess branches wrong."""

from typing import Any

import numpy as np

from microsim.engine.compiling import lowest_bit, prefetch, shared

BLOCK, WORD = 4096, 64  # rows: those worked on at a time, and those that have a bit each in a word
_LINE = 64  # bytes


@shared
def fetch_next(column: np.ndarray, row: int) -> None:
    """Start to fetch a word's rows, one block on from `row`."""
    for line in range(WORD * column.itemsize // _LINE):
        prefetch(column, row + BLOCK + line * _LINE // column.itemsize)


@shared
def list_bits(words: np.ndarray, first: int, rows: np.ndarray) -> Any:
    """Put the rows whose bits are set in `rows`, which has one to spare. Returns their number."""
    count = 0
    for word in range(len(words)):
        bits = words[word]
        while bits:
            for _ in range(4):
                rows[np.uint64(count)] = first + word * WORD + lowest_bit(bits)
                count, bits = count + (bits != 0), bits & (bits - 1)
    return count
