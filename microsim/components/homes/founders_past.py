"""Founders draw a home, a birthplace and a recent move from the past of people like them."""

from typing import Any

import numpy as np

from microsim.assumptions.home_cohorts import AssumedPast
from microsim.components.homes.home_rule import ABROAD, BIRTHPLACE, PAST
from microsim.data.axes import Floats
from microsim.engine.compiling import compiled, shared
from microsim.engine.draws import own_draw


def draw_past(people: np.ndarray, past: AssumedPast, year: int, adult: int) -> np.ndarray:
    """Sets each `birth_region`. Returns (person, 2): their home, and 1 if they moved recently."""
    drawn = np.empty((len(people), 2), np.int16)
    _draw(people, past.homes, past.birthplaces, year, adult, drawn)
    return drawn


@compiled
def _draw(
    people: np.ndarray, homes: Floats, birthplaces: Floats, year: int, adult: int, drawn: np.ndarray
) -> None:
    for index in range(len(people)):
        person, places = people[index], birthplaces.shape[-1]
        cohort = max(min(year - person.birth_year, homes.shape[1] - 1), 1)
        at = _find(homes[person.sex, cohort, person.region], own_draw(person.key, PAST, 0))
        home = at % places if at % places < places - 1 else ABROAD
        drawn[index, 0], drawn[index, 1] = home, at // places
        person.birth_region = birthplace(person, home, birthplaces) if cohort >= adult else home


@shared
def birthplace(person: Any, home: int, birthplaces: Floats) -> int:
    """Of an adult. Those whose home is abroad were born there."""
    place = _find(birthplaces[person.sex, home], own_draw(person.key, BIRTHPLACE, 0))
    return ABROAD if home == ABROAD or place == birthplaces.shape[-1] - 1 else place


@shared
def _find(summed: Floats, draw: float) -> int:
    """The first index whose summed chance passes the draw."""
    low, high = 0, len(summed) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if summed[middle] <= draw else (low, middle)
    return low
