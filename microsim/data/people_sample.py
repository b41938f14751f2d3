"""A sample of households to start from, such as a census's public one, with its weights."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.data.axes import Axes, Floats, Integers
from microsim.data.household_links import COLLECTIVE, MISSING, RELATIONSHIPS, household_links
from microsim.errors import suggest
from microsim.findings import quoted, refuse
from microsim.numbers import ratio
from microsim.reading.label_parsing import Name, Special, special

BAND = 5  # years. Weights are fitted to bands of age, of which the last is open.
_OLDEST_BAND = 85
CODES = (*RELATIONSHIPS, MISSING)

# Each link counts the places from a person to another of their household, and is 0 for nobody.
# `size` is that of the private household, and 0 outside one.
MEMBER = np.dtype(
    [(name, "i1") for name in ("partner", "mother", "father", "head")]
    + [("inferred", "?"), ("size", "i1"), ("institution", "?")]
)


@dataclass(frozen=True, eq=False, repr=False)
class PeopleSample:
    """People in order of household. Someone in group quarters counts as a household here."""

    place: str  # the file or sheet, for messages
    rows: Integers  # each person's row in it
    sexes: Integers  # 0 for F and 1 for M, even where the population has one sex
    ages: Integers
    relationships: Integers  # places among `RELATIONSHIPS`, and then the missing
    further: Mapping[str, pd.Categorical]  # the other columns by their headers, for any states
    starts: Integers  # each household's first person, and then the number of people
    heads: Integers  # each household's reference person
    weights: Floats  # each household's
    homes: Integers  # each household's entry in `places`
    places: Sequence[tuple[int, ...]]  # the regions that a label stands for: one, or an area's

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @property
    def is_private(self) -> NDArray:
        """For each household, whether it is a private one."""
        return ~np.isin(self.relationships[self.heads], [*map(CODES.index, COLLECTIVE)])

    @cached_property
    def links(self) -> np.ndarray:
        """Each person's `MEMBER`."""
        links = np.zeros(len(self.rows), MEMBER)
        links["size"] = (self.sizes * self.is_private).repeat(self.sizes)
        links["institution"] = self.relationships == CODES.index("institution")
        named = [CODES[code] for code in self.relationships.tolist()]
        people = [*zip(named, (self.sexes == 0).tolist(), self.ages.tolist(), strict=True)]
        found = [
            linked
            for start, end, head in zip(self.starts, self.starts[1:], self.heads, strict=False)
            for linked in household_links(tuple(people[start:end]), int(head - start))
        ]
        for name, values in zip(links.dtype.names or (), np.array(found).T, strict=False):
            links[name] = values
        return links

    def bands(self, axes: Axes) -> Integers:
        """Each person's band of age."""
        return np.minimum(self.ages // BAND, age_bands(axes)[-1])

    def states(self, trait: str, labels: Sequence[str]) -> Integers | None:
        """Each person's place among a trait's labels, and -1 for a blank. None with no column."""
        if (column := self.further.get(Name.of(trait).folded)) is None or len(labels) < 2:
            return None
        known = {Name.of(str(label)): at for at, label in enumerate(labels)}

        def state(text: str) -> int:
            if Name.of(text) not in known and special(text) not in (Special.BLANK, Special.UNKNOWN):
                raise ValueError(f"is not known here. {suggest(text, [*map(str, labels)])}")
            return known.get(Name.of(text), -1)

        return parse_column(self.place, self.rows, trait, column, state)

    def state_shares(self, trait: str, labels: Sequence[str], axes: Axes) -> Floats | None:
        """A trait's `shares`, or None if the sample does not give it."""
        if (states := self.states(trait, labels)) is None or (states < 0).all():
            return None
        return self.shares(states, len(labels), axes)

    def shares(self, classes: Integers, count: int, axes: Axes, pooled: float = 1e-9) -> Floats:
        """(region, sex, age, class), from each person's class or -1, by bands of age.

        Each cell is drawn towards the whole sample's shares at its sex and age, as if it held
        `pooled` more people who had those.
        """
        counts = np.zeros((len(self.places), *axes.shape[1:], count + 1))
        cells = self.homes.repeat(self.sizes), self.sexes % len(axes.sexes), self.bands(axes)
        np.add.at(
            counts, (*cells, classes), (self.weights / self.weights.mean()).repeat(self.sizes)
        )
        counts = counts[:, :, age_bands(axes), :-1]
        whole, everyone = counts.sum(axis=0), counts.sum(axis=(0, 1, 2))
        whole = ratio(whole, whole.sum(axis=-1, keepdims=True), everyone / everyone.sum())
        found = np.zeros((*axes.shape, count))
        for regions, own in zip(self.places, counts, strict=True):
            found[list(regions)] += own
        found += pooled * whole
        return found / found.sum(axis=-1, keepdims=True)

    def require_ages(self, axes: Axes, population: Floats) -> None:
        """Refuse a sample that has nobody of a sex and band of age in which there are people."""
        bands = age_bands(axes)
        people = np.zeros((len(axes.sexes), bands[-1] + 1))
        np.add.at(people.T, bands, population.sum(axis=(0, 3)).T)
        people[self.sexes % len(axes.sexes), self.bands(axes)] = 0

        def lacking(cell: Integers) -> str:
            sex, first = cell[0], cell[1] * BAND
            ages = f"{first}+" if cell[1] == bands[-1] else f"{first}-{first + BAND - 1}"
            who = {"F": "no female", "M": "no male"}.get(axes.sexes[sex], "nobody")
            return (
                f"{self.place}: has {who} aged {ages} with a weight above 0, and the population "
                f"has {people[tuple(cell)]:,.0f}. Add a household that has one."
            )

        refuse(self.place, np.argwhere(people > 0), lacking)

    def digest(self) -> str:
        """A hash of all that it says."""
        found = sha256(repr([self.places, *self.further]).encode())
        further = (pd.util.hash_array(np.asarray(x)) for x in self.further.values())
        for array in (self.sexes, self.ages, self.relationships, self.starts, self.homes, *further):
            found.update(array.tobytes())
        found.update(self.weights.tobytes())
        return found.hexdigest()


def age_bands(axes: Axes) -> Integers:
    """The band of each of the data's age groups."""
    return np.minimum(axes.ages, _OLDEST_BAND) // BAND


def parse_column(
    place: str, rows: Integers, name: str, column: pd.Categorical, parse: Callable[[str], int]
) -> Integers:
    """Each distinct text is parsed once, and a bad one is reported at its first row."""
    values, problems = np.zeros(len(column.categories), np.int64), {}
    for code, first in pd.Series(rows).groupby(column.codes).min().items():
        try:
            values[code] = parse(text := column.categories[code])
        except ValueError as error:
            cause = f"{name} {quoted(text)} {error}" if text else f"has no {name}."
            problems[first] = f"{place}, row {first}: {cause}"
    refuse(place, [problems[row] for row in sorted(problems)])
    return values[column.codes]
