"""A few people from each region, and their descendants, followed through their lives."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

_FOUNDERS = 60  # followed in each region
_TOGETHER = "with_mother"  # a column of the events, where there are families
_RELATIONS = {
    "mother": {"F": "Mother", "T": "Parent"},
    "sibling": {"F": "Sister", "M": "Brother", "T": "Sibling"},
    "child": {"F": "Daughter", "M": "Son", "T": "Child"},
    "partner": {"F": "Partner", "M": "Partner"},
    "father": {"M": "Father"},
    "other": {"F": "Another woman or girl", "M": "Another man or boy"},
}
_ENDINGS = {"death": "Died in {region}", "emigration": "Left {region} for abroad"}


class FollowedLives:
    """Give `record` to a `RegionalModel` as its `on_events`.

    With families, the founders' mothers, siblings and children are followed too, marked as `kin`.
    """

    def __init__(self) -> None:
        self._tables: list[pd.DataFrame] = []
        self._founders: list[pd.DataFrame] = []  # all of them, until their kin have been found
        self._keys = self._kin = self._mothers = np.empty(0, dtype=np.int64)

    def record(self, year: int, events: pd.DataFrame) -> None:
        if events.empty:
            self._tables.append(events.assign(kin=False))
        elif events["event"].iloc[0] == "start":
            self._founders.append(events if _TOGETHER in events else _lowest_keys(events))
        else:
            self._find_kin()
            born = events[events["event"] == "birth"]
            self._keys = np.union1d(self._keys, _children(born, self._keys))
            self._kin = np.union1d(self._kin, _children(born, self._mothers))
            self._keep(events)

    def events(self) -> pd.DataFrame:
        """In order of time."""
        self._find_kin()
        self._tables = [pd.concat(self._tables, ignore_index=True)]
        return self._tables[0]

    def near_ones(self, people: pd.DataFrame) -> pd.DataFrame:
        """Of a table of people with households: those followed, and all whom `home` lists."""
        own = people[people["person"].isin(self._keys)]
        named = pd.concat([own[name].dropna() for name in ("person", "partner", "father")])
        housed = people["household"].isin(own["household"].dropna())
        return people[people["person"].isin(named) | housed]

    def _find_kin(self) -> None:
        if self._founders:
            followed = _lowest_keys(pd.concat(map(_lowest_keys, self._founders)))
            self._keys = followed["person"].to_numpy(np.int64)
            self._mothers = np.unique(followed["parent"].dropna().to_numpy(np.int64))
        while self._founders:
            events = self._founders.pop(0)
            children = _children(events, np.append(self._keys, self._mothers))
            self._kin = np.union1d(self._kin, np.append(self._mothers, children))
            self._keep(events)

    def _keep(self, events: pd.DataFrame) -> None:
        rows = events[np.isin(events["person"], np.append(self._keys, self._kin))]
        self._tables.append(rows.assign(kin=~np.isin(rows["person"], self._keys)))


def _lowest_keys(founders: pd.DataFrame) -> pd.DataFrame:
    """Each region's. Keys are random, and a person has the same with or without families."""
    return founders.sort_values("person").groupby("region", observed=True).head(_FOUNDERS)


def _children(events: pd.DataFrame, parents: np.ndarray) -> np.ndarray:
    return events["person"][events["parent"].isin(parents).to_numpy(bool)].to_numpy(np.int64)


@dataclass(frozen=True)
class Life:
    sex: str
    qualification: str
    age: int  # now, or when the life ended
    region: str | None  # None once the person has died or gone abroad
    story: pd.DataFrame  # Year, Age, Event
    group: str | None = None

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
                "Event": [
                    _event_text(row, row["person"] == person) + _companions(events, row, person)
                    for row in rows.to_dict("records")
                ],
            }
        )
        age = int(_age(last["date"] if ended else year, last["birth_date"]))
        region = last["destination"] if last["event"] == "move" else last["region"]
        return cls(
            last["sex"],
            last["qualification"],
            age,
            None if ended else region,
            story,
            last.get("group"),
        )


def residents(events: pd.DataFrame, region: str, year: int) -> pd.DataFrame:
    """Those followed who now live in `region`: person, age, `moved`, and `together` with kin."""
    last = _latest(events, year)
    here = last[(last["region"] == region) & ~last["event"].isin(_ENDINGS) & ~last["kin"]]
    carried = events[events[_TOGETHER]] if _TOGETHER in events else events[:0]
    together = here["person"].isin([*carried["person"], *carried["parent"]])
    table = here.assign(moved=here["event"] == "move", together=together)
    return table[["person", "age", "moved", "together"]].sort_values("person")


def family(events: pd.DataFrame, person: int, year: int) -> pd.DataFrame:
    """The person's mother, siblings and children: Who, Age, and where they are Now."""
    last = _latest(events, year).sort_values("birth_date")
    mother = last["parent"][last["person"] == person].dropna()
    groups = {
        "mother": last["person"].isin(mother),
        "sibling": last["parent"].isin(mother) & (last["person"] != person),
        "child": last["parent"].isin([person]),
    }
    places = {"death": "Died in {date:.0f}", "emigration": "Went abroad in {date:.0f}"}
    rows = [
        (
            _RELATIONS[relation][row["sex"]],
            np.nan if row["event"] == "death" else row["age"],
            places.get(row["event"], "In {region}").format(**row | {"date": row["date"] // 1}),
        )
        for relation, own in groups.items()
        for row in last[own].to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["Who", "Age", "Now"])


def home(people: pd.DataFrame, person: int, year: int) -> pd.DataFrame:
    """A living person's partner, father and household, among `near_ones`: Who, Age and Lives."""
    people = people.sort_values("birth_date")
    own, keys = people[people["person"] == person], people["person"]
    relations = {
        "partner": keys.isin(own["partner"].dropna()),
        "father": keys.isin(own["father"].dropna()),
        "mother": keys.isin(own["parent"].dropna()),
        "child": people["parent"].isin([person]) | people["father"].isin([person]),
        "sibling": people["parent"].isin(own["parent"].dropna()),
        "other": keys.notna(),
    }
    housed = people["household"].isin(own["household"].dropna())
    listed, rows = (keys != person) & (housed | relations["partner"] | relations["father"]), []
    for relation, found in relations.items():
        for row in people.assign(housed=housed)[listed & found].itertuples():
            where = "In this household" if row.housed else f"Apart, in {row.region}"
            rows.append((_RELATIONS[relation][row.sex], _age(year, row.birth_date), where))
        listed &= ~found
    return pd.DataFrame(rows, columns=["Who", "Age", "Lives"]).astype({"Age": int})


def _latest(events: pd.DataFrame, year: int) -> pd.DataFrame:
    """Each person's last event, with their age now and the region that it left them in."""
    last = events.drop_duplicates("person", keep="last")
    region = last["region"].mask(last["event"] == "move", last["destination"])
    return last.assign(region=region, age=_age(year, last["birth_date"]))


def _companions(events: pd.DataFrame, event: dict, person: int) -> str:
    """Who made the same journey at the same instant."""
    if _TOGETHER not in events or event["person"] != person:
        return ""
    carried = events[events[_TOGETHER] & (events["date"] == event["date"])]
    if event[_TOGETHER]:
        others = int(carried["parent"].isin([event["parent"]]).sum()) - 1
        mother = (
            "a parent"
            if event["sex"] == "T"
            else {"F": "her", "M": "his"}[event["sex"]] + " mother"
        )
        return f", with {mother}" + f" and {others} sibling{'s' * (others > 1)}" * bool(others)
    children = int(carried["parent"].isin([person]).sum())
    return f", with {children} {'child' if children == 1 else 'children'}" * bool(children)


def _age(date: pd.Series | float, birth_date: pd.Series | float) -> np.ndarray:
    """Completed years just before `date`, as the model counts them at the start of a year."""
    return np.maximum(np.ceil(date - birth_date) - 1, 0).astype(int)


def _event_text(event: dict, own: bool) -> str:
    sentences = _ENDINGS | {
        "start": "Lived in {region} when the run began",
        "birth": "Born in {region}" if own else "Had a child in {region}",
        "immigration": "Came to {region} from abroad",
        "schooling": "Reached the qualification {qualification}",
        "group_change": "Joined the group {group}",
        "move": "Moved from {region} to {destination}",
    }
    other = event["event"].replace("_", " ").capitalize() + " in {region}"
    return sentences.get(event["event"], other).format(**event)
