"""The Mesa model: regions on a network, stepped a year at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import mesa
import numpy as np
import pandas as pd

from microsim.assumptions.calibration import Calibration
from microsim.engine import draws
from microsim.engine.agents import AgentPopulation, Person
from microsim.engine.arrays import ArrayPopulation
from microsim.engine.entrants import founders_of, immigrants_of
from microsim.engine.families.keeper import Families
from microsim.engine.histories import event_table, people_table
from microsim.engine.ledger import Ledger
from microsim.engine.memory import check_fit, weight, why_whole
from microsim.engine.records import GROUPS
from microsim.engine.seeding import UNSET, seed_and_replicate
from microsim.engine.settings import check_settings
from microsim.engine.space import region_space
from microsim.engine.tallies import YearCounts
from microsim.errors import InputError
from microsim.macro.trajectory import COMPONENTS, Trajectory
from microsim.parallel import share_out, thread_limit

_WORTH_THREADS = 200_000  # people
_STEPPED = "A model that is stepped holds everyone at once, whereas `run` can go in shards."


@dataclass(frozen=True)
class Snapshot:
    """A model between two years, as plain arrays."""

    ledger: Ledger
    groups: Iterable[np.ndarray]  # each group's records, produced one group at a time


class RegionalModel(mesa.Model):
    """A population that lives under a calibration, a year at each step.

    Results depend on the calibration, `seed`, `replicate` and `sample`, and never on `engine` or
    `threads`. `build_model` makes one from tables.

    Args:
        schedule: The `Calibration` that gives each year's hazards.
        seed: The same seed gives the same people and luck. By default 1; None takes a fresh one.
        replicate: Each number has its own luck under one seed.
        sample: The share of the people to simulate.
        engine: "arrays" (compiled), or "agents" for a Mesa agent for each person.
        threads: By default, one for each core.
        on_events: Called with a year and a table of dated events, once or more for each year.
        person_class: A subclass of `Person`. It selects the agents engine.
        snapshot: The state to start from, in place of the base year.
        rng: Mesa's name for `seed`.
        years: After these the model is no longer `running`, which stops Mesa's batches and Play.
    """

    def __init__(
        self,
        schedule: Calibration,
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
        engine = check_settings(**locals() | {"years": years or 1}).engine
        self._key, self._on_events = draws.root_key(seed, replicate), on_events
        super().__init__(rng=abs(self._key) if replicate else int(seed))
        self.hazard_schedule, self.axes, self.sample = schedule, schedule.axes, sample
        self.base_year = self.year = int(schedule.parameters.rates.base_year)
        each = weight(schedule.parameters.families, engine, bool(schedule.policy))
        why = why_whole(schedule.parameters, engine) or _STEPPED
        check_fit(self.axes, 0, schedule.base_population.sum() * each, sample, engine, why)
        self.grid = region_space(schedule.parameters.graph, self.random)
        self._threads, self._years, self._in_mid_year = threads, years, False
        agent = (person_class or Person) if engine == "agents" else None
        self._families: Families | None = None
        self._people: AgentPopulation | ArrayPopulation
        if schedule.parameters.families:
            alike = partial(
                RegionalModel, seed=seed, replicate=replicate, sample=sample, threads=threads
            )
            self._families = Families(self, agent, alike)
            self._people = self._families.people
        elif agent:
            self._people = AgentPopulation(self, agent)
        else:
            self._people = ArrayPopulation(self.axes, self.base_year)
        self._ledger = self._restore(snapshot) if snapshot else self._found()
        if self._families:
            self._families.open(self._ledger)
        names = ("year", "population", *COMPONENTS)
        self.datacollector = mesa.DataCollector({name: partial(_report, name) for name in names})
        self.datacollector.collect(self)

    @property
    def population(self) -> np.ndarray:
        """(region, sex, single age, qualification) at the start of `year`, scaled up."""
        return self._ledger.population

    def step(self) -> None:
        """Live one year. A model that an error or Ctrl-C stops in mid-year cannot go on."""
        self._require_whole_years()
        try:
            log = self._live_year()
        except MemoryError:
            raise InputError(
                f"The population outgrew the memory in {self.year}. Use a smaller --sample."
            ) from None
        self.year += 1
        if self._families:
            self._families.close_year()
        self._in_mid_year = False
        if self.year - self.base_year == self._years:
            self.running = False
        self.datacollector.collect(self)
        if log:
            self._tell(self.year - 1, np.concatenate(log))

    def run(self, years: int) -> Trajectory:
        for _ in range(years):
            self.step()
        return self.trajectory()

    def trajectory(self) -> Trajectory:
        """Everything counted so far."""
        counted = self._ledger.trajectory(self.axes, self.base_year)
        return self._families.extended(counted) if self._families else counted

    def people(self) -> pd.DataFrame:
        """One row for each simulated person now alive, in order of their keys."""
        records = np.concatenate(list(self._records()))
        records = records[np.argsort(records["key"])]
        table = people_table(records, self.axes)
        return table.assign(parity=records["parity"]) if self._families else table

    def snapshot(self) -> Snapshot:
        """Valid until the next step."""
        self._require_whole_years()
        if self._people.edited:
            raise InputError("People have been changed by hand. Step the model, to count that.")
        return Snapshot(self._ledger, self._records())

    def close(self) -> None:
        """Release the people. Mesa 3.3 keeps a model that has had agents alive for ever."""
        if hasattr(self, "_people"):
            self._people.close()
        if self._families:
            self._families.close()
        self.remove_all_agents()
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.__dict__.pop("_people", None)

    def _found(self) -> Ledger:
        rates = self.hazard_schedule.parameters.rates
        founders: Any = founders_of(rates, self._key, self.sample)
        if self._families:
            founders = self._families.founders(founders)
        counts = YearCounts.of_founders(self.hazard_schedule)

        def found(group: int) -> None:
            people = founders.people(group)
            self._people.add(group, people)
            counts.add(group, people)

        self._for_groups(found, rates.population.sum() * self.sample)
        if self._on_events:
            for group in range(GROUPS):
                self._tell(self.year, founders.people(group))
        return Ledger.start(self.axes, self.sample, counts, founders.rounding_variance.sum(axis=-1))

    def _restore(self, snapshot: Snapshot) -> Ledger:
        if bool(snapshot.ledger.families) != bool(self._families):
            had = "with" if snapshot.ledger.families else "without"
            raise InputError(f"snapshot: is of a model {had} families, and this one is not.")
        self.year += len(snapshot.ledger.years)
        for group, records in enumerate(snapshot.groups):
            self._people.add(group, records)
        return snapshot.ledger

    def _live_year(self) -> list[np.ndarray]:
        """Returns the year's events, if anyone listens for them."""
        year = self.hazard_schedule.hazards(self.year, self.population)
        immigrants = immigrants_of(year, self._key, self.sample)
        counts = YearCounts.of_year(self.axes, year)
        logs, self._in_mid_year = [], True

        def count(group: int, log: np.ndarray) -> None:
            counts.add(group, log)
            if self._families:
                self._families.note(group, log)
            if self._on_events:
                logs.append(log.copy())

        def live(group: int) -> None:
            count(group, arrivals := arriving(group))
            count(group, self._people.live_year(group, arrivals))

        arriving: Callable[[int], np.ndarray] = immigrants.people
        if self._families:
            arriving = self._families.start_year(year, immigrants)
        else:
            self._people.start_year(year)
        self._for_groups(live, self.population.sum() * self.sample)
        for edit in self._people.edits():
            count(*edit)
        rounding = immigrants.rounding_variance.sum(axis=-1)
        self._ledger.close_year(self.axes, year, counts, rounding)
        return logs

    def _do_step(self) -> None:
        """Mesa 3.5 steps through this, and schedules the next step only if this one returns."""
        try:
            super()._do_step()
        except BaseException:
            self._default_schedule._schedule_next(self.time + 1)
            raise

    def _require_whole_years(self) -> None:
        if self._in_mid_year:
            raise InputError(
                f"This model was stopped in the middle of {self.year}, when only some of its "
                "people had lived that year. Build it again."
            )

    def _tell(self, year: int, log: np.ndarray) -> None:
        if self._on_events:
            self._on_events(year, event_table(log, year, self.hazard_schedule.parameters))

    def _for_groups(self, work: Callable[[int], None], people: float) -> None:
        is_large = self._people.threaded and people > _WORTH_THREADS
        with thread_limit(self._threads if is_large else 1):
            share_out(work, range(GROUPS))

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
