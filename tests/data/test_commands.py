"""`microsim check` and `microsim init`."""

import pytest

from microsim import load_dataset
from microsim.assumptions.scenario import load_scenario
from microsim.cli.main import main
from microsim.data.fingerprint import fingerprint


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_check_says_what_it_understood_and_assumed(folder, capsys):
    folder.replace("migration", "Silistra,80,1", "Silistra,80,..C")
    assert status("check", folder.path) == 0
    printed = capsys.readouterr()
    assert "8,727,765" in printed.out and "five-year groups to 85+" in printed.out
    assert "migration.csv: suppressed cells (1)" in printed.err


def test_check_finds_what_shows_only_in_the_rates(folder, capsys):
    folder.replace("population", "Silistra,5,15096", "Silistra,5,0")
    assert status("check", folder.path) == 2
    assert "deaths.csv, row 3" in capsys.readouterr().err


@pytest.mark.parametrize("example", ["silistra", "silistra-subregions", "country"])
def test_init_writes_a_data_set_and_a_scenario_for_it(tmp_path, example):
    assert status("init", tmp_path / "new", "--example", example) == 0
    dataset = load_dataset(tmp_path / "new")
    assert fingerprint(dataset) == fingerprint(load_dataset(example))
    (change,) = load_scenario(tmp_path / "new" / "scenario.toml").change
    assert change.region in dataset.axes.regions


def test_init_never_overwrites(tmp_path, capsys):
    (tmp_path / "scenario.toml").write_text("mine")
    assert status("init", tmp_path) == 2
    assert "already holds scenario.toml" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert status("init", tmp_path / "scenario.toml") == 2
    assert status("init", tmp_path / "new", "--example", "..") == 2
