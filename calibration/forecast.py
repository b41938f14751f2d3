"""Forecasts from what was known in a base year: the agents' expected values, and two baselines."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import ratio
from calibration.estimation import with_sensitivity
from calibration.flows import Period, flow_period, rates_without_moves
from calibration.known import known_in
from calibration.sensitivity import mean_economy
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.conditions import Conditions
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.rates import Rates
from microsim.macro.expected import expected_values
from microsim.macro.rogers import rogers_projection
from microsim.migration.choice import move_probabilities


@dataclass(frozen=True)
class Method:
    """How a forecast uses the past. The defaults hold the latest known rates constant."""

    migration_years: int = 1  # years of internal and external migration that are pooled
    vital_years: int = 1  # years of births and deaths that are pooled
    shrinkage: float = 0.0  # the share of each pair's net flow that is taken to be passing
    smooth: bool = False
    lag: int | None = None  # years until flows follow the economy; None if they ignore it

    def describe(self) -> str:
        departures = {
            f"pools migration over up to {self.migration_years} years": self.migration_years > 1,
            f"pools births and deaths over up to {self.vital_years} years": self.vital_years > 1,
            f"shrinks net flows between regions by {self.shrinkage:.0%}": self.shrinkage > 0,
            "smooths sparse flows": self.smooth,
            f"lets flows follow the economy with a {self.lag}-year lag": self.lag is not None,
        }
        made = "; ".join(text for text, applies in departures.items() if applies)
        return f"The model {made or 'holds the latest known rates constant'}."


@dataclass(frozen=True)
class Forecast:
    population: Floats  # (year, region, sex, age), from the base year
    flows: Floats  # (year, origin, destination)
    schedule: Calibration

    def move_rates(self, years: Iterable[int]) -> Floats:
        """(origin, destination, sex, age): the mean over some years, at each group's middle age."""
        schedule, rates = self.schedule, self.schedule.parameters.rates
        if schedule.policy is None:
            return rates.migration
        axes, people = rates.axes, rates.population
        ages = np.minimum(np.array(axes.ages) + axes.width // 2, axes.open_age)
        mix = ratio(people, people.sum(axis=-1, keepdims=True), otherwise=1 / people.shape[-1])
        choices = [schedule.hazards(year, schedule.base_population).choice for year in years]
        chances = sum(move_probabilities(choice, ages) for choice in choices) / len(choices)
        reviews = rates.migration.sum(axis=1) / schedule.parameters.behaviour.move_share
        return np.einsum("osa,osaq,saqod->odsa", reviews, mix, chances)


class Forecaster:
    """Someone who stands in `base_year`. If `conditional`, they are told the later economy."""

    def __init__(self, dataset: Dataset, base_year: int, conditional: bool = False) -> None:
        self.known = known_in(dataset, base_year)
        self._economies = dataset.economy if conditional else self.known.economy
        self._periods: dict[tuple[int, bool], Period] = {}

    def model(self, method: Method, years: int) -> Forecast:
        """The agents' expected values, which are free of the noise of a single run."""
        parameters = Assumptions.of(self.rates(method), self.known)
        if method.lag is None or not (self.known.economy and self.known.migration):
            schedule = Calibration(parameters)
        else:
            schedule = self._responding(parameters, method, method.lag)
        trajectory = expected_values(schedule, years)
        return Forecast(trajectory.by_age_group(), trajectory.flows, schedule)

    def rogers(self, years: int, internal_migration: bool = True) -> Forecast:
        """Constant latest rates. Years between the projection's steps are interpolated."""
        rates = self.rates(Method())
        if not internal_migration:
            rates = replace(rates, migration=np.zeros_like(rates.migration))
        steps = rogers_projection(rates, years)
        step, into = np.divmod(np.arange(years + 1), rates.axes.width)
        rise = steps[np.minimum(step + 1, len(steps) - 1)] - steps[step]
        population = steps[step] + (into / rates.axes.width)[:, None, None, None] * rise
        person_years = (population[:-1] + population[1:]) / 2
        flows = np.einsum("yosa,odsa->yod", person_years, rates.migration)
        return Forecast(population, flows, Calibration(Assumptions.of(rates, self.known)))

    def rates(self, method: Method) -> Rates:
        known, latest = self.known, rates_without_moves(self.known)

        def pooled(field: str, table: str, years: int) -> Floats:
            events = getattr(known, table)
            if events is None or years == 1:
                return getattr(latest, field)
            yearly = (_as_of(known, table, year) for year in _recent(events, years))
            return np.mean([getattr(rates_without_moves(each), field) for each in yearly], axis=0)

        rates = replace(
            latest,
            fertility=pooled("fertility", "births", method.vital_years),
            mortality=pooled("mortality", "deaths", method.vital_years),
            immigrants=pooled("immigrants", "immigrants", method.migration_years),
            emigration=pooled("emigration", "emigrants", method.migration_years),
        )
        if known.migration is None:
            return rates
        periods = [self._period(start, method.smooth) for start in self._starts(method)]
        exposures = np.array([period.exposure for period in periods])
        weights = ratio(exposures, exposures.sum(axis=0), otherwise=1 / len(periods))
        migration = np.einsum("posa,podsa->odsa", weights, [period.rates for period in periods])
        return replace(
            rates,
            migration=_shrunk(migration, rates.population.sum(axis=-1), method.shrinkage),
            notices=rates.notices + periods[-1].notices,
        )

    def _responding(self, parameters: Assumptions, method: Method, lag: int) -> Calibration:
        """Flows follow the change in the economy since the years that produced the base rates."""
        parameters, _ = with_sensitivity(parameters, self.known, self._period, lag)
        length = self.known.migration_interval
        years = [start + year - lag for start in self._starts(method) for year in range(length)]
        columns = {**parameters.economy.columns, **mean_economy(self.known.economy, years)}
        parameters = replace(parameters, economy=replace(parameters.economy, columns=columns))
        if years[0] < (first := min(self.known.economy)):
            notice = (
                f"The economy starts in {first}, and that year stands for those from {years[0]}."
            )
            parameters = replace(parameters, notices=(*parameters.notices, notice))

        def follow(base: Conditions, year: int) -> Conditions:
            levels = dict(base.levels)
            for name, values in mean_economy(self._economies, [year - lag]).items():
                levels[name] = np.broadcast_to(values[:, None, None], levels[name].shape)
            return replace(base, levels=levels)

        return Calibration(parameters, policy=follow)

    def _starts(self, method: Method) -> list[int]:
        assert self.known.migration is not None
        return _recent(self.known.migration, method.migration_years)

    def _period(self, start: int, smooth: bool = False) -> Period:
        if (start, smooth) not in self._periods:
            self._periods[start, smooth] = flow_period(self.known, start, smooth)
        return self._periods[start, smooth]


def _recent(events: Events, years: int) -> list[int]:
    """The listed years among the `years` that end with the latest."""
    latest = max(events.by_year)
    return sorted(start for start in events.by_year if start > latest - years)


def _as_of(dataset: Dataset, table: str, year: int) -> Dataset:
    """The data set with one table of events ending at `year`."""
    events = getattr(dataset, table)
    earlier = {then: rows for then, rows in events.by_year.items() if then <= year}
    return replace(dataset, **{table: replace(events, by_year=earlier)})


def _shrunk(migration: Floats, population: Floats, shrinkage: float) -> Floats:
    """Move each flow towards the mean of itself and its counterflow, keeping its age profile."""
    flows = np.einsum("odsa,osa->od", migration, population)
    net = np.where(flows * flows.T > 0, flows - flows.T, 0)
    return migration * (1 - shrinkage / 2 * ratio(net, flows))[:, :, None, None]
