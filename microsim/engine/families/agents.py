"""The Mesa agents, with families."""

from dataclasses import dataclass
from types import SimpleNamespace

import mesa
import numpy as np

from microsim.assumptions.processes import BORN, EMIGRATED
from microsim.assumptions.year import Year
from microsim.engine.agents import AgentPopulation, Person, Review
from microsim.engine.draws import is_eventful, year_luck
from microsim.engine.families.arrays import FamilyRows
from microsim.engine.families.rule import Home, best_for_family, family_gain, leads, live_in_family
from microsim.engine.families.screen import family_screen
from microsim.engine.families.terms import AS_DEPENDANT, COUNTED, MANY, Factors, Stakes, middle_age
from microsim.engine.records import RECORD
from microsim.engine.rows import Layout
from microsim.engine.traits import FAMILY_NAMES, NAMES
from microsim.migration.choice import Choice

_NO_EVENTS = np.empty(0, RECORD)


@dataclass(frozen=True)
class FamilyReview(Review):
    """A review whose gain counts the person's dependants, who will move with them."""

    home: Home

    def gain(self, region: int) -> float:
        prospects = self.choice.now, self.home.stakes.now
        return float(family_gain(*prospects, self.person, self.age, self.home, region))

    def best_region(self) -> int:
        return best_for_family(self.choice, self.person, self.age, self.tastes, self.home)


class FamilyAgents(AgentPopulation):
    traits = (*NAMES, *FAMILY_NAMES)

    def __init__(
        self, model: mesa.Model, person_class: type[Person], layout: Layout, working_age: int
    ) -> None:
        super().__init__(model, person_class)
        self._layout, self._working_age = layout, working_age

    def rows(self, group: int) -> FamilyRows:
        """A copy, to count kin in."""
        rows = FamilyRows(self._layout, self._working_age)
        rows.add(self.people(group), self._model.year)
        return rows

    def start_year(self, year: Year, factors: Factors, stakes: Stakes) -> None:  # type: ignore[override]
        super().start_year(year)
        self._screen, self._factors = family_screen(year, factors), factors
        self._home = Home((), stakes, np.zeros(len(year.rates) + 1), np.zeros(len(year.events)))

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        events: list[np.void] = []
        starts = dict.fromkeys(self._groups[group], 0.0)
        with self.during("year"):
            starts |= {self._join(group, event): float(event["time"]) for event in immigrants}
            households = {person: self.dependants(person, now) for person, now in starts.items()}
            for child in [child for children in households.values() for child in children]:
                del households[child]
            for head, children in households.items():
                own = self._live_at_home(head, starts[head], children)
                queue = [(child, starts[head], own) for child in children]
                queue += self._newborns(group, own)
                events.extend(own)
                for child, now, hers in queue:  # newborns join the queue as it runs
                    events.extend(own := self._live_at_home(child, now, [], hers))
                    queue += self._newborns(group, own)
        return np.array(events, dtype=RECORD)

    def dependants(self, person: Person, now: float = 0.0) -> list[Person]:
        return [
            child
            for child in (self.children(person) if person.parity else ())
            if self._model.year - child.birth_year - (now < child.birthday) < self._working_age
            and child.region == person.region
            and not child.parity
        ]

    def change(self, person: Person, trait: str | None, value: int, time: float = 0.0) -> None:
        """Dependants also follow a mother who is moved by hand."""
        leaves = trait == "region" or (trait is None and value == EMIGRATED)
        followed = leaves and self._phase == "pause" and person.cell is not None
        for member in (person, *(self.dependants(person, time) if followed else ())):
            super().change(member, trait, value, time)

    def review(self, person: Person, choice: Choice, age: int, tastes: int, home: Home) -> int:
        return person._decide(FamilyReview(person, age, choice, tastes, home))

    def _live_at_home(
        self, person: Person, now: float, children: list[Person], hers: np.ndarray | None = None
    ) -> np.ndarray:
        """`hers` is the mother's log, if the person is a dependant."""
        year, thresholds = self._year, self._screen.thresholds
        dependent, hers = hers is not None, _NO_EVENTS if hers is None else hers
        minors = AS_DEPENDANT if dependent else min(len(children), MANY)
        cohort = min(year.number - person.birth_year, thresholds.shape[-2] - 1)
        own = thresholds[person.region, person.sex, person.qualification, minors, cohort]
        if not (is_eventful(year_luck(person.key, year.number), own, 0, year) or leads(hers)):
            return _NO_EVENTS
        home = self._home._replace(dependants=list(map(self._counted, children[:COUNTED])))
        rules = year, self._factors, self._screen, home, dependent, hers, self._clocks
        with self.during("rule"):
            lived = live_in_family(person, now, *rules, self._log, 0)
        return self._lived(person, *lived)

    def _counted(self, child: Person) -> SimpleNamespace:
        cohort, late = self._model.year - child.birth_year, int(child.birthday > 0.5)
        age = middle_age(cohort, late, self._working_age - 1)
        return SimpleNamespace(sex=child.sex, qualification=child.qualification, age=age)

    def _newborns(self, group: int, log: np.ndarray) -> list[tuple[Person, float, np.ndarray]]:
        return [
            (self._join(group, event), float(event["time"]), log[index + 1 :])
            for index, event in enumerate(log)
            if event["kind"] == BORN
        ]
