"""A data set, calibrated once. It never changes, so visitors can share it."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import pandas as pd

from microsim.api.preparation import aligned, prepare
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment
from microsim.engine.settings import check_settings
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import Trajectory
from microsim.results.tables import projection_table

YEARS = 50
_PREPARING = threading.Lock()  # two visitors who arrive together calibrate once


@dataclass(frozen=True, eq=False)
class Study:
    parameters: Assumptions
    alignment: Alignment | None
    projection: pd.DataFrame  # as projection.csv
    preserved: Trajectory  # the baseline's expected values, against which ageing is split
    notices: tuple[str, ...]

    @property
    def regions(self) -> tuple[str, ...]:
        return self.parameters.rates.axes.regions

    @property
    def base_year(self) -> int:
        return self.parameters.rates.base_year

    @property
    def mapped(self) -> bool:
        return "position" in self.parameters.graph.nodes[0]

    @property
    def people(self) -> float:
        return float(self.parameters.rates.population.sum())


def load_study(data: str, base_year: int | None = None) -> Study:
    """Files that have been edited since the last call are read again."""
    with _PREPARING:
        return _prepare(data, base_year, _edit_times(Path(data)))


@lru_cache(maxsize=3)
def _prepare(data: str, base_year: int | None, _edited: tuple[int, ...]) -> Study:
    settings = check_settings(years=YEARS, base_year=base_year)
    baseline = aligned(prepare(data, settings), settings)
    projection = projection_table(baseline.rogers, baseline.parameters.rates)
    preserved = expected_values(baseline, YEARS)
    return Study(baseline.parameters, baseline.alignment, projection, preserved, baseline.notices)


def _edit_times(path: Path) -> tuple[int, ...]:
    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return tuple(file.stat().st_mtime_ns for file in files if file.is_file())
    except OSError:  # the reader says what is wrong
        return ()
