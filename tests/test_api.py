"""The public names, as an editor, a prompt and a notebook see them."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import microsim

PUBLIC = [getattr(microsim, name) for name in microsim.__all__]


@pytest.mark.parametrize(
    "function", [*filter(inspect.isfunction, PUBLIC)], ids=lambda f: f.__name__
)
def test_each_parameter_is_explained(function):
    explained = re.findall(r"^    \*{0,2}(\w+): ", inspect.getdoc(function), re.MULTILINE)
    assert explained == list(inspect.signature(function).parameters)


def test_a_type_checker_sees_the_results(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import microsim\n"
        "reveal_type(microsim.run('x'))\n"
        "microsim.Change(what='jobs', add=1, start=2020)\n"
        "microsim.run('x', year=5)\n"
    )
    line = [sys.executable, "-m", "mypy", script]
    found = subprocess.run(line, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert "simulation.Run" in found.stdout and "Found 1 error" in found.stdout


def test_results_show_briefly_and_keep_names_as_text(flat_rates):
    data = microsim.Assumptions.of(flat_rates(2, migration=0.01))
    data = type(data)(**vars(data) | {"name": "<b>Bold</b>"})
    run = microsim.run(data, years=5)
    scenario = {"change": {"what": "income", "region": "A", "factor": 2}}
    experiment = microsim.experiment(data, scenario, years=5, replicates=0)
    assert isinstance(run, microsim.Run) and isinstance(experiment, microsim.Experiment)
    for result in (run, run.validation, run.ageing, experiment, microsim.project(data)):
        assert len(repr(result)) < 120
        assert "<table" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert max(map(len, map(repr, (microsim.calibrate(data), run.expected)))) < 120


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: microsim.Change(what="incom", add=1), "Did you mean 'income'"),
        (lambda: microsim.Change(what="income", ad=1), "unknown key 'ad'"),
        (lambda: microsim.Scenario(change=[{"what": "income"}]), "change 1: give exactly one"),
        (lambda: microsim.Behaviour(sensitivity=-1), "sensitivity"),
    ],
)
def test_bad_settings_made_in_python_are_input_errors(make, message):
    with pytest.raises(microsim.InputError, match=message):
        make()


def test_a_backtest_names_its_inputs_as_the_other_commands_do(shared_data, tmp_path):
    microsim.backtest(
        shared_data / "bulgaria_national", 2010, tune=False, out=tmp_path, report=False
    )
    assert "population.csv" in json.loads((tmp_path / "run.json").read_text())["input_hashes"]
