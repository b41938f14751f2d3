"""From a data set to the parameters of a run: rates of moves, and what behaviour the data show."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.distance import distance_cost, fit_decay
from calibration.flows import Period, flow_period
from calibration.poisson import Estimate
from calibration.sensitivity import fit_sensitivity
from microsim.assumptions.base import Assumptions
from microsim.data.dataset import Dataset
from microsim.data.flow_tables import flows_of
from microsim.data.observed import latest_year, observed_rates
from microsim.limits import MOST_PAIRED_REGIONS
from microsim.migration.behaviour import Behaviour
from microsim.notices import Notice, NoticeKind

_LARGEST_SENSITIVITY = 10.0  # the most that `Behaviour` accepts
_ASSUMED_PAIRS = "the flows between pairs of regions are assumed"
_TOO_MANY = f"its fit takes every pair of regions, and is made for up to {MOST_PAIRED_REGIONS:,}"
_LEAST_REGIONS = 4  # with fewer, origin and destination effects absorb any distances


@dataclass(frozen=True)
class Estimation:
    """Assumptions with the fits behind them, also those that were not good enough to use."""

    parameters: Assumptions
    sensitivity: Estimate | None = None
    decay: Estimate | None = None  # of the log odds of a move, per 100 km
    distance_cost: Estimate | None = None


def estimate_parameters(dataset: Dataset, smooth: bool = False) -> Assumptions:
    """The base year's parameters. `smooth` gives sparse flows small rates in place of zeros."""
    return estimate(dataset, smooth).parameters


def estimate(dataset: Dataset, smooth: bool = False) -> Estimation:
    """Estimate from the rows of the base year and before; what cannot be estimated is assumed."""
    if dataset.migration is None or len(dataset.axes.regions) == 1:
        return Estimation(Assumptions.of(observed_rates(dataset), dataset))
    start = latest_year(dataset.migration.by_year, dataset.base_year)
    observed = flow_period(dataset, start)
    period = flow_period(dataset, start, smooth=True) if smooth else observed
    rates = observed_rates(dataset, migration=period.rates)
    rates = replace(rates, notices=rates.notices + period.notices, smoothed=smooth)
    assumptions = Assumptions.of(rates, dataset)

    def period_from(year: int) -> Period:
        return observed if year == start else flow_period(dataset, year)

    assumptions, sensitivity = with_sensitivity(assumptions, dataset, period_from)
    if dataset.migration.assumed_pairs:
        notice = f"The decay of flows with distance is not identified: {_ASSUMED_PAIRS}."
        return Estimation(replace(assumptions, notices=(*assumptions.notices, notice)))
    return _with_distance_cost(Estimation(assumptions, sensitivity), observed)


def with_sensitivity(
    assumptions: Assumptions,
    dataset: Dataset,
    period_from: Callable[[int], Period] | None = None,
    lag: int = 0,
) -> tuple[Assumptions, Estimate | None]:
    """Fit the sensitivity, and adopt it if its interval lies above zero."""
    assert dataset.migration is not None
    keep = f"The assumed {assumptions.behaviour.sensitivity:g} is kept."

    def not_identified(reason: str) -> tuple[Assumptions, None]:
        text = f"The sensitivity is not identified: {reason}. {keep}"
        return _noted(assumptions, text, "sensitivity"), None

    if dataset.migration.assumed_pairs:
        return not_identified(_ASSUMED_PAIRS)
    starts = [
        start
        for start in sorted(dataset.migration.by_year)
        if dataset.economy and min(dataset.economy) + lag <= start <= dataset.base_year
    ]
    if len(starts) < 2:
        reason = "it needs flows and economic conditions for two periods up to the base year"
        return not_identified(reason)
    if len(dataset.axes.regions) > MOST_PAIRED_REGIONS:
        notice = f"The sensitivity is not estimated: {_TOO_MANY}. {keep}"
        return _noted(assumptions, notice, "sensitivity"), None
    periods = map(period_from or partial(flow_period, dataset), starts)
    fit = fit_sensitivity(assumptions, periods, dataset.economy, lag)
    if fit is None:
        reason = "the flows are too few, or the regions' relative conditions did not change"
        return not_identified(reason)
    found = f"Flows in {len(starts)} periods give a sensitivity to expected gain of {fit}"
    if fault := _fault(fit, _LARGEST_SENSITIVITY):
        return _noted(assumptions, f"{found}, {fault}. {keep}", "sensitivity"), fit
    return _noted(assumptions, f"{found}, which is used.", "sensitivity", fit.value), fit


def _with_distance_cost(estimation: Estimation, period: Period) -> Estimation:
    assumptions = estimation.parameters
    behaviour, graph = assumptions.behaviour, assumptions.graph
    keep = f"The assumed cost of distance, {behaviour.distance_cost:g} per 100 km, is kept."
    measured = graph.graph["source"] != "assumed" and len(graph) >= _LEAST_REGIONS
    if measured and len(graph) > MOST_PAIRED_REGIONS:
        notice = f"The decay of flows with distance is not estimated: {_TOO_MANY}. {keep}"
        assumptions = _noted(assumptions, notice, "distance_cost", needs_sensitivity=False)
        return replace(estimation, parameters=assumptions)
    decay = fit_decay(np.asarray(flows_of(period.moves).between()), graph) if measured else None
    if decay is None:
        reason = (
            f"it needs flows among {_LEAST_REGIONS} regions or more at known, unequal distances"
        )
        notice = f"The decay of flows with distance is not identified: {reason}. {keep}"
        assumptions = _noted(assumptions, notice, "distance_cost", needs_sensitivity=False)
        return replace(estimation, parameters=assumptions)
    found = f"The log odds of a move fall by {decay} per 100 km"
    cost = None
    if fault := _fault(decay):
        notice = f"{found}, {fault}. {keep}"
        assumptions = _noted(assumptions, notice, "distance_cost", needs_sensitivity=False)
    elif estimation.sensitivity and "sensitivity" in assumptions.estimated:
        cost = distance_cost(decay, estimation.sensitivity)
        notice = (
            f"{found}. That is a cost of distance of {cost} years of mean income, which is used."
        )
        assumptions = _noted(assumptions, notice, "distance_cost", cost.value)
    else:
        assumptions = _noted(
            assumptions,
            f"{found}. Without an estimated sensitivity that does not identify a cost. {keep} "
            f"At the assumed sensitivity, distance_cost = "
            f"{decay.value / behaviour.sensitivity:.3g} would match the data.",
            "distance_cost",
        )
    return Estimation(assumptions, estimation.sensitivity, decay, cost)


def _fault(fit: Estimate, largest: float = float("inf")) -> str:
    """Why a fit cannot be used, or nothing."""
    if fit.low <= 0 <= fit.high:
        sign = "has the wrong sign and " if fit.value < 0 else ""
        return f"which {sign}cannot be told from zero"
    if fit.high < 0:
        return "which has the wrong sign"
    return "which is too large to believe" if fit.value > largest else ""


def _noted(
    assumptions: Assumptions,
    text: str,
    parameter: str,
    estimate: float | None = None,
    needs_sensitivity: bool = True,
) -> Assumptions:
    """Adopt the `estimate` of a parameter of behaviour, if there is one, and add its notice.

    A notice that `needs_sensitivity` is untrue of work that sets a sensitivity of its own.
    """
    if estimate is not None:
        behaviour = Behaviour.model_validate(dict(assumptions.behaviour) | {parameter: estimate})
        estimated = assumptions.estimated | {parameter}
        assumptions = replace(assumptions, behaviour=behaviour, estimated=estimated)
    notice = Notice(
        text,
        NoticeKind.NOT_ESTIMATED if estimate is None else NoticeKind.ESTIMATED,
        parameter=parameter,
        value=getattr(assumptions.behaviour, parameter),
        needs_sensitivity=needs_sensitivity,
    )
    return replace(assumptions, notices=(*assumptions.notices, notice))
