"""Person-by-person simulation of regional populations.

The public names load on first use, so that `microsim --help` does not wait for Numba or Mesa.
"""

import sys
from importlib import import_module, util
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "microsim.errors",
    "load_dataset": "microsim.data.load",
    "Behaviour": "microsim.migration.behaviour",
    "Person": "microsim.engine.agents",
    "RegionalModel": "microsim.engine.model",
    "Change": "microsim.policy.scenario",
    "Scenario": "microsim.policy.scenario",
    "calibrate": "microsim.api.preparation",
    "build_model": "microsim.api.preparation",
    "project": "microsim.api.projection",
    "run": "microsim.api.simulation",
    "validate": "microsim.api.simulation",
    "decompose": "microsim.api.ageing",
    "backtest": "microsim.api.backtests",
    "experiment": "microsim.api.experiments",
    "plan": "microsim.api.planning",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'microsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load_hidden_calibration() -> None:
    """A user's own calibration.py hides our package of that name. Let each side have its own.

    Ours holds the name only while its modules load. After that, `from calibration.store import ...`
    finds them loaded, and `import calibration` finds the user's.
    """
    ours = PathFinder.find_spec("calibration", [str(Path(__file__).parents[1])])
    theirs = sys.modules.get("calibration")
    seen = getattr(theirs, "__spec__", None) if theirs else util.find_spec("calibration")
    if not (ours and ours.origin and ours.loader):
        return
    if seen and seen.origin and Path(seen.origin).resolve() == Path(ours.origin).resolve():
        return
    sys.modules["calibration"] = util.module_from_spec(ours)
    try:
        ours.loader.exec_module(sys.modules["calibration"])
        modules = (f"calibration.{path.stem}" for path in Path(ours.origin).parent.glob("[!_]*.py"))
        for name in (*sorted(modules), *_HOMES.values()):
            import_module(name)
    finally:
        del sys.modules["calibration"]
        if theirs:
            sys.modules["calibration"] = theirs


_load_hidden_calibration()
