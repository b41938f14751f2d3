"""A study's data under its assumptions, calibrated once. It never changes, so it can be shared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from microsim.ageing.dimensions import region_labels
from microsim.api.preparation import aligned, prepare, preserved_values
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.bounds import implausible
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.goals import BY_MIGRATION, FERTILITY, expectancy_columns
from microsim.assumptions.layers import NAMED, Layer, Point
from microsim.assumptions.own import with_own
from microsim.assumptions.reuse import RecentCache
from microsim.assumptions.scenario import Scenario
from microsim.assumptions.targets import find_target
from microsim.data.axes import Floats
from microsim.data.boundaries import Boundaries
from microsim.data.dataset import Dataset
from microsim.data.load import check_history, load_dataset
from microsim.errors import InputError, suggest
from microsim.findings import Findings
from microsim.forecasting.cautions import constant_doubts
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import Year
from microsim.report.geography import map_of
from microsim.report.wording.known_years import unusual_notices
from microsim.results.known_tables import past_vital_table, unusual_table
from microsim.results.vital_tables import vital_of_projection
from microsim.running.run_settings import check_settings
from microsim.studies.study_file import AssumedFigure, Study
from microsim.studies.study_folder import StudyFolder
from microsim.tabulation.long_tables import projection_table

OWN_FIGURES = "your own figures"  # the name of their layer
SAMPLES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_DEFAULT_PEOPLE = 500_000


_RECENT = RecentCache()


@dataclass(frozen=True, eq=False)
class Calibrated:
    dataset: Dataset
    assumptions: Assumptions
    calibration: Calibration
    baseline: Trajectory  # the expected values with no policy
    boundaries: Boundaries | None
    map_notices: list[str]
    _solved: RecentCache = field(default_factory=RecentCache)

    @property
    def regions(self) -> tuple[str, ...]:
        return self.assumptions.rates.axes.regions

    @cached_property
    def places(self) -> tuple[str, ...]:
        """The regions, any larger areas, and then the whole if there are several regions."""
        whole = region_labels(self.regions)[-1]
        return (
            (*self.regions, *self.dataset.areas.names, whole) if self.regions[1:] else self.regions
        )

    def by_place(self, counts: Floats, axis: int) -> Floats:
        """The sum for each of `places`, from counts whose `axis` is the regions."""
        return self.dataset.areas.with_totals(counts, axis) if self.regions[1:] else counts

    @property
    def middling(self) -> str:
        """The region of middle size, which is shown until another is chosen."""
        return self.regions[self.sizes.argsort(kind="stable")[(len(self.regions) - 1) // 2]]

    @property
    def base_year(self) -> int:
        return self.assumptions.rates.base_year

    @property
    def last_year(self) -> int:
        return self.base_year + self.baseline.years

    @property
    def mapped(self) -> bool:
        return "position" in self.assumptions.graph.nodes[0]

    @cached_property
    def sizes(self) -> Floats:
        """(region,): the people of the base year."""
        return self.assumptions.rates.population.sum(axis=(1, 2, 3))

    @cached_property
    def projection(self) -> pd.DataFrame:
        """As projection.csv."""
        return projection_table(self.calibration.rogers, self.calibration.parameters.rates)

    @cached_property
    def preserved(self) -> Trajectory:
        """The expected values at constant rates, against which ageing is split."""
        return preserved_values(self.calibration, self.baseline.years, self.baseline)

    @cached_property
    def vital(self) -> pd.DataFrame:
        """As the baseline's vital.csv."""
        assumptions, rogers = self.calibration.parameters, self.calibration.rogers
        return vital_of_projection(
            assumptions.rates, assumptions.ahead, rogers, self.baseline.years
        )

    @cached_property
    def past(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """As past_vital.csv and unusual.csv. They are empty if the earlier years have a fault."""
        notices: Any = self.calibration.notices
        try:
            if not self.assumptions.follows("trend"):
                notices = unusual_notices(constant_doubts(self.dataset).unusual)
            return past_vital_table(self.dataset), unusual_table(notices)
        except InputError:
            return self.vital[:0], unusual_table(())

    def sample(self, study: Study) -> float:
        fitting = [share for share in SAMPLES if share * self.sizes.sum() <= _DEFAULT_PEOPLE]
        return study.sample or max(fitting, default=SAMPLES[0])

    def misfit(self, policy: Scenario) -> str:
        """Why a policy cannot apply to these data, or nothing."""
        findings = Findings()
        for change in policy.change:
            findings.attempt(find_target, change, self.assumptions.rates.axes, policy.name)
        return next(iter(findings.problems), "")

    def expected(self, scenario: Scenario, progress: Progress = silent) -> list[Trajectory]:
        """The expected values under a scenario and then, if it has changes, without them."""

        def solve(arm: Scenario) -> Trajectory:
            calibration = under_scenario(self.assumptions, arm, self.calibration.alignment)
            with np.errstate(over="ignore", invalid="ignore"):
                run = _solve(calibration, self.baseline.years, progress)
            if not run.population.max() < 1e13:
                raise InputError("Under this policy the population grows beyond any meaning.")
            return run

        return [
            self._solved.get_or_make((arm.change, str(arm.behaviour)), partial(solve, arm), 3)
            if arm.change or arm.behaviour
            else self.baseline
            for arm in arms(scenario)
        ]


def arms(scenario: Scenario) -> list[Scenario]:
    """A scenario, and its baseline where that differs."""
    return [scenario, scenario.model_copy(update={"change": ()})][: 1 + bool(scenario.change)]


def basis(study: Study, folder: StudyFolder) -> tuple[Any, ...]:
    """All that decides a `Calibrated`. Files count by their content."""
    names = (*study.assumptions, *filter(None, [study.control]))
    layers = tuple(x if x in NAMED else folder.digest(x) for x in names)
    settings = study.base_year, study.years, bool(study.control), repr(study.history), study.figures
    # Memory changes a census's rates.
    return (
        folder.digest(study.data),
        layers,
        *settings,
        study.families,
        study.memory,
        study.households,
    )


def calibrate_study(study: Study, folder: StudyFolder, progress: Progress = silent) -> Calibrated:
    def make() -> Calibrated:
        progress("Reading the data")
        dataset = load_dataset(source, study.base_year)
        if study.history is not None:
            dataset = replace(dataset, history=study.history)
            check_history(dataset, findings := Findings())
            findings.raise_problems()
        switches = {
            "families": study.families,
            "memory": study.memory,
            "households": study.households,
        }
        settings = check_settings(years=study.years, **switches, **assumed(study, folder, dataset))
        progress("Finding the rates ahead")
        calibration = aligned(prepare(dataset, settings), settings, progress)
        assumptions = with_own(calibration.parameters, ())  # which adds any population groups
        baseline = _solve(replace(calibration, parameters=assumptions), study.years, progress)
        return Calibrated(dataset, assumptions, calibration, baseline, *map_of(dataset))

    source = folder.data(study.data)
    return _RECENT.get_or_make(basis(study, folder), make, 3)


def assumed(study: Study, folder: StudyFolder, dataset: Dataset) -> dict[str, Any]:
    """The arguments `assumptions` and `control`, which mean the same to every command."""
    layers: list[Any] = [
        "constant",
        *(x if x in NAMED else folder.path(x) for x in study.assumptions),
    ]
    layers += [_own_layer(study.figures, dataset)] if study.figures else []
    return {"assumptions": layers, "control": folder.path(study.control) if study.control else None}


def _own_layer(figures: Sequence[AssumedFigure], dataset: Dataset) -> Layer:
    """Every figure takes effect, or is refused. The layer's rows count them from 1."""
    regions, first = dataset.axes.regions, dataset.base_year
    columns = (FERTILITY, *expectancy_columns(dataset.axes.sexes), *BY_MIGRATION)
    people = max(each.sum() for each in dataset.population.values())
    rows: dict[Point, int] = {}
    for row, each in enumerate(figures, start=1):
        at = regions.index(each.region) if each.region in regions and regions[1:] else len(regions)
        rivals = [x for x in rows if x.region == at and x.column in BY_MIGRATION]
        if each.column not in columns:
            problem = f"These data have no such figure. {suggest(each.column, columns)}"
        elif each.region not in ("", *regions):
            problem = f"These data have no such region. {suggest(each.region, regions)}"
        elif each.year < first:
            problem = f"This lies before the base year, {first}. Remove it first."
        elif any(x[:3] == (each.column, at, each.year) for x in rows):
            problem = "This is given twice."
        elif each.column in BY_MIGRATION and any(x.column != each.column for x in rivals):
            problem = "Migration can meet only one kind of target there. Remove the other first."
        else:
            problem = implausible(each.column, each.value, people).partition(". ")[2]
        if problem:
            raise InputError(f"{each.describe()}. {problem}")
        rows[Point(each.column, at, each.year, each.value)] = row
    points = tuple(sorted(rows))
    return Layer("file", points, OWN_FIGURES, tuple(map(rows.__getitem__, points)))


@dataclass
class _WithProgress:
    """A calibration that reports each year for which its hazards are asked."""

    calibration: Calibration
    on_year: Callable[[int], None]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.calibration, name)

    def expected_hazards(self, year: int, population: Floats) -> Year:
        self.on_year(year - self.calibration.parameters.rates.base_year)
        return self.calibration.expected_hazards(year, population)


def _solve(calibration: Calibration, years: int, progress: Progress) -> Trajectory:
    reporting = _WithProgress(calibration, lambda done: progress("Solving the years", done, years))
    return expected_values(cast(Calibration, reporting), years)
