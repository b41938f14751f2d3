"""Check totals against their parts, and recover suppressed counts from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.block import Block
from microsim.data.axes import Floats
from microsim.findings import Findings, figure, first_few
from microsim.numbers import ratio
from microsim.reading.hierarchy.sums import rounding_base

# Random rounding to a base errs by 0.39 bases, as a standard deviation: this is about four.
_BASES_PER_ROOT_CELL = 1.5
# Offices revise a total and not its parts. This share of all the totals may be off in a download.
_REVISED = 0.005


@dataclass(frozen=True)
class _Sum:
    """All the totals that run over the same labels."""

    parts: tuple[NDArray, ...]  # indices into the block
    slots: tuple[NDArray, ...]
    over: tuple[int, ...]

    def add(self, parts: NDArray) -> NDArray:
        return parts.sum(axis=self.over, keepdims=True)


def reconcile_totals(
    block: Block, findings: Findings, expected: Callable[[], Floats] | None = None
) -> None:
    """Changes the block's suppressed cells in place.

    Several under one total share what it leaves over by their `expected` counts, if those are
    given, and otherwise stay suppressed.
    """
    sums = sorted(_sums(block), key=lambda total: len(total.over))
    if not sums:
        return
    if block.table.is_rate:
        findings.note(block.table.place, "totals are left out, since rates do not add up.")
        return
    base = rounding_base(block.table.values[block.column])
    for total in sums:
        _check(block, total, base, findings)
    if not np.isnan(block.values).any():
        return
    # A total that lacks one part gives it exactly, which may settle another total in turn.
    recovered = 0
    while filled := sum(_fill(block, total, None) for total in sums):
        recovered += filled
    text = "suppressed cells ({n}) are what their totals leave over."
    findings.count(block.table.place, text, recovered)
    if expected and np.isnan(block.values[block.known]).any():
        weights = expected() + 1e-12
        text = (
            "suppressed cells ({n}) share what their totals leave over. They are assumed to do so "
            "as they would at the other regions' rates."
        )
        findings.count(block.table.place, text, sum(_fill(block, total, weights) for total in sums))


def _sums(block: Block) -> Iterator[_Sum]:
    for slots in product(*([None, *axis.totals] for axis in block.axes)):
        chosen = list(zip(block.axes, slots, strict=True))
        over = tuple(at for at, slot in enumerate(slots) if slot is not None)
        if over:
            at = np.ix_(*(range(axis.parts) if x is None else [x] for axis, x in chosen))
            parts = (range(axis.parts) if x is None else axis.totals[x] for axis, x in chosen)
            if block.rows[at].any():
                yield _Sum(np.ix_(*parts), at, over)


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

    if block.table.is_download and difference[wrong].sum() <= _REVISED * np.nansum(stated):
        text = (
            "some totals ({n}) differ from their parts by more than rounding. The parts are used."
        )
        findings.count(place, text, wrong.sum())
        difference[wrong] = 0
    else:
        findings.problems.extend(first_few(place, np.argwhere(wrong), describe))
    text = "totals ({n}) were checked against their parts, and are not counted again."
    findings.count(place, text, (rows[total.slots] > 0).sum())
    text = "some totals ({n}) differ from their parts as rounding would. The parts are used."
    findings.count(place, text, (difference > 1e-6).sum())


def _fill(block: Block, total: _Sum, weights: Floats | None) -> int:
    """Without weights, only the cells that are alone under their total."""
    parts, stated = block.values[total.parts], block.values[total.slots]
    is_hidden = np.isnan(parts)
    usable = (block.rows[total.slots] > 0) & ~np.isnan(stated)
    if weights is None:
        usable &= total.add(is_hidden) == 1
    shares = is_hidden * (1.0 if weights is None else weights[total.parts])
    left = np.maximum(stated - total.add(np.nan_to_num(parts)), 0)
    block.values[total.parts] = np.where(
        is_hidden & usable, left * ratio(shares, total.add(shares)), parts
    )
    return int((is_hidden & usable).sum())
