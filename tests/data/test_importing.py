"""`microsim import`: what it writes and records, and what it refuses."""

import gzip
import tomllib

import pytest

from microsim import InputError, import_table, load_dataset
from microsim.cli.main import main
from microsim.limits import MAX_REGIONS
from microsim.reading.files import archives

KINDS = """Kreis;Alter;Art;Jahr;Anzahl
Ahr;0-4;Haupt;{0};10
Ahr;5+;Haupt;{0};20
Ahr;0-4;Neben;{0};1
Ahr;5+;Neben;{0};2
"""


def download(folder, text, name="download.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["import", *map(str, arguments)])
    return stop.value.code


def test_a_choice_is_listed_and_then_holds_for_next_years_download(tmp_path, capsys):
    out = tmp_path / "data"
    flags = download(tmp_path, KINDS.format(2020)), "--table", "population", "--out", out
    assert status(*flags) == 2 and "--where Art=Haupt" in capsys.readouterr().err
    assert status(*flags, "--where", "Art=Haupt") == 0
    download(tmp_path, KINDS.format(2021))
    assert status(*flags) == 2 and "--force" in capsys.readouterr().err
    assert status(*flags, "--force") == 0
    assert (out / "population.csv").read_text().split() == [
        "year,region,age,age_end,population", "2021,Ahr,0,4,10", "2021,Ahr,5,,20",
    ]  # fmt: skip


def test_the_users_settings_and_comments_stay(folder, tmp_path):
    folder.set("# checked against the yearbook")
    path = download(tmp_path, folder.text("deaths").replace(",", ";"))
    import_table(path, "deaths", folder.path, force=True)
    text = (folder.path / "dataset.toml").read_text()
    assert "# checked" in text and tomllib.loads(text)["tables"]["deaths"]["file"] == [path.name]
    assert folder.is_unchanged()


def test_a_folder_may_hold_the_download_itself(folder):
    frame = folder.frame("births").rename(columns={"age": "Mutter"})
    (folder.path / "births.csv").unlink()
    both = frame.assign(kind="live").to_csv(index=False) + frame.assign(kind="still").to_csv(
        index=False, header=False
    )
    (folder.path / "12612.csv.gz").write_bytes(gzip.compress(both.encode()))
    folder.set('[tables.births]\nfile = "12612*"\ncolumns = { Mutter = "age" }')
    assert 'where = { "kind" = "live" }' in folder.problems()
    folder.set('where = { kind = "live" }')
    assert folder.is_unchanged()


def test_what_an_import_assumed_is_in_every_result(folder, tmp_path):
    path = download(tmp_path, folder.text("deaths") + "Silistra,unknown,30\n")
    import_table(path, "deaths", folder.path, force=True)
    assert "30 deaths of unknown age are shared out" in str(load_dataset(folder.path).notices)


def test_more_regions_than_a_run_takes_are_imported(tmp_path):
    rows = "".join(
        f"Place {at},{age},{at + 7}\n" for at in range(MAX_REGIONS + 1) for age in (0, 5)
    )
    path = download(tmp_path, "region,age,population\n" + rows)
    assert "--where" in str(import_table(path, "population", tmp_path / "data").notices)


def test_an_archive_is_not_unpacked_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_TABLE_BYTES", 1000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 2000))
    with pytest.raises(InputError, match="unpacks to over the limit"):
        import_table(tmp_path / "a.gz", "population", tmp_path / "data")


def test_impossible_figures_are_refused_unless_the_user_insists(folder):
    births = folder.frame("births")
    folder.write("births", births.assign(births=births.births * 10))
    assert "births.csv: total fertility comes to 12.1" in folder.problems()
    folder.set("insist = true")
    assert "total fertility comes to" in str(folder.load().notices)


def test_arrivals_and_departures_may_come_in_two_files(folder, tmp_path):
    files = [
        download(tmp_path, f"region,{name}\nSilistra,{count}\nRest of Bulgaria,9\n", f"{count}.csv")
        for name, count in (("immigrants", 500), ("emigrants", 200))
    ]
    import_table(files, "external", folder.path)
    dataset = folder.load()
    assert dataset.immigrants.by_year[1975].sum(axis=(1, 2)) == pytest.approx([500, 9])
    assert dataset.emigrants.by_year[1975].sum(axis=(1, 2)) == pytest.approx([200, 9])
