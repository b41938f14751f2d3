"""Whole commands on many small areas, each in a process of its own.

python -m benchmarks.areas commands DATA BASE_YEAR   beside the last release and plain NumPy
python -m benchmarks.areas compiling                 what a first run takes, beside that release
python -m benchmarks.areas growth [AREAS]...         `validate` on generated areas
python -m benchmarks.areas write FOLDER AREAS        only write those (illustrative) tables
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import pandas as pd

import microsim
from benchmarks.release import ROOT, unpack
from microsim.cli.console import show_table
from microsim.data.rates import Rates
from microsim.data.synthetic import generate_rates
from microsim.results.csv import csv_bytes
from microsim.tabulation.long_tables import cell_labels, long_table

RELEASE = "fdd59da"
COMMANDS = {"check": None, "project": 10, "forecast": 30, "run": 30}  # and their years
SMALL_RUN = ("run", "silistra", "--years", 5, "--sample", 0.01, "--no-report")
PEOPLE, DESTINATIONS, YEARS = 10_000_000, 30, 10


def cohort_component(rates: Rates, years: int) -> np.ndarray:
    """The baseline: single years and one pool of migrants, with no checks, files or report."""
    axes, groups = rates.axes, rates.axes.group_of_age
    people = axes.to_single_ages(rates.population.sum(axis=-1))
    arrivals = rates.flows.arrivals(rates.population.sum(axis=-1))[..., groups] + 1e-12
    shares, immigrants = arrivals / arrivals.sum(axis=0), axes.to_single_ages(rates.immigrants)
    moving, lost = (
        rates.flows.leaving()[..., groups],
        (rates.mortality + rates.emigration)[..., groups],
    )
    staying, fertility = np.exp(-moving - lost), rates.fertility[:, groups]
    for _ in range(years):
        births = (fertility * people[:, 0]).sum(axis=1)
        pool = (people * (1 - staying) * moving / (moving + lost + 1e-12)).sum(axis=0)
        survivors = people * staying + pool * shares + immigrants
        people = np.dstack([np.outer(births, rates.sex_shares), survivors[..., :-1]])
        people[..., -1] += survivors[..., -1]
    return people


def whole(code: Path, *arguments: object, **environment: str) -> dict[str, float]:
    start, line = perf_counter(), [sys.executable, "-m", "microsim", *map(str, arguments)]
    environment = os.environ | environment | {"PYTHONPATH": str(code)}
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(line, cwd=code, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{log.read()}{line} failed with the status {status}")
    return {
        "seconds": perf_counter() - start,
        "processor seconds": usage.ru_utime + usage.ru_stime,
        "peak GB": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }


def commands(data: str, base_year: str) -> None:
    folder, rows = Path(data).resolve(), {}
    with tempfile.TemporaryDirectory() as scratch:
        versions = {"release": unpack(RELEASE, Path(scratch, "code")), "now": ROOT}
        for code in versions.values():  # compiles the engine
            whole(code, *SMALL_RUN, "--out", f"{scratch}/0")
        for command, years in COMMANDS.items():
            for name, code in versions.items():
                flags = ["--years", years, "--out", f"{scratch}/{command}-{name}"] if years else []
                rows[f"{command}, {name}"] = whole(
                    code, command, folder, "--base-year", base_year, *flags
                )
            then, now = rows[f"{command}, release"], rows[f"{command}, now"]
            rows[f"{command}, ratio"] = {key: then[key] / now[key] for key in now}
    show_table(pd.DataFrame(rows).T.reset_index(names=""), f"{folder.name}, from {base_year}")
    ours = microsim.calibrate(folder, 30, int(base_year), align=False)
    start = process_time()
    total = cohort_component(ours.parameters.rates, 30).sum()
    print(
        f"The plain NumPy model takes {process_time() - start:.3f} s for 30 years, and ends "
        f"{total / ours.rogers[-1].sum() - 1:+.1%} from the Rogers projection."
    )


def compiling() -> None:
    """A small run with an empty cache, less the same run again. Families come on top of that."""
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        versions = {"release": unpack(RELEASE, Path(scratch, "code")), "now": ROOT}
        for case, flags in {"a first run": [], "families": ["--families"]}.items():
            for name, code in versions.items():
                # Families now bring memory with them, which the release did not have.
                line = [*SMALL_RUN, "--out", f"{scratch}/{name}", *flags]
                line += ["--no-memory"] * (code == ROOT)
                cache = f"{scratch}/cache-{name}"
                cold, warm = (
                    pd.Series(whole(code, *line, NUMBA_CACHE_DIR=cache)) for _ in range(2)
                )
                rows[f"{case}, {name}"] = (cold - warm).drop("peak GB")
            rows[f"{case}, ratio"] = rows[f"{case}, release"] / rows[f"{case}, now"]
    show_table(pd.DataFrame(rows).T.reset_index(names=""), "Compiling")


def write(folder: str | Path, areas: str | int) -> None:
    """Two sexes, single ages, and moves by pair without ages, as offices publish them."""
    rates = generate_rates(int(areas), width=1, people=PEOPLE, destinations=DESTINATIONS)
    cells, people = cell_labels(rates.axes), rates.population[..., 0]
    moves, names = rates.migration.between(people), np.array(rates.axes.regions)
    ends = {"origin": names[moves.origins], "destination": names[moves.destinations]}
    mothers = {"region": cells["region"], "age": cells["age"]}
    tables = {
        "population": long_table(cells, {"population": people}),
        "births": long_table(mothers, {"rate": rates.fertility.round(6)}),
        "deaths": long_table(cells, {"rate": rates.mortality.round(6)}),
        "migration": pd.DataFrame(ends | {"migrants": np.ceil(moves.values())}),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        Path(folder, f"{name}.csv").write_bytes(csv_bytes(table))
    Path(folder, "dataset.toml").write_text("base_year = 2000\nillustrative = true\n")


def growth(*counts: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        whole(ROOT, *SMALL_RUN, "--out", f"{scratch}/0")
        for areas in map(int, counts or (300, 3000, 10_000)):
            data, out = f"{scratch}/data", Path(scratch, "out")
            write(data, areas)
            figures = whole(ROOT, "validate", data, "--years", YEARS, "--out", out)
            verdict = json.loads((out / "run.json").read_text())["validation"]["verdict"]
            rows.append({"areas": areas, **figures, "verdict": verdict})
            print(rows[-1], flush=True)  # since the next may not fit in memory
    table = pd.DataFrame(rows)
    table["times the first"] = table["processor seconds"] / table["processor seconds"][0]
    show_table(table, f"validate: {PEOPLE:,} people, {DESTINATIONS} destinations, {YEARS} years")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, compiling, growth, write)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
