"""A long table whose columns have their proper names, with nothing yet interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import NDArray

from microsim.data.axes import Floats
from microsim.data.files.grid import Column
from microsim.data.findings import quoted


@dataclass(frozen=True)
class Cells:
    place: str
    rows: NDArray
    keys: Mapping[str, Column]
    values: Mapping[str, Column]
    scales: Mapping[str, float]
    delimiter: str
    ignored: Sequence[str]
    unnamed: bool  # no header says whether the values are counts or rates
    spread: Sequence[str] = ()  # the keys that ran across the columns
    header_row: int = 0
    factors: Mapping[str, Floats] = field(default_factory=dict)  # where the unit differs by row
    years: float | Floats = 1.0  # that each count of events covers
    codes: Mapping[str, str] = field(default_factory=dict)  # of regions, by name
    traces: Mapping[str, Column] = field(default_factory=dict)  # each row's `place` and `column`

    def at(self, position: int, key: str = "") -> str:
        place = self.traces["place"].text(position) if "place" in self.traces else self.place
        if key in self.spread:
            return f"{place}, " + (f"row {self.header_row}" if self.header_row else "header")
        across = self.traces.get("column")
        column = f", column {quoted(across.text(position))}" if across else ""
        return f"{place}, row {self.rows[position]}{column}"
