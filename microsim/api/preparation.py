"""From tables to a calibrated model."""

from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration import alignment
from calibration.alignment_summary import multiplier_table
from calibration.audit import Audit, audit
from calibration.estimation import estimate_parameters
from calibration.store import CALIBRATION_FILE, Calibration, load_calibration
from calibration.table_rates import table_rates
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.fingerprint import fingerprint
from microsim.data.load import load_dataset
from microsim.data.rates import Rates
from microsim.engine.memory import check_fit
from microsim.engine.settings import RunSettings, check_settings
from microsim.errors import InputError
from microsim.macro.parameters import Parameters
from microsim.macro.rogers import growth_matrix, rogers_projection
from microsim.macro.schedule import Alignment, Schedule
from microsim.macro.trajectory import Trajectory
from microsim.policy.apply import schedule_for
from microsim.policy.scenario import Scenario, ScenarioSource, load_scenario
from microsim.results.folder import ResultFolder, check_destination
from microsim.results.replicates import pack_rates

if TYPE_CHECKING:
    from microsim.engine.model import RegionalModel

# A folder, workbook or bundled name; tables by name; or what has been made from those.
Data = str | Path | Mapping[str, Any] | Dataset | Rates | Parameters
CalibrationSource = Calibration | str | Path


class Baseline:
    """A data set's parameters and Rogers projection; `aligned` adds the slower alignment."""

    def __init__(
        self,
        data: Data,
        settings: RunSettings,
        base_year: int | None = None,
        smooth: bool = False,
        calibration: CalibrationSource | None = None,
    ) -> None:
        if smooth and calibration is not None:
            raise InputError(
                "--smooth cannot change a saved calibration. Give it to `microsim calibrate`, "
                "and leave it out here."
            )
        self.years, self.hashes = settings.years, {}
        self._dataset: Dataset | None = None
        if isinstance(data, Rates | Parameters):
            parameters = Parameters.of(data) if isinstance(data, Rates) else data
            own = Calibration(parameters, None, _digest(parameters))
            self._calibration = _matching(calibration, own.data_fingerprint) if calibration else own
        else:
            self._dataset = dataset = load_dataset(data, base_year)
            check_fit(dataset.axes, settings.years, 0, settings.sample, settings.engine)
            self.hashes = dict(dataset.hashes)
            self._calibration = _calibration_of(dataset, smooth, calibration)
        self.parameters = self._calibration.parameters
        self.rogers, notices = _projection(self.parameters.rates, settings.years)
        self.notices = (*self.parameters.notices, *notices)

    def require_memory(self, settings: RunSettings) -> None:
        """Refuse a sample that is too large to hold, or too small to hold anybody."""
        people = self.rogers[0].sum()
        if 0 < people * settings.sample < 1 <= people:
            raise InputError(
                f"settings, sample: {settings.sample:g} of {people:,.0f} people is nobody. "
                f"A thousand people would be --sample {min(1000 / people, 1):.2g}."
            )
        peak = self.rogers.sum(axis=(1, 2, 3)).max()
        check_fit(self.parameters.rates.axes, self.years, peak, settings.sample, settings.engine)

    def aligned(self, align: bool = True) -> Calibration:
        """A saved alignment is reused if it reaches far enough. Otherwise one is fitted."""
        saved = self._calibration
        if not align:
            return replace(saved, alignment=None)
        if saved.years >= self.years:
            return saved
        return replace(saved, alignment=alignment.align(self.parameters, self.years, self.rogers))

    def audit(self, expected: Trajectory, fitted: Alignment | None) -> Audit:
        """Check the baseline's expected values against the tables, or the rates given instead."""
        rates = self.parameters.rates
        stated = table_rates(self._dataset, rates) if self._dataset else rates
        return audit(stated, expected, fitted.multipliers if fitted else None, self.rogers)

    def identity(self) -> dict[str, Any]:
        """What run.json records of the inputs, and what `--resume` requires to be unchanged."""
        return {"data": self._calibration.data_fingerprint, "parameters": _digest(self.parameters)}

    def description(self) -> dict[str, Any]:
        parameters = self.parameters
        return {
            "name": parameters.name,
            "illustrative": parameters.illustrative,
            "base_year": parameters.rates.base_year,
            "input_hashes": self.hashes,
        }


def calibrate(
    data: Data,
    years: int = 50,
    base_year: int | None = None,
    align: bool = True,
    smooth: bool = False,
    out: str | Path | None = None,
) -> Calibration:
    """Estimate the parameters, and align them to the Rogers projection for `years`."""
    if out is not None:
        check_destination(out)
    baseline = Baseline(data, check_settings(years=years), base_year, smooth)
    calibration = baseline.aligned(align)
    if out is not None:
        with ResultFolder(out, "calibrate", baseline.identity()) as folder:
            calibration.save(folder.work / CALIBRATION_FILE)
            if calibration.alignment:
                table = multiplier_table(calibration.alignment, calibration.parameters.rates)
                folder.write_table("multipliers.csv", table)
            folder.describe(
                **baseline.description(),
                settings={"years": years, "align": align, "smooth": smooth},
                behaviour=behaviour_sources(calibration.parameters),
            )
    return calibration


def build_model(
    data: Data,
    years: int = 50,
    scenario: ScenarioSource | None = None,
    align: bool = True,
    base_year: int | None = None,
    calibration: CalibrationSource | None = None,
    **model_options: Any,
) -> "RegionalModel":
    """A calibrated Mesa model, ready to step. `model_options` are those of `RegionalModel`.

    The model's class builds it again from the same arguments, as SolaraViz's Reset expects. Any of
    them can be given anew, as in `model_params`.
    """
    from microsim.engine.model import RegionalModel

    def prepare(data: Data, years: int, scenario: Any, align: bool, **options: Any) -> Schedule:
        policy = optional_scenario(scenario)
        baseline = Baseline(data, check_settings(years=years), **options)
        return schedule_for(baseline.parameters, policy, baseline.aligned(align).alignment)

    source: dict[str, Any] = {"data": data, "years": years, "scenario": scenario, "align": align}
    source |= {"base_year": base_year, "calibration": calibration}
    schedule = prepare(**source)

    class Built(RegionalModel):
        def __init__(self, **kwargs: Any) -> None:
            if type(kwargs.get("scenario")).__module__.startswith("mesa."):
                del kwargs["scenario"]  # Mesa 3.5 adds an empty one of its own kind
            anew = {name: kwargs.pop(name) for name in source if name in kwargs}
            options = model_options | kwargs | {"years": (source | anew)["years"]}
            super().__init__(prepare(**source | anew) if anew else schedule, **options)

    Built.__name__ = Built.__qualname__ = RegionalModel.__name__
    return Built()


def optional_scenario(scenario: ScenarioSource | None) -> Scenario | None:
    return None if scenario is None else load_scenario(scenario)


def behaviour_sources(parameters: Parameters) -> dict[str, dict[str, Any]]:
    return {
        name: {"value": value, "source": "estimated" if name in parameters.estimated else "assumed"}
        for name, value in parameters.behaviour
    }


def _calibration_of(dataset: Dataset, smooth: bool, saved: CalibrationSource | None) -> Calibration:
    if saved is None:
        return Calibration(estimate_parameters(dataset, smooth), None, fingerprint(dataset))
    if isinstance(saved, Calibration):
        return _matching(saved, fingerprint(dataset))
    return load_calibration(saved, dataset)


def _matching(calibration: CalibrationSource, data_fingerprint: str) -> Calibration:
    if not isinstance(calibration, Calibration) or calibration.data_fingerprint != data_fingerprint:
        raise InputError("calibration: was made from other data. Calibrate on this data set.")
    return calibration


def _projection(rates: Rates, years: int) -> tuple[Floats, tuple[str, ...]]:
    growth = growth_matrix(rates)
    with np.errstate(over="ignore", invalid="ignore"):
        projection = rogers_projection(rates, years, growth)
    if not projection.max() < 1e30:
        raise InputError(
            "births: at these rates the population grows beyond any meaning. "
            "Rates are per person and year, not per 1,000."
        )
    return projection, growth.notices


def _digest(parameters: Parameters) -> str:
    header, arrays = pack_rates(parameters.rates)
    links = sorted(parameters.graph.edges(data="distance"))
    # Wording and new defaults may change between releases, and must not stop a resume.
    behaviour = parameters.behaviour.model_dump(exclude_defaults=True)
    digest = sha256(repr((header | {"notices": ()}, behaviour, links)).encode())
    for array in (*arrays.values(), *parameters.economy.columns.values()):
        digest.update(np.ascontiguousarray(array, dtype=float).data)
    return digest.hexdigest()
