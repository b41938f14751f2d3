"""Whom and where a change applies, as masks over a data set's axes."""

from dataclasses import dataclass
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from microsim.assumptions.scenario import BETWEEN_REGIONS, Change, Names
from microsim.data.axes import Axes
from microsim.data.rates import GROUP
from microsim.errors import InputError, suggest

Mask = NDArray[np.bool_]

_SEX_NAMES = {"female": "f", "women": "f", "male": "m", "men": "m"}


@dataclass(frozen=True)
class Target:
    change: Change
    place: str  # for messages
    people: Mask  # (sex, single age, qualification)
    regions: Mask  # (region,)
    pairs: Mask  # (origin, destination); empty unless the change is to moves between regions
    homes: Mask | None = None  # (region,), where only the people of some homes are meant

    @property
    def cells(self) -> Mask:
        return self.regions[:, None, None, None] & self.people


def find_target(change: Change, axes: Axes, place: str) -> Target:
    def select(key: str, known: tuple[str, ...]) -> Mask:
        return _select(getattr(change, key), known, key, place)

    youngest, oldest = change.ages or (0, axes.open_age)
    if youngest > axes.open_age:
        raise InputError(
            f"{place}: the data cannot tell apart the ages within {axes.open_age}+. "
            f"Start the ages at {axes.open_age} or below."
        )
    ages = np.arange(axes.open_age + 1)
    people = (
        select("sex", axes.sexes)[:, None, None]
        & ((youngest <= ages) & (ages <= oldest))[:, None]
        & select("qualification", axes.qualifications)
        & _in_states(change.state, axes, place)
    )
    if change.group is not None:
        if GROUP not in axes.states:
            raise InputError(f"{place}: names a group, and this projection has no groups.")
        people = people & select(GROUP, axes.states[GROUP])
    if change.what == "fertility":
        people[1:] = False
        if not people.any():
            raise InputError(f"{place}: births belong to women, so leave out sex.")

    regions, origins, destinations = (
        select(key, axes.regions) for key in ("region", "origin", "destination")
    )
    if change.what not in BETWEEN_REGIONS:
        return Target(change, place, people, regions, np.zeros((0, 0), dtype=bool))
    pairs = np.outer(origins, destinations & regions)
    if change.what == "move_cost" and change.region is not None:
        pairs |= pairs.T
    staying = change.origin and change.destination and pairs.sum() == 1 and pairs.trace() == 1
    if staying and change.what != "incentive":
        raise InputError(f"{place}: the origin and the destination are the same region.")
    if staying and change.home is not None:
        raise InputError(f"{place}: a grant for staying cannot be aimed at a home.")
    if not staying:
        np.fill_diagonal(pairs, False)
    homes = None if change.home is None else select("home", axes.regions)
    return Target(change, place, people, regions, pairs, homes)


def _in_states(names: Names, axes: Axes, place: str) -> Mask:
    """Each name is a state of one of a user's own traits, or else TRAIT=STATE."""
    known = {f"{trait}={x}": (trait, x) for trait, _ in axes.traits for x in axes.labels(trait)}
    wanted: dict[str, list[str]] = {}
    for name in [names] if isinstance(names, str) else names or ():
        found = [own for full, own in known.items() if name in (full, str(own[1]))]
        if len(found) != 1:
            advice = suggest(name, list(known)) if known else "Pass your traits as `own`."
            raise InputError(
                f"{place}: {'ambiguous' if found else 'unknown'} state '{name}'. {advice}"
            )
        wanted.setdefault(found[0][0], []).append(found[0][1])
    return np.all([np.isin(axes.states[trait], own) for trait, own in wanted.items()], axis=0)


def _select(names: Names, known: tuple[str, ...], key: str, place: str) -> Mask:
    if names is None:
        return np.ones(len(known), dtype=bool)
    folded = {_folded(name): index for index, name in enumerate(known)}
    mask = np.zeros(len(known), dtype=bool)
    for name in [names] if isinstance(names, str) else names:
        wanted = _folded(name)
        if key == "sex":
            wanted = _SEX_NAMES.get(wanted, wanted)
        if wanted not in folded:
            raise InputError(f"{place}: unknown {key} '{name}'. {suggest(name, known)}")
        mask |= np.array(known) == (name if name in known else known[folded[wanted]])
    return mask


def _folded(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())
