"""Invented downloads in the manner of real ones, each imported with no help."""

import numpy as np
import pandas as pd
import pytest

from microsim.api.importing import import_table
from tests.data.offices import COUNTS, FILES, MOVES


@pytest.mark.parametrize("office", FILES)
def test_a_download_gives_the_table(office, tmp_path):
    table, recipe, write = FILES[office]
    name, content = write()
    (tmp_path / name).write_bytes(content)
    result = import_table(tmp_path / name, table, tmp_path / "data", year=2021, **recipe)
    rows = pd.read_csv(result.path)
    keys = [x for x in ("region", "origin", "destination", "sex", "age") if x in rows]
    if table == "migration":
        expected = MOVES[~np.eye(5, dtype=bool)]
    elif table == "births":
        keys, expected = ["region", "age"], COUNTS[:, :, 2:11].sum(axis=1)
    else:
        expected = COUNTS
    assert rows.groupby(keys)[rows.columns[-1]].sum().tolist() == expected.ravel().tolist()
    assert set(rows.year) == {2021}
