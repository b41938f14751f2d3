"""The sensitivity to expected gain, from how flows changed as the economy changed (ours).

The agents' constants absorb any fixed difference between regions, so only changes identify it.
With dV the change in the value of each place since the first period, s the share of reviews that
end in a move, and p the destinations' shares, the agents' own choice rule gives

    E moves[o, d, t] = pair[o, d] period[t] sum over ages of
        leavers[o, t] exp(b (dV_d - dV_o)) / (1 - s + s sum_j p_oj exp(b (dV_j - dV_o)))

where `leavers` are the moves expected of the origin's people at constant rates by sex and age.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from calibration.flows import Period
from calibration.poisson import Curve, Estimate, fit_margins, fit_slope, left_out
from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.data.dataset import year_in_force
from microsim.data.flow_tables import flows_of
from microsim.migration.economy import in_real_terms
from microsim.migration.gain import decision_ages, place_values
from microsim.numbers import ratio

Economies = Mapping[int, Mapping[str, Floats]]

_LARGEST_UTILITY = 100.0  # keeps a search that runs away finite


def mean_economy(economies: Economies, years: Iterable[int]) -> dict[str, Floats]:
    """Each column's mean over some years. The first table also stands for the years before it."""
    tables = [economies[year_in_force(economies, year)] for year in years]
    return {name: np.mean([table[name] for table in tables], axis=0) for name in tables[0]}


def fit_sensitivity(
    assumptions: Assumptions, periods: Iterable[Period], economies: Economies, lag: int = 0
) -> Estimate | None:
    """Fit b to two periods or more, whose people respond to the economy of `lag` years before."""
    pairs, leaving, people, values = [], [], [], []
    for period in periods:
        moves = flows_of(period.moves)
        pairs.append(np.ravel(moves.between()))
        leaving.append(moves.leaving())
        people.append(period.exposure)
        years = range(period.start - lag, period.end - lag)
        values.append(_values(assumptions, mean_economy(economies, years)))
    counts = np.array(pairs).T
    constant_rates = ratio(np.sum(leaving, axis=0), np.sum(people, axis=0))
    leavers = _by_decider(assumptions, constant_rates * people)
    changes = np.array(values) - values[0]
    # What all regions share moves nobody, and would only add rounding error.
    changes -= changes[:, :1]
    if np.abs(changes).max() < 1e-9:
        return None
    curve = _choice_curve(counts, leavers, changes, assumptions.behaviour.move_share)
    return fit_slope(counts, curve, _by_region)


def _values(assumptions: Assumptions, columns: Mapping[str, Floats]) -> Floats:
    """V as (region, single age and qualification)."""
    economy, behaviour = assumptions.economy, assumptions.behaviour
    people = assumptions.rates.population.sum(axis=(1, 2))
    real = in_real_terms({**economy.columns, **columns}, economy.columns, people)
    whole = {name: values[:, None] for name, values in real.items()}
    ages = decision_ages(assumptions.rates, behaviour)[:, None]
    values = place_values(whole, economy, behaviour, ages)
    return values.reshape(len(values), -1)


def _by_decider(assumptions: Assumptions, leavers: Floats) -> Floats:
    """From (period, region, sex, age) to (period, region, single age and qualification)."""
    axes, people = assumptions.rates.axes, assumptions.rates.population
    mix = ratio(people, people.sum(axis=-1, keepdims=True), otherwise=1 / people.shape[-1])
    split = [axes.to_single_ages(moves[..., None] * mix).sum(axis=1) for moves in leavers]
    return np.array(split).reshape(*leavers.shape[:2], -1)


def _choice_curve(counts: Floats, leavers: Floats, changes: Floats, move_share: float) -> Curve:
    """The expected moves (pair, period) at a sensitivity, and the derivative of their log."""
    regions, first_flows = changes.shape[1], counts.sum(axis=1)

    def curve(sensitivity: float) -> tuple[Floats, Floats]:
        nonlocal first_flows
        flows = first_flows.reshape(regions, regions)
        shares = move_share * ratio(flows, flows.sum(axis=1, keepdims=True))
        pull = np.exp(np.clip(sensitivity * changes, -_LARGEST_UTILITY, _LARGEST_UTILITY))
        rising = pull * changes
        options = (1 - move_share) * pull + shares @ pull
        chosen_change = ((1 - move_share) * rising + shares @ rising) / options
        weights = leavers / options
        expected = weights @ pull.transpose(0, 2, 1)
        slope = weights @ rising.transpose(0, 2, 1)
        slope -= (weights * chosen_change) @ pull.transpose(0, 2, 1)
        expected, slope = (table.reshape(len(table), -1).T for table in (expected, slope))
        # The destinations' shares depend on the pair effects, so they settle along with b.
        first_flows = fit_margins(counts, expected)[:, 0]
        return expected, ratio(slope, expected)

    return curve


def _by_region(scores: Floats, shares: Floats, _leverage: Floats) -> tuple[float, float]:
    """Dyadic clustering: any two flows that touch one region may share its shocks."""
    regions = round(len(scores) ** 0.5)
    scores, shares = (cells.sum(axis=1).reshape(regions, regions) for cells in (scores, shares))
    scores, shares = scores + scores.T, shares + shares.T
    of_pairs = (left_out(scores, shares) ** 2).sum() / 2
    of_regions = (left_out(scores.sum(axis=1), shares.sum(axis=1)) ** 2).sum()
    return max(of_regions - of_pairs, of_pairs), regions - 2
