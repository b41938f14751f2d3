"""Person-by-person simulation of regional populations.

The public names load on first use, so that `microsim --help` does not wait for Numba or Mesa.
"""

import ast
import sys
from importlib import import_module, util
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim import aliases as aliases
from microsim.version import __version__ as __version__

if TYPE_CHECKING:
    from calibration.validation import Validation as Validation
    from microsim.api.ageing import decompose as decompose
    from microsim.api.backtests import backtest as backtest
    from microsim.api.comparing import ResultComparison as ResultComparison, compare as compare
    from microsim.api.experiments import Experiment as Experiment, experiment as experiment
    from microsim.api.forecasts import Forecast as Forecast, forecast as forecast
    from microsim.api.importing import import_table as import_table
    from microsim.api.planning import PlanResult as PlanResult, plan as plan
    from microsim.api.preparation import build_model as build_model, calibrate as calibrate
    from microsim.api.projection import project as project
    from microsim.api.simulation import Run as Run, run as run, validate as validate
    from microsim.assumptions.base import Assumptions as Assumptions
    from microsim.assumptions.calibration import Calibration as Calibration
    from microsim.assumptions.component import (
        Bounds as Bounds,
        Component as Component,
        Field as Field,
        Link as Link,
        OwnProcess as OwnProcess,
        OwnTrait as OwnTrait,
    )
    from microsim.assumptions.scenario import Change as Change, Scenario as Scenario
    from microsim.data.dataset import Dataset as Dataset
    from microsim.data.load import load_dataset as load_dataset
    from microsim.engine.agents import Person as Person
    from microsim.engine.compiling import shared as shared
    from microsim.engine.draws import own_draw as own_draw
    from microsim.engine.model import RegionalModel as RegionalModel
    from microsim.errors import InputError as InputError
    from microsim.forecasting.backtesting import Backtest as Backtest
    from microsim.macro.trajectory import Trajectory as Trajectory
    from microsim.migration.behaviour import Behaviour as Behaviour
    from microsim.results.decomposition import Decomposition as Decomposition
    from microsim.results.projection_tables import Projection as Projection
    from microsim.studies.making import study as study
else:
    # The imports above are the one list of public names: editors read it, and so does this.
    _HOMES = {
        name.name: line.module
        for block in ast.parse(Path(__file__).read_bytes()).body
        for line in (block.body if isinstance(block, ast.If) else ())
        for name in line.names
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
        moved = (name for name in aliases.MOVED if name.startswith("calibration."))
        for name in sorted({*modules, *moved}):
            import_module(name)
    finally:
        del sys.modules["calibration"]
        if theirs:
            sys.modules["calibration"] = theirs


_load_hidden_calibration()
