"""`make bench`: the product beside its peers, on the same rates and in one run.

python -m benchmarks [peers] [size] [regions] [command] [--data FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from time import perf_counter

import pandas as pd

from microsim.cli.console import say, show_table

# Annual steps and a sample of 90,000 each put a peer a few tenths of a percent off.
SAME_POPULATION = 0.02


def measure(*case: object, repeats: int = 1) -> dict[str, float]:
    """The fastest of some runs: whatever else the machine does can only add time."""
    command = [sys.executable, "-m", "benchmarks.cases", *map(str, case)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    best = min(runs, key=lambda figures: figures["seconds"])
    if abs(best.get("against_expected", 1) - 1) > SAME_POPULATION or best.get("rejected"):
        sys.exit(f"{case} did not arrive at the expected population: {best}")
    return best


def speed(figures: dict[str, float]) -> float:
    return figures["person_years"] / figures["seconds"] / 1e6


def peers(data: list[str]) -> None:
    runs = {
        "regional-microsim, two threads": measure("product", "silistra", 2, repeats=3),
        "regional-microsim, one thread": measure("product", "silistra", 1, repeats=3),
        "regional-microsim, agents engine (1%)": measure("product", "silistra", 1, 0.01, "agents"),
        "Plain Mesa agents (1%)": measure("peer", "mesa_agents", 0.01, repeats=2),
        "neworder with pandas": measure("peer", "neworder_pandas", 1),
        "NumPy": measure("peer", "numpy_vectorised", 1, repeats=2),
        "NumPy with our short cuts": measure("peer", "numpy_screened", 1, repeats=2),
        "Streaming 16 bytes, two threads": measure("streaming", 2, repeats=3),
    }
    two, one = (speed(figures) for figures in list(runs.values())[:2])
    rows = [
        {
            "": name,
            "million person-years a second": speed(figures),
            "ours is, on two threads": two / speed(figures),
            "on one": one / speed(figures),
            "% off the expected total": 100 * (figures.get("against_expected", float("nan")) - 1),
        }
        for name, figures in runs.items()
    ]
    show_table(pd.DataFrame(rows), "Silistra and the rest of Bulgaria, 50 years")
    for folder in data:
        say(f"{folder}: {speed(measure('product', folder, 2, repeats=2)):.0f} million a second\n")


def size(_: list[str]) -> None:
    runs = pd.DataFrame([measure("product", "silistra", 2, times, repeats=2) for times in (1, 10)])
    table = runs[["seconds", "setup", "bytes_per_person"]].assign(peak_GB=runs["peak_bytes"] / 1e9)
    table.loc[2] = table.loc[1] / table.loc[0]
    table.insert(0, "", ["Bulgaria", "Ten times Bulgaria", "ratio"])
    show_table(table, "Size")


def regions(_: list[str]) -> None:
    counts = [3, 30, 100, 300]
    runs = pd.DataFrame([measure("generated", count) for count in counts])
    table = runs[["seconds", "calibrating", "simulating"]].assign(peak_GB=runs["peak_bytes"] / 1e9)
    table.insert(0, "regions", counts)
    show_table(table, "Ten million generated people, two sexes, single ages, 50 years", decimals=1)


def command(_: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        environment = {**os.environ, "NUMBA_CACHE_DIR": f"{scratch}/cache"}

        def whole(*arguments: str) -> tuple[float, float]:
            start, quiet = perf_counter(), subprocess.DEVNULL
            line = [sys.executable, "-m", "microsim", *arguments]
            process = subprocess.Popen(line, env=environment, stdout=quiet, stderr=quiet)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"{line} failed")
            unit = 1 if sys.platform == "darwin" else 1024
            return perf_counter() - start, usage.ru_maxrss * unit / 1e9

        run = ("run", "silistra", "--out", f"{scratch}/out")
        runs = {
            "run silistra, first time": whole(*run),
            "run silistra": min(whole(*run) for _ in range(3)),
            "run silistra --no-report": min(whole(*run, "--no-report") for _ in range(3)),
            "--help": min(whole("--help") for _ in range(3)),
            "(alignment and validation alone)": (measure("checks")["seconds"], float("nan")),
        }
    rows = [(name, *figures) for name, figures in runs.items()]
    show_table(pd.DataFrame(rows, columns=["microsim", "seconds", "peak_GB"]), "Whole processes")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, size, regions, command)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}; by default all")
    parser.add_argument("--data", action="append", default=[], help="also time this data set")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts or parts:
        parts[name](arguments.data)
