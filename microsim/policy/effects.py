"""Effects and their intervals, from the measures of paired runs.

Replicates are read one at a time and always in order, so memory stays flat and the figures do not
depend on which run finished first.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.numbers import CONFIDENCE, fieller, ratio, student
from microsim.policy.measures import AGEING, MEASURES, measured_years
from microsim.results.tables import long_table

COST_PER_MIGRANT = "cost_per_additional_migrant"
_COST, _MIGRANTS = map(MEASURES.index, ("incentive_cost_to_date", "net_migration_to_date"))
_DECIMALS = 8  # past these lies the noise of scaling a sample up
_SIMULATED = ("baseline", "policy", "difference", "low", "high", "standard_error")

Paired = tuple[Floats, Floats]  # the measures of a baseline and of its scenario


@dataclass(frozen=True)
class Replicates:
    """Hristov's terms are ratios, so they come from pooled replicates: see `Pool`."""

    count: int
    read: Callable[[int], Paired]
    ageing: Paired  # each (the pool and then its neighbours, year, region, term)


@dataclass(frozen=True)
class Effects:
    """Tables for one scenario. `expected` holds the measures of its expected values."""

    expected: Paired
    base_year: int
    regions: Sequence[str]  # with the whole system last

    def simulated(self, replicates: Replicates | None) -> pd.DataFrame:
        """The mean paired difference, with Student's interval, beside the expected one."""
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
        """Cost and additional migrants to date. The whole system's are those of paying regions."""
        paying = self.expected[1][:, :-1, _COST] != 0
        migrants = difference[..., _MIGRANTS].copy()
        migrants[:, -1] = (migrants[:, :-1] * paying).sum(axis=1)
        return difference[..., _COST], migrants

    def _difference(self, pair: Paired) -> Floats:
        difference = pair[1] - pair[0]
        return _extended(difference, _per_migrant(*self._spending(difference)))

    def _table(self, columns: dict[str, Floats]) -> pd.DataFrame:
        policy = self.expected[1]
        years = range(self.base_year, self.base_year + len(policy))
        defined = np.broadcast_to(measured_years(len(years) - 1)[:, None], policy.shape)
        kept = np.concatenate([defined, policy[..., [_COST]] != 0], axis=-1)
        labels = {"year": years, "region": self.regions, "indicator": (*MEASURES, COST_PER_MIGRANT)}
        # Adding zero turns -0.0 into 0.0.
        tidy = {name: values.round(_DECIMALS) + 0.0 for name, values in columns.items()}
        return long_table(labels, tidy)[kept.ravel()]


def _per_migrant(cost: Floats, migrants: Floats) -> Floats:
    return ratio(cost, np.maximum(migrants.round(_DECIMALS), 0), np.nan)


def _extended(measures: Floats, per_migrant: Floats | float) -> Floats:
    return np.dstack([measures, np.broadcast_to(per_migrant, measures.shape[:2])])
