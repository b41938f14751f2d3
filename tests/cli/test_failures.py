"""What a machine or a mishap can cause ends in a plain message, or in no failure at all."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

import microsim
from microsim import InputError
from microsim.cli.main import main
from microsim.data.sources import EXAMPLES

RUN = ["run", "silistra", "--years=5", "--sample=0.001", "--no-align", "--no-report"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def python(folder, *arguments, **variables):
    variables = os.environ | {"PYTHONPATH": str(Path(microsim.__file__).parents[1])} | variables
    line = [sys.executable, *arguments]
    ended = subprocess.run(line, cwd=folder, env=variables, capture_output=True, timeout=120)
    assert b"Traceback" not in ended.stderr, ended.stderr.decode()
    return ended


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit, match="2"):
        main(list(map(str, arguments)))
    return capsys.readouterr().err


def test_letters_that_the_console_lacks_are_escaped(tmp_path):
    for file in shutil.copytree(EXAMPLES / "silistra", tmp_path / "data").iterdir():
        file.write_bytes(file.read_bytes().replace(b"Silistra", "Яé".encode()))
    ended = python(tmp_path, "-m", "microsim", "project", "data", PYTHONIOENCODING="cp1252")
    assert ended.returncode == 0 and "\\u042fé" in ended.stdout.decode("cp1252")


@pytest.mark.parametrize("imports", ["calibration, microsim", "microsim, calibration"])
def test_a_users_own_calibration_module_works_beside_ours(tmp_path, imports):
    (tmp_path / "calibration.py").write_text("validation = 'mine'")
    (tmp_path / "study.py").write_text(
        f"import {imports}, microsim.report.pages.backtest_page\n"
        "print(microsim.calibrate('silistra', years=5).years, calibration.validation)"
    )
    assert python(tmp_path, "study.py").stdout.split() == [b"5", b"mine"]


@pytest.mark.parametrize(
    "line",
    [
        "run silistra --out",
        "project silistra --out",
        "decompose silistra --out",
        "decompose",
        "run",
    ],
)
def test_a_name_that_is_too_long(line, capsys, tmp_path):
    words = refusal(capsys, *line.split(), tmp_path / ("x" * 300))
    # Of a name that it is asked to read, Windows says only that there is no such file.
    assert "too long" in words or (os.name == "nt" and "--out" not in line and "no such" in words)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:10],
        lambda text: text[:-50],
        lambda text: json.dumps({"product": "regional-microsim"}),
        lambda text: json.dumps(json.loads(text) | {"files": None}),
    ],
)
def test_a_damaged_run_json_is_named(tmp_path, capsys, damage):
    run = shutil.copytree(Path(__file__).parents[1] / "stored/format-1/run", tmp_path / "run")
    (run / "run.json").write_bytes(damage((run / "run.json").read_bytes().decode()).encode())
    assert "run.json: is damaged" in refusal(capsys, "decompose", run, "--out", tmp_path / "other")
    assert "run.json: is damaged" in refusal(capsys, *RUN, "--out", run)


@posix
@pytest.mark.parametrize(
    ("limit", "size", "words"),
    [("NOFILE", 5, b"too many"), ("AS", 350e6, b"memory"), ("AS", 710e6, b"memory")],
)
def test_a_low_limit(tmp_path, limit, size, words):
    script = (
        f"import resource; resource.setrlimit(resource.RLIMIT_{limit}, ({size:.0f},) * 2)\n"
        "import microsim.__main__"
    )
    ended = python(tmp_path, "-c", script, *RUN, "--sample=1")
    assert ended.returncode == 0 or (ended.returncode == 2 and words in ended.stderr.lower())


# LLVM calls back into Python with the machine code, and an exception raised there is swallowed.
CTRL_C_IN_THE_COMPILER = """
import signal
from numba.core.codegen import CPUCodeLibrary

signal.signal(signal.SIGINT, signal.default_int_handler)
CPUCodeLibrary._object_compiled_hook = lambda *_: signal.raise_signal(signal.SIGINT)
import microsim.__main__
"""


@posix
def test_ctrl_c_while_compiling(tmp_path):
    ended = python(tmp_path, "-c", CTRL_C_IN_THE_COMPILER, *RUN, NUMBA_CACHE_DIR=str(tmp_path))
    assert ended.returncode == 130 and b"--resume" in ended.stderr


@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x08" + bytes(15)])
def test_a_port_that_is_not_dasks(tmp_path, monkeypatch, reply):
    pytest.importorskip("distributed", reason="needs the cluster extra")
    monkeypatch.setattr("microsim.running.cluster.CONNECT_SECONDS", 0.5)

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(reply)
            while connection.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers there"):
            microsim.run("silistra", years=1, scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_sweeps_and_draws_have_a_joint_limit():
    scenario = {
        "sweep": {"distance_cost": [n / 1000 for n in range(1, 101)]},
        "uncertain": {"sensitivity": {"distribution": "uniform", "low": 0.01, "high": 0.1}},
    }
    with pytest.raises(InputError, match="60,000 models, and the limit is 50,000"):
        microsim.experiment("silistra", [scenario | {"name": n} for n in "ab"], draws=300)
