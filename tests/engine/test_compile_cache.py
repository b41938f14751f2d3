import gc
import inspect
import runpy
from pathlib import Path

import numba
import pytest

from microsim.engine import compiling, tallies
from microsim.macro.trajectory import Trajectory


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A kernel whose constant comes from two imports away."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    folder = tmp_path / "microsim"
    monkeypatch.setattr(compiling, "_PACKAGE", folder)
    folder.mkdir()
    (folder / "near.py").write_text("from . import far")
    (folder / "far.py").write_text("STEP = 1")
    (folder / "kernel.py").write_text(
        "from microsim.engine.compiling import compiled\n"
        "if False:\n    import microsim.near\n"
        "@compiled\ndef add(x):\n    return x + STEP"
    )
    return folder


def load(package, number=1):
    """The result, and whether it came from the cache."""
    compiling._digest.cache_clear()
    constants = {"STEP": runpy.run_path(package / "far.py")["STEP"], "__name__": __name__}
    exec(compile((package / "kernel.py").read_text(), package / "kernel.py", "exec"), constants)
    return constants["add"](number), bool(constants["add"].stats.cache_hits)


def test_an_edit_to_anything_imported_takes_effect(package):
    assert [load(package), load(package)] == [(2, False), (2, True)]
    (package / "far.py").write_text("STEP = 5")
    assert load(package) == (6, False)


def test_the_tallies_watch_the_trajectory():
    assert Path(inspect.getfile(Trajectory)) in compiling.sources(Path(tallies.__file__))


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-20], lambda b: b[:150] + bytes(40) + b[190:]]
)
def test_a_damaged_cache_is_made_again(package, kind, damage):
    load(package)
    [file] = package.parent.glob(f"cache/*/*.{kind}")
    file.write_bytes(damage(file.read_bytes()))
    assert [load(package), load(package)] == [(2, False), (2, True)]


def test_an_entry_that_holds_another_ones_code_is_made_again(package):
    """As when the index is saved, and the code over an older file is not."""
    assert [load(package), load(package, 1.5)] == [(2, False), (2.5, False)]
    whole, real = sorted(package.parent.glob("cache/*/*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert [load(package, 1.5), load(package, 1.5)] == [(2.5, False), (2.5, True)]


def test_imports_for_the_type_checker_are_not_watched():
    watched = compiling.sources(Path(tallies.__file__))
    assert not [path for path in watched if path.parent.name in ("api", "report")]


def test_garbage_is_collected_again_after_compiling_has_failed():
    with pytest.raises(numba.TypingError):
        compiling.compiled(lambda x: x.missing)(1)
    assert gc.isenabled()
