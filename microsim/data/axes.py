"""The labels of a data set's arrays.

Axes always come in this order, with those that do not apply left out:

    year, region (or origin, destination), sex, age, qualification

`age` runs over the data's groups. The simulation works in single years of age, from 0 to the lower
bound of the open group; its docstrings call that axis `single age`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from microsim.numbers import Floats as Floats

Integers = NDArray[np.int64]
GROUP = "group"  # the trait of population groups


@dataclass(frozen=True)
class Axes:
    regions: tuple[str, ...]
    sexes: tuple[str, ...]  # ("T",) or ("F", "M"); the first gives birth
    ages: tuple[int, ...]  # lower bounds from 0, one or five years apart; the last group is open
    qualifications: tuple[str, ...] = ("all",)
    # A user's own traits divide each qualification into states, whose label then repeats. For each
    # such trait: its name, and its label at each place on that axis.
    traits: tuple[tuple[str, tuple[str, ...]], ...] = field(default=(), repr=False)

    @property
    def states(self) -> dict[str, tuple[str, ...]]:
        """The labels along the axis of qualifications, by trait."""
        return {"qualification": self.qualifications, **dict(self.traits)}

    def labels(self, trait: str) -> tuple[str, ...]:
        """The states of "qualification" or of one of a user's own traits, each once."""
        return tuple(dict.fromkeys(self.states[trait]))

    def places(self, trait: str) -> Integers:
        """For each place on the axis of states, where its label stands among the trait's."""
        return np.array([self.labels(trait).index(label) for label in self.states[trait]])

    def split_states(self, values: NDArray, traits: Sequence[str]) -> NDArray:
        """Turn the last axis into one for each of `traits`, and sum over any others."""
        split = values.reshape(*values.shape[:-1], *(len(self.labels(x)) for x in self.states))
        kept = [list(self.states).index(trait) for trait in traits]
        return np.einsum(split, [..., *range(len(self.states))], [..., *kept])

    def state_with(self, place: int, trait: str, label: str) -> int:
        """The place on that axis which differs from the given one by this label alone."""
        wanted = {name: labels[place] for name, labels in self.states.items()} | {trait: label}
        return list(zip(*self.states.values(), strict=True)).index(tuple(wanted.values()))

    @property
    def width(self) -> int:
        """Years in an age group, and so in a step of the Rogers projection."""
        return self.ages[1]

    @property
    def open_age(self) -> int:
        return self.ages[-1]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.regions), len(self.sexes), len(self.ages)

    @property
    def group_of_age(self) -> Integers:
        """The age group of each single age."""
        return np.arange(self.open_age + 1) // self.width

    def age_label(self, group: int) -> str:
        age = self.ages[group]
        if age == self.open_age:
            return f"{age}+"
        return str(age) if self.width == 1 else f"{age}-{age + self.width - 1}"

    def to_groups(self, values: NDArray, axis: int = -1) -> NDArray:
        """Sum single ages into groups. Entries past the open age join the open group."""
        if self.width > 1:
            return np.add.reduceat(values, self.ages, axis=axis)
        by_age = np.moveaxis(values, axis, -1)  # the same, several times as fast
        groups = by_age[..., : len(self.ages)].copy()
        groups[..., -1] += by_age[..., len(self.ages) :].sum(axis=-1, dtype=values.dtype)
        return np.moveaxis(groups, -1, axis)

    def to_single_ages(self, counts: Floats) -> Floats:
        """Spread counts (region, sex, age, ...) evenly over the single ages of each group."""
        spread = counts[:, :, self.group_of_age] / self.width
        spread[:, :, -1] = counts[:, :, -1]
        return spread
