"""Person-by-person simulation of regional populations.

The public names load on first use, so that `microsim --help` does not wait for Numba or Mesa.
"""

from importlib import import_module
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
