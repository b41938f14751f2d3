"""Result tables as planners lay them out: regions down and years across; policies side by side."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.report.policy_costs import COSTS, comparison
from microsim.report.quoted import quoted_effects
from microsim.report.wording.forecast_findings import indicator_name

_TOTAL = "All"
PEOPLE = "(people)"  # ends the heading of a column that needs no decimals
_COMPARED = {
    "without": f"Without the policy {PEOPLE}",
    "effect": f"Effect {PEOPLE}",
    "simulated": f"Simulated effect {PEOPLE}",
    "low": f"Its 95% interval, from {PEOPLE}",
    "high": f"to {PEOPLE}",
    **COSTS,
}


class SheetLayout(NamedTuple):
    name: str  # of its sheet
    meaning: str
    table: pd.DataFrame


Maker = Callable[
    [pd.DataFrame, Mapping[str, Any]], Iterator[SheetLayout]
]  # from a table and run.json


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


def _people(name: str, source: str) -> Maker:
    def layouts(table: pd.DataFrame, _: Mapping[str, Any]) -> Iterator[SheetLayout]:
        totals = by_year(_with_total(table), ["region"], "population")
        yield SheetLayout(f"{name} by year", f"People at the start of each year, {source}", totals)
        ages = by_year(table, ["region", "sex", "age"], "population")
        yield SheetLayout(f"{name} by age and year", "The same, by sex and age", ages)

    return layouts


def _sums(name: str, meaning: str, value: str, *keys: str) -> Maker:
    def layouts(table: pd.DataFrame, _: Mapping[str, Any]) -> Iterator[SheetLayout]:
        totals = by_year(_with_total(table), ["region", *keys], value)
        yield SheetLayout(f"{name} by year", meaning, totals)

    return layouts


def _figures(name: str, meaning: str, *keys: str) -> Maker:
    """For a table whose columns, but for `keys`, are figures of different kinds."""

    def layouts(table: pd.DataFrame, _: Mapping[str, Any]) -> Iterator[SheetLayout]:
        labels = [key for key in ("replicate", "year", *keys) if key in table]
        long = table.melt(labels, var_name="figure", value_name="amount")
        order = [*keys, "figure"] if "indicator" in keys else ["figure", *keys]
        order = order[:-1] if long["figure"].nunique() == 1 and "indicator" in keys else order
        yield SheetLayout(f"{name} by year", meaning, _worded(by_year(long, order, "amount")))

    return layouts


def _derived(table: pd.DataFrame, manifest: Mapping[str, Any]) -> Iterator[SheetLayout]:
    name = "Derived" if manifest["command"] == "project" else "Simulated bands"
    layouts = _figures(name, "Age bands, households and labour force", "indicator", "region")
    return layouts(_with_total(table, manifest.get("areas", ())), manifest)


def _effects(table: pd.DataFrame, manifest: Mapping[str, Any]) -> Iterator[SheetLayout]:
    meaning = (
        "Each policy in the last year, in the region that it is aimed at: its effect (the figure "
        "to quote), the simulation's check of it, and its cost"
    )
    regions = table[~table["region"].isin(list(manifest.get("areas", ())))]
    compared = comparison(regions, manifest.get("scenarios", ()), manifest.get("mean_income"))
    yield SheetLayout("Comparison", meaning, compared.rename(columns=_COMPARED))
    wide = _worded(by_year(quoted_effects(table), ["indicator", "scenario", "region"], "effect"))
    yield SheetLayout("Effects by year", "Each policy's effect: with it, less without it", wide)


def _variants(table: pd.DataFrame, manifest: Mapping[str, Any]) -> Iterator[SheetLayout]:
    year, keys = manifest["last_year"], ["indicator", "region"]
    ends = table[table["year"] == year].pivot_table("value", keys, "result", sort=False)
    ends = _worded(ends.rename(columns=lambda name: f"{name} {PEOPLE}").reset_index())
    yield SheetLayout("Side by side", f"Each result in {year}", ends)
    wide = _worded(by_year(table, [*keys, "result"], "value"))
    yield SheetLayout("Results by year", "Each result in each of its years", wide)
    later = table[table["result"] != table["result"].iloc[0]]
    wide = _worded(by_year(later, [*keys, "result"], "difference"))
    yield SheetLayout("Differences by year", "Each result, less the first", wide)


def _ageing(table: pd.DataFrame, _: Mapping[str, Any]) -> Iterator[SheetLayout]:
    both = table[table["sex"] == "T"]
    terms = both.pivot_table("years", ["start", "end", "region"], "term", sort=False)
    meaning = "The change in mean age and its parts, in years, for both sexes together"
    yield SheetLayout("Ageing by region", meaning, terms.rename(columns=_in_words).reset_index())


def _with_total(counts: pd.DataFrame, areas: Iterable[str] = ()) -> pd.DataFrame:
    """The regions' rows once more as the whole system's, for `by_year` to sum."""
    regions = set(counts["region"])
    if len(regions) == 1 or _TOTAL in regions:
        return counts
    whole = counts[~counts["region"].isin(list(areas))].assign(region=_TOTAL)
    return pd.concat([counts, whole], ignore_index=True)


def _worded(table: pd.DataFrame) -> pd.DataFrame:
    kinds = [key for key in ("indicator", "figure") if key in table]
    return table.assign(**{key: table[key].map(_in_words) for key in kinds})


def _in_words(name: str) -> str:
    if name.startswith(("ages_", "households_", "living_")):
        return indicator_name(name)
    text = re.sub(r"^(low|high)_(\d+)$", r"\2% interval, \1", name).replace("_", " ")
    return text[:1].upper() + text[1:]


# By the name of the CSV file that they are made from, in the order of their sheets.
LAYOUTS: dict[str, Maker] = {
    "effects": _effects,
    "comparison": _variants,
    "forecast": _figures("Forecast", "The forecast and its intervals", "indicator", "region"),
    "quoted": _figures("To quote", "The figures to quote, as in the report", "indicator", "region"),
    "population": _people("Simulated", "as the mean of the replicates, with sampling noise"),
    "projection": _people("Projection", "by the Rogers projection"),
    "groups": _sums("Groups", "People in each population group", "population", "group"),
    "households": _sums("Households", "Simulated households by type", "households", "type"),
    "living": _sums("Living", "Simulated people by how they live", "people", "arrangement"),
    "derived": _derived,
    "components": _figures("Components", "Births, deaths and moves during each year", "region"),
    "vital": _figures("Vital rates", "Fertility, life expectancy and net migration", "region"),
    "ageing": _ageing,
    "indicators": _figures("Age structure", "Mean ages and dependency ratios", "region"),
}
