"""The Mesa model: regions on a network, stepped a year at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import mesa
import numpy as np
import pandas as pd

from microsim.engine import draws
from microsim.engine.agents import AgentPopulation, Person
from microsim.engine.arrays import ArrayPopulation
from microsim.engine.entrants import intake
from microsim.engine.histories import event_table, people_table
from microsim.engine.ledger import Ledger
from microsim.engine.memory import check_fit
from microsim.engine.records import GROUPS, IMMIGRATED, START
from microsim.engine.seeding import UNSET, seed_and_replicate
from microsim.engine.settings import check_settings
from microsim.engine.space import region_space
from microsim.engine.spread import Spread
from microsim.engine.tallies import YearCounts, total
from microsim.errors import InputError
from microsim.macro.schedule import Schedule
from microsim.macro.trajectory import COMPONENTS, Trajectory
from microsim.parallel import thread_limit, thread_map

_WORTH_THREADS = 200_000  # people


@dataclass(frozen=True)
class Snapshot:
    """A model between two years, as plain arrays."""

    ledger: Ledger
    groups: Iterable[np.ndarray]  # each group's records, produced one group at a time


class RegionalModel(mesa.Model):
    """A population under a schedule of hazards.

    Results depend on the schedule, `seed`, `replicate` and `sample`, and never on `engine` or
    `threads`. `on_events(year, table)` receives every dated event, in one or more tables a year.
    Giving a `person_class` selects the agents engine. `rng` is Mesa's name for `seed`. After
    `years` the model is no longer `running`, which stops Mesa's batches and its Play button.
    """

    def __init__(
        self,
        schedule: Schedule,
        seed: int | None = UNSET,
        replicate: int = 0,
        sample: float = 1.0,
        engine: str = "arrays",
        threads: int | None = None,
        on_events: Callable[[int, pd.DataFrame], None] | None = None,
        person_class: type[Person] | None = None,
        snapshot: Snapshot | None = None,
        rng: Any = UNSET,
        years: int | None = None,
    ) -> None:
        seed, replicate = seed_and_replicate(seed, rng, replicate)
        check_settings(seed=seed, sample=sample, engine=engine, threads=threads)
        self._key, self._on_events = draws.root_key(seed, replicate), on_events
        super().__init__(rng=abs(self._key) if replicate else int(seed))
        engine = "agents" if person_class else engine
        self.hazard_schedule, self.axes, self.sample = schedule, schedule.axes, sample
        self.base_year = self.year = int(schedule.parameters.rates.base_year)
        check_fit(self.axes, 0, schedule.base_population.sum(), sample, engine)
        self.grid = region_space(schedule.parameters.graph, self.random)
        self._threads, self._years = threads, years
        self._people: AgentPopulation | ArrayPopulation = (
            AgentPopulation(self, person_class or Person)
            if engine == "agents"
            else ArrayPopulation(self.axes, self.base_year)
        )
        self._ledger = self._restore(snapshot) if snapshot else self._found()
        names = ("year", "population", *COMPONENTS)
        self.datacollector = mesa.DataCollector({name: partial(_report, name) for name in names})
        self.datacollector.collect(self)

    @property
    def population(self) -> np.ndarray:
        """(region, sex, single age, qualification) at the start of `year`, scaled up."""
        return self._ledger.population

    def step(self) -> None:
        try:
            self._live_year()
        except MemoryError:
            raise InputError(
                f"The population outgrew the memory in {self.year}. Use a smaller --sample."
            ) from None
        self.year += 1
        if self.year - self.base_year == self._years:
            self.running = False
        self.datacollector.collect(self)

    def run(self, years: int) -> Trajectory:
        for _ in range(years):
            self.step()
        return self.trajectory()

    def trajectory(self) -> Trajectory:
        """Everything counted so far."""
        return self._ledger.trajectory(self.hazard_schedule)

    def people(self) -> pd.DataFrame:
        """One row for each simulated person now alive, in order of their keys."""
        records = np.concatenate(list(self._records()))
        return people_table(records[np.argsort(records["key"])], self.axes)

    def snapshot(self) -> Snapshot:
        """Valid until the next step."""
        if self._people.edited:
            raise InputError("People have been changed by hand. Step the model, to count that.")
        return Snapshot(self._ledger, self._records())

    def close(self) -> None:
        """Release the people. Mesa 3.3 keeps a model that has had agents alive for ever."""
        if hasattr(self, "_people"):
            self._people.close()
        self.remove_all_agents()
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.__dict__.pop("_people", None)

    def _found(self) -> Ledger:
        key = draws.derive(self._key, draws.FOUNDERS, 0)
        expected = self.hazard_schedule.parameters.rates.population * self.sample
        founders = intake(expected, self.axes.width, key, START, self.year)
        counts = YearCounts(self.axes, self.year, np.zeros((1, 1, 1), dtype=np.int64))

        def found(group: int) -> None:
            people = founders.people(group)
            self._people.add(group, people)
            counts.add(group, people)

        self._for_groups(found, expected.sum())
        if self._on_events:
            for group in range(GROUPS):
                self._on_events(
                    self.year, event_table(founders.people(group), self.year, self.axes)
                )
        living = counts.change[:, :, :, 1:]
        spread = Spread.start(self.axes, counts, founders.rounding_variance.sum(axis=-1))
        return Ledger(self.sample, total(living, self.sample), living, spread)

    def _restore(self, snapshot: Snapshot) -> Ledger:
        for group, records in enumerate(snapshot.groups):
            self._people.add(group, records)
        self.year += len(snapshot.ledger.years)
        return snapshot.ledger

    def _live_year(self) -> None:
        hazards = self.hazard_schedule.hazards(self.year, self.population)
        key = draws.derive(self._key, draws.IMMIGRANTS, self.year)
        immigrants = intake(hazards.immigrants * self.sample, 1, key, IMMIGRATED, self.year)
        counts = YearCounts(self.axes, self.year, hazards.choice.now.segment)
        logs = []

        def count(group: int, log: np.ndarray) -> None:
            counts.add(group, log)
            if self._on_events:
                logs.append(log.copy())

        def live(group: int) -> None:
            count(group, arrivals := immigrants.people(group))
            count(group, self._people.live_year(group, arrivals))

        self._people.start_year(hazards)
        self._for_groups(live, self.population.sum() * self.sample)
        for edit in self._people.edits():
            count(*edit)
        rounding = immigrants.rounding_variance.sum(axis=-1)
        self._ledger.close_year(self.hazard_schedule, hazards, counts, rounding)
        if self._on_events:
            self._on_events(self.year, event_table(np.concatenate(logs), self.year, self.axes))

    def _for_groups(self, work: Callable[[int], None], people: float) -> None:
        with thread_limit(self._threads):
            thread_map(work, range(GROUPS), self._people.threaded and people > _WORTH_THREADS)

    def _records(self) -> Iterator[np.ndarray]:
        return (self._people.people(group) for group in range(GROUPS))


def _report(name: str, model: RegionalModel) -> float:
    """The DataCollector's figures: the whole system now, and its events in the year just ended."""
    if name == "year":
        return model.year
    if name == "population":
        return float(model.population.sum())
    years = model._ledger.years
    return float(years[-1].events[COMPONENTS.index(name)].sum()) if years else 0.0
