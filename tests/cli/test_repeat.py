"""A result folder keeps what was assumed, and its report's command repeats it."""

import inspect
import re
import shlex
import shutil
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest
import typer

import microsim
from microsim.api.output import repeated
from microsim.cli.main import cli
from microsim.data.sources import EXAMPLES
from microsim.report.pages import command_line
from microsim.running.run_settings import check_settings

LAYERS = "--assumptions low.csv --assumptions plans/low.csv"
COMMANDS = {
    "project": ("--years 5 --scenario rise.toml", "projection.csv"),
    "run": ("--years 2 --sample 0.001 --scenario rise.toml", "quoted.csv"),
    "forecast": ("--years 2 --draws 50 --scenario rise.toml", "forecast.csv"),
    "experiment": ("rise.toml --years 2 --replicates 0", "effects.csv"),
    "decompose": ("--years 5", "ageing.csv"),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_printed_command_works_once_the_inputs_are_gone(command, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES / "silistra", tmp_path / "my data")
    (tmp_path / "plans").mkdir()
    inputs = {
        "low.csv": "year,total_fertility,notes\n1980,0.7,low",
        "plans/low.csv": "year,region,population\n1990,Silistra,190000",
        "rise.toml": 'change = { what = "life_expectancy", add = 2 }',
    }
    for name, text in inputs.items():
        (tmp_path / name).write_text(text)
    flags, table = COMMANDS[command]
    monkeypatch.chdir(tmp_path)
    cli([command, "my data", *f"{flags} {LAYERS}".split()], standalone_mode=False)
    for name in inputs:
        (tmp_path / name).unlink()

    (first,) = tmp_path.glob("results/*")
    html, files = (first / "report.html").read_text("utf-8"), sorted(first.rglob("*"))
    assert "Run this in the folder of this report" in html
    words = shlex.split(unescape(re.search("<pre>(.*?)</pre>", html)[1]))
    monkeypatch.chdir(first)
    cli([*words[1:], "--no-report"], standalone_mode=False)
    again = tmp_path / f"results/repeated-{command}"
    assert (again / table).read_bytes() == (first / table).read_bytes()
    assert sorted(first.rglob("*")) == files


def test_a_table_given_in_python_is_kept_exactly(silistra_rates, tmp_path):
    names = ("=1+1", 'NA, "all"')
    rates = replace(silistra_rates, axes=replace(silistra_rates.axes, regions=names))
    table = pd.DataFrame(
        {
            "year": [1990, 1995, 2000],
            "region": [*names, None],
            "total_fertility": [1 / 3, 1.1, None],
            "net_migration": [-1e-7, None, 1000.125],
        }
    )
    made = microsim.calibrate(rates, 1, align=False, assumptions=table, out=tmp_path)
    (kept,) = tmp_path.glob("assumptions/*.csv")
    again = microsim.calibrate(rates, 1, align=False, assumptions=kept)
    assert again.parameters.layers == made.parameters.layers


@pytest.mark.parametrize("command", ["run", "project", "forecast", "experiment", "plan"])
def test_every_setting_is_repeated_by_a_flag_that_the_command_has(command):
    """Each switch both ways, since one that is off by default has no --no- form."""
    arguments = inspect.signature(getattr(microsim, command)).parameters
    defaults = {name: x.default for name, x in arguments.items() if x.default is not None}
    options = typer.main.get_command(cli).commands[command].params
    known = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    switches = [name for name, x in arguments.items() if x.annotation in (bool, bool | None)]
    for on in (True, False):
        settings = check_settings(**defaults | dict.fromkeys(switches, on) | {"threads": 2})
        flags = set(re.findall(r"--\S+", command_line(command, [], repeated(settings))))
        assert flags <= known - {"--threads", "--resume", "--excel"}
        assert ("--memory" if on else "--no-memory") in flags
