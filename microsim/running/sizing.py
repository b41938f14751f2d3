"""Whether a population can be run, and in how many shards."""

import math
from typing import NamedTuple

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.engine import capacity as memory
from microsim.engine.lines import ALL_SLICES
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.running.run_settings import RunSettings

MOST_PEOPLE = 20e9  # simulated at one time: a group's counts have 32 bits
WHOLE_BYTES = 2e9  # people who need more are split, however much is free
SHARD_BYTES = 1e9
_SHARE_OF_FREE = 0.5  # threads take more for a moment, as they make the founders
_FEW = 1e6  # people, whose growth is not worth solving for
_HISTORY_BYTES = 60  # a person, while a year's events become a table
_SENT_ROW_BYTES = 80  # a row of Parquet, in the copies that sending it makes
_ROWS_A_YEAR = 0.1  # a person


class Workers(NamedTuple):
    threads: int
    memory: float  # bytes for each thread, on the worker that has least


def check_size(
    assumptions: Assumptions, settings: RunSettings, peak: float, scenario: bool | None = None
) -> None:
    """Refuse what cannot run, even in shards. `peak` is the whole population at its largest.

    `scenario` is given once the expected values are known, and says whether they are a scenario's.
    The years' tables were allowed for before that, and have now taken some of the free memory.
    """
    axes, why = assumptions.rates.axes, memory.why_whole(assumptions, settings.engine)
    if why and (settings.shards or 1) > 1:
        raise InputError(f"--shards: {why} Leave out --shards.")
    if not why and peak * settings.sample > MOST_PEOPLE:
        size = peak * settings.sample * memory.BYTES_PER_PERSON["arrays"] / 1e9
        raise InputError(
            f"This run has up to {peak * settings.sample:,.0f} people, who would take {size:,.0f} "
            f"GB of memory at once. Even in shards the limit is {MOST_PEOPLE / 1e9:g} billion. "
            "Use a smaller --sample."
        )
    if settings.scheduler is not None:
        return
    if why:
        peak *= memory.weight(assumptions, settings.engine, bool(scenario))
    elif settings.shards:
        peak /= settings.shards
        why = f"That is with --shards {settings.shards}: leave it out, and enough are chosen."
    else:
        peak /= ALL_SLICES
    years = settings.years if scenario is None else 0
    memory.check_fit(axes, years, peak, settings.sample, settings.engine, why)


def shard_count(
    calibration: Calibration, settings: RunSettings, workers: Workers | None = None
) -> int:
    """The user's number, or as many as the memory asks for and the `workers` can use."""
    if settings.shards or not can_split(calibration, settings):
        return settings.shards or 1
    each: float = memory.BYTES_PER_PERSON["arrays"]
    if settings.histories:
        rows = 1 + _ROWS_A_YEAR * settings.years
        each += _HISTORY_BYTES + (_SENT_ROW_BYTES * rows if workers else 0)
    needed = each * _people(calibration, settings)
    # Each shard pays for the tables again, so it should not be small beside them.
    tables = memory.table_bytes(calibration.axes, settings.years)
    free = workers.memory if workers else memory.available_bytes()
    room = _SHARE_OF_FREE * max(free - tables, free / 10, 1)
    count = 1
    if needed > min(max(WHOLE_BYTES, tables), room):
        count = math.ceil(needed / min(max(SHARD_BYTES, tables), room))
    if workers and settings.replicates < workers.threads:
        count = max(count, math.ceil(2 * workers.threads / settings.replicates))
    return min(count, ALL_SLICES)


def fits_whole(calibration: Calibration, settings: RunSettings) -> bool:
    people = _people(calibration, settings) * memory.BYTES_PER_PERSON["arrays"]
    return people + memory.table_bytes(calibration.axes, settings.years) <= memory.available_bytes()


def can_split(calibration: Calibration, settings: RunSettings) -> bool:
    return not memory.why_whole(calibration.parameters, settings.engine)


def _people(calibration: Calibration, settings: RunSettings) -> float:
    """Simulated, at their most."""
    peak = settings.peak_population or calibration.parameters.rates.population.sum()
    if not settings.peak_population and peak * settings.sample > _FEW:
        peak = expected_values(calibration, settings.years).population.sum(axis=(1, 2, 3, 4)).max()
    return float(peak * settings.sample)
