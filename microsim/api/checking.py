"""`check`: read a data set as a run would, and judge its known years."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from calibration.estimation import estimate_parameters
from microsim.api.options import explained
from microsim.data.dataset import Dataset
from microsim.data.load import Source, load_dataset
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.forecasting.cautions import constant_doubts
from microsim.notices import Notice, NoticeKind, as_notices
from microsim.report.wording.known_years import constant_notices, unusual_notices
from microsim.results.folder import ResultFolder, check_destination
from microsim.results.known_tables import UNUSUAL_FILE, unusual_table


class DataCheck(NamedTuple):
    dataset: Dataset
    rates: Rates  # of the base year
    unusual: pd.DataFrame  # with the columns of unusual.csv
    notices: tuple[str, ...]


@explained
def check(data: Source, base_year: int | None = None, out: str | Path | None = None) -> DataCheck:
    """Read a data set, and find its unusual years, its breaks and its noisy rates.

    Args:
        out: A folder for unusual.csv. Without it nothing is written.
    """
    if out is not None:
        check_destination(out)
    dataset = load_dataset(data, base_year)
    # Some problems show only when the tables are turned into rates, as a run would turn them.
    assumptions = estimate_parameters(dataset)
    notices = as_notices(assumptions.notices)
    try:
        doubts = constant_doubts(dataset)
        notices = as_notices(notices, unusual_notices(doubts.unusual), constant_notices(doubts))
    except InputError as error:  # in earlier years' rows, which only the trend needs
        faults = (f"The trend cannot be used yet. {problem}" for problem in error.problems)
        notices = as_notices(notices, (Notice(text, NoticeKind.DOUBT) for text in faults))
    checked = DataCheck(dataset, assumptions.rates, unusual_table(notices), notices)
    if out is not None:
        with ResultFolder(out, "check") as folder:
            folder.write_table(UNUSUAL_FILE, checked.unusual)
            folder.describe(
                name=dataset.name,
                illustrative=dataset.illustrative,
                base_year=dataset.base_year,
                input_hashes=dict(dataset.hashes),
                notices=notices,
            )
    return checked
