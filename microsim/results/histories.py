"""Each person's dated events in Parquet, written as the run goes."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from microsim.results.archive import whole_file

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
