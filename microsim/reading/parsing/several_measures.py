"""Tables with several quantities, which come as columns, as labels or as separate files.

The key `measure` names each row's quantity. It stays only where it is needed: in a
national age pattern of one quantity with regional totals of another.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.errors import InputError
from microsim.reading.grid import Cells, Column
from microsim.reading.label_parsing import Special
from microsim.reading.request import Request
from microsim.reading.schema import FERTILITY, SCHEMAS, VITAL
from microsim.reading.table import Key, ParsedTable


def melted(cells: Cells, name: str) -> Cells:
    """Columns of counts and of rates as one column."""
    if name not in VITAL or (len(cells.values) == 1 and FERTILITY not in cells.values):
        return cells
    kept = {quantity: np.flatnonzero(~x.equals("")) for quantity, x in cells.values.items()}
    rows, lengths = np.concatenate(list(kept.values())), list(map(len, kept.values()))
    which = np.arange(len(kept)).repeat(lengths)
    every = np.ones(len(cells.rows))
    factors = [(cells.factors.get(x, cells.scales[x]) * every)[own] for x, own in kept.items()]
    keys = {key: column.take(rows) for key, column in cells.keys.items()}
    name = SCHEMAS[name].values[0]
    return replace(
        cells,
        rows=cells.rows[rows],
        keys=keys | {"measure": Column.of_cells(list(kept)).take(which)},
        values={name: Column.joined([cells.values[x].take(own) for x, own in kept.items()])},
        scales={name: 1.0},
        factors={name: np.concatenate(factors)},
        years=(cells.years * every)[rows],
        traces={key: column.take(rows) for key, column in cells.traces.items()},
    )


def joined(tables: Sequence[ParsedTable], request: Request) -> ParsedTable:
    """Tables from files of different layouts. A key that one lacks is its total."""
    if len(tables) == 1:
        return tables[0]
    if len({(tuple(x.values), x.is_rate, "measure" in x.keys) for x in tables}) > 1:
        if request.name not in (*VITAL, "external", "migration") or any(
            len(x.values) > 1 or (x.is_rate and request.name not in VITAL) for x in tables
        ):
            raise InputError(f"{tables[0].place} and {tables[1].place} give different quantities.")
        tables = [_with_measure(table) for table in tables]
    keys = {}
    for name in dict.fromkeys(key for table in tables for key in table.keys):
        if name == "year" and (undated := [x.place for x in tables if name not in x.keys]):
            raise InputError(f"{undated[0]}: has no years, though another file has. Add them.")
        labels: list = []
        codes = []
        for table in tables:
            key = table.keys.get(name) or Key(np.zeros(len(table.rows), int), [Special.TOTAL])
            codes.append(key.codes.astype(np.int32) + len(labels))
            labels += key.labels
        keys[name] = Key.of(np.concatenate(codes), labels)
    return replace(
        tables[0],
        place=" and ".join(dict.fromkeys(table.place for table in tables)),
        rows=np.concatenate([table.rows for table in tables]),
        keys=keys,
        values={x: np.concatenate([table.values[x] for table in tables]) for x in tables[0].values},
        sound=all(table.sound for table in tables),
        complete=all(table.complete for table in tables),
    )


def _with_measure(table: ParsedTable) -> ParsedTable:
    ((quantity, values),) = table.values.items()
    measure = Key(np.zeros(len(values), np.int8), ["rate" if table.is_rate else quantity])
    column = SCHEMAS[table.name].values[0]
    return replace(
        table, keys={"measure": measure, **table.keys}, values={column: values}, is_rate=False
    )


def by_measure(table: ParsedTable) -> ParsedTable:
    """With a column for each quantity, or with only the one that is complete."""
    if "measure" not in table.keys:
        return table
    measure, (values,) = table.keys["measure"], table.values.values()
    if table.name in VITAL or "rate" in measure.used:
        for quantity in (SCHEMAS[table.name].values[0], "rate"):
            own = one_measure(table, quantity)
            if (table.name not in VITAL and len(own.rows)) or has_regional_ages(own):
                return own
        return table
    _, firsts, cells = np.unique(table.cell_numbers(without="measure"), True, True)
    columns = {
        x: np.bincount(cells, np.where(measure.equals(x), values, 0)).astype(float)
        for x in measure.used
    }
    return replace(table.take(firsts).without_key("measure"), values=columns)


def one_measure(table: ParsedTable, quantity: str) -> ParsedTable:
    own = table.take(table.keys["measure"].equals(quantity))
    return replace(own.without_key("measure"), is_rate=quantity == "rate")


def has_regional_ages(table: ParsedTable) -> bool:
    detailed = [table.positions(key, table.labels(key)) >= 0 for key in ("region", "age")]
    return bool(np.all(detailed, axis=0).any())
