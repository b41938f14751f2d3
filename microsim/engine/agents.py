"""People as Mesa agents: slower than the arrays, with the same results, and open to subclassing."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import mesa
import numpy as np
from mesa.discrete_space import Cell, CellAgent

from microsim.assumptions.processes import BORN, CHANGED, DIED, EMIGRATED, MOVED
from microsim.assumptions.year import Year
from microsim.engine.decision import best_region, expected_gain
from microsim.engine.draws import is_eventful, screen_of, year_luck
from microsim.engine.memory import BYTES_PER_PERSON, require_room
from microsim.engine.records import GROUPS, MOST_EVENTS, RECORD, write_event
from microsim.engine.rule import CLOCKS, live_year, wind
from microsim.engine.traits import LAST_INSTANT, NAMES, NO_PARENT
from microsim.errors import InputError, suggest
from microsim.migration.choice import Choice

_CHANGES = {"region": MOVED, "qualification": CHANGED}
_FIXED = ("key", "parent", "sex", "birth_year", "birthday")


@dataclass(frozen=True)
class Review:
    """The moment at which a person thinks about where to live."""

    person: "Person"
    age: int  # completed years; everyone in the open group has its lower bound
    choice: Choice
    tastes: int  # the key of this review's random draws

    def gain(self, region: int) -> float:
        """The person's expected gain from moving there, in years of mean income."""
        return float(expected_gain(self.choice.now, self.person, self.age, region))

    def best_region(self) -> int:
        """The model's own choice."""
        return best_region(self.choice, self.person, self.age, self.tastes)


class Person(CellAgent):
    """Regions, sexes and qualifications are indices into the labels of `model.axes`.

    A subclass's `step` is called at the start of each year. Setting `region` or `qualification`,
    `move_to`, `remove` and `emigrate` are counted as events of the year that is about to run. Done
    while a year runs, as in `choose_destination`, they take effect at its end.

    Attributes:
        key: Who this is, and the source of their luck.
        parent: The mother's key. Only families give founders and immigrants one; else it is 0.
        mother: Her `Person`, or None if she is unknown, dead or abroad. With one sex, the parent.
        children: The `Person`s of those who are alive and in the country, the youngest first.
        birth_year: With `birthday`, a fraction of the year, the date of birth.
        region: Where they live.
        birth_region: -1 for immigrants.
        sex: 0 is the sex that gives birth.
        qualification: It also holds the state of your own traits, which have their own names.
    """

    _group = 0

    def __init__(self, model: mesa.Model, record: np.void) -> None:
        super().__init__(model)
        self.__dict__.update({trait: record[trait].item() for trait in model._people.traits})
        self._settle()

    def __getattr__(self, name: str) -> Any:
        if "key" in self.__dict__ and name in (states := self.model.axes.states):
            return states[name][self.qualification]
        if name in ("mother", "children"):  # not properties, so that a subclass may use the names
            return getattr(self.model._people, name)(self)
        raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        if "key" in self.__dict__ and (labels := dict(self.model.axes.traits).get(name)):
            if value not in labels:
                raise InputError(f"{name}: there is no {value!r}. {suggest(str(value), labels)}")
            name, value = (
                "qualification",
                self.model.axes.state_with(self.qualification, name, value),
            )
        if name == "cell":
            name, value = "region", value.coordinate if isinstance(value, Cell) else value
        if name in _CHANGES and "key" in self.__dict__:
            self.model._people.change(self, name, self._index(name, value, f"{name} was set to"))
        elif name in _FIXED and name in self.__dict__:
            raise InputError(f"{type(self).__name__}.{name} cannot be changed.")
        else:
            super().__setattr__(name, value)

    def remove(self) -> None:
        """Die."""
        self.model._people.change(self, None, DIED)

    def emigrate(self) -> None:
        """Leave for abroad."""
        self.model._people.change(self, None, EMIGRATED)

    @property
    def age(self) -> float:
        """Exact age at the start of the model's year."""
        return self.model.year - self.birth_year - self.birthday

    def choose_destination(self, review: Review) -> int:
        """The region to live in from now on. Override this to try another theory of migration."""
        return review.best_region()

    def review(self, choice: Choice, age: int, tastes: int) -> int:
        """Called by the life-course rule."""
        return self._decide(Review(self, age, choice, tastes))

    def _decide(self, review: Review) -> int:
        with self.model._people.during("year"):
            region = self.choose_destination(review)
        return self._index("region", region, "choose_destination returned")

    def _index(self, trait: str, value: object, how: str) -> int:
        count = len(getattr(self.model.axes, f"{trait}s"))
        if not isinstance(value, int | np.integer) or not 0 <= value < count:
            raise InputError(
                f"{type(self).__name__}.{how} {value!r}, "
                f"not the index of a {trait} (0 to {count - 1})."
            )
        return int(value)

    def _settle(self) -> None:
        super().__setattr__("cell", self.model.grid[self.region])

    def _leave(self) -> None:
        mesa.Agent.remove(self)
        super().__setattr__("cell", None)


class AgentPopulation:
    """The people, and a record of what their user does to them."""

    threaded, traits = False, NAMES

    def __init__(self, model: mesa.Model, person_class: type[Person]) -> None:
        self._model, self._person_class = model, person_class
        self._groups: list[dict[Person, None]] = [{} for _ in range(GROUPS)]
        self._clocks, self._log = np.zeros(1, CLOCKS)[0], np.empty(MOST_EVENTS + 1, RECORD)
        self._by_key: dict[int, Person] = {}
        self._by_parent: dict[int, list[Person]] = {}
        self._phase = "pause"
        self._edits: list[tuple[Person, np.void]] = []
        self._put_off: list[tuple[Person, str | None, int]] = []

    def add(self, group: int, people: np.ndarray) -> None:
        for record in people:
            self._join(group, record)

    def start_year(self, year: Year) -> None:
        require_room(0.1 * len(self._model.agents) * BYTES_PER_PERSON["agents"])
        self._year, self._screen = year, screen_of(year)
        if self._person_class.step is not Person.step:
            for person in [person for group in self._groups for person in group]:
                if person.cell is not None:
                    person.step()

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        events: list[np.void] = []
        queue = [(person, 0.0) for person in self._groups[group]]
        with self.during("year"):
            queue.extend((self._join(group, event), event["time"]) for event in immigrants)
            for person, start in queue:  # newborns join the queue as it runs
                own = self._live(person, float(start)) if self._may_have_event(person) else ()
                events.extend(own)
                queue.extend((self._join(group, e), e["time"]) for e in own if e["kind"] == BORN)
        return np.array(events, dtype=RECORD)

    def edits(self) -> Iterator[tuple[int, np.ndarray]]:
        """At the year's end: by group, the events that were the user's doing."""
        while self._put_off:
            self.change(*self._put_off.pop(0), time=LAST_INSTANT)
        edits, self._edits = self._edits, []
        for group in sorted({person._group for person, _ in edits}):
            yield group, np.array([e for person, e in edits if person._group == group], RECORD)

    def change(self, person: Person, trait: str | None, value: int, time: float = 0.0) -> None:
        """Set a trait; or with none, end the person's life here by the event `value`."""
        if self._phase == "year":
            self._put_off.append((person, trait, value))
        elif self._phase == "rule" and trait:  # which keeps its own log
            person.__dict__[trait] = value
        elif person.cell is not None and not (trait and getattr(person, trait) == value):
            event = np.zeros(1, RECORD)[0]
            age = min(int(person.age + time), self._model.axes.open_age)
            write_event(event, person, _CHANGES[trait] if trait else value, time, max(age, 0))
            self._edits.append((person, event))
            if trait:
                event["destination"] = person.__dict__[trait] = value
                person._settle()
            else:
                self._drop(person)

    @contextmanager
    def during(self, phase: Literal["year", "rule"]) -> Iterator[None]:
        before, self._phase = self._phase, phase
        try:
            yield
        finally:
            self._phase = before

    def people(self, group: int) -> np.ndarray:
        records = np.zeros(len(self._groups[group]), RECORD)
        for trait in self.traits:
            records[trait] = [getattr(person, trait) for person in self._groups[group]]
        return records

    def mother(self, person: Person) -> Person | None:
        return self._by_key.get(person.parent)

    def children(self, person: Person) -> tuple[Person, ...]:
        children = self._by_parent.get(person.key, ())
        return tuple(sorted(children, key=lambda c: (-c.birth_year, -c.birthday, c.key)))

    def close(self) -> None:
        for person in [person for group in self._groups for person in group]:
            self._drop(person)

    @property
    def edited(self) -> bool:
        """Whether the people differ from the tallies, until the next year counts the changes."""
        return bool(self._edits)

    def _live(self, person: Person, start: float) -> np.ndarray:
        wind(self._clocks, person, self._year, self._screen)
        with self.during("rule"):
            lived = live_year(person, start, self._year, self._screen, self._clocks, self._log, 0)
        return self._lived(person, *lived)

    def _lived(self, person: Person, present: bool, logged: int) -> np.ndarray:
        if not present:
            self._drop(person)
        elif logged:
            person._settle()
        return self._log[:logged].copy()

    def _join(self, group: int, record: np.void) -> Person:
        person = self._person_class(self._model, record)
        person._group = group
        if person.cell is not None:
            self._groups[group][person], self._by_key[person.key] = None, person
            if person.parent != NO_PARENT:
                self._by_parent.setdefault(person.parent, []).append(person)
        return person

    def _drop(self, person: Person) -> None:
        self._groups[person._group].pop(person, None)
        if self._by_key.pop(person.key, None) and person.parent != NO_PARENT:
            self._by_parent[person.parent].remove(person)
            if not self._by_parent[person.parent]:
                del self._by_parent[person.parent]
        person._leave()

    def _may_have_event(self, person: Person) -> bool:
        year, thresholds = self._year, self._screen.thresholds
        cohort = min(year.number - person.birth_year, thresholds.shape[-2] - 1)
        own = thresholds[person.region, person.sex, person.qualification, cohort]
        return is_eventful(year_luck(person.key, year.number), own, 0, year)
