"""Do the agents agree with their expected values?

Simulated less expected is sampling noise or a fault, and is tested here. `calibration.audit` then
holds the expected values to the input tables and to Rogers. A fault in either rejects the run.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from calibration.audit import Audit
from calibration.sampling_error import Estimates, pool_replicates
from microsim.aliases import from_above
from microsim.data.axes import Axes, Floats
from microsim.defaults import ALPHA, MARGIN
from microsim.display import Shown
from microsim.macro.statistics import TOTALS, check_years
from microsim.macro.trajectory import Trajectory
from microsim.running.run_settings import check_settings
from microsim.tabulation.long_tables import cell_labels, long_table

_EQUIVALENCE_LEVEL = 0.05

# The axes of each statistic, after the year.
_AXES = {
    "population": ("region", "sex", "age"),
    "region_population": ("region",),
    "age_population": ("sex", "age"),
    "region_qualification": ("region", "qualification"),
    "age_qualification": ("age", "qualification"),
    "births": ("region",),
    "deaths": ("region", "sex", "age"),
    "region_deaths": ("region",),
    "age_deaths": ("sex", "age"),
    "emigrants": ("region",),
    "flows": ("region", "destination"),
    "in_migrants": ("region",),
    "out_migrants": ("region",),
    "pairs": ("pair",),
    "totals": ("event",),
}


@dataclass(frozen=True, repr=False)
class Validation(Shown):
    """The test of a run. `verdict` is its outcome, and the tables hold each comparison."""

    axes: Axes
    years: list[int]
    estimates: Estimates
    p_values: Mapping[str, Floats]  # of each statistic; NaN where nothing is expected or seen
    rogers: Floats  # (check, region, sex, age); NaN in a year that is not one of its steps
    alpha: float
    margin: float
    audit: Audit | None = None  # of the expected values against the input tables
    exact: bool = True  # whether those are the agents' own, and by component why not
    inexact: Mapping[str, str] = field(default_factory=dict)

    def untested(self, inexact: Mapping[str, str] | None = None) -> "Validation":
        """For agents that have no exact expected values, with the reason by component."""
        unknown = {name: p * np.nan for name, p in self.p_values.items()}
        return replace(self, p_values=unknown, exact=False, inexact=inexact or {})

    @cached_property
    def tests(self) -> int:
        return sum(int(np.isfinite(p).sum()) for p in self.p_values.values())

    @cached_property
    def p_value(self) -> float:
        """Of the hypothesis that every cell agrees: the smallest, adjusted by Bonferroni."""
        smallest = min(np.nan_to_num(p, nan=1).min() for p in self.p_values.values())
        return float(min(1, smallest * max(self.tests, 1)))

    @property
    def verdict(self) -> Literal["agrees", "inconclusive", "rejected"]:
        return "rejected" if self.audit and len(self.audit.worst) else self.agents_verdict

    @property
    def agents_verdict(self) -> Literal["agrees", "inconclusive", "rejected"]:
        if not (self.estimates.degrees_of_freedom and self.exact):
            return "inconclusive"
        if self.p_value < self.alpha:
            return "rejected"
        gaps, widths = self.equivalence
        return "agrees" if (gaps + widths <= self.margin).all() else "inconclusive"

    def assert_agrees(self) -> None:
        """For use in a test suite. An inconclusive check fails too, since it shows nothing."""
        if self.verdict != "agrees":
            raise AssertionError("\n".join(self.summary()))

    @cached_property
    def table(self) -> pd.DataFrame:
        """validation.csv: populations by region, sex and age."""
        table = self._table("population")
        table.insert(table.columns.get_loc("expected") + 1, "rogers", self.rogers.ravel())
        if self.exact:
            return table
        aside = {f"expected_without_{next(iter(self.inexact), 'families')}": table["expected"]}
        return table.assign(**aside, expected=np.nan)

    @cached_property
    def other_tests(self) -> pd.DataFrame:
        """validation_other.csv: events in the period that ends in `year`, and sums of cells."""
        parts = {name: self._table(name) for name in self.p_values if name != "population"}
        if (pairs := self.estimates.pairs) is not None and "pairs" in parts:
            ends = np.array(self.axes.regions, object)[[pairs.origins, pairs.destinations]]
            origins, destinations = np.tile(ends, len(self.years))
            listed = parts.pop("pairs").drop(columns="pair")
            parts["flows"] = listed.assign(region=origins, destination=destinations)
        table = pd.concat(parts, names=["statistic", None]).reset_index(level=0)
        labels = ["statistic", "year", "region", "destination", "sex", "age", "event"]
        labels += ["qualification"] * ("qualification" in table)
        table = table.reindex(columns=labels + [name for name in table if name not in labels])
        return table.dropna(subset="p_value").astype({"age": "Int64"}).reset_index(drop=True)

    def summary(self) -> list[str]:
        """The verdict and its grounds."""
        return from_above("microsim.report.wording.checks").summary(self)

    def distance_from_rogers(self) -> str:
        """Where the expected values lie furthest from the projection; empty if it has no step."""
        return from_above("microsim.report.wording.checks").distance_from_rogers(self)

    def _view(self) -> tuple[str, pd.DataFrame]:
        return f"{self.verdict}, after {self.tests:,} tests", self.table

    @cached_property
    def equivalence(self) -> tuple[Floats, Floats]:
        """Relative gaps, and the half-widths of their intervals, for two one-sided tests each."""
        estimates = self.estimates
        simulated, expected, variance = (
            np.append(values["region_population"], values["totals"][-1, : TOTALS.index("moves")])
            for values in (estimates.simulated, estimates.expected, estimates.variance)
        )
        some = expected > 0.5  # a region that has died out has no relative error
        gaps = np.abs(simulated - expected)[some]
        errors = np.sqrt(variance[some] + gaps * estimates.unit)
        quantile = stdtrit(estimates.degrees_of_freedom, 1 - _EQUIVALENCE_LEVEL)
        return gaps / expected[some], quantile * errors / expected[some]

    def labels(self, name: str) -> dict[str, list]:
        known = {**cell_labels(self.axes), "destination": self.axes.regions, "event": TOTALS}
        known["qualification"] = [*map(", ".join, zip(*self.axes.states.values(), strict=True))]
        if name == "pairs" and (pairs := self.estimates.pairs) is not None:
            regions, ends = self.axes.regions, zip(pairs.origins, pairs.destinations, strict=True)
            known["pair"] = [f"{regions[origin]} to {regions[other]}" for origin, other in ends]
        return {"year": self.years, **{axis: list(known[axis]) for axis in _AXES[name]}}

    def _table(self, name: str) -> pd.DataFrame:
        columns = {
            "simulated": self.estimates.simulated[name],
            "expected": self.estimates.expected[name],
            "standard_error": np.sqrt(self.estimates.variance[name]),
            "p_value": self.p_values[name],
        }
        return long_table(self.labels(name), columns)


def compare(
    replicates: Iterable[Trajectory],
    expected: Trajectory,
    sample: float = 1.0,
    rogers: Floats | None = None,
    feedback: bool = False,
    alpha: float = ALPHA,
    margin: float = MARGIN,
    audit: Audit | None = None,
) -> Validation:
    """Test replicates of the model against `expected`, which may come from another model."""
    check_settings(alpha=alpha, margin=margin)
    estimates = pool_replicates(replicates, expected, sample, feedback)
    axes, checks = expected.axes, check_years(expected.years)
    on_steps = np.full((len(checks), *axes.shape), np.nan)
    for index, elapsed in enumerate(checks):
        if rogers is not None and elapsed % axes.width == 0:
            on_steps[index] = rogers[elapsed // axes.width]
    p_values = {name: _p_values(estimates, name) for name in _AXES if name in estimates.variance}
    years = [expected.base_year + elapsed for elapsed in checks]
    return Validation(axes, years, estimates, p_values, on_steps, alpha, margin, audit)


def _p_values(estimates: Estimates, name: str) -> Floats:
    """A t test, made safe for small cells.

    A cell that by chance has too few events also has too small an estimated variance, by about
    the number that are missing. Adding the gap to the variance repairs that, as a score test
    would, and hardly matters in a large cell. Half a person is allowed for counting in wholes.
    """
    simulated, expected = estimates.simulated[name], estimates.expected[name]
    gap = np.abs(simulated - expected) / estimates.unit
    variance = estimates.variance[name] / estimates.unit**2 + np.maximum(gap, 0.5)
    p = 2 * stdtr(estimates.degrees_of_freedom or 1, -np.maximum(gap - 0.5, 0) / np.sqrt(variance))
    impossible = np.where(simulated > 0, 0.0, np.nan)
    return np.where(expected > 0, p, impossible)
