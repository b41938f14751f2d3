"""Result tables as planners lay them out: regions down and years across; policies side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.data.words import fold
from microsim.numbers import ratio

_TOTAL = "All"


class Layout(NamedTuple):
    name: str  # of its sheet
    meaning: str
    table: pd.DataFrame


Maker = Callable[[pd.DataFrame, Mapping[str, Any]], Iterator[Layout]]  # from a table and run.json


def by_year(table: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """Sums by `keys` with a column for each year, as a mean over any replicates."""
    replicates = table["replicate"].nunique() if "replicate" in table else 1
    sums = table.groupby([*keys, "year"], sort=False)[value].sum(min_count=1) / replicates
    order = sums.index.droplevel("year").unique()
    wide = sums.unstack("year").reindex(order).sort_index(axis=1).dropna(how="all")
    if len(keys) > 1:  # each key's rows together, in the order in which they first come
        codes = [pd.factorize(wide.index.get_level_values(key))[0] for key in reversed(keys)]
        wide = wide.iloc[np.lexsort(codes)]
    return wide.rename_axis(columns=None).reset_index()


def comparison(effects: pd.DataFrame, scenarios: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each scenario of effects.csv, in its last year. Costs are in mean incomes.

    `scenarios` are laid out like their files. The effect is the largest among the regions that a
    scenario is aimed at, or else that on the whole system.

    The cost is that of all the scenario's incentives. The residents that it buys are
    those of all the regions in which it pays.
    """
    last = effects[effects["year"] == effects["year"].max()]
    rows = []
    for name, own in last.groupby("scenario", sort=False):
        people, costs = (
            own[own["indicator"] == indicator].set_index("region")
            for indicator in ("population", "incentive_cost_to_date")
        )
        aimed = people[people.index.map(fold).isin(_aims(str(name), scenarios))]
        shown = people.loc[aimed["expected"].abs().idxmax()] if len(aimed) else people.iloc[-1]
        paying = costs["expected"].iloc[:-1] != 0  # the last row is the whole system
        cost, extra = costs["expected"].iloc[-1], people["expected"].iloc[:-1][paying].sum()
        rows.append(
            {"scenario": name, "region": shown.name, "year": shown["year"]}
            | {"without": shown["expected_baseline"], "effect": shown["expected"]}
            | {"simulated": shown["difference"], "low": shown["low"], "high": shown["high"]}
            | {"cost": cost, "cost_per_extra_resident": float(ratio(cost, max(extra, 0), np.nan))}
        )
    return pd.DataFrame(rows)


def _aims(name: str, scenarios: Sequence[Mapping[str, Any]]) -> list[str]:
    """The regions that a scenario names. A point of a sweep has its values after the name."""
    by_name = {each.get("name", "Scenario"): each for each in scenarios}
    own = by_name.get(name) or by_name.get(name.rpartition(" (")[0], {})
    named = (
        x.get("region") or x.get("destination") or x.get("origin") for x in own.get("change", ())
    )
    return [fold(region) for regions in filter(None, named) for region in np.atleast_1d(regions)]


def _people(name: str, source: str) -> Maker:
    def layouts(table: pd.DataFrame, _: Mapping[str, Any]) -> Iterator[Layout]:
        totals = by_year(table, ["region"], "population")
        if len(totals) > 1 and _TOTAL not in set(totals["region"]):
            totals.loc[len(totals)] = [_TOTAL, *totals.iloc[:, 1:].sum()]
        yield Layout(f"{name} by year", f"People at the start of each year, {source}", totals)
        ages = by_year(table, ["region", "sex", "age"], "population")
        yield Layout(f"{name} by age and year", "The same, by sex and age", ages)

    return layouts


def _figures(name: str, meaning: str, *keys: str) -> Maker:
    """For a table whose columns, but for `keys`, are figures of different kinds."""

    def layouts(table: pd.DataFrame, _: Mapping[str, Any]) -> Iterator[Layout]:
        labels = [key for key in ("replicate", "year", *keys) if key in table]
        long = table.melt(labels, var_name="figure", value_name="amount")
        order = [*keys, "figure"] if "indicator" in keys else ["figure", *keys]
        order = order[:-1] if long["figure"].nunique() == 1 and "indicator" in keys else order
        yield Layout(f"{name} by year", meaning, by_year(long, order, "amount"))

    return layouts


def _effects(table: pd.DataFrame, manifest: Mapping[str, Any]) -> Iterator[Layout]:
    meaning = (
        "Each policy in the last year, in the region that it is aimed at: the people without it, "
        "its expected effect (the figure to quote), the simulated effect with its 95% interval, "
        "and the cost of its incentives in years of mean income"
    )
    yield Layout("Comparison", meaning, comparison(table, manifest.get("scenarios", ())))
    wide = by_year(table, ["indicator", "scenario", "region"], "expected")
    yield Layout("Effects by year", "Each policy's expected effect: with it, less without it", wide)


# By the name of the CSV file that they are made from, in the order of their sheets.
LAYOUTS: dict[str, Maker] = {
    "effects": _effects,
    "forecast": _figures("Forecast", "The forecast and its intervals", "indicator", "region"),
    "population": _people("Population", "as the mean of the simulated replicates"),
    "derived": _figures("Derived", "Age bands, households and labour force", "indicator", "region"),
    "projection": _people("Projection", "by the Rogers projection of the baseline"),
    "components": _figures("Components", "Births, deaths and moves during each year", "region"),
    "vital": _figures("Vital rates", "Fertility, life expectancy and net migration", "region"),
    "indicators": _figures("Age structure", "Mean ages and dependency ratios", "region"),
}
