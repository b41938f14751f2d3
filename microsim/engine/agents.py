"""People as Mesa agents: slower than the arrays, with the same results, and open to subclassing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import mesa
import numpy as np
from mesa.discrete_space import Cell, CellAgent

from microsim.engine.arrays import Rows
from microsim.engine.capacity import BYTES_PER_PERSON, require_room
from microsim.engine.decision import ALONE, best_region, whole_gain
from microsim.engine.draws import year_luck
from microsim.engine.hooks import Moment
from microsim.engine.in_use import ComponentsInUse
from microsim.engine.links import FOLLOWING, MANY, MOST_FOLLOWERS, can_follow
from microsim.engine.records import (
    GROUPS,
    LAST_INSTANT,
    MOST_EVENTS,
    NO_PARENT,
    added_names,
    person_names,
    write_event,
)
from microsim.engine.row_storage import class_of
from microsim.engine.rule import Company, cohort_of, live_year, new_clocks, next_journey
from microsim.engine.screening import Screen, is_eventful
from microsim.errors import InputError, suggest
from microsim.macro.processes import BORN, CHANGED, DIED, EMIGRATED, MOVED
from microsim.macro.year import Year
from microsim.migration.choice import MoveChoice

_CHANGES = {"region": MOVED, "qualification": CHANGED}
_FIXED = ("key", "parent", "sex", "birth_year", "birthday")


@dataclass(frozen=True)
class Review:
    """The moment at which a person thinks about where to live."""

    person: "Person"
    age: int  # completed years; everyone in the open group has its lower bound
    choice: MoveChoice
    tastes: int  # the key of this review's random draws
    rules: tuple = ()  # those of the components in use
    moment: Moment = ALONE  # its `followers` will move with the person

    def gain(self, region: int) -> float:
        """The person's expected gain from moving there, in years of mean income."""
        return float(
            whole_gain(self.choice, self.person, self.age, region, self.rules, self.moment, False)
        )

    def best_region(self) -> int:
        """The model's own choice."""
        return best_region(self.choice, self.person, self.age, self.tastes, self.rules, self.moment)


class Person(CellAgent):
    """Regions, sexes and qualifications are indices into the labels of `model.axes`.

    A subclass's `step` is called at the start of each year. Setting `region` or `qualification`,
    `move_to`, `remove` and `emigrate` are counted as events of the year that is about to run. Done
    while a year runs, as in `choose_destination`, they take effect at its end.

    The fields and links of the components in use are attributes too. With households, `partner` and
    `father` are a `Person` or None, as `mother` is. `household` holds all who share the person's
    home as the year opens, the oldest first, and is empty in an institution.

    Attributes:
        key: Who this is, and the source of their luck.
        parent: The mother's key. Founders and immigrants have 0, unless a component gives them one.
        mother: Her `Person`, or None if she is unknown, dead or abroad. With one sex, the parent.
        children: The `Person`s of those who are alive and in the country, the youngest first.
        birth_year: With `birthday`, a fraction of the year, the date of birth.
        region: Where they live.
        birth_region: -1 for immigrants.
        sex: 0 is the sex that gives birth.
        qualification: A place in `model.axes.qualifications`. Your own traits, which are attributes
            under their own names and hold labels, divide that axis further. To change the
            qualification and keep those, set it to a label.
    """

    _group = 0

    def __init__(self, model: mesa.Model, record: np.void) -> None:
        super().__init__(model)
        self.__dict__.update({name: record[name].item() for name in model._people.names})
        self._settle()

    def __getattr__(self, name: str) -> Any:
        if "key" in self.__dict__ and name in (states := self.model.axes.states):
            return states[name][self.qualification]
        if name == "rested":  # the name that an earlier release gave it
            return self.next_birth
        # Not properties, so that a subclass may use the names.
        if name == "children":
            return tuple(self.model._people.linked_to(self, "parent"))
        if "key" in self.__dict__ and (field := self.model._people.link_fields.get(name)):
            return self.model._people.by_key.get(getattr(self, field))
        if "key" in self.__dict__ and (find := self.model._people.attributes.get(name)):
            return find(self)
        raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        is_index = name == "qualification" and not isinstance(value, str)
        if "key" in self.__dict__ and not is_index and (labels := self.model.axes.states.get(name)):
            if value not in labels:
                raise InputError(f"{name}: there is no {value!r}. {suggest(str(value), labels)}")
            value = self.model.axes.state_with(self.qualification, name, value)
            name = "qualification"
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

    def review(self, choice: MoveChoice, age: int, tastes: int, *situation: Any) -> int:
        """Called by the life-course rule."""
        review = Review(self, age, choice, tastes, *situation)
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

    threaded = False

    def __init__(self, model: Any, person_class: type[Person], components: ComponentsInUse) -> None:
        self._model, self._person_class, self._components = model, person_class, components
        self.names = person_names(components.record_type.names)
        self._listed = {"parent", *(link.field for link in components.links)}  # in `_linked`
        self.link_fields = {"mother": "parent"} | {own.name: own.field for own in components.links}
        self.attributes: dict[str, Callable[[Person], Any]] = {}
        for component in components:
            self.link_fields |= {name: field for field, name in component.references}
            self.attributes |= component.person_attributes()
        self.by_key: dict[int, Person] = {}
        self._linked: dict[tuple[str, int], list[Person]] = {}  # by a field and the key in it
        self._groups: list[dict[Person, None]] = [{} for _ in range(GROUPS)]
        self._clocks = new_clocks(components.packing.regions)
        self._log = np.empty(MOST_EVENTS, (np.record, components.record_type))
        self._phase = "pause"
        self._edits: list[tuple[Person, np.void]] = []
        self._put_off: list[tuple[Person, str | None, int]] = []

    def add(self, group: int, people: np.ndarray, year: int) -> None:
        for record in people:
            self._join(group, record)

    def start_year(self, year: Year, rules: tuple, screen: Screen) -> None:
        require_room(0.1 * len(self._model.agents) * BYTES_PER_PERSON["agents"])
        self._year, self._rules, self._screen = year, rules, screen
        if self._person_class.step is not Person.step:
            for person in [person for group in self._groups for person in group]:
                if person.cell is not None:
                    person.step()

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        events: list[np.void] = []
        starts, nothing = dict.fromkeys(self._groups[group], 0.0), self._log[:0]
        to_parent = (own.follows_until for own in self._components.links if own.field == "parent")
        newborns_follow = next(to_parent, 0)
        with self.during("year"):
            starts |= {self._join(group, event): float(event["time"]) for event in immigrants}
            heads = {person: self.followers(person, now) for person, now in starts.items()}
            for follower in [follower for followers in heads.values() for follower in followers]:
                del heads[follower]
            for head, followers in heads.items():
                queue = [(head, starts[head], Company(list(followers), 0, nothing))]
                for person, now, company in queue:  # followers and newborns join it as it runs
                    events.extend(own := self._live(person, now, company))
                    for other in company.followers:
                        queue.append((other, starts[other], Company((), followers[other], own)))
                    for at in np.flatnonzero(own["kind"] == BORN) if len(own) else ():
                        theirs = Company((), newborns_follow, own[at + 1 :])
                        queue.append((self._join(group, own[at]), float(own[at].time), theirs))
        return np.array(events, self._components.record_type)

    def followers(self, person: Person, now: float = 0.0) -> dict[Person, int]:
        """Those who move with this person, and the age until which each does."""
        links, year = self._components.links, self._model.year
        found = [
            (other, link.follows_until)
            for link in links
            for other in self.linked_to(person, link.field)
            if can_follow(other, person, year, now, link.follows_until)
            and not any((own.field, other.key) in self._linked for own in links)
        ]
        return dict(found[:MOST_FOLLOWERS])

    def linked_to(self, person: Person, field: str) -> list[Person]:
        """Those whose `field` holds this person's key, the youngest first."""
        others = self._linked.get((field, person.key), ())
        return sorted(others, key=lambda other: (-other.birth_year, -other.birthday, other.key))

    def edits(self) -> Iterator[tuple[int, np.ndarray]]:
        """At the year's end: by group, the events that were the user's doing."""
        while self._put_off:
            self.change(*self._put_off.pop(0), time=LAST_INSTANT)
        edits, self._edits = self._edits, []
        for group in sorted({person._group for person, _ in edits}):
            own = [event for person, event in edits if person._group == group]
            yield group, np.array(own, self._components.record_type)

    def change(self, person: Person, trait: str | None, value: int, time: float = 0.0) -> None:
        """Set a trait; or with none, end the person's life here by the event `value`.

        Followers go with someone who is moved, or made to emigrate.
        """
        if self._phase == "year":
            self._put_off.append((person, trait, value))
        elif self._phase == "rule" and trait:  # which keeps its own log
            person.__dict__[trait] = value
        elif person.cell is not None and not (trait and getattr(person, trait) == value):
            followed = trait == "region" or (not trait and value == EMIGRATED)
            followers = self.followers(person, time) if followed else ()
            event = np.zeros(1, self._log.dtype)[0]
            age = min(int(person.age + time), self._model.axes.open_age)
            write_event(event, person, _CHANGES[trait] if trait else value, time, max(age, 0))
            self._edits.append((person, event))
            if trait:
                event["destination"] = person.__dict__[trait] = value
                person._settle()
            else:
                self._drop(person)
            for follower in followers:
                self.change(follower, trait, value, time)

    @contextmanager
    def during(self, phase: Literal["year", "rule"]) -> Iterator[None]:
        before, self._phase = self._phase, phase
        try:
            yield
        finally:
            self._phase = before

    def people(self, group: int) -> np.ndarray:
        records = np.zeros(len(self._groups[group]), self._components.record_type)
        for name in self.names:
            records[name] = [getattr(person, name) for person in self._groups[group]]
        return records

    def set_fields(self, group: int, people: np.ndarray, year: int) -> None:
        for record in people:
            self._unlink(person := self.by_key[record["key"]])
            person.__dict__ |= {name: record[name].item() for name in added_names(self.names)}
            self._link(person)

    def rows(self, group: int, year: int) -> Rows:
        """A copy of the group, as the arrays would hold it."""
        rows = Rows(self._components)
        rows.add(self.people(group), year)
        return rows

    def change_rows(self, group: int, change: Callable[[Rows], None], year: int) -> None:
        change(rows := self.rows(group, year))
        self.set_fields(group, rows.people(), year)

    def close(self) -> None:
        for person in [person for group in self._groups for person in group]:
            self._drop(person)

    @property
    def edited(self) -> bool:
        """Whether the people differ from the tallies, until the next year counts the changes."""
        return bool(self._edits)

    def _live(self, person: Person, now: float, company: Company) -> np.ndarray:
        """The person's events."""
        theirs = company.leaders_events
        if next_journey(theirs, 0) == len(theirs) and not self._may_have_event(person, company):
            return self._log[:0]
        tables = self._year, self._rules, self._screen, self._clocks
        with self.during("rule"):
            present, logged = live_year(person, now, company, *tables, self._log)
        if not present:
            self._drop(person)
        elif logged:
            person._settle()
        return self._log[:logged].copy()

    def _may_have_event(self, person: Person, company: Company) -> bool:
        year, screen = self._year, self._screen
        own = class_of(person, self._components.packing.class_sizes)
        links = self._components.links
        first = sum(getattr(other, links[0].field) == person.key for other in company.followers)
        own += FOLLOWING if company.follows_until else min(first, MANY)
        cohort = cohort_of(person, year.number, year.rates)
        thresholds = screen.thresholds[person.region, person.sex, person.qualification, own, cohort]
        return is_eventful(year_luck(person.key, year.number), Screen(thresholds, *screen[1:]), 0)

    def _join(self, group: int, record: np.void) -> Person:
        person = self._person_class(self._model, record)
        person._group = group
        if person.cell is not None:
            self._groups[group][person], self.by_key[person.key] = None, person
            self._link(person)
        return person

    def _drop(self, person: Person) -> None:
        self._groups[person._group].pop(person, None)
        if self.by_key.pop(person.key, None):
            self._unlink(person)
        person._leave()

    def _link(self, person: Person) -> None:
        for link in self._links_of(person):
            self._linked.setdefault(link, []).append(person)

    def _unlink(self, person: Person) -> None:
        for link in self._links_of(person):
            self._linked[link].remove(person)
            if not self._linked[link]:
                del self._linked[link]

    def _links_of(self, person: Person) -> set[tuple[str, int]]:
        links = ((field, getattr(person, field)) for field in self._listed)
        return {link for link in links if link[1] != NO_PARENT}
