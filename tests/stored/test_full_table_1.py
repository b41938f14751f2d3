"""Work that release fdd59da began on 101 invented areas, whose flows it held in a full table.

Each archive has the tables, a run that was stopped in its second replicate, and the last year's
people of the same run unbroken, as (replicate, region, age).
"""

from pathlib import Path
from shutil import unpack_archive

import numpy as np
import pytest

import microsim

STORED = Path(__file__).parent / "full-table-1"
OPTIONS = {"years": 3, "replicates": 2, "report": False, "resume": True}


@pytest.mark.parametrize(("name", "read"), [("pairs", microsim.load_dataset), ("no-moves", Path)])
def test_it_ends_as_the_unbroken_run_did(name, read, tmp_path):
    unpack_archive(STORED / f"{name}.zip", tmp_path)
    years = []
    result = microsim.run(
        read(tmp_path / "tables"),
        out=tmp_path / "results",
        progress=lambda stage, done=0, total=0: stage == "Simulating" and years.append(done),
        **OPTIONS,
    )
    assert set(years) == {3, 6}  # only the last year was left to do
    people = [replicate.population[-1].sum(axis=(1, 3)) for replicate in result.replicates]
    assert np.array_equal(people, np.load(tmp_path / "unbroken.npy"))


def test_it_is_not_finished_with_other_moves(tmp_path):
    unpack_archive(STORED / "pairs.zip", tmp_path)
    with (tmp_path / "tables" / "migration.csv").open("a") as table:
        table.write("Area 000,Area 050,1\n")
    with pytest.raises(microsim.InputError, match="have changed since it was started: data"):
        microsim.run(tmp_path / "tables", out=tmp_path / "results", **OPTIONS)
