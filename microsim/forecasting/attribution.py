"""Why two projections differ: the part of the difference that each of their inputs makes (ours).

The Rogers projection is repeated with every mix of the two sets of inputs. An input's part is what
swapping it changes, as a mean over all the orders of swapping (Shapley's rule). So the parts add up
to the difference, and an input that is the same in both has none.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from microsim.data.axes import Floats
from microsim.data.rates import Rates, of_groups, people_by_group, pooled
from microsim.macro.rogers import between_steps, group_projection, group_steps
from microsim.storage.archive import plain_arrays

START = "starting_population"
_FIELDS = {
    "fertility": ("fertility", "sex_shares"),
    "mortality": ("mortality", "open_age"),
    "internal_migration": ("migration",),
    "external_migration": ("emigration", "immigrants"),
}
PARTS = (START, *_FIELDS)


def split_difference(
    first: Sequence[Rates], second: Sequence[Rates], last_year: int
) -> tuple[range, Floats]:
    """The steps' years from the later base year on, and the parts as (year, region, `PARTS`).

    Each sequence has the rates of every year from its base year, on the same axes. The earlier one
    starts from what it projected for the later base year.
    """
    if len({rates[0].groups and rates[0].groups.names for rates in (first, second)}) > 1:
        first, second = ([replace(x, groups=None) for x in each] for each in (first, second))
    base, width = max(first[0].base_year, second[0].base_year), first[0].axes.width
    years = range(base, last_year + 1, width)
    starts, ahead = zip(*(_from(base, years[-1], x) for x in (first, second)), strict=True)
    differing = [
        START,
        *(name for name in _FIELDS if not _alike(ahead[0], ahead[1], _FIELDS[name])),
    ]
    totals: dict[frozenset[str], Floats] = {}
    for swapped in _subsets(differing[1:]):
        fields = [field for name in swapped for field in _FIELDS[name]]
        mixed = [_swapped(one, other, fields) for one, other in zip(*ahead, strict=True)]
        people, sums = starts, [np.sum(starts, axis=(1, 3, 4))]
        for advance in group_steps(mixed[0], years[-1] - base, mixed):
            people = tuple(map(advance, people))
            sums.append(np.sum(people, axis=(1, 3, 4)))
        totals[swapped], totals[swapped | {START}] = np.swapaxes(sums, 0, 1)
    parts = np.zeros((len(years), starts[0].shape[1], len(PARTS)))
    for name in differing:
        others = [each for each in differing if each != name]
        for before in _subsets(others):
            orders = len(differing) * comb(len(others), len(before))
            parts[..., PARTS.index(name)] += (totals[before | {name}] - totals[before]) / orders
    return years, parts


def _from(base: int, last: int, yearly: Sequence[Rates]) -> tuple[Floats, list[Rates]]:
    """The people of `base` by group, and each year's rates from then on. The last year's hold."""
    rates, elapsed = yearly[0], base - yearly[0].base_year
    steps = group_projection(rates, elapsed, yearly)
    start = between_steps(steps, rates.axes.width, elapsed) if elapsed else steps[0]
    return start, [yearly[min(elapsed + k, len(yearly) - 1)] for k in range(max(last - base, 1))]


def _swapped(one: Rates, other: Rates, fields: Sequence[str]) -> Rates:
    """With some fields of the `other`, also in each population group."""
    whole, *each = (
        replace(x, **{field: getattr(y, field) for field in fields})
        for x, y in zip((one, *of_groups(one)), (other, *of_groups(other)), strict=True)
    )
    return pooled(whole, people_by_group(one), each)


def _subsets(names: Sequence[str]) -> list[frozenset[str]]:
    return [frozenset(x) for size in range(len(names) + 1) for x in combinations(names, size)]


def _alike(first: Sequence[Rates], second: Sequence[Rates], fields: Sequence[str]) -> bool:
    def same(one: Any, other: Any) -> bool:
        if isinstance(one, str):
            return one == other
        ours, theirs = (dict(plain_arrays([("", x)])) for x in (one, other))
        return ours.keys() == theirs.keys() and all(
            x.shape == theirs[name].shape and np.allclose(x, theirs[name], 1e-10, 0)
            for name, x in ours.items()
        )

    each = ([group for year in years for group in of_groups(year)] for years in (first, second))
    pairs = ((getattr(x, f), getattr(y, f)) for x, y in zip(*each, strict=True) for f in fields)
    return all(same(*pair) for pair in {(id(x), id(y)): (x, y) for x, y in pairs}.values())
