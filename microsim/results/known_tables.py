"""What the known years amounted to: past_vital.csv and unusual.csv."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from microsim.ageing.dimensions import region_labels
from microsim.assumptions.goals import FERTILITY, NET_MIGRATION, expectancy_columns
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.rates import life_expectancy
from microsim.forecasting.past import Past, by_region
from microsim.forecasting.shrinkage import PRIOR_EVENTS
from microsim.notices import NoticeKind, of_kind
from microsim.numbers import ratio, with_total
from microsim.tabulation.long_tables import long_table

UNUSUAL_FILE = "unusual.csv"
_UNUSUAL = {"table": str, "year": int, "region": str, "observed": float, "usual": float}


def unusual_table(notices: Iterable[str]) -> pd.DataFrame:
    """unusual.csv, from the notices that tell of those years."""
    rows = [row for each in of_kind(notices, NoticeKind.UNUSUAL) for row in each.values["rows"]]
    return pd.DataFrame(rows, columns=[*_UNUSUAL, "treatment"]).astype(_UNUSUAL)


def past_vital_table(dataset: Dataset, past: Past | None = None) -> pd.DataFrame:
    """The columns of vital.csv for the known years. A rate that rests on few events is blank."""
    past, axes = past or Past(dataset), dataset.axes
    expectancies = expectancy_columns(axes.sexes)
    figures: dict[str, dict[int, Floats]] = {x: {} for x in (FERTILITY, *expectancies)}

    def rates(counts: Floats, year: int, is_rate: bool) -> tuple[Floats, np.ndarray]:
        events, lived = with_total(counts, 0), with_total(past.exposure(year), 0)
        enough = (by_region(events) >= PRIOR_EVENTS) | is_rate
        return ratio(events, lived[:, : events.shape[1]]), enough

    for year in past.measured(past.known.births, past.births):
        fertility, enough = rates(past.births[year], year, past.known.births.is_rate)
        figures[FERTILITY][year] = np.where(enough, axes.width * by_region(fertility), np.nan)
    for year in past.measured(past.known.deaths, past.deaths):
        mortality, enough = rates(past.deaths[year], year, past.known.deaths.is_rate)
        lives = life_expectancy(mortality, axes.width)
        lives[~enough[:, None] | (mortality[..., -1] == 0)] = np.nan
        for column, by_sex in zip(expectancies, lives.T, strict=True):
            figures[column][year] = by_sex
    figures[NET_MIGRATION] = _net_migration(past)
    years = sorted({year for by_year in figures.values() for year in by_year})
    names = region_labels(axes.regions) if len(axes.regions) > 1 else axes.regions
    blank = np.full(len(names), np.nan)
    columns = {
        name: np.round([by_year.get(year, blank)[: len(names)] for year in years], 6)
        for name, by_year in figures.items()
    }
    return long_table({"year": years, "region": names}, columns)


def _net_migration(past: Past) -> dict[int, Floats]:
    """From the tables of migration where there are any, and otherwise from the populations."""
    if past.is_inferred:
        found = {x.start: by_region(x.net) for x in past.migration}
    else:
        found = {y: by_region(x.net) for x in past.migration for y in range(x.start, x.end)}
    if past.infers_external or not past.net_external:
        return {year: with_total(net, 0) for year, net in found.items()}
    # The nation's needs no moves between regions, which a census gives for some years only.
    unknown = np.nan if found else 0.0
    return {
        year: np.append(by_region(net) + found.get(year, unknown), net.sum())
        for year, net in past.net_external.items()
    }
