"""Today's code against release 0.1.0, which is taken from the git history."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

RELEASE = "224d327"
ROOT = Path(__file__).resolve().parents[1]


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This needs a clone whose history holds commit {commit}.")
    folder.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder.resolve()


def against_release(data: list[str], rounds: int) -> pd.DataFrame:
    """Each version's best of some rounds. They take turns, and must find the same."""
    folders = {"Silistra": "silistra"} | {Path(f).name: str(Path(f).resolve()) for f in data}
    cases: dict[str, tuple[str, ...]] = {
        f"{name}, the engine": ("engine", folder) for name, folder in folders.items()
    }
    cases["Calibrating 300 regions"] = ("calibration", "300")
    cases["The same, with destinations by age"] = ("calibration", "300", "0.5")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        released = unpack(RELEASE, Path(scratch))
        for name, case in cases.items():
            turns = [[_measure(code, case) for code in (released, ROOT)] for _ in range(rounds)]
            then, now = (pd.DataFrame(own) for own in zip(*turns, strict=True))
            theirs, ours = np.array(then["sample"][0]), np.array(now["sample"][0])
            gap = (np.abs(ours - theirs) / np.maximum(theirs, 1)).max()
            if not gap < 1e-5:
                sys.exit(f"{name}: the two versions differ by {gap:.1e}")
            before, after = (own[["seconds", "processor"]].min() for own in (then, now))
            people = now["total"][0] / 1e6 if case[0] == "engine" else np.nan
            rows.append(
                {
                    "": name,
                    "seconds, release": before["seconds"],
                    "now": after["seconds"],
                    "times as fast": before["seconds"] / after["seconds"],
                    "in processor time": before["processor"] / after["processor"],
                    "million person-years a second": people / after["seconds"],
                    "largest difference": f"{gap:.0e}" if gap else "none",
                }
            )
    return pd.DataFrame(rows)


def _measure(code: Path, case: tuple[str, ...]) -> dict:
    line = [sys.executable, str(ROOT / "benchmarks" / "either_version.py"), *case]
    figures = json.loads(subprocess.check_output(line, env=os.environ | {"PYTHONPATH": str(code)}))
    if not Path(figures["code"]).resolve().is_relative_to(code):
        sys.exit(f"{figures['code']} ran in place of the code in {code}")
    return figures
