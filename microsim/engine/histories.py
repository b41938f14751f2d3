"""People and their dated events, as tables with labels."""

import numpy as np
import pandas as pd

from microsim.data.axes import Axes
from microsim.engine.records import EVENT_NAMES, MOVED, NO_PARENT, QUALIFIED


def people_table(records: np.ndarray, axes: Axes) -> pd.DataFrame:
    parents = np.ascontiguousarray(records["parent"])
    return pd.DataFrame(
        {
            "person": records["key"],
            "parent": pd.arrays.IntegerArray(parents, parents == NO_PARENT),
            "region": _labels(records["region"], axes.regions),
            "sex": _labels(records["sex"], axes.sexes),
            "qualification": _labels(records["qualification"], axes.qualifications),
            "birth_date": records["birth_year"] + records["birthday"].astype(float),
            "birth_region": _labels(records["birth_region"], axes.regions),
        }
    )


def event_table(log: np.ndarray, year: int, axes: Axes) -> pd.DataFrame:
    """In order of time. A birth is the child's event, and a move's `region` is its origin.

    A change of qualification gives the new one.
    """
    log = log[np.lexsort((log["kind"], log["key"], log["time"]))]
    qualified = log["kind"] == QUALIFIED
    log["qualification"][qualified] = log["destination"][qualified]
    table = people_table(log, axes)
    destinations = np.where(log["kind"] == MOVED, log["destination"], -1)
    table.insert(2, "event", _labels(log["kind"], EVENT_NAMES))
    table.insert(3, "date", year + log["time"])
    table.insert(5, "destination", _labels(destinations, axes.regions))
    return table


def _labels(codes: np.ndarray, names: tuple[str, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.astype(np.int16), categories=list(names))
