"""People and their dated events, as tables with labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.processes import CHANGED, EMIGRATED, IMMIGRATED, MOVED, event_names
from microsim.data.axes import Axes
from microsim.engine.traits import NO_PARENT, TRAITS

_FIRST = ("person", "parent", "region", "sex", "qualification", "birth_date")


def people_table(records: np.ndarray, axes: Axes) -> pd.DataFrame:
    table = {
        name: _labels(records[name], getattr(axes, labels)) if labels else records[name]
        for name, *_, labels in TRAITS
    }
    table |= {name: _labels(records["qualification"], labels) for name, labels in axes.traits}
    parents = np.ascontiguousarray(records["parent"])
    table["person"] = table.pop("key")
    table["parent"] = pd.arrays.IntegerArray(parents, parents == NO_PARENT)
    table["birth_date"] = table.pop("birth_year") + table.pop("birthday").astype(float)
    return pd.DataFrame(dict.fromkeys(_FIRST) | table)


def event_table(log: np.ndarray, year: int, parameters: Assumptions) -> pd.DataFrame:
    """In order of time. A birth is the child's event, and a move's `region` is its origin.

    A change of a trait gives the new state.
    """
    log, axes = log[np.lexsort((log["kind"], log["key"], log["time"]))], parameters.rates.axes
    changed = log["kind"] >= CHANGED
    log["qualification"][changed] = log["destination"][changed]
    table = people_table(log, axes)
    destinations = np.where(log["kind"] == MOVED, log["destination"], -1)
    table.insert(2, "event", _labels(log["kind"], event_names(parameters.changes)))
    table.insert(3, "date", year + log["time"])
    table.insert(5, "destination", _labels(destinations, axes.regions))
    return table.assign(with_mother=_with_mother(log)) if parameters.families else table


def _with_mother(log: np.ndarray) -> np.ndarray:
    """Whether each event is a journey that the person's mother made at the same instant."""
    found, at = np.zeros(len(log), bool), np.isin(log["kind"], (IMMIGRATED, MOVED, EMIGRATED))
    own, hers = (
        pd.MultiIndex.from_arrays([log[name][at] for name in (who, "kind", "time")])
        for who in ("key", "parent")
    )
    found[at] = hers.isin(own)
    return found


def _labels(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """A name may repeat, and a code of -1 has none."""
    places, categories = pd.factorize(np.array(names, dtype=object))
    return pd.Categorical.from_codes(np.append(places, -1)[codes], categories=list(categories))
