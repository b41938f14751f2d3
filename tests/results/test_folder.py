import json
import os
import pickle
from pathlib import Path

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


def test_a_refused_run_leaves_the_lock_and_a_killed_one_frees_it(tmp_path):
    with ResultFolder(tmp_path, "test"):
        for _ in range(2):
            with pytest.raises(InputError, match="another run"):
                write(tmp_path)
    (tmp_path / ".lock").touch()
    write(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


@pytest.mark.parametrize("name", ["~$results.xlsx", ".~lock.a.csv#", "._a", "sub/._b"])
def test_what_other_programs_leave_beside_results_is_passed_over(tmp_path, name):
    write(tmp_path, **{"a": "1", "sub/b": "1"})
    (tmp_path / name).write_text("theirs")
    write(tmp_path, **{"a": "2", "sub/b": "2"})
    assert [(tmp_path / x).read_text() for x in ("a", name)] == ["2", "theirs"]


@pytest.fixture
def opened(monkeypatch):
    """Names of results that cannot be renamed or replaced, as on Windows while Excel has them."""
    names = set()

    def refusing(source, target, replace=os.replace):
        if Path(target).name in names and Path(target).parent.name != "unfinished":
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    return names


@pytest.mark.parametrize("when", ["before", "during"])
def test_an_open_file_is_named_and_nothing_is_replaced(tmp_path, opened, when):
    write(tmp_path, a="old", b="old", c="old")
    opened.update({"b"} if when == "before" else ())
    refused = pytest.raises(InputError, match=r"b: cannot be replaced.*close it.*untouched")
    with refused, ResultFolder(tmp_path, "test") as folder:
        assert when == "during"
        opened.add("b")
        folder.write_text("a", "new")
        folder.write_text("b", "new")
    assert [(tmp_path / x).read_text() for x in read_manifest(tmp_path)["files"]] == ["old"] * 3
    opened.clear()
    write(tmp_path, a="new")
    assert read_manifest(tmp_path)["files"] == ["a"]


def test_a_file_opened_in_the_final_move_is_named_and_the_folder_marked(
    tmp_path, opened, monkeypatch
):
    write(tmp_path, a="old", b="old")
    opened.add("b")
    monkeypatch.setattr(ResultFolder, "_require_closed", lambda *_: None)
    with pytest.raises(InputError, match=r"b: cannot be replaced.*both old and new"):
        write(tmp_path, a="new", b="new")
    with pytest.raises(InputError, match="is unfinished"):
        read_manifest(tmp_path)


def test_a_missing_drive_gets_a_message(tmp_path, monkeypatch):
    def no_drive(path, *_, **__):
        raise FileNotFoundError(2, "The system cannot find the path specified", str(path))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "is_dir", lambda *_, **__: False)
        patch.setattr(Path, "mkdir", no_drive)
        with pytest.raises(InputError, match="out: cannot be written: The system cannot find"):
            write(tmp_path / "out")
        patch.setattr(os.path, "isdir", lambda _: False)
        with pytest.raises(InputError, match="there is no drive"):
            write(tmp_path / "out")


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
