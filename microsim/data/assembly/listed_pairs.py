"""A table of moves among many regions, cleaned pair by pair and held as a list.

Each listed pair takes the place of a region in the steps that every table goes through, so no
array has room for the pairs that nobody moves between.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.population import Population
from microsim.data.axes import Floats
from microsim.data.flow_tables import PairList
from microsim.findings import Findings
from microsim.limits import MOST_PAIRED_REGIONS
from microsim.notices import NoticeKind
from microsim.numbers import ratio
from microsim.reading.label_parsing import Special
from microsim.reading.table import Key, ParsedTable

_ENDS = ("origin", "destination")


def needs_every_pair(table: ParsedTable, regions: int) -> bool:
    """Totals by region are checked, and settle suppressed cells, only in a full table."""
    has_special = any(isinstance(x, Special) for end in _ENDS for x in table.keys[end].used)
    return has_special and regions <= MOST_PAIRED_REGIONS


@dataclass(frozen=True)
class ListedPairs:
    table: ParsedTable  # its `origin` names the pair, and it has no `destination`
    regions: int
    origins: NDArray  # of each pair. One past the last region stands for an unknown one
    destinations: NDArray

    @classmethod
    def of(cls, table: ParsedTable, population: Population, findings: Findings) -> "ListedPairs":
        regions = population.regions
        names = [*regions, Special.UNKNOWN]
        origins, destinations = (table.keys[end].positions(names) for end in _ENDS)
        is_total, stays = np.minimum(origins, destinations) < 0, origins == destinations
        if is_total.any():
            text = "totals over origins or destinations are left out, and were not checked."
            findings.note(table.place, text, NoticeKind.METHOD)
        if np.nansum(table.figures[stays & ~is_total]):
            findings.note(table.place, "rows from a region to itself are left out.")
        kept = ~(is_total | stays)
        pairs, codes = np.unique((origins * len(names) + destinations)[kept], return_inverse=True)
        ends = np.divmod(pairs, len(names))
        labels = [
            f"{names[one]}, destination {names[other]}" for one, other in zip(*ends, strict=True)
        ]
        rows = table.take(kept).without_key("destination")
        return cls(
            replace(rows, keys={**rows.keys, "origin": Key(codes, labels)}), len(regions), *ends
        )

    def flows(self, values: Floats, rows: NDArray, findings: Findings) -> tuple[PairList, NDArray]:
        """From arrays (pair, sex, age), the list and a row of the table for each origin's group."""
        ends = self.origins, self.destinations
        known = np.maximum(*ends) < self.regions
        found = PairList.of(self.regions, ends[0][known], ends[1][known], values[known])
        stated = np.zeros((self.regions, *rows.shape[1:]), rows.dtype)
        np.maximum.at(stated, ends[0][known], rows[known])
        if known.all() or self.table.is_rate:
            return found, stated
        # Those whose other end is unknown are shared among the pairs that their known end has.
        unknown = np.zeros((2, self.regions + 1, *values.shape[1:]))
        for total, end in zip(unknown, ends, strict=True):
            np.add.at(total, end[~known], values[~known])
        before = found.leaving().sum()
        found = found.scaled(1, 1 + ratio(unknown[1, :-1], found.arrivals()))
        found = found.scaled(1 + ratio(unknown[0, :-1], found.leaving()))
        shared = found.leaving().sum() - before
        text = "{n} migrants of unknown origin or destination are shared out in proportion."
        findings.count(self.table.place, text, shared)
        text = "{n} more have no known pair in their region, sex and age, and are left out."
        findings.count(self.table.place, text, round(values[~known].sum() - shared, 6))
        return found, stated
