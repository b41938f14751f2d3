"""Cells as they stand in a file. Each distinct text is held, and later interpreted, only once."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from numbers import Real

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from microsim.findings import quoted
from microsim.numbers import Floats

# Spaces of every kind, and the marks that exports leave at the edges of a cell.
_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Column:
    codes: NDArray  # for each row, an index into `texts`
    texts: pa.Array
    typed: NDArray  # for each text, whether the source stored it as a number

    @staticmethod
    def of_array(array: pa.Array | pa.ChunkedArray) -> "Column":
        if pa.types.is_dictionary(array.type):
            array = array.cast(array.type.value_type)
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        typed = any(is_kind(array.type) for is_kind in kinds)
        encoded = pc.dictionary_encode(array, null_encoding="encode")
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        texts = pc.utf8_trim(encoded.dictionary.cast(pa.string()).fill_null(""), _PADDING)
        return Column(encoded.indices.to_numpy(), texts, np.full(len(texts), typed))

    @staticmethod
    def of_cells(cells: Sequence[object]) -> "Column":
        seen: dict[tuple[str, bool], int] = {}
        codes = [seen.setdefault(_as_text(cell), len(seen)) for cell in cells]
        return Column(
            np.array(codes, np.int32),
            pa.array([text for text, _ in seen], pa.string()),
            np.array([typed for _, typed in seen], bool),
        )

    @staticmethod
    def joined(parts: Sequence["Column"]) -> "Column":
        starts = np.cumsum([0, *(len(part.texts) for part in parts[:-1])], dtype=np.int32)
        kind = np.min_scalar_type(-sum(len(part.texts) for part in parts) - 1)
        shifted = zip(parts, starts.astype(kind), strict=True)
        return Column(
            np.concatenate(
                [part.codes.astype(kind, copy=False) + start for part, start in shifted]
            ),
            pa.concat_arrays([part.texts for part in parts]),
            np.concatenate([part.typed for part in parts]),
        )

    @staticmethod
    def repeated(text: str, length: int) -> "Column":
        return Column(np.zeros(length, np.int8), pa.array([text]), np.zeros(1, bool))

    def tidy(self) -> "Column":
        """With each text once, none unused, and codes as small as they can be: for labels."""
        used = np.zeros(len(self.texts), bool)
        used[self.codes] = True
        merged = pc.dictionary_encode(self.texts.filter(used))
        codes = np.zeros(len(used), np.min_scalar_type(-len(merged.dictionary) - 1))
        codes[used] = merged.indices.to_numpy()
        return Column(codes[self.codes], merged.dictionary, np.zeros(len(merged.dictionary), bool))

    def renamed(self, new: Callable[[str], str]) -> "Column":
        texts = pa.array([new(text) for text in self.texts.to_pylist()], pa.string())
        return Column(self.codes, texts, self.typed).tidy()

    def with_text(self, rows: NDArray, text: str) -> "Column":
        """With this text in the rows that are marked."""
        if not rows.any():
            return self
        both = Column.joined([self, Column.repeated(text, 1)])
        return replace(both, codes=np.where(rows, both.codes[-1], both.codes[:-1]))

    def holds(self, test: Callable[[str], object]) -> NDArray:
        """For each row, whether its text passes."""
        return np.array([bool(test(text)) for text in self.texts.to_pylist()], bool)[self.codes]

    def take(self, rows: NDArray | slice) -> "Column":
        return Column(self.codes[rows], self.texts, self.typed)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]].as_py()

    def equals(self, text: str) -> NDArray:
        return pc.equal(self.texts, text).to_numpy(zero_copy_only=False)[self.codes]

    def uses(self) -> NDArray:
        """How many rows hold each text."""
        return np.bincount(self.codes, minlength=len(self.texts))


@dataclass(frozen=True)
class Grid:
    place: str  # the file or sheet, as messages name it
    columns: Sequence[Column]
    rows: NDArray  # each row's number, as a spreadsheet would show it
    delimiter: str = ""
    name: str = ""  # of the sheet, or of the file among several
    titles: Sequence[str] = ()  # those that the format keeps apart from the cells
    merged: Sequence[tuple[int, int]] = ()  # the row and column of each number in a merged cell
    # What a cube declares of its columns, by their headers: the labels that hold other labels...
    wholes: Mapping[str, Collection[str]] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)  # ...and which are places or years

    def line(self, row: int) -> list[str]:
        return [column.text(row) for column in self.columns]

    def numbered(self, rows: int = 20, columns: int = 12, width: int = 18) -> list[str]:
        """The first and last rows and columns as text, with the numbers that a recipe uses."""

        def ends(count: int, most: int) -> list[int | None]:
            return (
                [*range(count)] if count <= most else [*range(most - 3), None, count - 2, count - 1]
            )

        def cell(row: int | None, at: int | None) -> str:
            text = (
                "..." if row is None or at is None else " ".join(self.columns[at].text(row).split())
            )
            return text if len(text) <= width else f"{text[: width - 1]}~"

        shown = ends(len(self.columns), columns)
        lines = [["", *("" if at is None else str(at + 1) for at in shown)]]
        for row in ends(len(self.rows), rows):
            lines.append(
                ["" if row is None else str(self.rows[row]), *(cell(row, at) for at in shown)]
            )
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        size = f"{self.place}: {len(self.rows):,} rows and {len(self.columns):,} columns"
        return [size, *(" | ".join(map(str.ljust, cells, widths)).rstrip() for cells in lines)]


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
    ranks: Mapping[str, str] = field(default_factory=dict)  # the same, of `Name.rank`
    sources: Mapping[str, str] = field(default_factory=dict)  # as in ParsedTable
    traces: Mapping[str, Column] = field(default_factory=dict)  # each row's `place` and `column`

    def at(self, position: int, key: str = "") -> str:
        place = self.traces["place"].text(position) if "place" in self.traces else self.place
        if key in self.spread:
            return f"{place}, " + (f"row {self.header_row}" if self.header_row else "header")
        across = self.traces.get("column")
        column = f", column {quoted(across.text(position))}" if across else ""
        return f"{place}, row {self.rows[position]}{column}"


def _as_text(cell: object) -> tuple[str, bool]:
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return repr(float(cell)).removesuffix(".0"), True
    if isinstance(cell, date):
        return cell.isoformat()[:10], False
    return ("" if cell is None else str(cell).strip(_PADDING)), False
