"""DataFrames and Parquet files. Their rows count from 1, after the column names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from microsim.errors import InputError
from microsim.limits import MAX_TABLE_BYTES
from microsim.reading.grid import Column, Grid


def read_frame(frame: Any, place: str) -> Grid:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{place}: should be a DataFrame, not {type(frame).__name__}.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    cells = [frame.index.get_level_values(name) for name in levels]
    cells += [column for _, column in frame.items()]
    depth = frame.columns.nlevels
    names = [[""] * (depth - 1) + [name] for name in levels]
    names += [list(name) if depth > 1 else [name] for name in frame.columns]
    return headed_grid(place, names, [_column(series) for series in cells], len(frame))


def read_parquet(raw: bytes, place: str) -> Grid:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        if 8 * file.metadata.num_rows * file.metadata.num_columns > 4 * MAX_TABLE_BYTES:
            raise InputError(f"{place}: unpacks to over the limit of 1 GB a table.")
        table = file.read()
        kept = [field.name for field in table.schema if not pa.types.is_nested(field.type)]
        table = table.select([name for name in kept if not name.startswith("__index_level_")])
        columns = [
            _column(table.select([at]).to_pandas().reset_index()[field.name])
            if b"pandas.period" in (field.metadata or {}).values() or "period" in str(field.type)
            else Column.of_array(table.column(at))
            for at, field in enumerate(table.schema)
        ]
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{place}: cannot be read as Parquet ({error}). Write it again.") from None
    return headed_grid(place, [[name] for name in table.column_names], columns, len(table))


def _column(series: Any) -> Column:
    kind = getattr(series.dtype, "categories", series).dtype
    if str(kind).startswith(("period", "interval")):  # Arrow would give a period's ordinal
        series = series.astype(str)
    try:
        return Column.of_array(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        cells = zip(series, series.isna(), strict=True)
        return Column.of_cells([None if missing else cell for cell, missing in cells])


def headed_grid(
    place: str, names: Sequence[Sequence[object]], columns: Sequence[Column], length: int
) -> Grid:
    """`names` has each column's cells of the header."""
    headed = [
        Column.joined([Column.of_cells(name), column])
        for name, column in zip(names, columns, strict=True)
    ]
    rows = np.arange(1 - max(map(len, names), default=1), length + 1, dtype=np.int32)
    return Grid(place, headed, rows.clip(0))
