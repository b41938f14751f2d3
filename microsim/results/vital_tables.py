"""vital.csv: what the rates of each year amount to, in a projection or a run."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.ageing.dimensions import region_labels
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.grouped import departs_from_rates, grouped_rates
from microsim.assumptions.vital import vital_figures
from microsim.data.axes import Floats
from microsim.data.rates import Rates, in_force
from microsim.macro.rogers import between_steps
from microsim.macro.trajectory import Trajectory
from microsim.tabulation.long_tables import long_table


def vital_table(base: Rates, years: Iterable[tuple[Rates, Floats]]) -> pd.DataFrame:
    """From each year's rates and person-years. Several regions are followed by their whole."""
    figures, regions = [vital_figures(*year) for year in years], base.axes.regions
    names = region_labels(regions) if len(regions) > 1 else regions
    return long_table(
        {"year": base.base_year + np.arange(len(figures)), "region": names},
        {name: np.round([x[name][: len(names)] for x in figures], 6) + 0.0 for name in figures[0]},
    )


def vital_of_projection(
    rates: Rates, ahead: tuple[Rates, ...], rogers: Floats, years: int
) -> pd.DataFrame:
    lived = (between_steps(rogers, rates.axes.width, year + 0.5) for year in range(years))
    return vital_table(rates, ((in_force(rates, ahead, k), x) for k, x in enumerate(lived)))


def vital_of_run(model: Calibration, rogers: Floats, expected: Trajectory) -> pd.DataFrame:
    """vital.csv, from the hazards in force under `model`, whose expected values weigh them.

    Where those are the baseline's own rates, its projection `rogers` weighs them, as in `project`.
    """
    assumptions, first = model.parameters, expected.base_year
    if not departs_from_rates(model):
        return vital_of_projection(assumptions.rates, assumptions.ahead, rogers, expected.years)
    people, model = expected.by_age_group(), replace(model, alignment=None)
    years = (
        (grouped_rates(model, first + k, expected.population[k]), people[k : k + 2].mean(axis=0))
        for k in range(expected.years)
    )
    return vital_table(assumptions.rates, years)
