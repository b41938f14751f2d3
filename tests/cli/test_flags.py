"""A command's flags are the arguments of its function."""

import inspect

import pytest
import typer

import microsim
from microsim.cli.main import cli

COMMANDS = typer.main.get_command(cli).commands
FUNCTIONS = {name: name for name in COMMANDS if name in microsim.__all__}
FUNCTIONS |= {"import": "import_table", "validate": "run"}
# A function, a class or a nested table cannot be typed in a terminal. A plan names its own data.
PYTHON_ONLY = {"progress", "own", "person_class", "scenarios", "sweep", "uncertain"}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_each_argument_is_an_explained_flag_with_the_same_default(command):
    flags = {flag.name: flag for flag in COMMANDS[command].params}
    arguments = inspect.signature(getattr(microsim, FUNCTIONS[command])).parameters
    for name in arguments.keys() - PYTHON_ONLY - ({"data"} if command == "plan" else set()):
        flag, default = flags[name], arguments[name].default
        assert flag.help, name
        if default is not inspect.Parameter.empty:
            assert not flag.required and (flag.multiple or flag.default == default), name


@pytest.mark.parametrize(
    ("typed", "layers", "folder"),
    [
        ([], "trend", "silistra-forecast-trend"),
        (["--assumptions=constant"], ["constant"], "silistra-forecast"),
        (
            ["--assumptions=trend", "--assumptions=plan"],
            ["trend", "plan"],
            "silistra-forecast-trend-plan",
        ),
    ],
)
def test_a_repeatable_flag_that_is_left_out_gives_the_functions_default(
    typed, layers, folder, tmp_path, monkeypatch
):
    def forecast(**flags):
        raise SystemExit((flags["assumptions"], flags["out"].name, flags["years"], flags["bands"]))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("microsim.api.forecasts.forecast", forecast)
    with pytest.raises(SystemExit) as called:
        cli(["forecast", "silistra", *typed], standalone_mode=False)
    assert called.value.code == (layers, folder, 30, ())
