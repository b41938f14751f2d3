"""Forecasts from what was known in a base year: the agents' expected values, and two baselines."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from calibration.alignment import align
from calibration.estimation import with_sensitivity
from calibration.flows import Period, flow_period, rates_without_moves
from calibration.sensitivity import mean_economy
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.conditions import Conditions
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.flow_tables import weighted_mean
from microsim.data.observed import no_moves
from microsim.data.rates import Rates
from microsim.forecasting.known import has_observed_pairs, known_in
from microsim.forecasting.past import POOLED_YEARS
from microsim.forecasting.trend import Trend, fit_trend
from microsim.macro.expected import expected_values
from microsim.macro.rogers import between_steps, rogers_projection
from microsim.macro.trajectory import Trajectory
from microsim.migration.choice import move_probabilities
from microsim.numbers import ratio


@dataclass(frozen=True)
class Method:
    """How a forecast uses the past."""

    trend: bool = True  # or else the latest known rates hold
    lag: int | None = None  # years until flows follow the economy; None if they ignore it

    # Release 0.1.0 tuned the next four, and they now describe the fixed method. Years are the most
    # that it pools, and `shrinkage` was a share of every pair's net flow.
    smooth, shrinkage = False, 0.0

    @property
    def migration_years(self) -> int:
        return POOLED_YEARS if self.trend else 1

    vital_years = migration_years

    def describe(self) -> str:
        rates = "follows the trend" if self.trend else "holds the latest known rates constant"
        return f"The model {rates}{'' if self.lag is None else ', and flows follow the economy'}."


@dataclass(frozen=True)
class Tuning:
    """The method of a backtest. It is fixed: choosing one by earlier backtests did worse."""

    method: Method
    origins: tuple[int, ...] = ()  # none, like `trials`; release 0.1.0 listed what it had tried
    trials: tuple[()] = ()


def choose_method(known: Dataset, conditional: bool = False) -> Tuning:
    """The trend, whatever the data.

    Args:
        known: The tables known in the base year.
        conditional: Whether flows are to follow the economy of later years.
    """
    return Tuning(Method(lag=0 if conditional else None))


@dataclass(frozen=True)
class ForecastPath:
    population: Floats  # (year, region, sex, age), from the base year
    flows: Floats  # (year, origin, destination); empty where the pairs are only assumed
    schedule: Calibration
    trajectory: Trajectory | None = None  # in single ages; Rogers has none
    trend: Trend | None = None

    @property
    def base_year(self) -> int:
        return self.schedule.parameters.rates.base_year

    def move_rates(self, years: Iterable[int]) -> Floats:
        """(origin, destination, sex, age): the mean over some years, at each group's middle age."""
        schedule, rates, years = self.schedule, self.schedule.parameters.rates, list(years)
        moves = np.asarray(weighted_mean([schedule.assumed(x).rates.migration for x in years]))
        if schedule.policy is None:
            return moves
        axes, people = rates.axes, rates.population
        ages = np.minimum(np.array(axes.ages) + axes.width // 2, axes.open_age)
        mix = ratio(people, people.sum(axis=-1, keepdims=True), otherwise=1 / people.shape[-1])
        choices = [schedule.hazards(year, schedule.base_population).choice for year in years]
        chances = sum(move_probabilities(choice, ages) for choice in choices) / len(choices)
        reviews = moves.sum(axis=1) / schedule.parameters.behaviour.move_share
        return np.einsum("osa,osaq,saqod->odsa", reviews, mix, chances)


class Forecaster:
    """Someone who stands in `base_year`. If `conditional`, they are told the later economy."""

    def __init__(self, dataset: Dataset, base_year: int, conditional: bool = False) -> None:
        self.known = known_in(dataset, base_year)
        self._economies = dataset.economy if conditional else self.known.economy
        self._period = cache(partial(flow_period, self.known))

    def model(self, method: Method, years: int) -> ForecastPath:
        """The agents' expected values. With the trend, the central path of `microsim forecast`."""
        trend, alignment = fit_trend(self.known) if method.trend else None, None
        if trend:
            width, periods = self.known.axes.width, trend.periods
            ahead = tuple(trend.ahead(years + -years % width))
            assumptions = replace(Assumptions.of(ahead[0], self.known), ahead=ahead)
            alignment = align(assumptions, years)
        else:
            periods = self._latest_periods()
            assumptions = Assumptions.of(self.latest_rates(), self.known)
        if method.lag is None or not (self.known.economy and periods):
            schedule = Calibration(assumptions, alignment)
        else:
            schedule = self._responding(assumptions, periods, method.lag)
            schedule = replace(schedule, alignment=alignment)
        trajectory = expected_values(schedule, years)
        flows = trajectory.flows if has_observed_pairs(self.known) else np.zeros(0)
        return ForecastPath(trajectory.by_age_group(), flows, schedule, trajectory, trend)

    def rogers(self, years: int, internal_migration: bool = True) -> ForecastPath:
        """Constant latest rates. Years between the projection's steps are interpolated."""
        rates = self.latest_rates()
        if not internal_migration:
            rates = replace(rates, migration=no_moves(rates.axes))
        steps = rogers_projection(rates, years)
        population = np.array([between_steps(steps, rates.axes.width, k) for k in range(years + 1)])
        person_years = (population[:-1] + population[1:]) / 2
        scored = person_years if has_observed_pairs(self.known) else ()
        flows = np.array([np.asarray(rates.flows.between(lived)) for lived in scored])
        return ForecastPath(population, flows, Calibration(Assumptions.of(rates, self.known)))

    def rates(self, method: Method) -> Rates:
        """Those of the base year."""
        return fit_trend(self.known).ahead(1)[0] if method.trend else self.latest_rates()

    def latest_rates(self) -> Rates:
        rates = rates_without_moves(self.known)
        for period in self._latest_periods():
            rates = replace(rates, migration=period.rates, notices=rates.notices + period.notices)
        return rates

    def _latest_periods(self) -> tuple[Period, ...]:
        """The last period of moves between regions, if there is one."""
        flows = self.known.migration
        return (self._period(max(flows.by_year)),) if flows else ()

    def _responding(
        self, assumptions: Assumptions, periods: tuple[Period, ...], lag: int
    ) -> Calibration:
        """Flows follow the change in the economy since the years that produced the base rates."""
        assumptions, _ = with_sensitivity(assumptions, self.known, self._period, lag)
        years = [year - lag for period in periods for year in range(period.start, period.end)]
        columns = {**assumptions.economy.columns, **mean_economy(self.known.economy, years)}
        assumptions = replace(assumptions, economy=replace(assumptions.economy, columns=columns))
        if years[0] < (first := min(self.known.economy)):
            notice = (
                f"The economy starts in {first}, and that year stands for those from {years[0]}."
            )
            assumptions = replace(assumptions, notices=(*assumptions.notices, notice))

        def follow(base: Conditions, year: int) -> Conditions:
            levels = dict(base.levels)
            for name, values in mean_economy(self._economies, [year - lag]).items():
                levels[name] = np.broadcast_to(values[:, None, None], levels[name].shape)
            return replace(base, levels=levels)

        return Calibration(assumptions, policy=follow)
