"""A few people from each region, and their descendants, followed through their lives."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

_FOUNDERS = 60  # followed in each region
_ENDINGS = {"death": "Died in {region}", "emigration": "Left {region} for abroad"}


class Diaries:
    """Give `record` to a `RegionalModel` as its `on_events`."""

    def __init__(self, regions: int) -> None:
        self._places = np.full(regions, _FOUNDERS)
        self._tables: list[pd.DataFrame] = []
        self._keys = np.empty(0, dtype=np.int64)

    def record(self, year: int, events: pd.DataFrame) -> None:
        if events.empty:
            followed = events
        elif events["event"].iloc[0] == "start":
            # Founders come in the order of their keys, which is random.
            regions = events["region"].cat.codes.to_numpy()
            followed = events[events.groupby(regions).cumcount() < self._places[regions]]
            self._places -= np.bincount(followed["region"].cat.codes, minlength=len(self._places))
        else:
            people = events["person"].to_numpy()
            born = (events["event"] == "birth").to_numpy()
            parents = events["parent"][born].to_numpy(people.dtype)
            children = people[born][np.isin(parents, self._keys)]
            followed = events[np.isin(people, np.append(self._keys, children))]
        self._keys = np.union1d(self._keys, followed["person"])
        self._tables.append(followed)

    def events(self) -> pd.DataFrame:
        """In order of time."""
        self._tables = [pd.concat(self._tables, ignore_index=True)]
        return self._tables[0]


@dataclass(frozen=True)
class Life:
    sex: str
    qualification: str
    age: int  # now, or when the life ended
    region: str | None  # None once the person has died or gone abroad
    story: pd.DataFrame  # Year, Age, Event

    @classmethod
    def of(cls, events: pd.DataFrame, person: int, year: int) -> Self:
        """One person's life up to the start of `year`."""
        own = events["person"] == person
        children = (events["event"] == "birth") & events["parent"].eq(person).fillna(False)
        rows, last = events[own | children], events[own].iloc[-1]
        ended = last["event"] in _ENDINGS
        story = pd.DataFrame(
            {
                "Year": rows["date"].astype(int),
                "Age": _age(rows["date"], last["birth_date"]),
                "Event": [_told(row, row["person"] == person) for row in rows.to_dict("records")],
            }
        )
        age = int(_age(last["date"] if ended else year, last["birth_date"]))
        region = last["destination"] if last["event"] == "move" else last["region"]
        return cls(last["sex"], last["qualification"], age, None if ended else region, story)


def residents(events: pd.DataFrame, region: str, year: int) -> pd.DataFrame:
    """Those followed who now live in `region`: person, age, and whether they have `moved`."""
    last = events.drop_duplicates("person", keep="last")
    moved = last["event"] == "move"
    here = (last["region"].mask(moved, last["destination"]) == region) & ~last["event"].isin(
        _ENDINGS
    )
    table = last.assign(age=_age(year, last["birth_date"]), moved=moved)[here]
    return table[["person", "age", "moved"]].sort_values("person")


def _age(date: pd.Series | float, birth_date: pd.Series | float) -> np.ndarray:
    """Completed years just before `date`, as the model counts them at the start of a year."""
    return np.maximum(np.ceil(date - birth_date) - 1, 0).astype(int)


def _told(event: dict, own: bool) -> str:
    sentences = _ENDINGS | {
        "start": "Lived in {region} when the run began",
        "birth": "Born in {region}" if own else "Had a child in {region}",
        "immigration": "Came to {region} from abroad",
        "schooling": "Reached the qualification {qualification}",
        "move": "Moved from {region} to {destination}",
    }
    return sentences[event["event"]].format(**event)
