import pandas as pd
import pytest

from microsim.data.sources import EXAMPLES


@pytest.fixture(scope="session")
def tables():
    """The tables of a bundled data set, by name, with any further ones."""

    def read(name="silistra-subregions", **more):
        found = {path.stem: pd.read_csv(path) for path in (EXAMPLES / name).glob("*.csv")}
        return found | {"dataset": {"base_year": 1975}} | more

    return read


@pytest.fixture(scope="session")
def areas():
    """Two that overlap in Market Town."""
    north, south = ["Danube Town", "Market Town", "River Villages"], ["Market Town", "Grain Plain"]
    return pd.DataFrame({"region": north + south, "area": ["North"] * 3 + ["South"] * 2})
