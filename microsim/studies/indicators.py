"""The figures that a region can be coloured by, and the ways to show each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.ageing import indicators as age_structure
from microsim.data.assembly.traits import ASSUMED_HEADSHIP
from microsim.data.axes import Floats
from microsim.macro.trajectory import BIRTHS, DEATHS, SIGNS, Trajectory
from microsim.numbers import number, ratio
from microsim.report.wording.forecast_findings import indicator_name
from microsim.studies.calibrated import Calibrated
from microsim.tabulation.derived import derived_table
from microsim.tabulation.long_tables import long_table

LEVEL, CHANGE, EFFECT = "level", "change", "effect"


class Indicator(NamedTuple):
    label: str
    unit: str = "people"
    decimals: int = 0
    is_count: bool = True  # and so its change is in per cent


_KNOWN = {
    "population": Indicator("Population"),
    "ages_0_4": Indicator("Under 5"),
    "ages_5_14": Indicator("School ages, 5–14"),
    "ages_15_64": Indicator("Working ages, 15–64"),
    "households": Indicator("Households", "households"),
    "households_assumed": Indicator("Households, on assumed headship", "households"),
    "labour_force": Indicator("Labour force"),
    "mean_age": Indicator("Mean age", "years", 1, False),
    "median_age": Indicator("Median age", "years", 1, False),
    "share_65_plus": Indicator("Share aged 65 and over", "per 100 people", 1, False),
    "old_dependency": Indicator("Old-age dependency", "65+ per 100 aged 15–64", 1, False),
    "births": Indicator("Births", "per 1,000 a year", 1, False),
    "deaths": Indicator("Deaths", "per 1,000 a year", 1, False),
    "net_migration": Indicator("Net migration", "per 1,000 a year", 1, False),
}


def indicator(name: str) -> Indicator:
    if name.startswith("group_"):
        return Indicator(f"Group: {name.removeprefix('group_')}")
    if not name.startswith("ages_"):
        unit = "households" if name.startswith("households") else "people"
        return _KNOWN.get(name, Indicator(indicator_name(name), unit))
    band = name.removeprefix("ages_").replace("_plus", " and over").replace("_", "–")
    return _KNOWN.get(name, Indicator(f"Aged {band}"))


def measure(run: Trajectory, calibrated: Calibrated) -> dict[str, Floats]:
    """Each indicator as (year, place). A year shows the events of the year before, if any."""
    people, regions = run.by_age_group(), len(calibrated.regions)
    years, by_place = range(run.base_year, run.base_year + len(people)), calibrated.by_place
    totals = by_place(people.sum(axis=(2, 3)), 1)
    later_rows = calibrated.assumptions.follows("tables")
    derived = derived_table(people, years, run.axes, calibrated.dataset, (), later_rows)
    found = {"population": totals}
    for name, rows in derived.groupby("indicator", sort=False):
        found[str(name)] = by_place(
            rows["value"].to_numpy().reshape(len(years), -1)[:, :regions], 1
        )
    if "households" not in found:  # by the pattern through which the dwellings lever then acts
        middles = np.array(run.axes.ages) + run.axes.width // 2
        found["households_assumed"] = by_place(people.sum(axis=2) @ ASSUMED_HEADSHIP[middles], 1)
    if "group" in run.axes.states:
        by_group = by_place(run.by_state("group").sum(axis=(2, 3)), 1)
        found |= {f"group_{x}": by_group[..., at] for at, x in enumerate(run.axes.labels("group"))}
    axes = replace(run.axes, regions=calibrated.places)
    structure = age_structure(replace(run, axes=axes, population=by_place(run.population, 1)))
    scales = {"mean_age": 1, "median_age": 1, "share_65_plus": 100, "old_dependency": 100}
    found |= {
        name: scale * getattr(structure, name)[:, : len(axes.regions)]
        for name, scale in scales.items()
    }
    events = by_place(run.events.sum(axis=(3, 4)), 2).swapaxes(0, 1)
    flows = events[BIRTHS], events[DEATHS], np.tensordot(SIGNS[2:], events[2:], 1)
    for name, counts in zip(("births", "deaths", "net_migration"), flows, strict=True):
        rates = 1000 * ratio(counts, (totals[1:] + totals[:-1]) / 2, np.nan)
        found[name] = np.concatenate([rates[:1], rates]) if run.years else totals * np.nan
    return found


def expected_table(
    calibrated: Calibrated, policy: dict[str, Floats], baseline: dict[str, Floats]
) -> pd.DataFrame:
    """expected.csv, from the `measure` of the expected values with a policy and without."""
    years = range(calibrated.base_year, calibrated.last_year + 1)
    labels = {"year": years, "region": calibrated.places, "indicator": list(policy)}
    arms = {"baseline": baseline, "policy": policy}
    table = long_table(labels, {key: np.stack([*x.values()], axis=-1) for key, x in arms.items()})
    return table.assign(unit=table["indicator"].map({x: indicator(x).unit for x in policy}))


class MapView(NamedTuple):
    """An indicator, as its level, its change since the base year, or a policy's effect on it."""

    name: str = "population"
    view: str = CHANGE

    def values(self, policy: dict[str, Floats], baseline: dict[str, Floats]) -> Floats:
        own = policy[self.name]
        if self.view == EFFECT:
            return own - baseline[self.name]
        if self.view == LEVEL:
            return own
        return 100 * ratio(own - own[0], own[0], np.nan) if self._in_per_cent else own - own[0]

    def title(self, first: int, year: int) -> str:
        label = indicator(self.name).label
        return {
            LEVEL: f"{label} in {year}",
            CHANGE: f"{label}: change from {first} to {year}",
            EFFECT: f"{label}: the policy's effect in {year}",
        }[self.view]

    @property
    def unit(self) -> str:
        return "%" if self._in_per_cent else indicator(self.name).unit

    def text(self, value: float) -> str:
        decimals = indicator(self.name).decimals
        decimals = 1 if self._in_per_cent else decimals * (1 + (self.view == EFFECT))
        digits = number(value, f"{'+' * (self.view != LEVEL)}z,.{decimals}f", "not known")
        return digits + f"{' ' * (self.unit != '%')}{self.unit}" * bool(np.isfinite(value))

    @property
    def _in_per_cent(self) -> bool:
        return self.view == CHANGE and indicator(self.name).is_count
