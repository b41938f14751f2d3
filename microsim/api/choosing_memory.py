"""Whether a command uses memory, and the baseline that then follows from its data."""

from dataclasses import replace
from pathlib import Path

from calibration.estimation import estimate_parameters
from calibration.flows import flow_period
from microsim.assumptions.calibration import Calibration
from microsim.data.observed import latest_year
from microsim.errors import InputError
from microsim.limits import MOST_REGIONS_WITH_MEMORY
from microsim.numbers import ratio
from microsim.results.manifest import MANIFEST, load_json
from microsim.results.work import Work
from microsim.running.run_settings import RunSettings


def with_memory(baseline: Calibration, settings: RunSettings) -> Calibration:
    """The flag decides, or else a saved calibration, or else dataset.toml, or else families."""
    assumptions, dataset = baseline.parameters, baseline.dataset
    is_saved, regions = settings.calibration is not None, len(baseline.axes.regions)
    is_census = bool(dataset and dataset.migration and dataset.migration_kind == "transitions")
    # A census's rates depend on memory, so a calibration is of use only as it was made.
    is_fixed = is_saved and (is_census or bool(dataset and dataset.home_figures))
    choices = settings.memory, assumptions.memory, dataset and dataset.memory
    wanted, notices = next((each for each in choices if each is not None), None), []
    has_families = assumptions.families if settings.families is None else settings.families
    if has_families and settings.memory is None and not wanted and choices[2] is not False:
        why = ""
        if regions > MOST_REGIONS_WITH_MEMORY:
            why = f"it is for up to {MOST_REGIONS_WITH_MEMORY} regions"
        elif is_saved and (is_fixed or wanted is False):
            why = "the calibration was made without it, or by an earlier release"
        elif _resumes_without_memory(settings):
            why = "the work that is resumed was begun without it"
        wanted = wanted is None and not why
        notices += [f"Families turn memory on, but here it stays off: {why}."] * bool(why)
    if wanted and regions > MOST_REGIONS_WITH_MEMORY:
        raise InputError(
            f"memory: is for up to {MOST_REGIONS_WITH_MEMORY} regions, and the data have "
            f"{regions:,}. Merge some, or use --no-memory."
        )
    if is_fixed and bool(wanted) != bool(assumptions.memory) and (wanted or is_census):
        raise InputError(
            f"calibration: was made {'without' if wanted else 'with'} memory, which changes what "
            f"these tables give. Run `microsim calibrate --{'' if wanted else 'no-'}memory`."
        )
    if wanted and dataset and is_saved and is_census and dataset.migration:
        start = latest_year(dataset.migration.by_year, dataset.base_year)
        plain = flow_period(dataset, start, assumptions.rates.smoothed).rates
        dataset = replace(dataset, hidden_moves=ratio(assumptions.rates.migration, plain, 1))
    elif wanted and dataset and not is_saved:
        from calibration.return_rates import fit_memory

        returning, factors, notices = fit_memory(assumptions, dataset)
        if factors is not None:
            dataset = replace(dataset, hidden_moves=factors)
            assumptions = estimate_parameters(dataset, settings.smooth)
        assumptions = replace(assumptions, returning=returning)
    noted = (*assumptions.notices, *notices)
    assumptions = replace(
        assumptions, memory=None if wanted is None else bool(wanted), notices=noted
    )
    return replace(baseline, parameters=assumptions, dataset=dataset)


def _resumes_without_memory(settings: RunSettings) -> bool:
    """Whether it takes up unfinished work, or else a finished result, that had only families."""
    if not settings.resume:
        return False
    out = Path(settings.out)
    begun = str((Work(out).inputs() or load_json(out / MANIFEST)).get("parameters", ""))
    return " with families" in begun and " with memory" not in begun
