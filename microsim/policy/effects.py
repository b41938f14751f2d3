"""The indicators that compare a scenario with its baseline, and the effects with their intervals.

A "measure" is one of those indicators, by year and region. Replicates are read one at a time and
always in order, so memory stays flat and the figures do not depend on which run finished first.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.ageing.accounts import Accounts
from microsim.ageing.dimensions import choose_periods
from microsim.ageing.structure import population_indicators
from microsim.ageing.terms import decompose_accounts
from microsim.data.areas import NO_AREAS, Areas
from microsim.data.axes import Floats
from microsim.macro.trajectory import COMPONENTS, Trajectory
from microsim.migration.behaviour import Behaviour
from microsim.numbers import CONFIDENCE, fieller, ratio, student
from microsim.storage.archive import Archive, write_archive
from microsim.tabulation.long_tables import long_table

_STOCKS = (
    "population",
    "labour_force",
    "mean_age",
    "share_65_plus",
    "dependency_ratio",
    "old_dependency",
    "net_migration_to_date",
    "incentive_cost_to_date",
)
_FLOWS = ("births", "deaths", "in_migrants", "out_migrants", "net_migration", "incentive_cost")
_TERMS = (
    *("total", "preserved", "changed", "births", "deaths", "migration"),
    *("shapley_fertility", "shapley_mortality", "shapley_migration"),
    "migration_effect",
)
MEASURES = (*_STOCKS, *_FLOWS, *(f"ageing_{term}" for term in _TERMS))
AGEING = slice(-len(_TERMS), None)
_KIND, _FORMAT = "measures", 2
# With the name of a component that leaves no exact expected values, the column that they move to.
EXPECTED_WITHOUT = "expected_without_"


def measure(trajectory: Trajectory, behaviour: Behaviour, areas: Areas = NO_AREAS) -> Floats:
    """(year, region, measure). The regions are followed by any areas, and the whole system.

    Stocks open their year, and flows run through it. The `AGEING` measures are left at zero.
    """
    people = areas.with_totals(trajectory.population.sum(axis=(2, 4)), axis=1)
    events = dict(zip(COMPONENTS, trajectory.events.sum(axis=(3, 4)).swapaxes(0, 1), strict=True))
    flows = {name: areas.with_totals(counts, axis=1) for name, counts in events.items()}
    for year in range(trajectory.years if areas else 0):
        inside = areas.moves_inside(trajectory.flows[year])
        for name in ("in_migrants", "out_migrants"):
            flows[name][year, -1 - len(areas) : -1] -= inside
    internal = flows["in_migrants"] - flows["out_migrants"]
    internal[:, -1] = 0
    flows["net_migration"] = internal + flows["immigrants"] - flows["emigrants"]
    flows["incentive_cost"] = areas.with_totals(trajectory.incentive_cost, axis=1)
    # The indicators add a total of their own, which would count the areas too.
    groups = areas.with_totals(trajectory.by_age_group(), axis=1)
    structure = population_indicators(groups, trajectory.axes, range(len(groups)))
    # Where the open group starts before retirement, those of working age cannot be counted.
    working = people[..., behaviour.working_age : behaviour.retirement_age].sum(axis=-1)
    countable = behaviour.retirement_age <= trajectory.axes.open_age
    found = {
        "population": people.sum(axis=-1),
        "labour_force": working if countable else working * np.nan,
        "mean_age": structure.mean_age[:, :-1],
        "share_65_plus": structure.share_65_plus[:, :-1],
        "dependency_ratio": structure.total_dependency[:, :-1],
        "old_dependency": structure.old_dependency[:, :-1],
        "net_migration_to_date": _to_date(flows["net_migration"]),
        "incentive_cost_to_date": _to_date(flows["incentive_cost"]),
        **{name: np.pad(flows[name], ((0, 1), (0, 0))) for name in _FLOWS},
    }
    values = np.stack([found[name] for name in (*_STOCKS, *_FLOWS)], axis=-1)
    return np.pad(values, ((0, 0), (0, 0), (0, len(_TERMS))))


def measure_ageing(accounts: Accounts, preserved: Accounts, areas: Areas = NO_AREAS) -> Floats:
    """The ageing of both sexes from the base year to each later one: (year, region, term)."""
    first, years = accounts.first_year, accounts.last_year - accounts.first_year
    spans = _ageing_spans(years)
    terms = decompose_accounts(accounts, [(first, first + span) for span in spans], preserved)
    found = np.zeros((years + 1, len(terms.regions), len(_TERMS)))
    found[spans] = np.stack([terms[term][..., -1] for term in _TERMS], axis=-1)
    if areas:
        larger = measure_ageing(accounts.of_areas(areas), preserved.of_areas(areas))[:, :-1]
        return np.concatenate([found[:, :-1], larger, found[:, -1:]], axis=1)
    return found


def measured_years(years: int) -> NDArray[np.bool_]:
    """Whether each (year, measure) has a meaning. The rest of a `measure` array is padding."""
    defined = np.ones((years + 1, len(MEASURES)), dtype=bool)
    defined[-1, len(_STOCKS) :] = False
    defined[:, AGEING] = np.isin(range(years + 1), _ageing_spans(years))[:, None]
    return defined


def write_measures(path: Path, values: Floats) -> None:
    write_archive(path, _KIND, _FORMAT, {}, [("values", values)])


def read_measures(path: Path) -> Floats:
    """Format 1 lacks the last measure, `ageing_migration_effect`, which is then unknown."""
    with Archive(path, _KIND, _FORMAT) as archive:
        values = archive["values"]
        if archive.header["format"] == 1:
            return np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        return values


def _ageing_spans(years: int) -> list[int]:
    return sorted({end for _, end in choose_periods(0, years)})


def _to_date(flows: Floats) -> Floats:
    return np.pad(flows.cumsum(axis=0), ((1, 0), (0, 0)))


COST_PER_MIGRANT = "cost_per_additional_migrant"
_COST, _MIGRANTS = map(MEASURES.index, ("incentive_cost_to_date", "net_migration_to_date"))
_DECIMALS = 8  # past these lies the noise of scaling a sample up
_SIMULATED = ("baseline", "policy", "difference", "low", "high", "standard_error")

Paired = tuple[Floats, Floats]  # the measures of a baseline and of its scenario


@dataclass(frozen=True)
class Replicates:
    """A scenario's paired runs. Ageing terms are ratios, so they come from a `ReplicatePool`."""

    count: int
    read: Callable[[int], Paired]
    ageing: Paired  # each (the pool and then its neighbours, year, region, term)


@dataclass(frozen=True)
class Effects:
    """Tables for one scenario. `expected` holds the measures of its expected values."""

    expected: Paired
    base_year: int
    regions: Sequence[str]  # with any areas next, and the whole system last
    areas: Areas = NO_AREAS
    simulated_cost: Floats | float = 0.0  # to date; a grant aimed at a home has no expected one

    def simulated(self, replicates: Replicates | None) -> pd.DataFrame:
        """The mean paired difference, with Student's interval, beside the expected one."""
        if replicates:
            costs = (replicates.read(at)[1][..., _COST] for at in range(replicates.count))
            self = replace(self, simulated_cost=sum(map(np.abs, costs)))
        expected = self._difference(self.expected)
        columns = dict.fromkeys(_SIMULATED, np.full_like(expected, np.nan))
        if replicates:
            columns |= self._estimates(replicates)
        if replicates and replicates.count > 1:
            # Replicates that all agree on a real effect show a small sample, not certainty.
            unseen = (columns["standard_error"].round(_DECIMALS) == 0) & (
                np.abs(expected - columns["difference"]).round(_DECIMALS - 2) > 0
            )
            for name in ("low", "high", "standard_error"):
                columns[name][unseen] = np.nan
        baseline = _extended(self.expected[0], 0.0)
        return self._table(columns | {"expected": expected, "expected_baseline": baseline})

    def uncertain(self, draws: Iterable[Paired]) -> pd.DataFrame:
        """The spread of the expected effect over draws of the parameters."""
        effects = np.array([self._difference(pair) for pair in draws])
        tail = (1 - CONFIDENCE) / 2
        # Hazen's positions, (k - 1/2) / n, are those at which the parameters were drawn.
        low, median, high = np.quantile(effects, [tail, 0.5, 1 - tail], axis=0, method="hazen")
        expected = self._difference(self.expected)
        columns = {"mean": effects.mean(axis=0), "median": median, "low": low, "high": high}
        return self._table({"expected": expected, **columns})

    def _estimates(self, replicates: Replicates) -> dict[str, Floats]:
        pairs = map(replicates.read, range(replicates.count))
        means = reduce(np.add, map(np.array, pairs)) / replicates.count
        means[..., AGEING] = [pooled[0] for pooled in replicates.ageing]
        difference = means[1] - means[0]
        per_migrant = _per_migrant(*self._spending(difference))
        return {
            "baseline": _extended(means[0], 0.0),
            "policy": _extended(means[1], per_migrant),
            "difference": _extended(difference, per_migrant),
            **(self._intervals(replicates, difference) if replicates.count > 1 else {}),
        }

    def _intervals(self, replicates: Replicates, mean: Floats) -> dict[str, Floats]:
        count, (cost, migrants) = replicates.count, self._spending(mean)
        squares, products = np.zeros_like(mean), np.zeros((2, 2, *cost.shape))
        for before, after in map(replicates.read, range(count)):
            gap = after - before - mean
            squares += gap**2
            spending = np.array(self._spending(gap))
            products += spending * spending[:, None]
        error = np.sqrt(squares / (count * (count - 1)))
        margin = student(count - 1) * error
        neighbours = (replicates.ageing[1] - replicates.ageing[0])[1:]
        error[..., AGEING] = np.sqrt(((neighbours - mean[..., AGEING]) ** 2).mean(axis=0))
        margin[..., AGEING] = student(len(neighbours) - 1) * error[..., AGEING]
        low, high = fieller(cost, migrants, products / (count * (count - 1)), student(count - 1))
        return {
            "low": _extended(mean - margin, low),
            "high": _extended(mean + margin, high),
            "standard_error": _extended(error, np.nan),
        }

    def _spending(self, difference: Floats) -> tuple[Floats, Floats]:
        """Cost and additional migrants to date. A total's are those of its paying regions."""
        count = len(self.regions) - len(self.areas) - 1
        paying = self._paying()[:, :count]
        migrants = difference[..., _MIGRANTS].copy()
        migrants[:, count:] = self.areas.with_totals(migrants[:, :count] * paying, 1)[:, count:]
        return difference[..., _COST], migrants

    def _paying(self) -> NDArray[np.bool_]:
        return np.abs(self.expected[1][..., _COST]) + self.simulated_cost != 0

    def _difference(self, pair: Paired) -> Floats:
        difference = pair[1] - pair[0]
        return _extended(difference, _per_migrant(*self._spending(difference)))

    def _table(self, columns: dict[str, Floats]) -> pd.DataFrame:
        policy = self.expected[1]
        years = range(self.base_year, self.base_year + len(policy))
        defined = np.broadcast_to(measured_years(len(years) - 1)[:, None], policy.shape)
        kept = np.concatenate([defined, self._paying()[..., None]], axis=-1)
        labels = {"year": years, "region": self.regions, "indicator": (*MEASURES, COST_PER_MIGRANT)}
        # Adding zero turns -0.0 into 0.0.
        tidy = {name: values.round(_DECIMALS) + 0.0 for name, values in columns.items()}
        return long_table(labels, tidy)[kept.ravel()]


def _per_migrant(cost: Floats, migrants: Floats) -> Floats:
    return ratio(cost, np.maximum(migrants.round(_DECIMALS), 0), np.nan)


def _extended(measures: Floats, per_migrant: Floats | float) -> Floats:
    return np.dstack([measures, np.broadcast_to(per_migrant, measures.shape[:2])])


def with_indicators(
    effects: pd.DataFrame,
    pairs: Sequence[Sequence[Mapping[str, Floats]]],
    years: Sequence[int],
    regions: Sequence[str],
) -> pd.DataFrame:
    """An effects table with the components' indicators, from each replicate's pair of them."""
    values = np.array([[np.stack(list(arm.values()), axis=-1) for arm in pair] for pair in pairs])
    baseline, policy = values.swapaxes(0, 1)
    differences, count = policy - baseline, len(baseline)
    mean = differences.mean(axis=0)
    error = differences.std(axis=0, ddof=1) / count**0.5 if count > 1 else mean * np.nan
    margin = student(count - 1) * error
    columns = {"baseline": baseline.mean(axis=0), "policy": policy.mean(axis=0)}
    columns |= {"difference": mean, "low": mean - margin, "high": mean + margin}
    tidy = {name: x.round(8) + 0.0 for name, x in (columns | {"standard_error": error}).items()}
    added = long_table({"year": years, "region": regions, "indicator": list(pairs[0][0])}, tidy)
    return pd.concat([effects, added]).sort_values("year", kind="stable")
