import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_runs_the_main_job_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    # A file in its place makes the package's own cache folder unwritable, even for root.
    (site / "microsim/engine/__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment |= {"PYTHONPATH": str(site), "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}

    def python(*arguments):
        line = [sys.executable, *arguments]
        return subprocess.run(
            line, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        )

    assert str(site) in python("-c", "import microsim; print(microsim.__file__)").stdout
    first, second = (
        python("-m", "microsim", "run", "silistra", "--sample", "0.01") for _ in range(2)
    )
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
    assert first.stdout == second.stdout
    assert "Silistra" in (tmp_path / "results/silistra/report.html").read_text()


def test_the_source_imports_no_module_by_a_former_name():
    """The type checker, the import linter and the compiler's cache cannot follow an alias."""
    root = Path(__file__).parents[1]
    sources = [*root.glob("microsim/**/*.py"), *root.glob("calibration/*.py")]
    text = "\n".join(path.read_text("utf-8") for path in sources)
    imported = set(re.findall(r"from ((?:microsim|calibration)[\w.]*) import", text))
    places = {name: root / name.replace(".", "/") for name in imported}
    found = {
        name for name, x in places.items() if x.with_suffix(".py").is_file() or any(x.glob("*.py"))
    }
    assert len(imported) > 200 and found == imported
