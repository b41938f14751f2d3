"""`make bench`: the product beside its peers, on the same rates and in one run.

python -m benchmarks [release] [peers] [size] [regions] [command] [--data FOLDER]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from operator import itemgetter

import pandas as pd
import psutil

from benchmarks.areas import whole
from benchmarks.release import ROOT, against_release
from microsim.cli.console import show_table

# Annual steps and a sample of 90,000 each put a peer a few tenths of a percent off.
SAME_POPULATION = 0.02
ROUNDS = 3


def measure(*case: object) -> dict[str, float]:
    before = psutil.cpu_times()
    figures = json.loads(
        subprocess.check_output([sys.executable, "-m", "benchmarks.cases", *map(str, case)])
    )
    if abs(figures.get("against_expected", 1) - 1) > SAME_POPULATION or figures.get("rejected"):
        sys.exit(f"{case} did not arrive at the expected population: {figures}")
    after = psutil.cpu_times()
    stolen, used = (
        getattr(after, kind, 0) - getattr(before, kind, 0) for kind in ("steal", "user")
    )
    return {**figures, "stolen": stolen / (stolen + used)}


def fastest(cases: dict[str, tuple]) -> pd.DataFrame:
    """Each case's best of some rounds: whatever else the machine does can only add time.

    The cases take turns, so that a busy spell does not fall on one of them alone.
    """
    rounds = [{name: measure(*case) for name, case in cases.items()} for _ in range(ROUNDS)]
    best = [min((own[name] for own in rounds), key=itemgetter("seconds")) for name in cases]
    return pd.DataFrame(best, index=list(cases))


def release(data: list[str]) -> None:
    show_table(against_release(data, ROUNDS), "Against release 0.1.0, 50 years, on every core")


def peers(data: list[str]) -> None:
    runs = fastest(
        {
            "regional-microsim, two threads": ("product", "silistra", 2),
            "regional-microsim, one thread": ("product", "silistra", 1),
            "regional-microsim, agents engine (1%)": ("product", "silistra", 1, 0.01, "agents"),
            "Plain Mesa agents (1%)": ("peer", "mesa_agents", 0.01),
            "neworder with pandas": ("peer", "neworder_pandas", 1),
            "NumPy": ("peer", "numpy_vectorised", 1),
            "NumPy with our short cuts": ("peer", "numpy_screened", 1),
            "Streaming 16 bytes, two threads": ("streaming", 2),
            **{f"{folder}, two threads": ("product", folder, 2) for folder in data},
        }
    )
    speed = runs["person_years"] / runs["seconds"] / 1e6
    table = {
        "": runs.index,
        "million person-years a second": speed.map("{:8,.2f}".format),
        "ours is, on two threads": (speed.iloc[0] / speed).map("{:8,.2f}".format),
        "on one": speed.iloc[1] / speed,
        "% off the expected total": 100 * (runs["against_expected"] - 1),
        "% of time lost to other virtual machines": 100 * runs["stolen"],
    }
    show_table(pd.DataFrame(table), "Silistra and the rest of Bulgaria, 50 years")


def size(_: list[str]) -> None:
    sizes = {"Bulgaria": 1, "Ten times Bulgaria": 10}
    runs = fastest({name: ("product", "silistra", 2, times) for name, times in sizes.items()})
    table = runs[["seconds", "setup", "bytes_per_person"]].assign(peak_GB=runs["peak_bytes"] / 1e9)
    table.loc["ratio"] = table.iloc[1] / table.iloc[0]
    show_table(table.reset_index(names=""), "Size")


def regions(_: list[str]) -> None:
    counts = [3, 30, 100, 300]
    runs = pd.DataFrame([measure("generated", count) for count in counts])
    table = runs[["seconds", "calibrating", "simulating"]].assign(peak_GB=runs["peak_bytes"] / 1e9)
    table.insert(0, "regions", counts)
    show_table(table, "Ten million generated people, two sexes, single ages, 50 years", decimals=1)


def command(_: list[str]) -> None:
    def best(*arguments: str) -> dict[str, float]:
        return min((whole(ROOT, *arguments) for _ in range(ROUNDS)), key=itemgetter("seconds"))

    with tempfile.TemporaryDirectory() as scratch:
        run = ("run", "silistra", "--out", f"{scratch}/out")
        runs = {
            "run silistra, first time": whole(ROOT, *run, NUMBA_CACHE_DIR=f"{scratch}/cache"),
            "run silistra": best(*run),
            "run silistra --no-report": best(*run, "--no-report"),
            "--help": best("--help"),
            "(alignment and validation alone)": {"seconds": measure("checks")["seconds"]},
        }
    show_table(pd.DataFrame(runs).T.reset_index(names="microsim"), "Whole processes")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (release, peers, size, regions, command)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}; by default all")
    parser.add_argument("--data", action="append", default=[], help="also time this data set")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts or parts:
        parts[name](arguments.data)
