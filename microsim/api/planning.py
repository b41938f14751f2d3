"""`plan`: Mihailov's cycle, from a plan file to the incentives that staff it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.api.preparation import Baseline, CalibrationSource, Data, behaviour_sources
from microsim.api.progress import Progress, silent
from microsim.api.reports import write_report
from microsim.data.files.sources import example_names
from microsim.engine.settings import RunSettings, check_settings
from microsim.errors import InputError
from microsim.limits import MAX_YEARS
from microsim.planning import confirmation as confirming
from microsim.planning.confirmation import Confirmation
from microsim.planning.cycle import Cycle, run_cycle
from microsim.planning.expectation import with_plan_behaviour
from microsim.planning.labour_table import read_requirement
from microsim.planning.settings import Plan, PlanSource, load_plan
from microsim.planning.summary import assumptions, findings
from microsim.planning.tables import cycle_tables
from microsim.policy.scenario import Scenario
from microsim.results.folder import ResultFolder, check_destination

_SIMULATED_PEOPLE = 1_000_000  # in each replicate, unless a sample is given


@dataclass(frozen=True)
class PlanResult:
    cycle: Cycle
    confirmation: Confirmation | None
    tables: Mapping[str, pd.DataFrame]  # by the names of their files, without ".csv"
    notices: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def illustrative(self) -> bool:
        return self.cycle.plan.illustrative or self.cycle.expectation.parameters.illustrative

    @property
    def regulation(self) -> pd.DataFrame:
        return self.tables["regulation"]

    @property
    def scenario(self) -> Scenario:
        """The plan's conditions and its incentives, for `run` or `experiment`."""
        return self.cycle.scenario

    def summary(self) -> list[str]:
        return findings(self.cycle, self.confirmation)

    def write(self, folder: ResultFolder) -> None:
        for name, table in self.tables.items():
            folder.write_table(f"{name}.csv", table)
        conditions = self.cycle.expectation.conditions
        unaided = conditions.model_copy(update={"name": f"{self.name}, without incentives"})
        folder.write_text("conditions.toml", unaided.to_toml())
        folder.write_text("scenario.toml", self.scenario.to_toml())
        folder.write_text("summary.txt", "\n\n".join([*self.summary(), *self.notices]) + "\n")


def plan(
    source: PlanSource,
    *,
    data: Data | None = None,
    requirements: str | Path | pd.DataFrame | None = None,
    base_year: int | None = None,
    align: bool = True,
    smooth: bool = False,
    calibration: CalibrationSource | None = None,
    confirm: bool = True,
    replicates: int = 10,
    sample: float | None = None,
    seed: int = 1,
    threads: int | None = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Progress = silent,
) -> PlanResult:
    """Run the cycle for a plan file, or for a dictionary laid out like one.

    `data`, `requirements` and `base_year` replace the plan's own. With `requirements`, a table of
    the workers needed, the cycle begins at stage 4.
    """
    settings = check_settings(
        replicates=replicates, sample=1 if sample is None else sample, seed=seed, threads=threads
    )
    if confirm and replicates < 2:
        raise InputError("replicates: a sampling error needs at least 2. Or use --no-confirm.")
    if out is not None:
        check_destination(out)
    written = load_plan(source)
    place = Path(source) if isinstance(source, str | Path) else Path("plan")
    given = {"data": data, "requirements": requirements, "calibration": calibration}
    data, table = _inputs(written, place, data, requirements)

    progress("Calibrating")
    base_year = written.base_year if base_year is None else base_year
    prepare = partial(Baseline, data, base_year=base_year, smooth=smooth, calibration=calibration)
    baseline = prepare(settings.model_copy(update={"years": 1}))
    settings = _completed(settings, written, place, baseline, sample)
    baseline = prepare(settings)
    if confirm:
        baseline.require_memory(settings)
    parameters = with_plan_behaviour(baseline.parameters, written)
    alignment = baseline.aligned(align).alignment

    progress("Solving the plan")
    requirement, read = (
        (None, ()) if table is None else read_requirement(table, written, parameters)
    )
    cycle = run_cycle(written, parameters, alignment, requirement)
    confirmation = None
    if confirm:
        confirmation = confirming.confirm(cycle, settings, partial(progress, "Simulating"))
    notices = [*baseline.notices, *(alignment.notices if alignment else ()), *read]
    if "sensitivity" in written.behaviour.model_fields_set:  # the calibration's value is not used
        notices = [notice for notice in notices if "sensitivity" not in notice]
    tables = cycle_tables(cycle, confirmation)
    result = PlanResult(cycle, confirmation, tables, (*assumptions(cycle), *notices))
    if out is not None:
        if isinstance(table, str | Path):
            baseline.hashes[Path(table).name] = sha256(Path(table).read_bytes()).hexdigest()
        choices = {"align": align, "smooth": smooth, "confirm": confirm}
        chosen = settings.model_dump(exclude={"engine", "threads"}) | choices
        with _folder(result, out, baseline, chosen) as folder:
            result.write(folder)
            if report:
                flags = chosen | given | {"base_year": base_year, "years": None}
                write_report(folder, "plan", result, [source], **flags)
    return result


def _inputs(
    written: Plan, place: Path, data: Data | None, requirements: str | Path | pd.DataFrame | None
) -> tuple[Data, str | Path | pd.DataFrame | None]:
    """Paths in a plan file start from the file's own folder."""
    if data is None:
        if written.data is None:
            raise InputError(f"{place}: 'data' is missing. Name a folder, workbook or bundled set.")
        beside = place.parent / written.data
        data = written.data if written.data in example_names() and not beside.exists() else beside
    if requirements is None and written.requirements is not None:
        if written.sector:
            raise InputError(f"{place}: give either sectors or 'requirements', not both.")
        requirements = place.parent / written.requirements
    if requirements is None and not written.sector:
        raise InputError(
            f"{place}: give [[sector]] tables to begin at stage 1, or 'requirements', a table of "
            "the workers needed, to begin at stage 4."
        )
    return data, requirements


def _completed(
    settings: RunSettings, written: Plan, place: Path, baseline: Baseline, sample: float | None
) -> RunSettings:
    """The years and the default sample, which wait on the data."""
    rates = baseline.parameters.rates
    years = written.year - rates.base_year
    if not 1 <= years <= MAX_YEARS:
        raise InputError(
            f"{place}, year: must be 1 to {MAX_YEARS} years after the base year, "
            f"{rates.base_year}, not {written.year}."
        )
    sample = sample or min(1.0, float(f"{_SIMULATED_PEOPLE / rates.population.sum():.1g}"))
    return settings.model_copy(update={"years": years, "sample": sample})


def _folder(
    result: PlanResult, out: str | Path, baseline: Baseline, settings: Mapping[str, Any]
) -> ResultFolder:
    written = result.cycle.plan.model_dump(by_alias=True, exclude_unset=True)
    inputs = {**baseline.identity(), "settings": settings, "plan": written}
    folder = ResultFolder(out, "plan", inputs)
    folder.describe(
        **baseline.description() | {"name": result.name, "illustrative": result.illustrative},
        seed=settings["seed"],
        behaviour=behaviour_sources(result.cycle.expectation.parameters),
        notices=result.notices,
    )
    return folder
