import pandas as pd
import pytest

from microsim.results.folder import read_manifest


@pytest.fixture(scope="session")
def outcome(contents):
    """All of a result folder that shards must not change: the histories' rows, and other files."""

    def read(folder):
        found = contents(folder)
        manifest = read_manifest(folder)
        assert {*manifest.pop("files"), "run.json"} >= {n for n in found if n[0] != "."}
        found = {name: data for name, data in found.items() if not name.endswith(".parquet")}
        for place in folder.rglob("histories.parquet"):
            rows = pd.read_parquet(place).to_csv(index=False).splitlines()
            found[place.relative_to(folder).as_posix()] = sorted(rows)
        return found | {"run.json": manifest}

    return read
