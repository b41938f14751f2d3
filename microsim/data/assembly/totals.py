"""Check totals against their parts, and recover suppressed counts from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.block import Block
from microsim.data.axes import Floats
from microsim.data.findings import Findings, figure, first_few

_ROUNDING_BASES = (100, 10, 5, 3)
# Random rounding to a base errs by 0.39 bases, as a standard deviation: this is about four.
_BASES_PER_ROOT_CELL = 1.5


@dataclass(frozen=True)
class _Sum:
    """All the totals that run over the same labels."""

    parts: tuple[NDArray, ...]  # indices into the block
    slots: tuple[NDArray, ...]
    over: tuple[int, ...]

    def add(self, parts: NDArray) -> NDArray:
        return parts.sum(axis=self.over, keepdims=True)


def reconcile_totals(block: Block, findings: Findings) -> None:
    """Changes the block's suppressed cells in place."""
    sums = sorted(_sums(block), key=lambda total: len(total.over))
    if not sums:
        return
    if block.table.is_rate:
        findings.note(block.table.place, "totals are left out, since rates do not add up.")
        return
    base = _rounding_base(block.table.values[block.column])
    for total in sums:
        _check(block, total, base, findings)
    # A total that lacks one part gives it exactly, which may settle another total in turn.
    recovered = 0
    while filled := sum(_fill(block, total, alone=True) for total in sums):
        recovered += filled
    recovered += sum(_fill(block, total, alone=False) for total in sums)
    text = "suppressed cells ({n}) share what their totals leave over."
    findings.count(block.table.place, text, recovered)


def _sums(block: Block) -> Iterator[_Sum]:
    for slots in product(*([None, *axis.totals] for axis in block.axes)):
        chosen = list(zip(block.axes, slots, strict=True))
        over = tuple(at for at, slot in enumerate(slots) if slot is not None)
        if over:
            at = np.ix_(*(range(axis.parts) if x is None else [x] for axis, x in chosen))
            parts = (range(axis.parts) if x is None else axis.totals[x] for axis, x in chosen)
            if block.rows[at].any():
                yield _Sum(np.ix_(*parts), at, over)


def _rounding_base(values: Floats) -> int:
    published = values[values > 0]
    return next((base for base in _ROUNDING_BASES if not (published % base).any()), 1)


def _check(block: Block, total: _Sum, base: int, findings: Findings) -> None:
    parts, stated, rows = block.values[total.parts], block.values[total.slots], block.rows
    found, hidden = total.add(np.nan_to_num(parts)), total.add(np.isnan(parts))
    difference = np.where(hidden > 0, np.maximum(found - stated, 0), np.abs(found - stated))
    difference[(rows[total.slots] == 0) | np.isnan(stated)] = 0
    # Whole numbers that were rounded one by one err by 0.29 each; this too is four times that.
    spread = _BASES_PER_ROOT_CELL * base if base > 1 else 1.15
    cells = total.add(rows[total.parts] > 0) + 1
    wrong = difference > np.minimum(spread * np.sqrt(cells), (base - 0.5) * cells)
    place = block.table.place

    def describe(cell: NDArray) -> str:
        at = tuple(cell)
        slot = tuple(int(index.flat[i]) for index, i in zip(total.slots, at, strict=True))
        return (
            f"{place}, row {rows[slot]}: the total of {block.column} for {block.describe(slot)} is "
            f"{figure(stated[at])}, but its parts add up to {figure(found[at])}. Correct it, "
            "delete it, or add the difference in a row labelled 'unknown'. If a place is called "
            "'All' or 'Total', rename it."
        )

    findings.problems.extend(first_few(place, np.argwhere(wrong), describe))
    text = "totals ({n}) were checked against their parts, and are not counted again."
    findings.count(place, text, (rows[total.slots] > 0).sum())
    text = "some totals ({n}) differ from their parts as rounding would. The parts are used."
    findings.count(place, text, (difference > 1e-6).sum())


def _fill(block: Block, total: _Sum, alone: bool) -> int:
    parts, stated = block.values[total.parts], block.values[total.slots]
    is_hidden = np.isnan(parts)
    hidden = total.add(is_hidden)
    usable = (block.rows[total.slots] > 0) & ~np.isnan(stated) & ((hidden == 1) | (not alone))
    share = np.maximum(stated - total.add(np.nan_to_num(parts)), 0) / np.maximum(hidden, 1)
    block.values[total.parts] = np.where(is_hidden & usable, share, parts)
    return int((is_hidden & usable).sum())
