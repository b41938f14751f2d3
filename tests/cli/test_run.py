import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import pandas as pd
import pytest

import microsim
from microsim.assumptions.calibration import Calibration
from microsim.cli.main import main
from microsim.macro.expected import expected_values
from microsim.results.folder import read_table

COLUMNS = {
    "population": "replicate year region sex age population",
    "components": "replicate year region births deaths in_migrants out_migrants "
    "immigrants emigrants",
    "flows": "replicate year origin destination migrants",
    "projection": "year region sex age population",
    "validation": "year region sex age simulated expected rogers standard_error p_value",
    "ageing": "start end region sex term years",
}
QUICK = ("--years", "10", "--no-report")


def microsim_command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(str(files("microsim.data") / "examples/silistra"), tmp_path / "data")


def test_run_writes_the_documented_tables(tmp_path, capsys):
    options = ("--sample", 0.01, "--replicates", 2, "--histories", "--out", tmp_path)
    assert microsim_command("run", "silistra", *QUICK, *options) == 0
    printed = capsys.readouterr()
    assert "Rest of Bulgaria" in printed.out and "Verdict" in printed.out
    assert "Simulating" in printed.err
    tables = {name: read_table(tmp_path / f"{name}.csv") for name in COLUMNS}
    for name, columns in COLUMNS.items():
        assert list(tables[name])[: len(columns.split())] == columns.split()

    totals = tables["population"].groupby(["replicate", "region", "year"])["population"].sum()
    parts = tables["components"].set_index(["replicate", "region", "year"]).sort_index()
    change = parts.eval("births - deaths + in_migrants - out_migrants + immigrants - emigrants")
    assert totals.groupby(["replicate", "region"]).diff().dropna().tolist() == change.tolist()
    assert not totals[0].equals(totals[1])

    events = pd.read_parquet(tmp_path / "histories.parquet")["event"].value_counts()
    assert 100 * events["death"] == parts["deaths"].sum()
    manifest = json.loads((tmp_path / "run.json").read_text())
    assert (manifest["format"], manifest["status"], manifest["seed"]) == (1, "complete", 1)
    assert manifest["behaviour"]["sensitivity"]["source"] == "assumed"
    assert len(manifest["input_hashes"]["population.csv"]) == 64

    result = microsim.run("silistra", years=10, sample=0.01, replicates=2)
    pd.testing.assert_frame_equal(result.population, tables["population"], check_dtype=False)
    assert result.cohorts.query("births > 0").eval("birth_year == year").all()


def test_one_seed_gives_the_same_bytes_from_any_engine_threads_and_process(tmp_path):
    contents = []
    for index, options in enumerate(["--threads 1", "--threads 2", "--engine agents"]):
        out = tmp_path / str(index)
        line = f"-m microsim run silistra --years 2 --sample 0.025 --no-report {options} --out"
        environment = {**os.environ, "PYTHONHASHSEED": str(index)}
        subprocess.run([sys.executable, *line.split(), out], check=True, env=environment)
        contents.append({p.name: p.read_bytes() for p in out.rglob("*") if p.is_file()})
    assert contents[0] == contents[1] == contents[2] and len(contents[0]) > 10


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("deaths.csv", None, None, ["deaths"]),
        ("births.csv", "region,age,births", "region,age,weight", ["births.csv", "column"]),
        ("deaths.csv", "Silistra,5,4", "Silistra,5,-4", ["deaths.csv", "row 3", "negative"]),
        ("deaths.csv", "Silistra,5,4", "Silistrq,5,4", ["deaths.csv", "row 3", "Silistrq"]),
        ("population.csv", "Silistra,0,14686", "Silistra,0,0", ["deaths.csv", "row 2"]),
    ],
)
def test_bad_tables_exit_with_2_and_name_the_place(data, capsys, name, old, new, words):
    if old is None:
        (data / name).unlink()
    else:
        (data / name).write_text((data / name).read_text().replace(old, new))
    assert microsim_command("run", data, "--out", data.parent / "out") == 2
    message = capsys.readouterr().err
    assert all(word in message for word in words), message
    assert not (data.parent / "out").exists()


@pytest.mark.parametrize(
    "option",
    [
        "--years 301",
        "--years 0",
        "--sample 0",
        "--sample nan",
        "--sample 1e-9",
        "--smooth --calibration x",
        "--seed -1",
        "--engine x",
        "--alpha 2",
    ],
)
def test_bad_settings_exit_with_2(tmp_path, capsys, option):
    assert microsim_command("run", "silistra", *option.split(), "--out", tmp_path) == 2
    assert option.split()[0][2:] in capsys.readouterr().err


def test_results_never_go_into_the_data_folder(data, capsys):
    assert microsim_command("run", data, "--out", data) == 2
    assert "holds other files" in capsys.readouterr().err


def test_validate_exits_with_1_when_it_rejects(tmp_path, monkeypatch, capsys):
    def with_fewer_deaths(schedule, years):
        rates = schedule.parameters.rates
        parameters = replace(
            schedule.parameters, rates=replace(rates, mortality=rates.mortality * 0.9)
        )
        return expected_values(Calibration(parameters, schedule.alignment), years)

    arguments = ("validate", "silistra", *QUICK, "--sample", 0.05, "--out", tmp_path)
    assert microsim_command(*arguments) == 0
    monkeypatch.setattr("microsim.api.simulation.expected_values", with_fewer_deaths)
    assert microsim_command(*arguments) == 1
    assert "Verdict: rejected" in capsys.readouterr().out


def test_project_and_calibrate(tmp_path, capsys):
    assert microsim_command("project", "silistra", "--out", tmp_path / "a") == 0
    printed = capsys.readouterr().out
    assert "1.012814" in printed and "190,015" in printed
    assert len(read_table(tmp_path / "a/life_table.csv")) == 18 * 4
    assert microsim_command("calibrate", "silistra", "--years", 10, "--out", tmp_path / "b") == 0
    assert "0.06 (assumed)" in capsys.readouterr().out
    reuse = ("--calibration", tmp_path / "b/calibration.npz", "--sample", 0.001)
    assert microsim_command("run", "silistra", *QUICK, *reuse, "--out", tmp_path / "c") == 0
    assert len({(tmp_path / name / "multipliers.csv").read_bytes() for name in "bc"}) == 1


def test_new_zealand_runs_as_it_stands(shared_data):
    result = microsim.run(shared_data / "new_zealand", years=10)
    assert result.replicates[0].population[0].sum() > 4e6 and len(result.comparison) == 16
    assert result.validation.verdict != "rejected" and not result.alignment.notices
    assert "within 0.01%" in result.validation.distance_from_rogers()


def test_help_loads_no_heavy_package():
    script = (
        "import sys, microsim.cli.main;"
        "print({'numpy', 'pandas', 'numba', 'mesa', 'matplotlib', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_projection_and_its_report_do_not_load_the_compiler():
    script = (
        "import sys, microsim.api.projection, microsim.report.pages.project_page;"
        "print({'numba', 'mesa'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
