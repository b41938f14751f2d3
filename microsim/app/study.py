"""A data set, calibrated once. Its results never change, so visitors can share it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd

from microsim.api.preparation import aligned, prepare, preserved_values
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.path_file import layer_sources
from microsim.assumptions.scenario import Scenario
from microsim.assumptions.year import Year
from microsim.data.axes import Floats
from microsim.data.boundaries import Boundaries
from microsim.engine.settings import check_settings
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import Trajectory
from microsim.report.geography import map_of
from microsim.results.vital_tables import vital_of_projection
from microsim.tabulation.long_tables import projection_table

YEARS = 50
Kept = TypeVar("Kept")


class RecentCache(dict):
    """The last few things made. Making one holds no lock, since a visitor may cancel it."""

    _lock = threading.Lock()

    def get_or_make(self, key: Any, make: Callable[[], Kept], most: int) -> Kept:
        found = self.get(key) or make()
        with self._lock:
            self.pop(key, None)
            self[key] = found
            for old in list(self)[:-most]:
                self.pop(old, None)
        return found


_STUDIES = RecentCache()


@dataclass(frozen=True, eq=False)
class Study:
    assumptions: Assumptions
    projection: pd.DataFrame  # as projection.csv
    preserved: Trajectory  # the expected values at constant rates, against which ageing is split
    calibration: Calibration
    baseline: Trajectory  # the expected values with no policy
    boundaries: Boundaries | None
    map_notices: list[str]
    _solved: RecentCache = field(default_factory=RecentCache)

    @property
    def regions(self) -> tuple[str, ...]:
        return self.assumptions.rates.axes.regions

    @property
    def base_year(self) -> int:
        return self.assumptions.rates.base_year

    @property
    def last_year(self) -> int:
        return self.base_year + self.baseline.years

    @property
    def mapped(self) -> bool:
        return "position" in self.assumptions.graph.nodes[0]

    @property
    def people(self) -> float:
        return float(self.assumptions.rates.population.sum())

    @cached_property
    def vital(self) -> pd.DataFrame:
        """As the baseline's vital.csv."""
        assumptions, rogers = self.assumptions, self.calibration.rogers
        return vital_of_projection(
            assumptions.rates, assumptions.ahead, rogers, self.baseline.years
        )

    def expected(self, scenario: Scenario, progress: Progress = silent) -> Trajectory:
        if not (scenario.change or scenario.behaviour):
            return self.baseline

        def solve() -> Trajectory:
            calibration = under_scenario(self.assumptions, scenario, self.calibration.alignment)
            return _solve(calibration, self.baseline.years, progress)

        return self._solved.get_or_make((scenario.change, str(scenario.behaviour)), solve, 3)


def load_study(
    data: str,
    base_year: int | None = None,
    years: int = YEARS,
    assumptions: str | tuple[str, ...] | None = None,
    progress: Progress = silent,
) -> Study:
    """Files that have been edited since the last call are read again."""

    def make() -> Study:
        settings = check_settings(years=years, base_year=base_year, assumptions=assumptions)
        progress("Reading the data")
        calibration = prepare(data, settings)
        progress("Calibrating")
        calibration = aligned(calibration, settings)
        baseline = _solve(calibration, years, progress)
        return Study(
            calibration.parameters,
            projection_table(calibration.rogers, calibration.parameters.rates),
            preserved_values(calibration, years, baseline),
            calibration,
            baseline,
            *map_of(calibration.dataset),
        )

    sources = (data, *layer_sources(assumptions))
    edited = [_edit_times(Path(path)) for path in sources]
    return _STUDIES.get_or_make((sources, base_year, years, *edited), make, 3)


def forget(folder: Path) -> None:
    """Drop what was made from the files in a folder."""
    for key in list(_STUDIES):
        if any(Path(path).is_relative_to(folder) for path in key[0]):
            _STUDIES.pop(key, None)


@dataclass
class _WithProgress:
    """A calibration that reports each year for which its hazards are asked."""

    calibration: Calibration
    on_year: Callable[[int], None]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.calibration, name)

    def hazards(self, year: int, population: Floats) -> Year:
        self.on_year(year - self.calibration.parameters.rates.base_year)
        return self.calibration.hazards(year, population)


def _solve(calibration: Calibration, years: int, progress: Progress) -> Trajectory:
    reporting = _WithProgress(calibration, lambda done: progress("Solving the years", done, years))
    return expected_values(cast(Calibration, reporting), years)


def _edit_times(path: Path) -> tuple[int, ...]:
    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return tuple(file.stat().st_mtime_ns for file in files if file.is_file())
    except OSError:  # the reader says what is wrong
        return ()
