"""What families cost: `python -m benchmarks.families [DATA ...] [--years N] [--threads N]`.

That is without memory. `--component memory` measures memory alone, and `both` the two together.
`households` sets those against a run that has both.
Each case is a process of its own, and the two kinds take turns. Times are CPU seconds.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from time import process_time

import pandas as pd

import microsim
from benchmarks.cases import peak_bytes
from microsim.cli.console import show_table

SWITCHES = {
    "families": {"families": True, "memory": False},
    "memory": {"memory": True},
    "both": {"families": True, "memory": True},
    "households": {"households": True, "memory": True},
}


def measure(data: str, part: str, sample: float, switches: dict, years: int, threads: int) -> dict:
    """The `engine` alone, setting up included, or a whole `run` with its files and report."""
    # A whole run must not find its own estimates made already.
    schedule = microsim.calibrate(
        data if part == "engine" else "country", 1, align=False, **switches
    )
    microsim.RegionalModel(replace(schedule), sample=1e-4).run(2)  # loads the kernels
    before, start = peak_bytes() * (part == "engine"), process_time()
    if part == "engine":
        microsim.RegionalModel(schedule, sample=sample, threads=threads).run(years)
    else:
        with tempfile.TemporaryDirectory() as out:
            options = {"years": years, "sample": sample, "threads": threads, "out": out}
            microsim.run(data, **switches, **options)
    return {"seconds": process_time() - start, "MB": (peak_bytes() - before) / 1e6}


def compare(data: str, options: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for part, sample in (("engine", 0.25), ("engine", 1.0), ("run", 1.0)):
        rounds = [
            {"families": families, **_apart(data, part, sample, families, options)}
            for _ in range(options.rounds)
            for families in (False, True)
        ]
        without, linked = pd.DataFrame(rounds).groupby("families").min().itertuples(index=False)
        row = {"": part, "sample": sample}
        for name, plain, own in zip(("seconds", "MB"), without, linked, strict=True):
            row |= {name: plain, f"{name} with it": own, f"ratio of {name}": own / plain}
        rows.append(row)
    return pd.DataFrame(rows)


def _apart(
    data: str, part: str, sample: float, families: bool, options: argparse.Namespace
) -> dict:
    without = SWITCHES["both"] if options.component == "households" else {}
    switches = SWITCHES[options.component] if families else without
    case = json.dumps([data, part, sample, switches, options.years, options.threads])
    command = [sys.executable, "-m", "benchmarks.families", "--case", case]
    return json.loads(subprocess.check_output(command))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.families")
    parser.add_argument("data", nargs="*", default=["silistra"])
    for flag, default in {"years": 50, "threads": 1, "rounds": 3}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--component", choices=SWITCHES, default="families")
    parser.add_argument("--case", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        print(json.dumps(measure(*json.loads(arguments.case))))
    for name in () if arguments.case else arguments.data:
        show_table(compare(name, arguments), f"{name}, {arguments.years} years", decimals=2)
