"""`plan`: Mihailov's cycle, from a plan file to a plan that can be staffed."""

from functools import partial
from hashlib import sha256
from pathlib import Path

import pandas as pd

from microsim.api.options import explained, gathered
from microsim.api.output import DECISIVE, behaviour_sources, finish_folder, result_folder
from microsim.api.preparation import (
    CalibrationSource,
    Data,
    aligned,
    prepare,
    require_memory,
)
from microsim.api.progress import Progress, silent
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.data.sources import example_names
from microsim.errors import InputError
from microsim.limits import MAX_YEARS
from microsim.notices import as_notices
from microsim.planning import confirmation as confirming
from microsim.planning.conclusion import conclude
from microsim.planning.economy.regional import read_economy
from microsim.planning.expectation import with_plan_behaviour
from microsim.planning.labour_table import read_requirement
from microsim.planning.plan_file import Plan, PlanSource, load_plan
from microsim.planning.plan_tables import cycle_tables, final_tables
from microsim.planning.rounds import run_cycle
from microsim.report.wording.plan_findings import plan_notices, plan_summary, whole_outcome
from microsim.results.folder import ResultFolder
from microsim.results.plan_result import PlanTables
from microsim.running.run_settings import RunSettings, check_settings

_SIMULATED_PEOPLE = 1_000_000  # in each replicate, unless a sample is given


class PlanResult(PlanTables):
    """`conclusion` is the plan that can be staffed; `cycle` and `regulation`, the first round."""

    def outcome(self) -> list[str]:
        """What can be staffed, what it costs, what was given up, and what that rests on."""
        return whole_outcome(self)

    def summary(self) -> list[str]:
        """The outcome, and then the stages of the first round."""
        return plan_summary(self)

    def write(self, folder: ResultFolder) -> None:
        super().write(folder)
        folder.write_text("summary.txt", "\n\n".join([*self.summary(), *self.notices]) + "\n")


@explained
@gathered(check_settings, but=["sample"])
def plan(
    settings: RunSettings,
    /,
    source: PlanSource,
    *,
    data: Data | None = None,
    requirements: str | Path | pd.DataFrame | None = None,
    base_year: int | None = None,
    align: bool = True,
    smooth: bool = False,
    calibration: CalibrationSource | None = None,
    assumptions: AssumptionsSource = None,
    confirm: bool = True,
    replicates: int = 10,
    sample: float | None = None,
    seed: int = 1,
    threads: int | None = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Progress = silent,
    families: bool | None = None,
    excel: bool = False,
    control: ControlSource = None,
    own: Own = (),
    memory: bool | None = None,
) -> PlanResult:
    """Run Mihailov's cycle: from a regional plan to one that can be staffed.

    Args:
        source: A plan in TOML, or a dictionary laid out like one.
        data: Replaces the plan's own data set.
        requirements: A table of the workers needed. With it the cycle begins at stage 4.
        confirm: Whether to run the agents under the incentives.
        sample: The share of the people to simulate. By default, about a million people.
        families: Whether to simulate the final plan with families too, and report the difference.
            By default as dataset.toml says.
        own: Your own components, with which the final plan is also simulated, as with families.
    """
    settings = settings.changed(sample=1 if sample is None else sample, years=1)
    if confirm and replicates < 2:
        raise InputError("replicates: a sampling error needs at least 2. Or use --no-confirm.")
    written = load_plan(source)
    place = Path(source) if isinstance(source, str | Path) else Path("plan")
    flags: dict = {"data": data, "requirements": requirements, "confirm": confirm, "years": None}
    data, table = _inputs(written, place, data, requirements)

    progress("Calibrating")
    if base_year is None:
        settings = settings.model_copy(update={"base_year": written.base_year})
    first = settings.model_copy(update={"assumptions": None, "control": None})  # for the base year
    settings = _completed(settings, written, place, prepare(data, first), sample)
    baseline, own = prepare(data, settings), settings.own
    with_components = with_own(baseline.parameters, own) if own else baseline.parameters
    with_components = with_plan_behaviour(with_components, written)
    added = ["own"] if own else [x.name for x in with_components.components if x.changes_rates]
    if confirm:
        require_memory(baseline, settings)
    baseline = aligned(baseline, settings)
    assumed = with_plan_behaviour(baseline.parameters.expected_only(), written)

    progress("Solving the plan")
    planned, requirement, read, hashes = written, None, tuple[str, ...](), {}
    if table is not None:
        requirement, read = read_requirement(table, written, assumed)
    elif written.economy:
        economy = read_economy(written, assumed, place.parent)
        planned, read, hashes = economy.plan, economy.notices, dict(economy.hashes)
    cycle = run_cycle(planned, assumed, baseline.alignment, requirement)
    conclusion = conclude(cycle, partial(progress, "Staffing the plan"))
    confirmation = labour = labour_with = None
    notices, final = [*baseline.notices, *read], conclusion.closed.final
    if confirm:
        confirmation = confirming.confirm(cycle, settings, partial(progress, "Simulating"))
        simulating = partial(progress, "Simulating the final plan")
        labour = confirming.confirm_labour(final, settings, simulating)
        if added:
            simulating = partial(progress, "Simulating it with the further components")
            labour_with = confirming.confirm_labour(
                final, settings, simulating, assumptions=with_components
            )
            for component in with_components.components:
                notices += component.notices(with_components)
    elif families or own:
        unused = "Families" if families else "Your own components"
        notices.append(f"{unused} are used only in the confirmation, which was not run.")
    if "sensitivity" in written.behaviour.model_fields_set:  # the calibration's value is not used
        notices = [each for each in as_notices(notices) if not each.values.get("needs_sensitivity")]
    tables = cycle_tables(cycle, confirmation) | final_tables(conclusion, labour, labour_with)
    if added:
        column = {"with_families": f"with_{added[0]}"}
        tables = {name: table.rename(columns=column) for name, table in tables.items()}
    rows = tables["regulation"].index
    tables["regulation"]["break_even_sensitivity"] = pd.Series(
        conclusion.first_break_evens, rows, float
    )
    notices = [*plan_notices(cycle), *notices]
    result = PlanResult(
        cycle, confirmation, tables, as_notices(notices), conclusion, labour, labour_with
    )
    chosen = settings.chosen(DECISIVE) | {"confirm": confirm}
    inputs = {"settings": chosen, "plan": written.model_dump(by_alias=True, exclude_unset=True)}
    with result_folder("plan", baseline, settings, **inputs) as folder:
        if folder:
            hashes |= baseline.dataset.hashes if baseline.dataset else {}
            if isinstance(table, str | Path):
                hashes[Path(table).name] = sha256(Path(table).read_bytes()).hexdigest()
            folder.describe(name=result.name, illustrative=result.illustrative, input_hashes=hashes)
            folder.describe(seed=seed, behaviour=behaviour_sources(assumed))
            result.write(folder)
            finish_folder(folder, "plan", result, settings, [source], **flags)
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
        if written.sector or written.economy:
            raise InputError(f"{place}: give either sectors or 'requirements', not both.")
        requirements = place.parent / written.requirements
    if requirements is None and not (written.sector or written.economy):
        raise InputError(
            f"{place}: give [[sector]] or [economy] to begin at stage 1, or 'requirements', a "
            "table of the workers needed, to begin at stage 4."
        )
    return data, requirements


def _completed(
    settings: RunSettings, written: Plan, place: Path, baseline: Calibration, sample: float | None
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
