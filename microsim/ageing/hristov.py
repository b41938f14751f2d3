"""The formulae of Hristov (2008), each with a guard for its denominator.

Arrays end in the age group. An `effect` is a group's contribution to ageing, in years:
(C_i - X_0) times a change in its share S_i of the population. The guards are ours.
"""

import numpy as np

from microsim.ageing.counterfactuals import NOBODY, Flags
from microsim.data.axes import Floats
from microsim.numbers import ratio

# Two parts cancel when their sum is less than this share of their sizes. Up to there, neither is
# given more than 1.5 times the whole.
CANCELLING = 0.5
# A change in a population below this share of it is rounding error.
_ROUNDING = 1e-9


def proportion(part: Floats, other: Floats, otherwise: Floats | float) -> tuple[Floats, Flags]:
    """part / (part + other), and whether the two cancel.

    As they do, the result passes smoothly into |part| / (|part| + |other|), so that a small change
    in the data never makes a term jump. It is `otherwise` where both are zero.
    """
    size = np.abs(part) + np.abs(other)
    weight = np.minimum(ratio(part + other, CANCELLING * size) ** 2, 1)
    by_size = ratio(np.abs(part), size, otherwise)
    return weight * ratio(part, part + other) + (1 - weight) * by_size, (weight < 1) & (size > 0)


def net_birth_effects(effects: Floats, birth_change: Floats, cohort_change: Floats) -> Floats:
    """(C_i - X_0) dS_Ni, with dS_Ni = dN / dP_i dS_i and each d the real less the conventional."""
    return effects * ratio(birth_change, cohort_change)


def birth_formula_weight(real: Floats, conventional: Floats, born: Flags) -> Floats:
    """How far to trust `net_birth_effects`: 1, falling smoothly to 0 as a dP_i vanishes.

    A group born during the period is too close to its conventional size when it differs by a
    smaller proportion than the whole population does. dS_i then comes mostly from the other groups,
    and dN / dP_i would charge that to births.
    """
    total = conventional.sum(axis=-1, keepdims=True)
    overall = np.abs(ratio(real.sum(axis=-1, keepdims=True) - total, total))
    gap = np.abs(real - conventional)
    distinct = np.minimum(ratio(gap, conventional * (overall + _ROUNDING), np.sign(gap)), 1)
    return np.where(born, distinct**2, 1).min(axis=-1)


def share_joint_effect(
    total: Floats, births_net: Floats, others_net: Floats
) -> tuple[Floats, Floats, Floats, Flags]:
    """The joint effect; the gross effects of births and of deaths with migration; the guard."""
    joint = total - births_net - others_net
    to_births, cancel = proportion(births_net, others_net, otherwise=1.0)
    return joint, births_net + to_births * joint, others_net + (1 - to_births) * joint, cancel


def spread_addition(addition: Floats, effects: Floats, share_changes: Floats) -> Floats:
    """Add a part of the joint effect to the groups whose effects are positive.

    Those are young groups that lose share and old groups that gain it. Each side grows in
    proportion, by as much as keeps the shares summing to one. Where no effect is positive, all
    groups take the addition by size (ours).
    """
    weights = np.zeros_like(effects)
    for side in (share_changes < 0, share_changes > 0):
        ageing = side & (effects > 0)
        moved = np.abs(share_changes * ageing).sum(axis=-1, keepdims=True)
        weights += ratio(effects * ageing, moved)
    weights = np.where(weights.any(axis=-1, keepdims=True), weights, np.abs(effects))
    shares = ratio(weights, weights.sum(axis=-1, keepdims=True), 1 / effects.shape[-1])
    return effects + addition[..., None] * shares


def split_effects(
    effects: Floats, deaths: Floats, migration: Floats
) -> tuple[Floats, Floats, Flags]:
    """Divide each group's effect as D_i / dP_i and MG_i / dP_i, and sum over the groups.

    dP_i = D_i + MG_i is the change of the cohort that ends in group i, with deaths negative. A
    cohort with neither follows the mix of all cohorts; with none anywhere, deaths take the effect.
    """
    deaths, migration = (np.where(np.abs(x) > NOBODY, x, 0) for x in (deaths, migration))
    died, moved = (np.abs(x).sum(axis=-1, keepdims=True) for x in (deaths, migration))
    to_deaths, cancel = proportion(-deaths, migration, ratio(died, died + moved, 1.0))
    guarded = (cancel | ((deaths == 0) & (migration == 0))) & (np.abs(effects) > _ROUNDING)
    return (
        (effects * to_deaths).sum(axis=-1),
        (effects * (1 - to_deaths)).sum(axis=-1),
        np.asarray(guarded.any(axis=-1)),
    )
