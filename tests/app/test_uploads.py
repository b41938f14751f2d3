from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
import pytest

from microsim.api.progress import silent
from microsim.app import uploads as module
from microsim.app.commands import zipped
from microsim.app.data_form import Reader
from microsim.app.tabs.data import typed
from microsim.app.uploads import MOST_BYTES, Uploads
from microsim.data.fingerprint import fingerprint
from microsim.data.load import load_dataset
from microsim.errors import InputError

CLEAN = Path(__file__).parents[1] / "data" / "cases" / "clean"
TABLES = {file.name: file.read_bytes() for file in CLEAN.glob("*.csv")}


@pytest.fixture
def uploads():
    uploads = Uploads()
    yield uploads
    uploads.close()
    assert not uploads.root.exists()


def read(uploads, files, settings="", **choices):
    for name, content in files.items():
        for offset in range(0, len(content), 1000):
            uploads.receive(name, len(content), offset, content[offset : offset + 1000])
    return Reader(uploads).read(settings, choices, silent)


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
        lambda: {"all.zip": zipped([CLEAN])},
        as_workbook,
    ],
    ids=["clean", "imported", "zip", "workbook"],
)
def test_each_way_of_bringing_the_tables_gives_the_same_data(uploads, files):
    found = read(uploads, files(), (CLEAN / "dataset.toml").read_text()).whole.path
    assert fingerprint(load_dataset(found)) == fingerprint(load_dataset(CLEAN))


def test_filters_add_up_and_a_later_reading_leaves_the_one_in_use(uploads):
    first = read(uploads, TABLES).whole.path
    both = typed("where", "region=Alderby"), typed("where", "region=Corvale")
    second = read(uploads, {"deaths.csv": b"\0\1\2"}, population=both)
    assert "'Alderby', 'Corvale'" in " ".join(second.tables["population"].summary)
    assert (second.whole.path, len(load_dataset(first).axes.regions)) == (None, 3)
    assert "deaths.csv" in " ".join(second.whole.problems)


@pytest.mark.parametrize(
    "name", ["../../x.csv", "/tmp/x.csv", "..\\..\\x.csv", "..", "a\0b", "я" * 300]
)
def test_a_name_is_never_a_path(uploads, name):
    uploads.receive(name, 1, 0, b"a")
    (stored,) = [path for path in uploads.root.rglob("*") if path.is_file()]
    assert (stored.parent.parent, stored) == (uploads.root, uploads.files[name].path)


def test_settings_cannot_name_a_file_outside_the_upload(uploads):
    found = read(uploads, TABLES, f"[tables.births]\nfile = '{CLEAN / 'births.csv'}'")
    assert "plain name of an upload" in found.whole.problems[0]


def test_the_limit_holds_before_a_byte_is_kept_and_within_archives(uploads, monkeypatch):
    with pytest.raises(InputError, match="limit of 250 MB"):
        uploads.receive("big.csv", MOST_BYTES + 1, 0, b"a")
    with pytest.raises(InputError, match="cannot be read"):
        uploads.receive("longer.csv", 1, 0, b"ab")
    assert not list(uploads.root.iterdir())
    monkeypatch.setattr(module, "MOST_BYTES", 10_000)
    with ZipFile(content := BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name in ("population.csv", "deaths.csv"):
            archive.writestr(name, "0" * 100_000)
    with pytest.raises(InputError, match="limit"):
        read(uploads, {"all.zip": content.getvalue()})
    assert not list(uploads.root.iterdir())
