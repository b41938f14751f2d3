"""One of the economy's tables as labelled figures, whatever its format and layout."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset_settings import Recipe
from microsim.data.sources import read_files
from microsim.errors import InputError, suggest
from microsim.findings import Findings, listed, quoted, refuse
from microsim.reading.grid import Cells
from microsim.reading.label_parsing import YEAR, Special, attempt, parse_sex, special, without_marks
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.sheets import long_tables
from microsim.reading.number_parsing import read_numbers
from microsim.reading.recognition.filters import keep_wanted
from microsim.reading.request import Request
from microsim.reading.schema import Schema
from microsim.reading.words import fold

_SCHEMA = Schema((), ("region", "qualification", "year", "sex"), ("value",), counts_people=False)
_WORKERS = r"(workers|employment|employed|employees|jobs|persons|people|count)( ?[(\[,].*)?"
_AMOUNT = "living_cost"  # the reader's name for a sum of money


class _Request(Request):
    def name_of(self, header: str) -> str:
        """A column of workers holds the figures, so a bad cell in it is not taken for a label."""
        is_count = self.name == "employment" and re.fullmatch(_WORKERS, fold(header))
        return "value" if is_count else super().name_of(header)


@dataclass(frozen=True)
class Sheet:
    long: Long
    request: Request

    @property
    def place(self) -> str:
        return self.long.place

    @property
    def dimensions(self) -> Sequence[Dimension]:
        return self.long.dimensions

    def labels(self, dimension: Dimension) -> list[str]:
        """Each distinct label, under the name that the recipe gives it."""
        renamed = {fold(old): new for old, new in self.request.recipe.labels.items()}
        return [renamed.get(fold(text), without_marks(text)) for text in dimension.labels]

    def holding(self, names: Iterable[str], besides: Sequence[Dimension] = ()) -> Dimension | None:
        """The dimension with the most of these labels."""
        wanted = set(map(fold, names))
        counts = {
            each: len(wanted.intersection(map(fold, self.labels(each))))
            for each in self.dimensions
            if each not in besides
        }
        best = max(counts, key=counts.__getitem__, default=None)
        return best if best and counts[best] else None

    def figures(self, *keys: Dimension, summing: bool = False) -> "LabelledFigures":
        """One figure for each set of labels. With `summing`, the sexes may be added up."""
        long = self.long
        kept, sexes = np.ones(len(long.rows), bool), []
        for other in long.dimensions:
            if other in keys or long.distinct([*keys, other]) == long.distinct(keys):
                continue
            if (totals := other.column.holds(lambda text: special(text) is Special.TOTAL)).any():
                kept &= totals
            elif summing and all(attempt(parse_sex, text) for text in other.labels):
                sexes.append(other)
            else:
                raise InputError(
                    f"{self.place}: has figures for several of {quoted(other.name)}: "
                    f"{listed(other.labels)}. Choose one under [economy.{self.request.name}], as "
                    f'in where = {{ "{other.name}" = "{other.labels[0]}" }}.'
                )
        (column,) = long.values.values()
        cells = Cells(
            long.place, long.rows, {}, {_AMOUNT: column}, {_AMOUNT: 1}, long.delimiter, (), False
        )
        cells, rows = replace(cells, traces=long.traces), np.flatnonzero(kept)
        _, firsts = np.unique(long.cell_numbers([*keys, *sexes])[rows], return_index=True)
        cause = "has the same labels as an earlier figure. Delete one, or add them together."
        repeats = np.delete(rows, firsts)
        refuse(self.place, repeats, lambda row: f"{cells.at(row)}: {cause}")
        recipe, styles = self.request.recipe, Findings()
        try:
            values = read_numbers(cells, recipe.decimal, styles)[_AMOUNT].values[column.codes]
        except InputError as error:
            raise _reworded(error, self.request.name) from None
        for notice in styles.notices:
            text = _in_plan(notice.values["text"], self.request.name)
            self.request.findings.note(notice.values["place"], text, notice.kind)
        labels = [np.array(self.labels(key), object)[key.column.codes[rows]] for key in keys]
        return LabelledFigures(
            list(zip(*labels, strict=True)), values[rows] * (recipe.unit or 1), rows, cells
        )


@dataclass(frozen=True)
class LabelledFigures:
    labels: list[tuple[str, ...]]
    values: Floats
    rows: np.ndarray
    cells: Cells

    def at(self, index: int) -> str:
        return self.cells.at(self.rows[index])

    def value(self, index: int, signed: bool = False) -> float:
        """A cell is checked only when it is used, since offices blank out those with no meaning."""
        value = float(self.values[index])
        if not (abs(value) if signed else value) >= 0 or abs(value) > 1e17:
            text = self.cells.values[_AMOUNT].text(self.rows[index])
            raise InputError(
                f"{self.at(index)}: {quoted(text)} cannot be used for "
                f"{listed(self.labels[index])}. Give a number{'' if signed else ' from 0 up'}."
            )
        return value


def read_sheet(
    name: str, recipe: Recipe, folder: Path, year: int, findings: Findings, hashes: dict[str, str]
) -> Sheet:
    """Read one of the economy's tables. Of several years, the last up to `year` is kept."""
    paths = [folder / file for file in recipe.file]
    if absent := [path for path in paths if not path.is_file()] or ([folder] if not paths else []):
        raise InputError(f"economy, {name}: {absent[0]} is not a file. Name the table's file.")
    request, done = _Request(name, _SCHEMA, findings, recipe=recipe), set[str]()
    try:
        long, *others = long_tables(read_files(paths, request, hashes), request)
        long = keep_wanted(long, request, done)
    except InputError as error:
        raise _reworded(error, name) from None
    if others or len(long.values) != 1 or not len(long.rows):
        raise InputError(f"{long.place}: should hold one table, of labels and their figures.")
    for key in recipe.where.keys() - done:
        known = [dimension.name for dimension in long.dimensions]
        raise InputError(f"{long.place}: has no column '{key}'. {suggest(key, known)}")
    for dimension in long.dimensions:
        if dimension.size > 1 and all(map(YEAR.fullmatch, dimension.labels)):
            years = sorted(dimension.labels)
            then = max((each for each in years if int(each) <= year), default=years[0])
            findings.note(long.place, f"has several years, and {then} is used.")
            return Sheet(long.take(dimension.column.equals(then)), request)
    return Sheet(long, request)


def _reworded(error: InputError, name: str) -> InputError:
    return InputError(*(_in_plan(problem, name) for problem in error.problems))


def _in_plan(message: str, name: str) -> str:
    """A message about a data set's settings and columns, reworded for the plan file."""
    message = message.replace(f": in {_AMOUNT} ", ": in ").partition(" It needs the columns")[0]
    return re.sub(r"(under \[tables\.\w+\] )?in dataset\.toml", f"under [economy.{name}]", message)
