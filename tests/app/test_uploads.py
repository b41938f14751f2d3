from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
import pytest

from microsim.api.progress import silent
from microsim.app import uploads as module
from microsim.app.data_form import DataFiles, Reader
from microsim.app.tabs.data import answer_of, typed
from microsim.app.uploads import MOST_BYTES, Inbox, guess_kind
from microsim.data.fingerprint import fingerprint
from microsim.data.load import load_dataset
from microsim.errors import InputError
from microsim.studies.study_file import Upload
from microsim.studies.study_folder import StudyFolder, zipped

CLEAN = Path(__file__).parents[1] / "data" / "cases" / "clean"
TABLES = {file.name: file.read_bytes() for file in CLEAN.glob("*.csv")}


def read(root, files, settings="", **answers):
    inbox, folder = Inbox(root), StudyFolder(root / "study")
    for name, content in files.items():
        for offset in range(0, len(content), 1000):
            inbox.receive(name, len(content), offset, content[offset : offset + 1000])
    uploads = [
        Upload(name=x.name, path=folder.add(x.path), holds=guess_kind(x.path)) for x in inbox.whole
    ]
    return Reader(root).read(DataFiles(folder, uploads, settings, answers), silent)


def as_workbook():
    with pd.ExcelWriter(content := BytesIO(), engine="xlsxwriter") as book:
        for name in TABLES:
            pd.read_csv(CLEAN / name).to_excel(book, sheet_name=name[:-4], index=False)
    return {"ours.xlsx": content.getvalue()}


@pytest.mark.parametrize(
    "files",
    [
        lambda: TABLES,
        lambda: {f"Office {name}": content for name, content in TABLES.items()},
        lambda: {"all.zip": zipped(CLEAN)},
        as_workbook,
    ],
    ids=["clean", "imported", "zip", "workbook"],
)
def test_each_way_of_bringing_the_tables_gives_the_same_data(tmp_path, files):
    found = read(tmp_path, files(), (CLEAN / "dataset.toml").read_text()).whole.path
    assert fingerprint(load_dataset(found)) == fingerprint(load_dataset(CLEAN))


def test_filters_add_up_and_a_bad_file_is_named(tmp_path):
    both = [answer_of(typed("where", f"region={name}")) for name in ("Alderby", "Corvale")]
    found = read(tmp_path, TABLES | {"deaths.csv": b"\0\1\2"}, population=both)
    assert "'Alderby', 'Corvale'" in " ".join(found.tables["population"].summary)
    assert "deaths.csv" in " ".join(found.whole.problems)


@pytest.mark.parametrize(
    "name", ["../../x.csv", "/tmp/x.csv", "..\\..\\x.csv", "..", "a\0b", "я" * 300]
)
def test_a_name_is_never_a_path(tmp_path, name):
    (inbox := Inbox(tmp_path)).receive(name, 1, 0, b"a")
    (stored,) = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert (stored.parent.parent, stored) == (tmp_path, inbox.whole[0].path)


def test_a_studys_archive_is_unpacked_inside_its_folder(tmp_path):
    with ZipFile(content := BytesIO(), "w") as archive:
        for name in ("mine/study.toml", "../../../escaped.csv"):
            archive.writestr(name, "data = 'silistra'")
    (root := tmp_path / "a" / "b").mkdir(parents=True)
    (inbox := Inbox(root)).receive("mine.zip", len(content.getvalue()), 0, content.getvalue())
    assert StudyFolder(inbox.whole[0].path).load().data == "silistra"
    assert next(tmp_path.rglob("escaped.csv")).parent == inbox.whole[0].path.parent


def test_settings_cannot_name_a_file_outside_the_upload(tmp_path):
    found = read(tmp_path, TABLES, f"[tables.births]\nfile = '{CLEAN / 'births.csv'}'")
    assert "plain name of an upload" in found.whole.problems[0]


def test_the_limit_holds_before_a_byte_is_kept_and_within_archives(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 250 MB"):
        Inbox(tmp_path).receive("big.csv", MOST_BYTES + 1, 0, b"a")
    with pytest.raises(InputError, match="cannot be read"):
        Inbox(tmp_path).receive("longer.csv", 1, 0, b"ab")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(module, "MOST_BYTES", 10_000)
    with ZipFile(content := BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name in ("population.csv", "deaths.csv"):
            archive.writestr(name, "0" * 100_000)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path, {"all.zip": content.getvalue()})
    assert not list(tmp_path.iterdir())
