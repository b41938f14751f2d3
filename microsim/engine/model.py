"""The Mesa model: regions on a network, stepped a year at a time."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import mesa
import numpy as np
import pandas as pd

from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.engine import draws
from microsim.engine.agents import AgentPopulation, Person
from microsim.engine.arrays import ArrayPopulation, Rows
from microsim.engine.capacity import check_fit, weight, why_whole
from microsim.engine.entrants import immigrants_of
from microsim.engine.histories import event_table, living_table
from microsim.engine.in_use import ComponentsInUse, groups_in_use
from microsim.engine.ledger import Ledger
from microsim.engine.records import GROUPS
from microsim.engine.seeding import UNSET, seed_and_replicate
from microsim.engine.settings import ModelSettings
from microsim.engine.space import region_space
from microsim.engine.tallies import YearCounts
from microsim.errors import InputError
from microsim.macro.trajectory import COMPONENTS, Trajectory
from microsim.parallel import share_out, thread_limit
from microsim.toml import parse_settings

_WORTH_THREADS = 200_000  # people
_STEPPED = "A model that is stepped holds everyone at once, whereas `run` can go in shards."


@dataclass(frozen=True)
class Snapshot:
    """A model between two years, as plain arrays."""

    ledger: Ledger
    groups: Iterable[np.ndarray]  # each group's records, produced one group at a time
    kept: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)  # by component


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
        schedule: HazardSchedule,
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
        engine = "agents" if person_class else engine
        given = {"seed": seed, "sample": sample, "engine": engine, "threads": threads}
        parse_settings(given | {"years": years or 1}, ModelSettings, "settings")
        self._key, self._on_events = draws.root_key(seed, replicate), on_events
        super().__init__(rng=abs(self._key) if replicate else int(seed))
        self.hazard_schedule, self.axes, self.sample = schedule, schedule.axes, sample
        self.base_year = self.year = int(schedule.parameters.rates.base_year)
        each = weight(schedule.parameters, engine, bool(schedule.policy))
        why = why_whole(schedule.parameters, engine) or _STEPPED
        check_fit(self.axes, 0, schedule.base_population.sum() * each, sample, engine, why)
        self.grid = region_space(schedule.parameters.graph, self.random)
        self._threads, self._years, self._in_mid_year = threads, years, False
        self.engine = engine
        self._luck: dict[str, Any] = {"seed": seed, "replicate": replicate, "sample": sample}
        self.groups = groups_in_use(schedule.parameters, sample)
        self.components = ComponentsInUse(schedule, self)
        self._people: AgentPopulation | ArrayPopulation
        if engine == "agents":
            self._people = AgentPopulation(self, person_class or Person, self.components)
        else:
            expected = int(schedule.base_population.sum() * sample)
            self._people = ArrayPopulation(self.components, expected)
        self._ledger = self._restore(snapshot) if snapshot else self._found()
        for component in () if snapshot else self.components:
            component.between_years()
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
        for component in self.components:
            component.between_years()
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
        return self.components.completed(self._ledger.trajectory(self.axes, self.base_year))

    def people(self, group: int | None = None) -> pd.DataFrame:
        """A row for each simulated person now alive, or each in a group, in order of their keys."""
        groups = range(GROUPS) if group is None else [group]
        records = np.concatenate(list(map(self.records, groups)))
        table = living_table(records, self.year, self.hazard_schedule.parameters)
        for component in self.components:
            parts = [pd.DataFrame(component.describe(each)) for each in groups]
            if len(parts[0].columns):
                described = pd.concat(parts).iloc[np.argsort(records["key"])]
                table = table.join(described.reset_index(drop=True))
        return table

    def person(self, key: int) -> Person | None:
        """The Mesa person with this key, if they are alive and in the country."""
        return getattr(self._people, "by_key", {}).get(key)

    def snapshot(self) -> Snapshot:
        """Valid until the next step."""
        self._require_whole_years()
        if self._people.edited:
            raise InputError("People have been changed by hand. Step the model, to count that.")
        kept = {component.name: dict(component.kept) for component in self.components}
        return Snapshot(self._ledger, map(self.records, range(GROUPS)), kept)

    def close(self) -> None:
        """Release the people. Mesa 3.3 keeps a model that has had agents alive for ever."""
        if hasattr(self, "_people"):
            self._people.close()
        for component in self.components:
            component.close()
        self.remove_all_agents()
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.__dict__.pop("_people", None)

    # For components, which work on the people a group at a time.

    def records(self, group: int) -> np.ndarray:
        """A copy of one group's living members, in no set order."""
        return self._people.people(group)

    def set_fields(self, group: int, records: np.ndarray) -> None:
        """Between years, take back all of a group's `records`, with only their fields changed."""
        self._people.set_fields(group, records, self.year)

    def rows(self, group: int) -> Rows:
        """One group as the arrays hold it, for a compiled function to read."""
        return self._people.rows(group, self.year)

    def change_rows(self, change: Callable[[Rows], None]) -> None:
        """Between years, let `change` set the fields and links in each group's rows, in place."""
        self.for_groups(lambda group: self._people.change_rows(group, change, self.year))

    def count_groups(self, new_count: Callable[[], Any]) -> list[Any]:
        """`add` each group, its columns and its links to one of as many counts as threads."""
        idle: list[Any] = []

        def add(group: int) -> None:
            try:
                count = idle.pop()
            except IndexError:
                count = new_count()
            rows = self.rows(group)
            count.add(group, rows.columns, rows.links)
            idle.append(count)

        self.for_groups(add)
        return idle

    def for_groups(self, work: Callable[[int], None]) -> None:
        """Call `work` with each group's number, on several threads if that is worth it."""
        people = (
            self._ledger.population
            if hasattr(self, "_ledger")
            else self.hazard_schedule.base_population
        )
        is_large = self._people.threaded and people.sum() * self.sample > _WORTH_THREADS
        with thread_limit(self._threads if is_large else 1):
            share_out(work, range(GROUPS))

    def with_same_luck(self, schedule: HazardSchedule) -> "RegionalModel":
        """A new model of arrays with this one's seed, replicate and sample."""
        return RegionalModel(schedule, threads=self._threads, **self._luck)

    def _found(self) -> Ledger:
        rates = self.hazard_schedule.parameters.rates
        intake = self.components.founders(rates, self._key, self.sample)
        founders = self.components.entrants(intake.people, intake, None)
        counts = self.components.with_room(YearCounts.of_founders(self.hazard_schedule))

        def found(group: int) -> None:
            self._people.add(group, people := founders(group), self.year)
            self.components.count(counts, group, people)

        self.for_groups(found)
        self.components.keep(counts, self.sample)
        for group in range(GROUPS if self._on_events else 0):
            self._tell(self.year, founders(group))
        return Ledger.start(self.axes, self.sample, counts, intake.rounding_variance.sum(axis=-1))

    def _restore(self, snapshot: Snapshot) -> Ledger:
        for name in {component.name for component in self.components} ^ set(snapshot.kept):
            had = "with" if name in snapshot.kept else "without"
            raise InputError(f"snapshot: is of a model {had} {name}, and this one is not.")
        for component in self.components:
            component.kept.update(snapshot.kept[component.name])
        self.year += len(snapshot.ledger.years)
        for group, records in enumerate(snapshot.groups):
            if records.dtype != self.components.record_type:
                raise InputError("snapshot: its people have other fields than this model's.")
            self._people.add(group, records, self.year)
        return snapshot.ledger

    def _live_year(self) -> list[np.ndarray]:
        """Returns the year's events, if anyone listens for them."""
        components = self.components
        hazards = self.hazard_schedule.hazards(self.year, self.population)
        logs, self._in_mid_year = [], True
        year = components.revise(hazards)
        intake = immigrants_of(year, self._key, self.sample, components.record_type)
        immigrants = components.entrants(intake.people, intake, year)
        counts = components.with_room(YearCounts.of_year(self.axes, year))

        def count(group: int, log: np.ndarray) -> None:
            components.count(counts, group, log)
            for component in components:
                component.observe(group, log)
            if self._on_events:
                logs.append(log.copy())

        def live(group: int) -> None:
            count(group, arrivals := immigrants(group))
            count(group, self._people.live_year(group, arrivals))

        if components.links and self.engine == "arrays":  # so that their links can be counted too
            for group in range(GROUPS):
                self._people.add(group, immigrants(group), self.year)
        self._people.start_year(year, *components.start_year(year))
        self.for_groups(live)
        for edit in self._people.edits():
            count(*edit)
        self._ledger.close_year(self.axes, year, counts, intake.rounding_variance.sum(axis=-1))
        components.keep(counts, self.sample)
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


def _report(name: str, model: RegionalModel) -> float:
    """The DataCollector's figures: the whole system now, and its events in the year just ended."""
    if name == "year":
        return model.year
    if name == "population":
        return float(model.population.sum())
    years = model._ledger.years
    return float(years[-1].events[COMPONENTS.index(name)].sum()) if years else 0.0
