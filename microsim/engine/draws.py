"""Random numbers as functions of who draws, in which year, and for what.

Nothing here has a state, so the order in which people are handled changes nothing. The hash is
SplitMix64 (Steele, Lea and Flood 2014). Keys are 64-bit integers.
"""

import math
from typing import Any

import numpy as np

from microsim.engine.compiling import compiled, shared

Key = Any  # an int64 in a kernel, and an int in Python

# Purposes of a draw. 0 to 3 are the waits of the processes that share one key of luck.
CHILD, TASTE, SEX, QUALIFICATION, AGE, ARRIVAL, FOUNDERS, IMMIGRANTS, ROUNDING, YEAR = range(4, 14)
MORE_LUCK, OUTCOME = 14, 15
_PURPOSES = 16

# A key of luck holds the leading 15 bits of four processes' first draws, 16 bits apart.
LANES = 4
LEVELS = 1 << 15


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
def own_draw(key: int, purpose: int, number: int) -> float:
    """A uniform draw for a component. It is the same in a scenario as in its baseline.

    Args:
        key: A person's key.
        purpose: A whole number of your choosing, one for each use that you make of draws.
        number: Which draw of that purpose it is, such as the year.
    """
    return uniform(derive(key, ROUNDING, purpose), OUTCOME, number)


def root_key(seed: int, replicate: int) -> int:
    state = np.random.SeedSequence(seed, spawn_key=(replicate,)).generate_state(1, np.uint64)
    return int(state.view(np.int64)[0])
