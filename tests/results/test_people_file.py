"""people.parquet holds the very people who are counted in population.csv."""

import pandas as pd
import pyarrow.parquet
import pytest

import microsim
from microsim import InputError
from microsim.cli.main import main

RUN = {"years": 10, "sample": 0.01, "report": False, "align": False}


def written(folder, **options):
    microsim.run("silistra", out=folder, **RUN | options)
    return pd.read_parquet(folder / "people.parquet")


def test_the_weighted_people_are_the_first_replicates_population(tmp_path):
    people = written(tmp_path, people=True, replicates=2)
    counted = pd.read_csv(tmp_path / "population.csv").query("replicate == 0")
    expected = counted[counted["year"].isin([1975, 1985])].groupby(["year", "region"]).population
    found = people.astype({"region": str}).groupby(["year", "region"]).weight.sum()
    assert found.to_dict() == pytest.approx(expected.sum().to_dict())
    assert not people.duplicated(["year", "person"]).any()
    assert (people["mother"].notna() == (people["birth_date"] >= 1975)).all()
    assert b"synthetic" in pyarrow.parquet.read_schema(tmp_path / "people.parquet").metadata
    assert "are synthetic" in (tmp_path / "notes.txt").read_text(encoding="utf-8")


def test_writing_them_changes_no_result_and_shards_give_the_same_people(tmp_path):
    whole = written(tmp_path / "whole", people_in=[1980, 1977])
    parts = written(tmp_path / "parts", people_in=[1977, 1980], shards=3)
    microsim.run("silistra", out=tmp_path / "plain", **RUN)
    assert whole["year"].unique().tolist() == [1977, 1980]
    pd.testing.assert_frame_equal(
        *(x.sort_values(["year", "person"], ignore_index=True) for x in (whole, parts))
    )
    assert len({(x / "population.csv").read_bytes() for x in tmp_path.iterdir()}) == 1


def test_a_later_run_without_them_leaves_none_behind(tmp_path):
    flags = ["--years=5", "--sample=0.001", "--no-report", "--no-align", f"--out={tmp_path}"]
    for more in (["--people-in=1978"], []):
        with pytest.raises(SystemExit, match="0"):
            main(["run", "silistra", *flags, *more])
        assert (tmp_path / "people.parquet").exists() == bool(more)


def test_a_year_outside_the_run_or_no_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="1990 is not a year from 1975 to 1985"):
        written(tmp_path, people_in=1990)
    with pytest.raises(InputError, match="need a result folder"):
        microsim.run("silistra", people=True, **RUN)
