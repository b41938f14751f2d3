import signal
import subprocess
import sys

import pytest

import microsim
from microsim import InputError
from microsim.cli.main import main
from microsim.results.folder import read_manifest

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

# The real command, which signals itself in the fifth year of its second simulation.
STOPPED = """
import os, signal, sys
from microsim.cli.main import main
from microsim.engine.model import RegionalModel

signal.signal(signal.SIGINT, signal.default_int_handler)
step, steps = RegionalModel.step, []

def stopping_step(model):
    step(model)
    steps.append(model.year)
    if len(steps) == 12:
        os.kill(os.getpid(), int(sys.argv[1]))

RegionalModel.step = stopping_step
main(sys.argv[2:])
"""
SCENARIO = """
behaviour = {feedback = true}
change = [{what = "incentive", region = "Silistra", ages = "20-34", from = 1977, add = 5}]
"""
SMALL = {"years": 3, "replicates": 2, "sample": 0.2, "align": False, "report": False}


def command(arguments):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    return stopped.value.code


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.parametrize("name", ["run", "experiment"])
def test_a_resumed_command_gives_the_bytes_of_an_unbroken_one(
    tmp_path, contents, simulated, name, stop
):
    (tmp_path / "grant.toml").write_text(SCENARIO)
    arguments = [name, "silistra", f"--scenario={tmp_path / 'grant.toml'}", "--histories"]
    arguments += ["--years=7", "--sample=0.002", "--replicates=2", "--no-align", "--no-report"]
    broken = [*arguments, f"--out={tmp_path / 'broken'}"]
    script = [sys.executable, "-c", STOPPED, str(getattr(signal, stop).value)]
    ended = subprocess.run([*script, *broken, "--checkpoint-seconds=0"], capture_output=True)
    assert ended.returncode == (130 if stop == "SIGINT" else -signal.SIGKILL), ended.stderr
    assert b"Traceback" not in ended.stderr
    assert (b"--resume" in ended.stderr) == (stop == "SIGINT")
    with pytest.raises(InputError, match="is unfinished"):
        read_manifest(tmp_path / "broken")

    assert command([*broken, "--resume"]) == 0
    assert simulated[0] == [1979, 1980, 1981]
    assert len(simulated) == (1 if name == "run" else 3)
    assert command([*arguments, f"--out={tmp_path / 'whole'}"]) == 0
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


def interrupt(stage, done=0, total=0):
    if stage == "Simulating" and done > total / 2:
        raise KeyboardInterrupt


def call(name, data, scenario, **options):
    if name == "run":
        return microsim.run(data, scenario=scenario, **SMALL | options)
    return microsim.experiment(data, scenario, **SMALL | options)


@pytest.mark.parametrize("name", ["run", "experiment"])
def test_changed_inputs_are_refused_and_the_work_is_kept(
    towns, wage_rise, tmp_path, contents, name
):
    with pytest.raises(KeyboardInterrupt):
        call(name, towns, wage_rise, out=tmp_path, progress=interrupt)
    before = contents(tmp_path)
    for data, scenario, options, changed in [
        (towns, wage_rise, {"seed": 2}, "settings"),
        (towns, wage_rise, {"histories": True}, "settings"),
        (towns, wage_rise | {"behaviour": {"sensitivity": 0.1}}, {}, "scenario"),
        (towns.rates, wage_rise, {}, "data"),
    ]:
        with pytest.raises(InputError, match=f"cannot be resumed.*{changed}"):
            call(name, data, scenario, out=tmp_path, resume=True, **options)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("room", [100, 12_000])
@pytest.mark.parametrize("name", ["run", "experiment"])
def test_a_full_disk_leaves_earlier_results_whole(towns, wage_rise, tmp_path, contents, name, room):
    call(name, towns, wage_rise, out=tmp_path)
    earlier, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match="Earlier results are untouched"):
            call(name, towns, wage_rise, out=tmp_path, seed=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert earlier.items() <= contents(tmp_path).items()
    call(name, towns, wage_rise, out=tmp_path, seed=2)
    assert read_manifest(tmp_path)["seed"] == 2
