"""Install the project into the folder .venv, and then run it. This needs only Python.

    python start.py          forecast the invented country, and simulate it person by person
    python start.py test     run the tests; any further arguments go to pytest
    python start.py app      open the app in a browser
    python start.py lint     check the code's style, types and imports
    python start.py docs     build the manual as a site, in build/manual
    python start.py bench    run the benchmarks

Each task installs only what it needs, at the versions in constraints.txt. The environment variable
VENV names another folder to install into.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / os.environ.get("VENV", ".venv")
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")

# The optional dependencies of pyproject.toml that each installation has.
EXTRAS = {
    "core": "",
    "app": "[app]",
    "bench": "[bench]",
    "docs": "[docs]",
    "dev": "[app,cluster,dev]",
}

# Each task's installation and its commands. Further arguments go to the last command.
TASKS = {
    "demo": (
        "core",
        [
            "microsim forecast country --years 20 --out results/country-forecast",
            "microsim run country --years 20 --assumptions trend --replicates 20"
            " --out results/country-run",
        ],
    ),
    "test": ("dev", ["pytest -n 2 --dist loadfile"]),
    "app": ("app", ["microsim app"]),
    "lint": ("dev", ["ruff check .", "ruff format --check .", "mypy", "lint-imports"]),
    "docs": ("docs", ["mkdocs build --strict -f docs/site/mkdocs.yml"]),
    "bench": ("bench", ["python -m benchmarks"]),
}


def run(program, *arguments):
    """Run one of the environment's programs, and stop with its exit status if it fails."""
    status = subprocess.call([str(PROGRAMS / program), *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def install(name):
    """Install, unless that was already done since the dependencies last changed."""
    done = VENV / f".{name}"
    changed = max((ROOT / file).stat().st_mtime for file in ("pyproject.toml", "constraints.txt"))
    if done.exists() and done.stat().st_mtime >= changed:
        return
    print(f"Installing into {VENV}. The first time takes a minute or two.", flush=True)
    # Debian's Python without the package python3-venv leaves an environment that has no pip.
    if not any(PROGRAMS.glob("pip*")) and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit(f"Python could not make the environment {VENV}.")
    quietly = ["--quiet", "--disable-pip-version-check"]
    run(
        "python",
        "-m",
        "pip",
        "install",
        *quietly,
        "-c",
        "constraints.txt",
        "-e",
        f".{EXTRAS[name]}",
    )
    done.touch()


def main(task="demo", *arguments):
    if sys.version_info < (3, 11):  # noqa: UP036 (pip has not yet checked the version)
        sys.exit(f"Python 3.11 or later is needed, and this is {sys.version.split()[0]}.")
    if task in ("-h", "--help"):
        print(__doc__)
        return
    if task not in TASKS:
        sys.exit(f"There is no task '{task}'.\n\n{__doc__}")
    installation, (*earlier, last) = TASKS[task]
    install(installation)
    for command in earlier:
        run(*command.split())
    run(*last.split(), *arguments)
    if task == "demo":
        report = ROOT / "results" / "country-forecast" / "report.html"
        print(f"\nTo see the forecast, open this file in a browser:\n{report}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
