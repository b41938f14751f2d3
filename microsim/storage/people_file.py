"""The simulated people of some years in one Parquet file, written as the run goes."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from microsim.engine.histories import OnPeople
from microsim.storage.disk import whole_file

PEOPLE_FILE = "people.parquet"
SYNTHETIC = (
    f"The people in {PEOPLE_FILE} are synthetic. They come from a simulation, and none of them is "
    "a real person."
)
_FORMAT = 1


@contextmanager
def people_writer(folder: Path, years: Collection[int], weight: float) -> Iterator[OnPeople]:
    """The file is there once the block ends without an error. `weight` is each person's."""
    with whole_file(folder / PEOPLE_FILE) as file, ExitStack() as opened:
        writers: list[pyarrow.parquet.ParquetWriter] = []

        def write(year: int, people: pd.DataFrame) -> None:
            people = people.rename(columns={"parent": "mother"})
            people.insert(0, "year", year)
            people.insert(2, "weight", weight)
            table = pa.Table.from_pandas(people, preserve_index=False)
            if not writers:
                about = table.schema.metadata | {"synthetic": SYNTHETIC, "format": str(_FORMAT)}
                schema = table.schema.with_metadata(about)
                writers.append(opened.enter_context(pyarrow.parquet.ParquetWriter(file, schema)))
            writers[0].write_table(table)

        yield OnPeople(years, write)
