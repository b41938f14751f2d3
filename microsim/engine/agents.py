"""People as Mesa agents: slower than the arrays, with the same results, and open to subclassing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from mesa.discrete_space import CellAgent

from microsim.engine.decision import best_region, expected_gain
from microsim.engine.draws import event_thresholds, may_have_event, year_luck
from microsim.engine.memory import BYTES_PER_PERSON, require_room
from microsim.engine.records import BORN, GROUPS, MOST_EVENTS, RECORD, TRAITS
from microsim.engine.rule import live_year
from microsim.engine.year import Year
from microsim.errors import InputError
from microsim.macro.schedule import Hazards
from microsim.migration.choice import Choice

if TYPE_CHECKING:
    from microsim.engine.model import RegionalModel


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


class Person(CellAgent):
    """Regions, sexes and qualifications are indices into the labels of `model.axes`."""

    key: int
    parent: int  # the parent's key; 0 for founders and immigrants
    birth_year: int
    birthday: float  # as a fraction of the year
    region: int
    birth_region: int  # -1 for immigrants
    sex: int
    qualification: int

    def __init__(self, model: "RegionalModel", record: np.void) -> None:
        super().__init__(model)
        for trait in TRAITS:
            setattr(self, trait, record[trait].item())
        self.cell = model.grid[self.region]

    @property
    def age(self) -> float:
        """Exact age at the start of the model's year."""
        return self.model.year - self.birth_year - self.birthday

    def choose_destination(self, review: Review) -> int:
        """The region to live in from now on. Override this to try another theory of migration."""
        return best_region(review.choice, self, review.age, review.tastes)

    def review(self, choice: Choice, age: int, tastes: int) -> int:
        """Called by the life-course rule."""
        region = self.choose_destination(Review(self, age, choice, tastes))
        count = len(self.model.axes.regions)
        if not isinstance(region, int | np.integer) or not 0 <= region < count:
            raise InputError(
                f"{type(self).__name__}.choose_destination returned {region!r}, "
                f"not the index of a region (0 to {count - 1})."
            )
        return int(region)


class AgentPopulation:
    threaded = False

    def __init__(self, model: "RegionalModel", person_class: type[Person]) -> None:
        self._model, self._person_class = model, person_class
        self._groups: list[list[Person]] = [[] for _ in range(GROUPS)]
        self._waits, self._log = np.empty(4), np.empty(MOST_EVENTS + 1, RECORD)

    def add(self, group: int, people: np.ndarray) -> None:
        self._groups[group].extend(self._person_class(self._model, record) for record in people)

    def start_year(self, hazards: Hazards) -> None:
        require_room(0.1 * len(self._model.agents) * BYTES_PER_PERSON["agents"])
        self._year, self._thresholds = Year.of(hazards), event_thresholds(hazards.rates)

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        queue = [(person, 0.0) for person in self._groups[group]]
        queue.extend(map(self._newcomer, immigrants))
        events: list[np.void] = []
        self._groups[group] = []
        for person, start in queue:  # newborns join the queue as it runs
            present, logged = True, 0
            if self._may_have_event(person):
                present, logged = live_year(person, start, self._year, self._waits, self._log, 0)
            if logged:
                own = self._log[:logged].copy()
                events.extend(own)
                queue.extend(self._newcomer(event) for event in own if event["kind"] == BORN)
                person.cell = self._model.grid[person.region]
            if present:
                self._groups[group].append(person)
            else:
                person.remove()
        return np.array(events, dtype=RECORD)

    def people(self, group: int) -> np.ndarray:
        records = np.zeros(len(self._groups[group]), RECORD)
        for trait in TRAITS:
            records[trait] = [getattr(person, trait) for person in self._groups[group]]
        return records

    def _newcomer(self, event: np.void) -> tuple[Person, float]:
        return self._person_class(self._model, event), float(event["time"])

    def _may_have_event(self, person: Person) -> bool:
        year = self._year.number
        cohort = min(year - person.birth_year, self._thresholds.shape[-1] - 1)
        thresholds = self._thresholds[person.region, person.sex, person.qualification, cohort]
        return may_have_event(year_luck(person.key, year), thresholds)
