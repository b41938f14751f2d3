"""Each person's dated events in Parquet, written as the run goes."""

import re
from collections import Counter
from collections.abc import Container
from itertools import chain, groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from microsim.engine.lines import Shard, remaining
from microsim.storage.disk import whole_file

HISTORIES = "histories.parquet"  # a folder, which pandas and other readers open as one table
_PART = re.compile(r"\d+-\d+-(?:(\d+)-(\d+)-)?\d+\.parquet")  # replicate, year, any shard, number


class HistoryWriter:
    """An `on_events` for the model. A resumed run writes the same parts under the same names."""

    def __init__(self, folder: Path, replicate: int, shard: Shard | None = None) -> None:
        self.folder, self.replicate, self._shard = folder / HISTORIES, replicate, shard
        self._parts: Counter[int] = Counter()

    def of(self, shard: Shard) -> "HistoryWriter":
        return HistoryWriter(self.folder.parent, self.replicate, shard)

    def __call__(self, year: int, events: pd.DataFrame) -> None:
        shard = "".join(f"{edge:05}-" for edge in self._shard or ())
        name = f"{self.replicate:05}-{year:04}-{shard}{self._parts[year]:02}.parquet"
        self._parts[year] += 1
        events.insert(0, "replicate", np.int32(self.replicate))
        labels = [column for column in events if events[column].dtype == "category"]
        with whole_file(self.folder / name) as file:
            table = pa.Table.from_pandas(events, preserve_index=False)
            pyarrow.parquet.write_table(table, file, use_dictionary=[*labels, "replicate"])

    def has_written(self, years: int) -> bool:
        """Whether the founders' parts and those of the first `years` are there, and readable."""
        parts = self._written()
        shards = {self._shard} if self._shard else set(parts)
        if any(remaining([shard or Shard() for shard in shards], 1)) and not self._shard:
            return False
        return all(_complete(parts.get(shard, []), shard or Shard(), years) for shard in shards)

    def keep_only(self, shards: Container[Shard] = ()) -> None:
        """Delete the parts of unfinished work, which may now be split in another way."""
        for shard, parts in self._written().items():
            for part in () if shard and shard in shards else parts:
                part.unlink()

    def _written(self) -> dict[Shard | None, list[Path]]:
        found: dict[Shard | None, list[Path]] = {}
        for part in sorted(self.folder.glob(f"{self.replicate:05}-*.parquet")):
            if named := _PART.fullmatch(part.name):
                shard = Shard(int(named[1]), int(named[2])) if named[1] else None
                found.setdefault(shard, []).append(part)
        return found


def _complete(parts: list[Path], shard: Shard, years: int) -> bool:
    by_year = [list(same) for _, same in groupby(parts, _year)][:years]
    if len(by_year) < years or _year(by_year[-1][0]) != _year(parts[0]) + years - 1:
        return False
    return len(by_year[0]) > len(shard.lanes()) and all(map(_readable, chain(*by_year)))


def _year(part: Path) -> int:
    return int(part.name.split("-")[1])


def _readable(part: Path) -> bool:
    content = pa.BufferReader(part.read_bytes())
    try:
        pyarrow.parquet.ParquetFile(content).read(use_threads=False)
    except (OSError, ValueError, NotImplementedError):
        return False
    return True
