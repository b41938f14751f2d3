"""`decompose`: why a population ages."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.estimation import estimate_parameters
from microsim.ageing import Ageing, ageing_of_dataset, ageing_of_projection, ageing_of_run
from microsim.ageing.dimensions import check_length
from microsim.ageing.projected import last_year, projected_periods
from microsim.ageing.registers import observed_dates, observed_periods, why_not_observed
from microsim.api.choosing_memory import with_memory
from microsim.api.looking_ahead import with_assumptions
from microsim.api.options import explained
from microsim.api.output import assumed, open_folder
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.grouped import mean_rates_along
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.data.dataset import Dataset
from microsim.data.load import load_dataset
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.notices import as_notices
from microsim.report.leading import pick_regions
from microsim.report.pages import write_report
from microsim.report.wording.checks import left_out
from microsim.report.wording.outlook import rates_ahead
from microsim.results.decomposition import Decomposition
from microsim.results.folder import MANIFEST, read_manifest
from microsim.results.kept_inputs import keep_layers
from microsim.results.replicates import BASELINE_FILE, read_replicates
from microsim.running.run_settings import check_settings
from microsim.storage.trajectories import read_trajectory


@explained
def decompose(
    data: str | Path | Dataset | Mapping[str, pd.DataFrame],
    start: int | None = None,
    end: int | None = None,
    *,
    projection: bool | None = None,
    years: int = 50,
    assumptions: AssumptionsSource = None,
    base_year: int | None = None,
    out: str | Path | None = None,
    report: bool = True,
    excel: bool = False,
    region: str | Sequence[str] = (),
    control: ControlSource = None,
    own: Own = (),
    memory: bool | None = None,
) -> Decomposition:
    """Why a population ages: migration's effect, and Hristov's decomposition.

    For a group with no births, see `microsim.ageing.decompose_group`.

    Args:
        data: A data set, or the result folder of a run.
        start: The period's first year. Without it and `end`, each ten years and the whole span.
        end: Its last year: five years later, or a multiple.
        projection: Whether to use the Rogers projection. By default the observed populations are
            used where they cover the period.
        years: How far to project, where `end` is not given.
        assumptions: The rates ahead, as in `project`. They select the projection.
        own: Your own components, whose risks act as in `project`. They select the projection too.
        memory: As in `project`, where it raises a census's rates. It selects the projection too.
    """
    dataset = projected = None
    looks_ahead = assumptions is not None or control is not None or bool(own) or bool(memory)
    if isinstance(data, str | Path) and Path(data, MANIFEST).is_file():
        if projection is not None or base_year is not None or looks_ahead:
            raise InputError(
                f"{data}: is a result folder, so the source and the base year are settled. Leave "
                "out --projection, --observed, --assumptions, --control, --memory and "
                "--base-year, or give the data set."
            )
        result, provenance = _of_run(Path(data), start, end)
    else:
        dataset = load_dataset(data, base_year=base_year)
        if looks_ahead and projection is False:
            flag = "own is" if own else "--assumptions are" if control is None else "--control is"
            flag = "--memory is" if memory else flag
            raise InputError(f"{flag} for a projection. Leave that out, or --observed.")
        wanted = True if looks_ahead else projection
        result, projected = _of_dataset(
            dataset, start, end, wanted, years, assumptions, control, own, memory
        )
        provenance = {"base_year": dataset.base_year, "input_hashes": dict(dataset.hashes)}
        provenance |= {"assumptions": assumed(projected)} if projected else {}
    picked = pick_regions(region, list(result.indicators["region"].unique()[:-1]))
    if out is not None:
        with open_folder(out, "decompose", excel) as folder:
            for name, table in result.files().items():
                folder.write_table(name, table)
            if projected:
                keep_layers(folder, projected)
            if report:
                flags: dict[str, Any] = {"from": start, "to": end, "base_year": base_year}
                if result.source != "run":
                    flags |= {result.source: True, "years": None if end else years}
                    flags |= {"assumptions": assumptions, "own": own, "memory": memory}
                write_report(folder, "decompose", result, [data], dataset, **flags, region=picked)
            folder.describe(
                name=result.name,
                illustrative=result.illustrative,
                settings={"source": result.source, "from": start, "to": end, "years": years},
                notices=result.notices,
                **provenance,
            )
    return result


def _of_run(folder: Path, start: int | None, end: int | None) -> tuple[Decomposition, dict]:
    manifest = read_manifest(folder)
    replicates = read_replicates(folder)
    ageing = ageing_of_run(replicates, read_trajectory(folder / BASELINE_FILE), start, end)
    if not ageing.periods:
        raise InputError(
            f"{folder}: too few dates, for ageing is measured over five years or a multiple. "
            "Run it again with --years 5 or more."
        )
    name, illustrative = manifest.get("name", folder.name), manifest.get("illustrative", False)
    provenance = {
        key: manifest.get(key) for key in ("base_year", "input_hashes", "seed", "assumptions")
    }
    return _described(ageing, (), name=name, source="run", illustrative=illustrative), provenance


def _of_dataset(
    dataset: Dataset,
    start: int | None,
    end: int | None,
    projection: bool | None,
    years: int,
    assumptions: AssumptionsSource,
    control: ControlSource,
    own: Own,
    memory: bool | None,
) -> tuple[Decomposition, Assumptions | None]:
    about = {"name": dataset.name, "illustrative": dataset.illustrative}
    if projection is None and start is not None and end is not None:
        check_length(
            start, end, [*observed_periods(dataset), *projected_periods(dataset.base_year)]
        )
    if projection is False or (projection is None and observed_dates(dataset, start, end)):
        ageing = ageing_of_dataset(dataset, start, end)
        return _described(ageing, dataset.notices, source="observed", **about), None

    # One date is the usual input of a projection. With more, the user may expect to see them used.
    unused = projection is None and len(dataset.population) > 1
    reason = (why_not_observed(dataset, start, end),) if unused else ()
    plain = Calibration(estimate_parameters(dataset), dataset=dataset)
    baseline = with_memory(plain, check_settings(memory=memory))
    projected, dataset = baseline.parameters, baseline.dataset or dataset
    raised = [x for x in as_notices(projected.notices) if x.values.get("raises_moves")]
    rates = projected.rates
    try:
        span = last_year(rates.base_year, years, start, end) - rates.base_year
        projected, said = with_assumptions(projected, dataset, assumptions, span, control=control)
        ahead = projected.ahead
        if own:
            calibration = Calibration(with_own(projected, own))
            expected = expected_values(calibration, span + -span % rates.axes.width)
            ahead = mean_rates_along(calibration, expected)
        ageing = ageing_of_projection(projected.rates, years, start, end, ahead)
    except InputError as error:
        raise InputError(*reason, *error.problems) from None
    instead = [f"{text} The projection from {rates.base_year} stands in." for text in reason]
    read = (x for x in (*dataset.notices, *rates.notices) if x in projected.notices)
    notices = (*read, *instead, *raised, *said, *left_out(own))
    notices += (f"The projection's rates {rates_ahead(projected)}.",) * bool(projected.ahead)
    return _described(ageing, notices, source="projection", **about), projected


def _described(ageing: Ageing, notices: tuple[str, ...], **about: Any) -> Decomposition:
    about["notices"] = as_notices(notices, ageing.notices)
    return Decomposition(**vars(ageing) | about)
