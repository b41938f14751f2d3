import io
import shutil

import pandas as pd
import pytest

from microsim import InputError, load_dataset
from microsim.data.fingerprint import fingerprint
from microsim.data.observed import observed_rates
from microsim.data.sources import EXAMPLES

TABLES = ("population", "births", "deaths", "migration")


class Folder:
    """A copy of the Silistra data to damage."""

    def __init__(self, path):
        self.path = shutil.copytree(EXAMPLES / "silistra", path)

    def frame(self, table):
        return pd.read_csv(EXAMPLES / "silistra" / f"{table}.csv")

    def frames(self):
        return {table: self.frame(table) for table in TABLES}

    def text(self, table):
        return (self.path / f"{table}.csv").read_text(encoding="utf-8")

    def write(self, table, content, **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, lineterminator="\n", **options)
        raw = content if isinstance(content, bytes) else content.encode()
        (self.path / f"{table}.csv").write_bytes(raw)

    def replace(self, table, old, new):
        assert old in self.text(table)
        self.write(table, self.text(table).replace(old, new))

    def set(self, line):
        with open(self.path / "dataset.toml", "a", encoding="utf-8") as file:
            file.write(line + "\n")

    def load(self):
        return load_dataset(self.path)

    def is_unchanged(self):
        return fingerprint(self.load()) == fingerprint(load_dataset("silistra"))

    def problems(self):
        with pytest.raises(InputError) as error:
            observed_rates(self.load())
        return str(error.value)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "data")


@pytest.fixture(scope="session")
def tiny():
    """Load an invented data set of regions A and B. Tables are rows with spaces between them."""
    defaults = {
        "population": "region,age,population A,0,100 A,5,200 A,10,50 B,0,300 B,5,200 B,10,150",
        "births": "region,age,births A,5,10 B,5,20",
        "deaths": "region,age,deaths A,0,1 A,5,2 A,10,5 B,0,6 B,5,2 B,10,30",
        "migration": "origin,destination,age,migrants A,B,5,4 B,A,5,8",
    }

    def load(settings=None, base_year=None, **tables):
        frames = {
            name: pd.read_csv(io.StringIO("\n".join(text.split())), dtype=str, na_filter=False)
            for name, text in {**defaults, **tables}.items()
            if text
        }
        return load_dataset(
            {**frames, "dataset": {"base_year": 2000, **(settings or {})}}, base_year
        )

    return load
