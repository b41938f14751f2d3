"""`decompose`, from Python and from the command line."""

from dataclasses import replace
from subprocess import CompletedProcess

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import microsim
from microsim.cli.main import main
from microsim.errors import InputError
from microsim.macro.rogers import rogers_projection


@pytest.fixture
def command(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["decompose", *map(str, arguments)])
        return CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, microsim.run(
        "silistra", years=15, sample=0.01, replicates=3, align=False, out=folder
    )


def test_the_command_prints_three_tables_and_writes_them(command, tmp_path):
    done = command("silistra", "--from", 1980, "--to", 1990, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert all(f"Table {number}." in done.stdout for number in (1, 2, 3))
    assert "Rogers projection" in done.stdout
    table = pd.read_csv(tmp_path / "ageing.csv")
    assert list(table.columns[:6]) == ["start", "end", "region", "sex", "term", "years"]
    assert set(table["region"]) == {"Silistra", "Rest of Bulgaria", "All"}
    total = table.query("region == 'Silistra' and term == 'total'")["years"].item()
    mean_age = pd.read_csv(tmp_path / "indicators.csv").set_index(["region", "year"])["mean_age"]
    assert total == pytest.approx(mean_age["Silistra", 1990] - mean_age["Silistra", 1980], abs=1e-4)
    assert f"{total:.2f}" in done.stdout


def test_too_few_dates_are_bad_input(command, tmp_path):
    done = command("silistra", "--observed", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "Too few dates" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_result_folder_gives_the_runs_own_terms(finished_run):
    folder, run = finished_run
    result = microsim.decompose(folder)
    assert (result.source, result.replicates) == ("run", 3)
    assert_allclose(result.table[["years", "low"]], run.ageing.table[["years", "low"]], atol=1e-9)
    assert microsim.decompose(folder, 1978, 1983).periods == [(1978, 1983)]


def test_stored_expected_values_carry_the_alignment(tmp_path):
    run = microsim.run("silistra", years=5, sample=0.01, out=tmp_path)
    assert_allclose(
        microsim.decompose(tmp_path).table["years"], run.ageing.table["years"], atol=1e-9
    )


def test_a_run_is_never_replaced_by_its_decomposition(finished_run):
    folder, _ = finished_run
    with pytest.raises(InputError, match="results of `run`, which would be lost"):
        microsim.decompose(folder, out=folder)
    assert (folder / "population.csv").is_file()


def test_observed_years_are_used_where_the_tables_have_them(shared_data):
    data = shared_data / "bulgaria_national"
    assert microsim.decompose(data, 1990, 2000).source == "observed"
    assert microsim.decompose(data, 1990, 2000, projection=True).source == "projection"
    beyond = microsim.decompose(data, 2020, 2030)
    assert beyond.source == "projection"
    assert any("The projection from 1990 stands in" in notice for notice in beyond.notices)
    with pytest.raises(InputError, match=r"Too few dates(.|\n)*no population for 1992"):
        microsim.decompose(data, 1992, 2002)


def test_a_risk_of_your_own_that_everyone_has_ages_the_people_as_those_death_rates_would():
    frail = microsim.OwnTrait("health", ["frail", "fit"], risks={"frail": {"death": 2}})
    rates = microsim.calibrate("silistra", 1, align=False).parameters.rates
    doubled = replace(rates, mortality=2 * rates.mortality)
    people = rogers_projection(doubled, 10)[-1].sum(axis=(0, 1))
    found, plain = (
        microsim.decompose("silistra", years=10, projection=True, own=own).indicators.iloc[-1]
        for own in ([frail], [])
    )
    assert found["share_65_plus"] == pytest.approx(people[13:].sum() / people.sum())
    assert found["mean_age"] < plain["mean_age"] - 1
