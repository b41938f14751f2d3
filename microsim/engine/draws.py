"""Random numbers as functions of who draws, in which year, and for what.

Nothing here has a state, so the order in which people are handled changes nothing. The hash is
SplitMix64 (Steele, Lea and Flood 2014). Keys are 64-bit integers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, shared

Key = Any  # an int64 in a kernel, and an int in Python

# Purposes of a draw. 0 to 3 are the waits of the processes that share one key of luck.
CHILD, TASTE, SEX, QUALIFICATION, AGE, ARRIVAL, FOUNDERS, IMMIGRANTS, ROUNDING, YEAR = range(4, 14)
MORE_LUCK, OUTCOME = 14, 15
_PURPOSES = 16

# A key of luck holds the leading 15 bits of four processes' first draws, 16 bits apart.
LANES = 4
LEVELS = 1 << 15
_GUARDS = np.uint64(0x8000_8000_8000_8000)


@compiled
def _mix(bits: np.uint64) -> Key:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))


@compiled
def derive(key: int, purpose: int, number: int) -> Key:
    """A new key: the `number`-th for this purpose."""
    position = np.uint64(number * _PURPOSES + purpose + 1)
    return _mix(np.uint64(key) + position * np.uint64(0x9E3779B97F4A7C15))


@compiled
def uniform(key: int, purpose: int, number: int) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(np.uint64(derive(key, purpose, number)) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def exponential(key: int, purpose: int, number: int) -> float:
    return -math.log(uniform(key, purpose, number))


@compiled
def year_luck(key: int, year: int) -> Key:
    """The key of all that chance does to one person in one year."""
    return _mix(np.uint64(key ^ derive(0, YEAR, year)))


@shared
def luck_of(luck: int, process: int) -> Key:
    """Each further four processes have a key of their own, which leaves the others' alone."""
    return luck if process < LANES else derive(luck, MORE_LUCK, process // LANES)


@shared
def first_level(luck: int, process: int) -> int:
    """The leading bits of `first_draw`, out of LEVELS."""
    return (luck_of(luck, process) >> (16 * (process % LANES))) & (LEVELS - 1)


@compiled
def first_draw(luck: int, process: int) -> float:
    """The uniform that times a process's first event of the year."""
    rest = uniform(luck_of(luck, process), process % LANES, 0)
    return min((first_level(luck, process) + rest) / LEVELS, 1 - 2.0**-53)


@shared
def later_draw(luck: int, process: int, events: int) -> float:
    return 1 - uniform(luck_of(luck, process), process % LANES, events)


@shared
def pick(shares: np.ndarray, draw: float) -> int:
    for index in range(len(shares) - 1):
        draw -= shares[index]
        if draw < 0:
            return index
    return len(shares) - 1


@compiled
def wait(draw: float, ceiling: float) -> float:
    """The cumulative hazard at which a process strikes: a unit exponential.

    It is at least `draw`. So if that passes `ceiling`, the most that a year can hold, the
    logarithm is not worth taking.
    """
    return -math.log(1 - draw) if draw < ceiling else math.inf


@shared
def _under(luck: int, thresholds: np.uint64) -> Any:
    """The guards of those of the four leading draws that are under their thresholds."""
    return ~((np.uint64(luck) | _GUARDS) - np.uint64(thresholds)) & _GUARDS


@compiled
def may_have_event(luck: int, thresholds: np.uint64) -> bool:
    """Whether any of the four leading draws is under its threshold, in one subtraction."""
    return _under(luck, thresholds) != 0


@shared
def may_recur(luck: int, lane: int, events: int, thresholds: np.uint64) -> bool:
    """Whether one of the first four processes could strike again, after so many `events`."""
    return later_draw(luck, lane & (LANES - 1), events) * LEVELS < level_of(thresholds, lane)


@shared
def is_eventful(luck: int, thresholds: np.ndarray, cell: int, year: Year, first: int = 0) -> bool:
    """The screen, over a year's processes from the `first` key of luck on."""
    found = False
    for key in range(first, _keys(year)):
        found |= may_have_event(luck_of(luck, key * LANES), levels_of(thresholds, cell, year, key))
    return found


@shared
def processes_due(luck: int, thresholds: np.ndarray, cell: int, year: Year) -> Any:
    """Which pass the screen: a bit for each of the first four, and a fifth for any of the rest."""
    guards = _under(luck, levels_of(thresholds, cell, year))
    lanes = guards * np.uint64(0x2000_4000_8001) >> np.uint64(60)
    return lanes | np.uint64(is_eventful(luck, thresholds, cell, year, 1) << LANES)


@shared
def levels_of(thresholds: np.ndarray, cell: int, year: Year, key: int = 0) -> Any:
    """The packed thresholds of four processes. `thresholds` is flat, by cell and key of luck."""
    return thresholds[np.uint64(cell) * np.uint64(_keys(year)) + np.uint64(key)]


@shared
def _keys(year: Year) -> int:
    return (len(year.events) + LANES - 1) // LANES


class Screen(NamedTuple):
    """Bounds that save the work for those to whom nothing can happen."""

    thresholds: np.ndarray  # as `event_thresholds` gives them, or laid out for a population
    ceilings: np.ndarray  # the highest of the rates anywhere: (sex, cohort, process)


def screen_of(year: Year) -> Screen:
    firsts = range(0, len(year.events), LANES)
    packed = [event_thresholds(year.rates[..., first : first + LANES]) for first in firsts]
    return Screen(np.stack(packed, axis=-1), year.rates.max(axis=(0, 2)).max(axis=2))


def event_thresholds(rates: np.ndarray) -> np.ndarray:
    """Pack, for `may_have_event`, bounds that no first event of up to four processes can pass.

    `rates` is as in `Year`, and the result is (region, sex, qualification, cohort).
    """
    chance = -np.expm1(-np.maximum(rates[..., 0, :], rates[..., 1, :]))
    levels = np.minimum(np.ceil(chance * LEVELS * (1 + 1e-9)), LEVELS).astype(np.uint64)
    return np.bitwise_or.reduce(levels << 16 * np.arange(rates.shape[-1], dtype="u8"), axis=-1)


@shared
def level_of(thresholds: Any, lane: int) -> Any:
    """One of the four that `event_thresholds` packs together."""
    return np.int64(thresholds) >> 16 * lane & 0xFFFF


def root_key(seed: int, replicate: int) -> int:
    state = np.random.SeedSequence(seed, spawn_key=(replicate,)).generate_state(1, np.uint64)
    return int(state.view(np.int64)[0])
