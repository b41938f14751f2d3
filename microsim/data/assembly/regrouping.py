"""Move counts and rates from a table's age groups to the population's.

Both sets of groups are cut into common pieces. With w the people at risk in a piece, a count is
split in proportion to w and then added up, and a rate is averaged with weights w. Either way a
rate is constant within one of the table's own groups.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats
from microsim.numbers import ratio
from microsim.reading.age_parsing import END, Ages

_OPEN_SURVIVAL = 0.8  # assumed ratio of people at one age to the age before, in the open group


def single_ages(people: Floats, groups: Sequence[Ages]) -> Floats:
    """Spread (..., group) over every single age: evenly, but thinning out in the open group."""
    spread = np.zeros((len(groups), END))
    for row, group in zip(spread, groups, strict=True):
        survival = _OPEN_SURVIVAL if group.upper == END else 1.0
        row[group.lower : group.upper] = survival ** np.arange(group.width)
    return people @ (spread / spread.sum(axis=1, keepdims=True))


def thinned_by_deaths(people: Floats, rates: Floats, groups: Sequence[Ages], start: int) -> Floats:
    """Single ages, with those from `start` spread as the death rates' stationary population is."""
    hazard = np.repeat(rates, [group.width for group in groups], axis=-1)[..., start:]
    hazard = np.maximum(hazard, 1e-9)
    lived = np.exp(hazard - hazard.cumsum(axis=-1)) * -np.expm1(-hazard) / hazard
    shares = lived / lived.sum(axis=-1, keepdims=True)
    oldest = people[..., start:].sum(axis=-1, keepdims=True) * shares
    return np.concatenate([people[..., :start], oldest], axis=-1)


def overlaps(source: Sequence[Ages], target: Sequence[Ages]) -> NDArray:
    """(source, target): whether two groups have an age in common."""
    lower, upper = np.array([(group.lower, group.upper) for group in source]).T[..., None]
    return (lower < [x.upper for x in target]) & (upper > [x.lower for x in target])


def regroup(
    values: Floats, source: Sequence[Ages], target: Sequence[Ages], people: Floats, is_rate: bool
) -> Floats:
    """`values` is (..., source group), and `people` (..., single age) broadcasts against it."""
    if list(source) == list(target):
        return values
    cuts = sorted({bound for group in (*source, *target) for bound in (group.lower, group.upper)})
    pieces = [Ages(*bounds) for bounds in pairwise(cuts)]
    from_source, to_target = overlaps(pieces, source) * 1.0, overlaps(pieces, target) * 1.0
    whole = to_target if is_rate else from_source
    same_whole = whole @ whole.T
    at_risk = np.add.reduceat(people, cuts[:-1], axis=-1)
    widths = np.array([1.0 if piece.upper == END else piece.width for piece in pieces])
    at_risk = np.where(at_risk @ same_whole > 0, at_risk, widths)
    shares = ratio(at_risk, at_risk @ same_whole)
    return (values @ from_source.T * shares) @ to_target


def describe_regrouping(source: Sequence[Ages], target: Sequence[Ages], is_rate: bool) -> list[str]:
    """`source` is the groups that the table lists, without any that only fill its gaps."""
    shared = overlaps(source, target)
    merged = [group for group, parts in zip(target, shared.sum(axis=0), strict=True) if parts > 1]
    split = [group for group, parts in zip(source, shared.sum(axis=1), strict=True) if parts > 1]
    notices = []
    if merged:
        how = "rates are averaged, weighted by people," if is_rate else "counts are added up"
        notices.append(f"{how} into the population's wider age groups ({_some(merged)}).")
    if split:
        notices.append(
            f"groups that are wider than the population's ({_some(split)}) are split, with one "
            "rate for all their ages."
        )
    return notices


def _some(groups: Sequence[Ages]) -> str:
    labels = [str(group) for group in groups]
    return ", ".join(labels if len(labels) < 5 else [*labels[:2], "...", labels[-1]])
