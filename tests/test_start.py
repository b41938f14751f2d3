"""start.py installs once, runs each task's commands, and passes on their failure."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from microsim.cli.main import cli

ROOT = Path(__file__).parents[1]


@pytest.fixture
def start(tmp_path, monkeypatch):
    """The script, with its commands recorded in `calls` and not run. Those in `failing` fail."""
    monkeypatch.setenv("VENV", str(tmp_path))
    spec = importlib.util.spec_from_file_location("start", ROOT / "start.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    script.calls, script.failing = [], set()

    def call(command, **_):
        script.calls.append([Path(command[0]).name, *map(str, command[1:])])
        return 3 * bool(script.failing & set(script.calls[-1]))

    monkeypatch.setattr(script.subprocess, "call", call)
    return script


def test_it_installs_only_when_the_dependencies_have_changed(start, tmp_path):
    start.main("test", "tests/engine")
    made, installed, tested = start.calls
    assert made == [Path(sys.executable).name, "-m", "venv", str(tmp_path)]
    assert installed[-1] == ".[app,cluster,dev]"
    assert (tested[0], tested[-1]) == ("pytest", "tests/engine")

    start.main("test")
    assert start.calls.count(installed) == 1
    os.utime(tmp_path / ".dev", (0, 0))
    start.main("test")
    assert start.calls.count(installed) == 2


def test_a_failed_installation_is_tried_again(start):
    start.failing = {"pip"}
    for _ in range(2):
        with pytest.raises(SystemExit, match="3"):
            start.main("test")
        assert "pip" in start.calls[-1]


def test_a_failed_command_stops_the_task(start):
    start.failing = {"mypy"}
    with pytest.raises(SystemExit, match="3"):
        start.main("lint")
    assert start.calls[-1] == ["mypy"]


def test_the_demo_writes_the_report_that_it_names(start, tmp_path, monkeypatch, capsys):
    start.main()
    report = Path(capsys.readouterr().out.splitlines()[-1]).relative_to(start.ROOT)
    forecast = next(call for call in start.calls if call[0] == "microsim")
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(cli, forecast[1:]).exit_code == 0
    assert report.is_file()


def test_ci_runs_the_readmes_test_command():
    assert "python start.py test" in (ROOT / "README.md").read_text("utf-8")
    assert "python3 start.py test" in (ROOT / ".ci" / "run").read_text("utf-8")
