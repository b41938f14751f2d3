"""Time and memory by size: `python -m benchmarks.large [MILLIONS ...] [--years N] [--threads N]`.

Each size is a whole `run` of generated people, with its files and report, in a process of its own.
Shards are chosen automatically. Memory is the process's peak.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import monotonic, process_time

import pandas as pd

import microsim
from benchmarks.cases import peak_bytes
from microsim.cli.console import show_table
from microsim.data.synthetic import generate_rates


def measure(millions: float, regions: int, years: int, threads: int | None) -> dict:
    def count_shards(stage: str, done: int = 0, total: int = 0) -> None:
        if stage == "Simulating":
            shards.update(Path(out).rglob("*-shard-*.npz"))

    shards: set[Path] = set()
    microsim.run(generate_rates(regions, people=1000, external=True), years=1)  # loads the kernels
    rates = generate_rates(regions, people=int(millions * 1e6), external=True)
    wall, cpu = monotonic(), process_time()
    with tempfile.TemporaryDirectory() as out:
        run = microsim.run(rates, years=years, threads=threads, out=out, progress=count_shards)
    wall, cpu = monotonic() - wall, process_time() - cpu
    return {
        "millions": millions,
        "shards": len(shards) + 1,  # the last is never seen finished
        "seconds": wall,
        "CPU seconds": cpu,
        "CPU ns a person-year": 1e9 * cpu / run.expected.population[:-1].sum(),
        "GB": peak_bytes() / 1e9,
        "verdict": run.validation.verdict,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large")
    parser.add_argument("millions", nargs="*", type=float, default=[14, 140, 1400])
    for flag, default in {"regions": 31, "years": 5, "threads": None}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--case", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case:
        print(json.dumps(measure(*json.loads(given.case))))
    else:
        cases = (json.dumps([n, given.regions, given.years, given.threads]) for n in given.millions)
        command = [sys.executable, "-m", "benchmarks.large", "--case"]
        rows = [json.loads(subprocess.check_output([*command, case])) for case in cases]
        show_table(pd.DataFrame(rows), f"Generated people, {given.years} years", decimals=2)
