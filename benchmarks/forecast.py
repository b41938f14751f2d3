"""A whole `microsim forecast` of 1,000 draws for 30 years, beside `project` on the same data.

    python -m benchmarks.forecast [DATA]

It fails if the forecast passes 30 seconds of processor time or 1 GB, or shows no progress.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import pandas as pd

from microsim.cli.console import show_table

MOST_SECONDS, MOST_GB = 30, 1


def whole(*arguments: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, open(Path(scratch, "log"), "w+") as log:
        line = [sys.executable, "-m", "microsim", *arguments, "--out", f"{scratch}/out"]
        start = perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(line, stdout=log, stderr=log).pid, 0)
        seconds, said = perf_counter() - start, Path(log.name).read_text()
    if status:
        sys.exit(said)
    return {
        "seconds": seconds,
        "processor_seconds": usage.ru_utime + usage.ru_stime,
        "peak_GB": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "lines_of_progress": said.count("Drawing futures"),
    }


def main(data: str = "silistra-subregions") -> None:
    runs = {
        "forecast": whole("forecast", data, "--years", "30", "--draws", "1000"),
        "project": whole("project", data, "--years", "30", "--assumptions", "trend"),
    }
    table = pd.DataFrame(runs).T
    table["times_project"] = table["processor_seconds"] / runs["project"]["processor_seconds"]
    show_table(table.reset_index(names="microsim"), f"{data}, 30 years")
    found = runs["forecast"]
    if found["processor_seconds"] > MOST_SECONDS or found["peak_GB"] > MOST_GB:
        sys.exit(f"The forecast passed {MOST_SECONDS} s or {MOST_GB} GB.")
    if not found["lines_of_progress"]:
        sys.exit("The forecast showed no progress.")


if __name__ == "__main__":
    main(*sys.argv[1:])
