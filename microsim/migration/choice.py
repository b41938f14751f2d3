"""The choice of where to live, for a whole population at once.

At a review a person takes the largest of `a_ps + sensitivity * G_ps + taste` and of staying. With
Gumbel tastes that is a logit. Setting its base-year probabilities to the observed shares solves
the constants in closed form, for every sex, single age and qualification:

    a_ps = log(share_ps / share of staying) - sensitivity * G_ps in the base year

`microsim.engine.decision` makes the same choice for one person.
"""

from typing import NamedTuple

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.data.flow_tables import Flows, PairList, Pool
from microsim.data.rates import Rates
from microsim.migration.behaviour import Behaviour
from microsim.numbers import ratio

_WIDEST = 300.0  # the largest difference in utility that is told apart from a larger one


class Prospects(NamedTuple):
    """The terms of the expected gain in one year.

    A segment is a set of people whom a scenario's costs and incentives treat alike. Among
    thousands of regions, a cost or incentive that no policy sets by pair is (segment, 1, 1).
    """

    value: Floats  # V: (region, sex, single age, qualification)
    segment: Integers  # (sex, single age, qualification)
    move_cost: Floats  # v: (segment, origin, destination)
    incentive: Floats  # c_ps: (segment, origin, destination), paid once for a move
    retention: Floats  # c_pp, shaped like `value`: what the sums left to pay for staying are worth
    yearly_sum: Floats  # this year's payment for staying, shaped alike


class SparseShares(NamedTuple):
    """The fields of a `Pool` or a `PairList`, as compiled code can read them."""

    out: Floats = np.zeros((0, 0, 0, 0))
    into: Floats = np.zeros((0, 0, 0, 0))
    cumulative_into: Floats = np.zeros((0, 0, 0, 0))  # only a pool has this, and a list the rest
    starts: np.ndarray = np.zeros(0, np.int32)
    destinations: np.ndarray = np.zeros(0, np.int32)
    weights: Floats = np.zeros((0, 0))
    which: Integers = np.zeros((0, 0), np.int64)

    @classmethod
    def of(cls, flows: Flows) -> "SparseShares":
        arrays = {
            name: np.require(x, requirements=["C", "W"]) for name, x in flows.arrays().items()
        }
        if not isinstance(flows, PairList):
            arrays["cumulative_into"] = arrays["into"].cumsum(axis=-1)
        return cls(**arrays)

    def flows(self) -> Flows:
        if len(self.starts):
            return PairList(self.out, self.into, *self[-4:])
        return Pool(self.out, self.into)


class MoveChoice(NamedTuple):
    now: Prospects
    base: Prospects
    sensitivity: float
    move_share: float
    group_of_age: Integers
    # The chance that a base-year review ends in each move: (sex, age, origin, destination).
    shares: Floats
    cumulative_shares: Floats
    # No option's utility has risen by more than this since the base year; shaped like `value`.
    headroom: Floats
    changed: bool
    sparse: SparseShares = SparseShares()  # for a pool or a list, in place of the two of shares
    # By state, where its age groups start on that axis of shares. One entry stands for all.
    first_row: Integers = np.zeros(1, np.int64)

    @property
    def differs_by_state(self) -> bool:
        return self.changed or len(self.first_row) > 1

    @property
    def is_sparse(self) -> bool:
        return bool(self.sparse.out.size)


def base_choice(base: Prospects, rates: Rates, behaviour: Behaviour) -> MoveChoice:
    """The choice that reproduces the base year's rates of moves."""
    if isinstance(flows := rates.migration, Flows):
        sparse = SparseShares.of(flows.scaled(ratio(behaviour.move_share, flows.leaving())))
        shares = np.zeros((0, 0, 0, 0))
    else:
        sparse, shares = SparseShares(), np.array(flows.transpose(2, 3, 0, 1), float, order="C")
        shares /= np.maximum(shares.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
        shares *= behaviour.move_share
    return MoveChoice(
        now=base,
        base=base,
        sensitivity=float(behaviour.sensitivity),
        move_share=float(behaviour.move_share),
        group_of_age=rates.axes.group_of_age,
        shares=shares,
        cumulative_shares=shares.cumsum(axis=-1),
        headroom=np.zeros_like(base.value),
        changed=False,
        sparse=sparse,
    )


def with_prospects(choice: MoveChoice, now: Prospects) -> MoveChoice:
    """The same constants, facing another year's conditions."""
    value, pair = now.value - choice.base.value, _pair_change(now, choice.base)
    best_pair = pair.max(axis=-1)[now.segment].transpose(3, 0, 1, 2)
    best_move = value.max(axis=0) - value + best_pair - now.retention
    return choice._replace(
        now=now,
        headroom=np.ascontiguousarray(choice.sensitivity * best_move.clip(min=0)),
        changed=bool(value.any() or pair.any() or now.retention.any()),
    )


def move_probabilities(choice: MoveChoice, ages: Integers) -> Floats:
    """The chance that a review ends in each move: (sex, age, qualification, origin, destination).

    The qualification axis has length 1 unless the choice `differs_by_state`.
    """
    if choice.is_sparse:
        return np.moveaxis(np.asarray(move_chances(choice, ages)), (0, 1), (-2, -1))
    groups = choice.group_of_age[ages]
    # With many regions the ages come one at a time, and a slice saves copying the matrices.
    if len(ages) == 1 == len(choice.first_row):
        shares = choice.shares[:, groups[0] : groups[0] + 1, None]
    else:
        shares = choice.shares[:, groups[:, None] + choice.first_row]
    if not choice.changed:
        return shares
    value = (choice.now.value - choice.base.value)[:, :, ages].transpose(1, 2, 3, 0)
    gain = _pair_change(choice.now, choice.base)[choice.now.segment[:, ages]]
    retention = choice.now.retention[:, :, ages].transpose(1, 2, 3, 0)
    gain += value[..., None, :] - (value + retention)[..., :, None]
    utility = np.where(shares > 0, choice.sensitivity * gain, -np.inf)
    top = np.maximum(utility.max(axis=-1, keepdims=True), 0)
    weights = shares * np.exp(utility - top)
    return weights / (weights.sum(axis=-1, keepdims=True) + (1 - choice.move_share) * np.exp(-top))


def move_chances(choice: MoveChoice, ages: Integers | slice = slice(None)) -> Flows:
    """`move_probabilities` for a pool or a list. The cells are (sex, age, qualification).

    A change in what places are worth, or a grant to all who arrive, only scales origins and
    destinations, so a pool stays one.
    """
    now, base = choice.now, choice.base
    shares = choice.sparse.flows().at(np.s_[:, choice.group_of_age[ages, None] + choice.first_row])
    if not choice.changed:
        return shares
    value = choice.sensitivity * (now.value - base.value)[:, :, ages]
    staying = value + choice.sensitivity * now.retention[:, :, ages]
    if (pair := choice.sensitivity * _pair_change(now, base)).any():
        segment, (leaving, rest, arriving) = now.segment[:, ages], _by_ends(pair)
        if rest.any():
            shares = shares.listed().weighted(_odds(rest), segment)
        value += np.moveaxis(arriving[segment], -1, 0)
        staying -= np.moveaxis(leaving[segment], -1, 0)
    value, staying = value - value.max(axis=0), staying - value.max(axis=0)
    weights = shares.scaled(destinations=_odds(value))
    return weights.scaled(1 / (weights.leaving() + (1 - choice.move_share) * _odds(staying)))


def _by_ends(pair: Floats) -> tuple[Floats, Floats, Floats]:
    """Values (segment, origin, destination) as a sum of parts: by origin, by pair, by destination.

    The part by pair is at most zero, and all zero for a grant to all who enter or leave a region.
    """
    between = ~np.eye(pair.shape[-1], dtype=bool) | (pair.shape[-1] == 1)
    arriving = pair.min(axis=1, where=between, initial=np.inf)
    rest = pair - arriving[:, None]
    leaving = rest.max(axis=2, where=between, initial=-np.inf)
    rest -= leaving[..., None]
    rest *= between
    return leaving, rest, arriving


def _odds(utility: Floats) -> Floats:
    return np.exp(utility.clip(-_WIDEST, _WIDEST))


def _pair_change(now: Prospects, base: Prospects) -> Floats:
    """The change since the base year in c_ps - v_ps. The base year has no incentives."""
    return now.incentive - (now.move_cost - base.move_cost)
