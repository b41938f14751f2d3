"""Each person's dated events in Parquet, written as the run goes."""

from collections import Counter
from itertools import chain, groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from microsim.engine.records import GROUPS
from microsim.results.disk import whole_file

HISTORIES = "histories.parquet"  # a folder, which pandas and other readers open as one table


class HistoryWriter:
    """An `on_events` for the model. A resumed run writes the same parts under the same names."""

    def __init__(self, folder: Path, replicate: int) -> None:
        self._folder, self._replicate = folder / HISTORIES, replicate
        self._parts: Counter[int] = Counter()

    def __call__(self, year: int, events: pd.DataFrame) -> None:
        name = f"{self._replicate:05}-{year:04}-{self._parts[year]:02}.parquet"
        self._parts[year] += 1
        events.insert(0, "replicate", np.int32(self._replicate))
        labels = [column for column in events if events[column].dtype == "category"]
        with whole_file(self._folder / name) as file:
            table = pa.Table.from_pandas(events, preserve_index=False)
            pyarrow.parquet.write_table(table, file, use_dictionary=[*labels, "replicate"])

    def has_written(self, years: int) -> bool:
        """Whether the founders' parts and those of the first `years` are there, and readable."""
        parts = sorted(self._folder.glob(f"{self._replicate:05}-*.parquet"))
        by_year = [list(same) for _, same in groupby(parts, _year)][:years]
        if len(by_year) < years or _year(by_year[-1][0]) != _year(parts[0]) + years - 1:
            return False
        return len(by_year[0]) > GROUPS and all(map(_readable, chain(*by_year)))


def _year(part: Path) -> int:
    return int(part.name.split("-")[1])


def _readable(part: Path) -> bool:
    content = pa.BufferReader(part.read_bytes())
    try:
        pyarrow.parquet.ParquetFile(content).read(use_threads=False)
    except (OSError, ValueError, NotImplementedError):
        return False
    return True
