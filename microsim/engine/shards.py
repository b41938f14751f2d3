"""Live one shard through all the years, and put the shards' counts together.

A shard gives whole numbers by year and group. Their sums are those of the undivided population,
whatever the shards, and only the sums go into the ledger. So no rounding depends on the split.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from microsim.assumptions.component import ByGroup
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.engine.arrays import ArrayPopulation
from microsim.engine.draws import root_key
from microsim.engine.entrants import Intake, immigrants_of
from microsim.engine.histories import OnPeople, event_table, living_table
from microsim.engine.in_use import ComponentsInUse
from microsim.engine.ledger import Ledger
from microsim.engine.lines import Shard
from microsim.engine.settings import ModelSettings
from microsim.engine.tallies import YearCounts
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import Year
from microsim.parallel import thread_limit, thread_map

# The tables of `YearCounts`.
_COUNTS = ("events", "change", "births_by_age", "entrants", "moves", "of_components")

# The founding, with no `Year`, and then each year: who enters, and counts that are still empty.
Stage = tuple[Year | None, Intake, YearCounts]


def live_shard(
    schedule: HazardSchedule,
    settings: ModelSettings,
    replicate: int,
    shard: Shard,
    on_events: Callable[[int, pd.DataFrame], None] | None = None,
    on_people: OnPeople | None = None,
) -> Iterator[np.ndarray]:
    """The counts of the founders and then of each year, with a row for each group of the shard."""
    assumptions, lanes = schedule.parameters, shard.lanes()
    first = int(assumptions.rates.base_year)
    # The population's own groups serve as the lanes.
    firsts = np.searchsorted([lane.groups[0] for lane in lanes], shard.groups)

    def share(intake: Intake, lane: int) -> np.ndarray:
        return intake.share(lanes[lane])

    def live(
        year: Year | None, entrants: ByGroup, counts: YearCounts, lane: int
    ) -> list[np.ndarray]:
        logs = [entrants(lane)]
        if year is None:
            people.add(lane, logs[0], first)
        else:
            logs.append(people.live_year(lane, logs[0]))
        for log in logs:
            components.count(counts, lane, log)
        return [log.copy() for log in logs if year and on_events]

    components = ComponentsInUse(schedule)
    with closing(ArrayPopulation(components)) as people:
        for year, intake, counts in _stages(schedule, settings, replicate, components):
            intake = replace(intake, record_type=components.record_type)
            entrants = components.entrants(partial(share, intake), intake, year)
            if year:
                people.start_year(year, *components.start_year(year))
            with thread_limit(settings.threads):
                logs = thread_map(partial(live, year, entrants, counts), range(len(lanes)), True)
            if on_events and year:
                log = np.concatenate([log for own in logs for log in own])
                on_events(year.number, event_table(log, year.number, assumptions))
            elif on_events:
                for lane in range(len(lanes)):
                    on_events(first, event_table(entrants(lane), first, assumptions))
            if on_people:
                now = year.number + 1 if year else first
                records = map(people.people, range(len(lanes)))
                on_people.tell(now, (living_table(own, now, assumptions) for own in records))
            by_lane = (table[: len(lanes)] for table in _tables(counts))
            by_group = [np.add.reduceat(table, firsts, dtype=np.int32) for table in by_lane]
            yield np.hstack([*by_group, _in_rows(counts.listed, len(firsts))])


def merge_shards(
    schedule: HazardSchedule,
    settings: ModelSettings,
    replicate: int,
    counted: Callable[[int], Iterable[tuple[Shard, np.ndarray]]],
) -> Trajectory:
    """`counted(n)` gives every shard, with the n-th array that `live_shard` gave for it."""
    axes, components = schedule.axes, ComponentsInUse(schedule)
    stages = _stages(schedule, settings, replicate, components)
    for number, (year, entrants, counts) in enumerate(stages):
        for name in _COUNTS:  # the sum over the groups may pass two billion
            setattr(counts, name, np.zeros(getattr(counts, name).shape, np.int64))
        tables = _tables(counts)
        edges = np.cumsum([table.shape[1] for table in tables])
        for shard, rows in counted(number):
            *parts, moves = np.hsplit(rows, edges)
            for table, part in zip(tables, parts, strict=True):
                table[shard.groups.start : shard.groups.stop] += part
            if counts.listed:
                counts.listed.append(moves[moves >= 0].reshape(-1, 3))
        rounding = entrants.rounding_variance.sum(axis=-1)
        if year is None:
            ledger = Ledger.start(axes, settings.sample, counts, rounding)
        else:
            ledger.close_year(axes, year, counts, rounding)
        components.keep(counts, settings.sample)
    return components.completed(ledger.trajectory(axes, int(schedule.parameters.rates.base_year)))


def _stages(
    schedule: HazardSchedule, settings: ModelSettings, replicate: int, components: ComponentsInUse
) -> Iterator[Stage]:
    rates, key = schedule.parameters.rates, root_key(settings.seed, replicate)
    first, sample = int(rates.base_year), settings.sample
    yield (
        None,
        components.founders(rates, key, sample),
        components.with_room(YearCounts.of_founders(schedule)),
    )
    for number in range(first, first + settings.years):
        year = schedule.hazards(number, schedule.base_population)  # only feedback would read it
        year = components.revise(year)
        counts = components.with_room(YearCounts.of_year(rates.axes, year))
        yield year, immigrants_of(year, key, sample), counts


def _in_rows(listed: list[np.ndarray], rows: int) -> np.ndarray:
    """Any listed moves, to stand beside the counts. The last row is filled up with -1."""
    numbers = np.concatenate([np.zeros(0, np.int32), *map(np.ravel, listed)])
    return np.pad(numbers, (0, -len(numbers) % rows), constant_values=-1).reshape(rows, -1)


def _tables(counts: YearCounts) -> list[np.ndarray]:
    """Views, as (group, cell)."""
    tables = (getattr(counts, name) for name in _COUNTS)
    return [table.reshape(len(table), table[0].size) for table in tables]
