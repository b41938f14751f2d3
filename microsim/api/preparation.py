"""From tables to a calibration, and from that to a Mesa model."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration.alignment import align as fit_alignment
from calibration.estimation import estimate_parameters
from calibration.store import CALIBRATION_FILE, load_calibration
from microsim.api.choosing_memory import with_memory
from microsim.api.looking_ahead import with_assumptions
from microsim.api.options import explained, gathered
from microsim.api.output import behaviour_sources, digest, result_folder
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.component import Component
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.assumptions.scenario import ScenarioSource
from microsim.data.axes import Axes
from microsim.data.dataset import Dataset
from microsim.data.fingerprint import fingerprint
from microsim.data.flow_tables import Flows
from microsim.data.load import load_dataset
from microsim.data.rates import Rates
from microsim.engine.capacity import check_fit
from microsim.errors import InputError
from microsim.forecasting.cautions import odd_growth
from microsim.forecasting.past import Past
from microsim.limits import MOST_PAIRED_REGIONS, MOST_REGIONS_WITH_MEMORY, full_tables
from microsim.macro.expected import expected_values
from microsim.macro.rogers import growth_matrix, rogers_projection
from microsim.macro.trajectory import Trajectory
from microsim.notices import NoticeKind, without_kind
from microsim.parallel import thread_limit
from microsim.report.leading import pick_regions
from microsim.report.wording.known_years import growth_notices
from microsim.results.folder import check_destination
from microsim.results.multipliers import multiplier_table
from microsim.results.work import Work
from microsim.running.run_settings import RunSettings, check_settings
from microsim.running.sizing import check_size
from microsim.tabulation.derived import parse_bands

if TYPE_CHECKING:
    from microsim.engine.model import RegionalModel

# A folder, workbook or bundled name; tables by name; or what has been made from those.
Data = str | Path | Mapping[str, Any] | Dataset | Rates | Assumptions
CalibrationSource = Calibration | str | Path


@explained
@gathered(check_settings)
def calibrate(
    settings: RunSettings,
    /,
    data: Data,
    years: int = 50,
    base_year: int | None = None,
    align: bool = True,
    smooth: bool = False,
    out: str | Path | None = None,
    assumptions: AssumptionsSource = None,
    excel: bool = False,
    families: bool | None = None,
    own: Own = (),
    control: ControlSource = None,
    memory: bool | None = None,
    households: bool | None = None,
) -> Calibration:
    """Estimate the parameters, and align them to the Rogers projection.

    Args:
        families: Whether runs with this calibration have families, unless they are told otherwise.
        own: Your own components, traits and processes. Runs that are given the result have them
            too, but a file cannot hold them.
    """
    calibration = aligned(prepare(data, settings), settings)
    calibration = replace(calibration, parameters=with_own(calibration.parameters, own))
    with result_folder("calibrate", calibration, settings) as folder:
        if folder:
            calibration.save(folder.work / CALIBRATION_FILE)
            if calibration.alignment:
                table = multiplier_table(calibration.alignment, calibration.parameters.rates)
                folder.write_table("multipliers.csv", table)
            folder.describe(
                settings=settings.chosen("years align smooth"),
                behaviour=behaviour_sources(calibration.parameters),
                notices=calibration.notices,
            )
    return calibration


@explained
@gathered(dict, but=["model_options"])
def build_model(
    source: dict[str, Any],
    /,
    data: Data,
    years: int = 50,
    scenario: ScenarioSource | None = None,
    align: bool = True,
    base_year: int | None = None,
    calibration: CalibrationSource | None = None,
    own: Own = (),
    assumptions: AssumptionsSource = None,
    families: bool | None = None,
    control: ControlSource = None,
    memory: bool | None = None,
    households: bool | None = None,
    **model_options: Any,
) -> "RegionalModel":
    """A calibrated Mesa model, ready to step.

    The model's class builds it again from the same arguments, as SolaraViz's Reset expects. Any of
    them can be given anew, as in `model_params`.

    Args:
        **model_options: Those of `RegionalModel`, such as `seed`, `sample` and `engine`.
    """
    from microsim.engine.model import RegionalModel

    def calibrated(data: Data, **options: Any) -> Calibration:
        settings, snapshot = check_settings(**options), model_options.get("snapshot")
        if settings.memory is None and snapshot and "memory" not in snapshot.kept:
            settings = settings.changed(memory=False)  # whatever the data set says
        baseline = aligned(prepare(data, settings), settings)
        assumptions = with_own(baseline.parameters, settings.own)
        return under_scenario(assumptions, settings.scenario, baseline.alignment)

    first = calibrated(**source)

    class Built(RegionalModel):
        def __init__(self, **kwargs: Any) -> None:
            if type(kwargs.get("scenario")).__module__.startswith("mesa."):
                del kwargs["scenario"]  # Mesa 3.5 adds an empty one of its own kind
            anew = {name: kwargs.pop(name) for name in source if name in kwargs}
            options = model_options | kwargs | {"years": (source | anew)["years"]}
            super().__init__(calibrated(**source | anew) if anew else first, **options)

    Built.__name__ = Built.__qualname__ = RegionalModel.__name__
    return Built()


def prepare(data: Data, settings: RunSettings, past: Past | None = None) -> Calibration:
    """The baseline and its Rogers projection, with any saved alignment. `aligned` completes it."""
    _check_place(settings)
    with thread_limit(settings.threads):
        baseline = _as_begun(data, settings)
        if households := _has_households(baseline.parameters, settings):
            settings = settings.changed(families=True)
        baseline = with_memory(baseline, settings)
        rates, saved = baseline.parameters.rates, settings.calibration is not None
        growth = growth_matrix(rates)
        with np.errstate(over="ignore", invalid="ignore"):
            assumptions, assumed = with_assumptions(
                baseline.parameters,
                baseline.dataset,
                settings.assumptions,
                settings.years,
                saved,
                settings.control,
                past,
            )
            rogers = rogers_projection(assumptions.rates, settings.years, growth, assumptions.ahead)
    if not rogers.max() < 1e30:
        raise InputError(
            "births: at these rates the population grows beyond any meaning. "
            "Rates are per person and year, not per 1,000."
        )
    if baseline.dataset:  # a saved calibration holds no sample
        assumptions = replace(assumptions, people=baseline.dataset.people)
    assumptions = replace(assumptions, households=households)
    if settings.families is not None:
        assumptions = replace(assumptions, families=settings.families)
    # The trend infers migration from other years than the reader did, and says which.
    replaced = [NoticeKind.INFERRED] * assumptions.follows("trend")
    odd = growth_notices(odd_growth(baseline.dataset, rogers)) if baseline.dataset else ()
    notices = (*without_kind(assumptions.notices, *replaced), *assumed, *growth.notices, *odd)
    return replace(baseline, parameters=assumptions, rogers=rogers, notices=notices)


def for_axes(settings: RunSettings, axes: Axes) -> RunSettings:
    """With the bands of age and the regions to show checked against the data, and spelled out."""
    bands, picked = parse_bands(settings.bands, axes), pick_regions(settings.region, axes.regions)
    return settings.changed(bands=bands, region=picked)


def own_identity(assumptions: Assumptions) -> dict[str, str]:
    """What `--resume` requires to be unchanged of a user's own components."""
    if not assumptions.own:
        return {}
    names = [own.name for own in assumptions.own if isinstance(own, Component)]
    tables = [] if assumptions.inheritance is None else [assumptions.inheritance]
    return {
        "own": " ".join(
            [digest(assumptions), *names, *(sha256(x.tobytes()).hexdigest() for x in tables)]
        )
    }


def aligned(
    baseline: Calibration, settings: RunSettings, progress: Progress = silent
) -> Calibration:
    """A saved alignment is reused if it reaches far enough. Otherwise one is fitted."""
    alignment = baseline.alignment if settings.align else None
    if settings.align and baseline.years < settings.years:
        steps = partial(progress, "Calibrating")
        alignment = fit_alignment(baseline.parameters, settings.years, baseline.rogers, steps)
    notices = (*baseline.notices, *(alignment.notices if alignment else ()))
    return replace(baseline, alignment=alignment, notices=notices)


def preserved_values(
    baseline: Calibration, years: int, unchanged: Trajectory | None = None
) -> Trajectory:
    """The expected values at the base year's rates, from which the ageing measures any change.

    `unchanged` are the baseline's, which serve if its rates are constant.
    """
    if unchanged is not None and not baseline.parameters.ahead:
        return unchanged
    return expected_values(Calibration(baseline.parameters.constant(), baseline.alignment), years)


def require_memory(
    baseline: Calibration, settings: RunSettings, under: Iterable[Assumptions] = ()
) -> None:
    """Refuse a sample that is too large to run, or too small to hold anybody.

    `under` are the parameters that will be simulated, if a scenario may change the baseline's.
    """
    people = baseline.rogers.sum(axis=(1, 2, 3))
    if 0 < people[0] * settings.sample < 1 <= people[0]:
        raise InputError(
            f"settings, sample: {settings.sample:g} of {people[0]:,.0f} people is nobody. "
            f"A thousand people would be --sample {min(1000 / people[0], 1):.2g}."
        )
    for assumptions in under or [baseline.parameters]:
        check_size(assumptions, settings, people.max())


def _has_households(assumptions: Assumptions, settings: RunSettings) -> bool:
    """The flag decides, or else a saved calibration, or else dataset.toml."""
    if settings.households and settings.families is False:
        raise InputError("households: are built on families, so leave out --no-families.")
    wanted = assumptions.households if settings.households is None else settings.households
    if not wanted or settings.families is False:
        return False
    if len(assumptions.rates.axes.sexes) == 1:
        raise InputError(
            "households: need women and men apart, and the population table has both together. "
            "Give it a column for sex, or use --no-households."
        )
    if (regions := len(assumptions.rates.axes.regions)) > MOST_REGIONS_WITH_MEMORY:
        raise InputError(
            f"households: are for up to {MOST_REGIONS_WITH_MEMORY} regions, and the data have "
            f"{regions:,}. Merge some, or use --no-households."
        )
    return True


def _check_place(settings: RunSettings) -> None:
    if settings.out is not None:
        check_destination(settings.out)
    elif settings.histories or settings.resume or settings.people or settings.people_in:
        raise InputError(
            "Histories, people.parquet and resuming need a result folder: pass out=..."
        )


def _as_begun(data: Data, settings: RunSettings) -> Calibration:
    """The estimates, with their flows held as they were when any unfinished work was begun.

    Earlier releases held the flows of up to 1,000 regions in a full table. A pool or a list rounds
    differently, and so would give other fingerprints and other people.
    """
    baseline = _estimated(data, settings)
    rates, dataset = baseline.parameters.rates, baseline.dataset
    if settings.out is None or dataset is None or not isinstance(rates.migration, Flows):
        return baseline
    work = Work(Path(settings.out))
    begun = work.inputs() if settings.resume or work.pieces() else {}
    if not begun or "flows" in begun or len(rates.axes.regions) > MOST_PAIRED_REGIONS:
        return baseline
    with suppress(InputError):  # the result folder then says that the data have changed
        if isinstance(data, Dataset) and data.folder:
            as_read = fingerprint(load_dataset(data.folder, dataset.base_year))
            data = data.folder if as_read == baseline.data_fingerprint else data
        with full_tables():
            earlier = _estimated(data, settings.changed(base_year=dataset.base_year))
        if earlier.data_fingerprint == begun.get("data"):
            return earlier
    return baseline


def _estimated(data: Data, settings: RunSettings) -> Calibration:
    saved, dataset = settings.calibration, None
    if settings.smooth and saved is not None:
        raise InputError(
            "--smooth cannot change a saved calibration. Give it to `microsim calibrate`, "
            "and leave it out here."
        )
    if isinstance(data, Rates | Assumptions):
        assumptions = Assumptions.of(data) if isinstance(data, Rates) else data
        mark = digest(assumptions)
        saved = saved or Calibration(assumptions, data_fingerprint=mark)
    else:
        dataset = load_dataset(data, settings.base_year)
        check_fit(dataset.axes, settings.years, work="projection")
        mark = fingerprint(dataset)
        if saved is None:
            saved = Calibration(
                estimate_parameters(dataset, settings.smooth), data_fingerprint=mark
            )
        elif not isinstance(saved, Calibration):
            saved = load_calibration(saved, dataset)
    if not isinstance(saved, Calibration) or saved.data_fingerprint != mark:
        raise InputError("calibration: was made from other data. Calibrate on this data set.")
    return replace(
        saved, parameters=saved.parameters.before_own or saved.parameters, dataset=dataset
    )
