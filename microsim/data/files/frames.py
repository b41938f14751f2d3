"""DataFrames and Parquet files. Their rows count from 1, after the column names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from microsim.data.files.grid import Column, Grid
from microsim.errors import InputError
from microsim.limits import MAX_TABLE_BYTES


def read_frame(frame: Any, place: str) -> Grid:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{place}: should be a DataFrame, not {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{place}: has several levels of column names. Stack all but one.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    cells = [frame.index.get_level_values(name) for name in levels]
    cells += [column for _, column in frame.items()]
    return _grid(
        place, [*levels, *frame.columns], [_column(series) for series in cells], len(frame)
    )


def read_parquet(raw: bytes, place: str) -> Grid:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        if 8 * file.metadata.num_rows * file.metadata.num_columns > 4 * MAX_TABLE_BYTES:
            raise InputError(f"{place}: unpacks to over the limit of 1 GB a table.")
        table = file.read()
        kept = [field.name for field in table.schema if not pa.types.is_nested(field.type)]
        table = table.select([name for name in kept if not name.startswith("__index_level_")])
        columns = [Column.of_array(column) for column in table.columns]
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{place}: cannot be read as Parquet ({error}). Write it again.") from None
    return _grid(place, table.column_names, columns, len(table))


def _column(series: Any) -> Column:
    try:
        return Column.of_array(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        cells = zip(series, series.isna(), strict=True)
        return Column.of_cells([None if missing else cell for cell, missing in cells])


def _grid(place: str, names: Sequence[object], columns: Sequence[Column], length: int) -> Grid:
    headed = [
        Column.joined([Column.of_cells([name]), column])
        for name, column in zip(names, columns, strict=True)
    ]
    return Grid(place, headed, np.arange(length + 1, dtype=np.int32))
