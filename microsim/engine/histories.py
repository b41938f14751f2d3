"""People and their dated events, as tables with labels."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.engine.records import NO_PARENT
from microsim.macro.processes import CHANGED, MOVED, event_names


class OnPeople(NamedTuple):
    """Asks for everyone who is alive at the start of some years."""

    years: Collection[int]
    write: Callable[[int, pd.DataFrame], None]  # is given a year and some of its people

    def tell(self, year: int, tables: Iterable[pd.DataFrame]) -> None:
        for table in tables if year in self.years else ():
            self.write(year, table)


def living_table(records: np.ndarray, year: int, assumptions: Assumptions) -> pd.DataFrame:
    """Those who are alive at the start of a year, in order of their keys."""
    records = records[np.argsort(records["key"])]
    records["age"] = (year - records["birth_year"] - 1).clip(0, assumptions.rates.axes.open_age)
    return people_table(records, assumptions)


def people_table(
    records: np.ndarray, assumptions: Assumptions, events: bool = False
) -> pd.DataFrame:
    axes, parents = assumptions.rates.axes, np.ascontiguousarray(records["parent"])
    table = {
        "person": records["key"],
        "parent": pd.arrays.IntegerArray(parents, parents == NO_PARENT),
        "region": _labels(records["region"], axes.regions),
        "sex": _labels(records["sex"], axes.sexes),
        "qualification": _labels(records["qualification"], axes.qualifications),
        "birth_date": records["birth_year"] + records["birthday"].astype(float),
        "birth_region": _labels(records["birth_region"], axes.regions),
    }
    table |= {name: _labels(records["qualification"], labels) for name, labels in axes.traits}
    for component in assumptions.components:
        table |= component.columns(records, events)
        table |= {name: _labels(table[name], axes.regions) for name in component.region_columns}
    return pd.DataFrame(table)


def event_table(log: np.ndarray, year: int, assumptions: Assumptions) -> pd.DataFrame:
    """In order of time. A birth is the child's event, and a move's `region` is its origin.

    A change of a trait gives the new state.
    """
    log = log[np.lexsort((log["kind"], log["key"], log["time"]))]
    changed = log["kind"] >= CHANGED
    log["qualification"][changed] = log["destination"][changed]
    table = people_table(log, assumptions, events=True)
    destinations = np.where(log["kind"] == MOVED, log["destination"], -1)
    table.insert(2, "event", _labels(log["kind"], event_names(assumptions.changes)))
    table.insert(3, "date", year + log["time"])
    table.insert(5, "destination", _labels(destinations, assumptions.rates.axes.regions))
    return table


def _labels(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """A name may repeat, and a code of -1 has none."""
    places, categories = pd.factorize(np.array(names, dtype=object))
    return pd.Categorical.from_codes(np.append(places, -1)[codes], categories=list(categories))
