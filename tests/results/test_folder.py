import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from microsim import InputError
from microsim.results.csv import csv_bytes
from microsim.results.folder import ResultFolder, read_manifest, read_table
from microsim.storage.archive import Archive, write_archive


def write(path, **texts):
    with ResultFolder(path, "test") as folder:
        for name, text in texts.items():
            folder.write_text(name, text)


def test_new_results_replace_old_ones_entirely(tmp_path):
    write(tmp_path, a="1", b="1")
    write(tmp_path, a="2")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "run.json"]
    assert (tmp_path / "a").read_text() == "2"


@pytest.mark.parametrize("name", ["notes.txt", "run.json", "unfinished/thesis.txt"])
def test_a_folder_with_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"holds other files, such as {name}"):
        write(tmp_path, a="1")
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_an_interruption_is_marked_and_spares_earlier_results(tmp_path):
    def interrupt():
        with pytest.raises(KeyboardInterrupt), ResultFolder(tmp_path, "test") as folder:
            folder.write_text("a", "new")
            raise KeyboardInterrupt

    interrupt()
    with pytest.raises(InputError, match="is unfinished"):
        read_manifest(tmp_path)
    write(tmp_path, a="old")
    interrupt()
    assert read_manifest(tmp_path)["files"] == ["a"] and (tmp_path / "a").read_text() == "old"


def test_invented_data_are_marked(tmp_path):
    with ResultFolder(tmp_path, "test") as folder:
        folder.describe(illustrative=True)
    assert "invented" in (tmp_path / "ILLUSTRATIVE.txt").read_text()


def test_two_runs_cannot_share_a_folder(tmp_path):
    with ResultFolder(tmp_path, "test"), pytest.raises(InputError, match="another run"):
        write(tmp_path)


def test_newer_formats_are_refused(tmp_path):
    write(tmp_path)
    manifest = tmp_path / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    with pytest.raises(InputError, match="newer release"):
        read_manifest(tmp_path)
    write_archive(tmp_path / "x.npz", "thing", 2, {}, [])
    with pytest.raises(InputError, match="newer release"):
        Archive(tmp_path / "x.npz", "thing", 1)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-30], lambda b: b[:200] + b"x" * 20 + b[220:], lambda b: pickle.dumps([1])],
)
def test_a_damaged_archive_gets_a_message(tmp_path, damage):
    path = tmp_path / "x.npz"
    write_archive(path, "thing", 1, {}, [("values", np.arange(1000.0))])
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="is damaged"), Archive(path, "thing", 1) as archive:
        archive["values"]


def test_formulas_are_written_as_text_and_numbers_as_numbers():
    table = pd.DataFrame({"region": ["=1+1", "@x", "Русе"], "net": [-1.5, np.nan, 3.0]})
    assert csv_bytes(table).decode() == "region,net\n'=1+1,-1.5\n'@x,\nРусе,3\n"


@given(st.lists(st.sampled_from(["NA", "007", "=1+1", "'=1", "a,b", 'a"b', "-", "'s"]), min_size=1))
def test_names_come_back_unchanged(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    path.write_bytes(csv_bytes(pd.DataFrame({"region": names, "n": 1})))
    assert read_table(path)["region"].tolist() == names
