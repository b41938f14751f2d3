"""What a run is summed up by and measured against, once its expected values are known."""

from dataclasses import replace

import pandas as pd

from microsim.assumptions.calibration import Calibration
from microsim.assumptions.grouped import departs_from_rates, grouped_rates
from microsim.data.axes import Floats
from microsim.data.rates import Rates, in_force
from microsim.macro.expected import expected_values
from microsim.macro.rogers import between_steps
from microsim.macro.trajectory import Trajectory
from microsim.results.vital import vital_table


def preserved_values(
    baseline: Calibration, years: int, unchanged: Trajectory | None = None
) -> Trajectory:
    """The expected values at the base year's rates, from which the ageing measures any change.

    `unchanged` are the baseline's, which serve if its rates are constant.
    """
    if unchanged is not None and not baseline.parameters.ahead:
        return unchanged
    return expected_values(Calibration(baseline.parameters.constant(), baseline.alignment), years)


def vital_of_projection(
    rates: Rates, ahead: tuple[Rates, ...], rogers: Floats, years: int
) -> pd.DataFrame:
    lived = (between_steps(rogers, rates.axes.width, year + 0.5) for year in range(years))
    return vital_table(rates, ((in_force(rates, ahead, k), x) for k, x in enumerate(lived)))


def vital_of_run(model: Calibration, rogers: Floats, expected: Trajectory) -> pd.DataFrame:
    """vital.csv, from the hazards in force under `model`, whose expected values weigh them.

    Where those are the baseline's own rates, its projection `rogers` weighs them, as in `project`.
    """
    parameters, first = model.parameters, expected.base_year
    if not departs_from_rates(model):
        return vital_of_projection(parameters.rates, parameters.ahead, rogers, expected.years)
    people, model = expected.by_age_group(), replace(model, alignment=None)
    years = (
        (grouped_rates(model, first + k, expected.population[k]), people[k : k + 2].mean(axis=0))
        for k in range(expected.years)
    )
    return vital_table(parameters.rates, years)
