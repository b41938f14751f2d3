"""Ageing of a simulated population, from the agents' own cohort tallies."""

from collections.abc import Iterable
from dataclasses import replace

from microsim.ageing.accounts import Accounts, ReplicatePool
from microsim.ageing.dimensions import AgeScale, choose_periods
from microsim.ageing.result import Ageing, tabulate
from microsim.ageing.structure import population_indicators
from microsim.ageing.terms import AgeingTerms, decompose_accounts
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import COMPONENTS, Trajectory, next_ages

# Pairs of regions, by sex, single age and year, that take about two seconds to solve.
_EXPECTED_CELLS = 30_000_000


def ageing_of_run(
    trajectories: Iterable[Trajectory],
    rates: Rates | Trajectory,
    start: int | None = None,
    end: int | None = None,
) -> Ageing:
    """Decompose the replicates' pooled tallies. The arguments are as for `ageing_terms`."""
    pool = ReplicatePool()
    for trajectory in trajectories:
        rates = _preserved(trajectory, rates)
        pool.add(run_accounts(trajectory))
    if isinstance(rates, Rates) or not pool.replicates:
        raise InputError("There is no finished replicate to decompose.")
    mean = pool.mean()
    earlier = mean if pool.replicates == 1 and rates is trajectory else run_accounts(rates)
    periods = choose_periods(mean.first_year, mean.last_year, start, end)
    years = range(mean.first_year, mean.last_year + 1)
    return tabulate(
        decompose_accounts(mean, periods, earlier),
        population_indicators(rates.axes.to_groups(mean.population), rates.axes, years),
        replicates=pool.replicates,
        neighbours=(decompose_accounts(near, periods, earlier) for near in pool.neighbours()),
    )


def ageing_terms(
    trajectory: Trajectory,
    rates: Rates | Trajectory,
    start: int | None = None,
    end: int | None = None,
) -> AgeingTerms:
    """One replicate's terms: from `start` to `end`, or for each ten years and the whole run.

    Where the previous period lies before the run, the base year's `rates` are preserved. In their
    place may stand a baseline's expected values, such as `base_year_values(rates, years)`.
    """
    accounts = run_accounts(trajectory)
    periods = choose_periods(accounts.first_year, accounts.last_year, start, end)
    return decompose_accounts(accounts, periods, run_accounts(_preserved(trajectory, rates)))


def _preserved(trajectory: Trajectory, rates: Rates | Trajectory) -> Trajectory:
    own = trajectory.axes
    axes = replace(rates.axes, qualifications=own.qualifications, traits=own.traits)
    if (axes, rates.base_year) != (own, trajectory.base_year):
        raise InputError(
            "The run and the rates do not line up: they must have the same regions, sexes, ages "
            "and base year. Pass the rates that the run started from."
        )
    return base_year_values(rates, trajectory.years) if isinstance(rates, Rates) else rates


def base_year_values(rates: Rates, years: int) -> Trajectory:
    """The agents' expected values at the base year's rates, to be measured just as a run is.

    A very large system gets fewer years than asked, and the last one's intensities then hold.
    """
    regions, sexes, _ = rates.axes.shape
    cells = regions**2 * sexes * (rates.axes.open_age + 1)
    merged = replace(
        rates,
        axes=replace(rates.axes, qualifications=("all",)),
        population=rates.population.sum(axis=-1, keepdims=True),
    )
    affordable = max(1, min(years, _EXPECTED_CELLS // cells))
    return expected_values(Calibration(Assumptions.of(merged)), affordable)


def run_accounts(trajectory: Trajectory) -> Accounts:
    """Single ages and years. Mean ages are those of the data's groups, as in population.csv."""
    axes = trajectory.axes
    midpoints = AgeScale.of(axes.ages).midpoints[axes.group_of_age]
    events = dict(zip(COMPONENTS, trajectory.events.swapaxes(0, 1), strict=True))

    def by_cohort(component: str) -> Floats:
        return next_ages(events[component], axis=-1)

    return Accounts(
        regions=axes.regions,
        sexes=axes.sexes,
        ages=AgeScale(tuple(range(axes.open_age + 1)), midpoints),
        first_year=trajectory.base_year,
        population=trajectory.population.sum(axis=-1),
        births=events["births"].sum(axis=-1),
        births_by_age=trajectory.births_by_age,
        deaths=by_cohort("deaths"),
        migration=-by_cohort("out_migrants") - by_cohort("emigrants"),
        in_migrants=by_cohort("in_migrants"),
        immigrants=by_cohort("immigrants"),
    )
