"""Relative risks of giving birth, by the children already born, from a table of women by parity."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from microsim.components.families.family_rule import SPACING
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.numbers import ratio

COMPLETED = 45, 50  # the ages whose families are taken as complete
_STEPS = 4  # in a year
_ROUNDS, _MOST_RISK = 20, 8.0
_LARGE, _MOST_SHIFT = 3, 1.0  # large families give way first, by up to this much in the log odds
# Assumed: of women with at least 0, 1, 2... children, the share who have another. Two is commonest.
_USUAL_PROGRESSION = np.array([[0.85, 0.84, 0.46, 0.35, 0.35, 0.35, 0.35, 0.35]])


class Parities(NamedTuple):
    risks: Floats  # (region, parity)
    founders: Floats  # shares by (region, single age, parity); empty with no table
    immigrants: Floats


def assumed_parity(rates: Rates) -> Floats:
    """A table for `fit_parities`: complete families of the usual spread, at today's mean."""
    axes, women = rates.axes, rates.population[:, 0].sum(axis=-1) + 1e-9
    mean = np.average(rates.fertility, axis=0, weights=women)[:-1].sum() * axes.width
    at_least = np.append(1, _with_mean(_USUAL_PROGRESSION, np.array([mean])).cumprod())
    complete = (np.array(axes.ages) >= min(COMPLETED[0], axes.open_age)).astype(float)
    return complete[None, :, None] * -np.diff(at_least, append=0)


def fit_parities(table: Floats | None, rates: Rates) -> Parities:
    """`table` is women by (region or 1, age group, children ever born), with the last class open.

    A cohort that lives through the base year's fertility is to end with the table's spread.
    """
    axes, regions = rates.axes, len(rates.axes.regions)
    if table is None or len(axes.sexes) == 1 or not table.any():
        unknown = np.zeros((regions, axes.open_age + 1, 0))
        return Parities(np.ones((regions, 1)), unknown, unknown)
    women = rates.population[:, 0].sum(axis=-1) + 1e-9
    fertility = rates.fertility
    spread = ratio(table, table.sum(axis=-1, keepdims=True))
    if np.allclose(spread, spread[:1]):  # a national table
        table = table.sum(axis=0, keepdims=True)
        fertility = np.average(fertility, axis=0, weights=women)[None]
    table = np.where(table.any(axis=-1, keepdims=True), table, table.sum(axis=0))
    given, fertility = table[:, axes.group_of_age], fertility[:, axes.group_of_age]
    ages = np.flatnonzero(given.any(axis=(0, 2)))
    nearest = np.maximum(np.maximum(COMPLETED[0] - ages, ages + 1 - COMPLETED[1]), 0)
    ages = ages[nearest == nearest.min()]
    fertility = fertility * (np.arange(axes.open_age + 1) < axes.open_age)
    wanted = _progression(given[:, ages].sum(axis=1))
    wanted = _with_mean(wanted, fertility[:, : ages[-1]].sum(axis=1))

    risks = np.ones((len(table), table.shape[-1]))
    for _ in range(_ROUNDS):
        cohort = _cohort(fertility, risks)
        found = _progression(cohort[:, ages].sum(axis=1))
        if np.abs(found - wanted).max() < 5e-4:
            break
        risks[:, :-1] *= np.log1p(-wanted) / np.log1p(-found)
        risks[:, -1] = risks[:, -2]
        risks = (risks / risks[:, :1]).clip(1 / _MOST_RISK**2, _MOST_RISK)
    immigrants = ratio(given, given.sum(axis=-1, keepdims=True), cohort)
    # Younger founders start on the cohort's path. From the table's own they would end elsewhere.
    founders = np.concatenate([cohort[:, : ages[0]], immigrants[:, ages[0] :]], axis=1)
    fitted = risks, founders, immigrants
    return Parities(*(values.repeat(regions // len(table), axis=0) for values in fitted))


def _progression(women: Floats) -> Floats:
    """Of those with at least each number of children, the share who have another."""
    at_least = women[:, ::-1].cumsum(axis=1)[:, ::-1]
    return ratio(at_least[:, 1:], at_least[:, :-1]).clip(1e-4, 1 - 1e-4)


def _with_mean(progression: Floats, mean: Floats) -> Floats:
    """The table's women had other rates than today's, so their spread is moved to today's mean."""
    shifts, large = np.linspace(-6, 6, 1201)[:, None, None], np.arange(progression.shape[1])
    beyond = shifts - shifts.clip(-_MOST_SHIFT, _MOST_SHIFT) * (large < _LARGE)
    tried = expit(logit(progression) + beyond)
    reached = tried.cumprod(axis=-1)
    # In the open class, the last ratio goes on.
    means = reached.sum(axis=-1) + reached[..., -1] * (last := tried[..., -1] / 2) / (1 - last)
    return tried[np.abs(means - mean).argmin(axis=0), np.arange(len(mean))]


def _cohort(fertility: Floats, risks: Floats) -> Floats:
    """Shares by (row, single age, parity), at mid-age, with risks scaled to the age's rate."""
    ready = np.eye(risks.shape[1])[[0] * len(risks)]
    resting = [np.zeros_like(ready)] * round(SPACING * _STEPS)
    shares = []
    for rate in fertility.T:
        for step in range(_STEPS if rate.any() else 0):
            if step == _STEPS // 2:
                middle = ready + sum(resting)
            # Births fall mid-step, so those who have rested longest are back for half of it.
            weights = (ready + resting[0] / 2) * risks
            born = weights * (rate / _STEPS / weights.sum(axis=1).clip(1e-12))[:, None]
            ready = ready + resting.pop(0)
            born = np.minimum(born, ready)
            ready, mothers = ready - born, np.zeros_like(born)
            mothers[:, 1:] = born[:, :-1]
            mothers[:, -1] += born[:, -1]
            resting.append(mothers)
        shares.append(middle if rate.any() else ready + sum(resting))
    return np.stack(shares, axis=1)
