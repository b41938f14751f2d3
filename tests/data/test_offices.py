"""Invented downloads in the manner of real ones, imported unaided or by the first suggestions."""

import numpy as np
import pandas as pd
import pytest

import tests.data.world_offices  # noqa: F401 (it adds to FILES)
from microsim.api.importing import import_table
from microsim.findings import AmbiguousError
from tests.data.offices import ASKING, COUNTS, DEATHS, FILES, MOVES


def by_first_suggestions(**arguments):
    """The import, and the questions that came before it."""
    asked = []
    while len(asked) < 4:
        try:
            return import_table(**arguments), asked
        except AmbiguousError as error:
            asked.append(error.questions[0])
            arguments = asked[-1].choices[0].added_to(arguments)
    return import_table(**arguments), asked


@pytest.mark.parametrize("office", FILES)
def test_a_download_gives_the_table(office, tmp_path):
    table, recipe, write = FILES[office]
    name, content = write()
    (tmp_path / name).write_bytes(content)
    arguments = {"files": tmp_path / name, "table": table, "out": tmp_path / "data", **recipe}
    result, asked = by_first_suggestions(**arguments)
    assert bool(asked) == (office in ASKING)
    rows = pd.read_csv(result.path).query("year == 2021")
    expected = {"population": COUNTS, "deaths": DEATHS, "births": COUNTS[:, :, 2:11].sum(axis=1)}
    if table == "migration":
        keys, counts = ["origin", "destination"], MOVES[~np.eye(5, dtype=bool)]
    elif table == "births":
        keys, counts = ["region", "age"], expected[table]
    elif office == "brazilian_deaths":
        keys, counts = ["region", "age"], DEATHS.sum(axis=1)
    else:
        keys, counts = ["region", "sex", "age"], expected[table]
    assert rows.groupby(keys)[rows.columns[-1]].sum().tolist() == counts.ravel().tolist()
