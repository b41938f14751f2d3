"""vital.csv: what each year's rates amount to."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from microsim.ageing.labels import region_labels
from microsim.assumptions.vital import vital_figures
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.results.tables import long_table


def vital_table(base: Rates, years: Iterable[tuple[Rates, Floats]]) -> pd.DataFrame:
    """From each year's rates and person-years. Several regions are followed by their whole."""
    figures, regions = [vital_figures(*year) for year in years], base.axes.regions
    names = region_labels(regions) if len(regions) > 1 else regions
    return long_table(
        {"year": base.base_year + np.arange(len(figures)), "region": names},
        {name: np.round([x[name][: len(names)] for x in figures], 6) + 0.0 for name in figures[0]},
    )
