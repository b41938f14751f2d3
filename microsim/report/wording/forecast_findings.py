"""A forecast's findings, and the statement of what its intervals cover."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from microsim.assumptions.goals import EXPECTANCY, FERTILITY, NET_MIGRATION
from microsim.data.dataset import Dataset
from microsim.findings import listed
from microsim.forecasting.futures import LEAST_WIDTH, NATIONAL_WIDTH
from microsim.forecasting.intervals import POPULATION, Intervals
from microsim.forecasting.spreads import RateSpread
from microsim.numbers import Floats, number
from microsim.report.wording.known_years import unusual_line
from microsim.results.forecast_tables import ForecastTables

_TESTED_YEARS, _SMALL_AREA, _FEW_DRAWS = 10, 200, 200
_SURE, _MOST_CHANCES, _MOST_AREAS = 0.9, 20, 4
WHAT_TO_QUOTE = (
    "Quote the central figure with its 80% interval. These should hold four futures in five."
)
_ENDS = {"low_80": "80%: from", "high_80": "80%: to", "low_95": "95%: from", "high_95": "95%: to"}
_NAMES = {POPULATION: "Population", "households": "Households", "labour_force": "Labour force"}
_NAMES |= {
    "living_partner": "Living with a partner",
    "living_child": "Living with a parent",
    "living_lone_parent": "Lone parents",
    "living_alone": "Living alone",
    "living_other": "Living with others",
    "living_institution": "Living in an institution",
}
RATE_NAMES = {
    FERTILITY: "Total fertility",
    EXPECTANCY: "Life expectancy",
    f"{EXPECTANCY}_F": "Life expectancy, women",
    f"{EXPECTANCY}_M": "Life expectancy, men",
    NET_MIGRATION: "Net migration a year",
}


def indicator_name(name: str) -> str:
    """A user's own name stays as it is."""
    if found := re.fullmatch(r"ages_(\d+)_(\d+|plus)", name):
        if found[1] == found[2]:
            return f"Age {found[1]}"
        return f"Ages {found[1]} " + ("and over" if found[2] == "plus" else f"to {found[2]}")
    if name.startswith("households_"):
        return f"Households of type {name.removeprefix('households_')}"
    return _NAMES.get(name, name)


def headed(table: pd.DataFrame, years: range) -> pd.DataFrame:
    names = {"at_start": str(years[0]), "central": str(years[-1])} | _ENDS
    return table.rename(columns=lambda name: names.get(name, name.capitalize()))


def count(value: float) -> str:
    """To three digits, which is more than a forecast knows."""
    return f"{float(f'{value:.3g}'):,.0f}"


def chance(share: float) -> str:
    """Draws cannot show that anything is certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def decline_chances(intervals: Intervals) -> np.ndarray:
    """For each region, the chance of ending with fewer people than it began with."""
    paths = (intervals.paths(region) for region in intervals.regions)
    return np.array([(path[-1] < path[0]).mean() for path in paths])


def summary(result: ForecastTables) -> list[str]:
    """The answer, what it rests on, and then the regions and the thresholds."""
    total, old, *rest = findings(result.intervals, result.forecast, result.chances, result.basis)
    return [total, old, *_assumed(result.vital), *unusual_line(result.unusual), *rest]


def findings(drawn: Intervals, table: pd.DataFrame, chances: pd.DataFrame, basis: str) -> list[str]:
    first, last = drawn.years[0], drawn.years[-1]
    whole = table[table["region"] == drawn.regions[-1]].set_index(["indicator", "year"])
    start, end = whole.loc[POPULATION, first], whole.loc[POPULATION, last]
    oldest = next(name for name in drawn.indicators if name.endswith("_plus"))
    old_start, old_end = whole.loc[oldest, first], whole.loc[oldest, last]
    return [
        f"With {basis}, the population goes from {count(start.central)} in {first} to "
        f"{count(end.central)} in {last}. The chance is 80% that it ends between "
        f"{count(end.low_80)} and {count(end.high_80)}, and 95% between {count(end.low_95)} and "
        f"{count(end.high_95)}.",
        f"Those of {indicator_name(oldest).lower()} go from {count(old_start.central)} to "
        f"{count(old_end.central)} (80%: {count(old_end.low_80)} to {count(old_end.high_80)}).",
        *_areas(drawn, table),
        *_directions(drawn),
        *_thresholds(chances, first, last),
    ]


def coverage(drawn: Intervals) -> list[str]:
    spreads, years = drawn.spreads, len(drawn.years) - 1
    return [
        f"The intervals come from {drawn.draws.shape[-1]:,} drawn futures. They cover changes in "
        "national fertility, mortality and external migration, in each region's own fertility and "
        "net migration, and the chance of small numbers.",
        f"As standard deviations: fertility wanders by {_size(spreads.fertility, 'a year')}, and "
        f"death rates by {_size(spreads.mortality, 'a year')}. Net external migration swings by "
        f"{_size(spreads.external, 'of the population')}.",
        "Past swings alone gave intervals that were too narrow in backtests. So migration also has "
        f"a lasting error, enough for the 80% interval to reach {NATIONAL_WIDTH:.1%} either side "
        f"for each year ahead in the nation, {LEAST_WIDTH:.1%} in a large region and more in a "
        "small one. Those widths are assumed, not estimated from these data.",
        "They do not cover errors in the tables, changes of boundary, new policies, changes in the "
        "age patterns of birth and death rates, or another shock such as a war or an epidemic."
        + " Rates of headship and participation are taken as known."
        * bool({"households", "labour_force"} & set(drawn.indicators))
        + " The shares of each living arrangement are taken as known."
        * any(name.startswith("living_") for name in drawn.indicators),
        f"Nothing was tested beyond {_TESTED_YEARS} years ahead."
        + f" This forecast looks {years} years ahead." * (years > _TESTED_YEARS)
        + " Run `microsim backtest` to test them on your own data.",
    ]


def cautions(drawn: Intervals) -> Iterator[str]:
    sizes = zip(drawn.regions[drawn.proper], drawn.central[0, drawn.proper, 0], strict=True)
    if small := [region for region, people in sizes if 0 < people < _SMALL_AREA]:
        yield (
            f"The intervals were not tested on areas of under {_SMALL_AREA:,} people, and may be "
            f"too narrow for {listed(small)}."
        )
    if (draws := drawn.draws.shape[-1]) < _FEW_DRAWS:
        yield f"With only {draws} draws, the ends of the intervals and the chances are rough."


def left_out(dataset: Dataset, known: Dataset) -> list[str]:
    names = "population births deaths migration immigrants emigrants headship participation"
    years = [[getattr(each, name) for each in (dataset, known)] for name in names.split()]
    counts = [[len(getattr(table, "by_year", table or ())) for table in pair] for pair in years]
    cut = [name for name, (given, kept) in zip(names.split(), counts, strict=True) if given > kept]
    notice = (
        f"The trend reads only what was known in {known.base_year}. Rows for periods that end "
        f"later were left unused, in: {', '.join(cut)}."
    )
    return [notice] if cut else []


def _assumed(vital: pd.DataFrame) -> Iterator[str]:
    """The nation's figures of vital.csv, in its first and last years."""
    if vital.empty:
        return
    whole = vital[vital["region"] == vital["region"].iloc[-1]]
    first, last, parts = whole.iloc[0], whole.iloc[-1], []
    for column, form in vital_formats(vital).items():
        ends = dict.fromkeys(number(row[column], form) for row in (first, last))
        parts.append(f"{RATE_NAMES[column].lower()} {' to '.join(ends)}")
    yield f"Assumed for the nation, {first['year']} to {last['year']}: {'; '.join(parts)}."


def _size(spread: RateSpread, unit: str) -> str:
    source = f"from {spread.years} known years and an assumed value" if spread.years else "assumed"
    return f"{100 * spread.size:.2g}% {unit} ({source})"


def areas_line(texts: Sequence[str], sizes: Floats, year: int) -> str:
    """From what there is to say of each larger area."""
    largest = np.argsort(-sizes[: len(texts)], kind="stable")[:_MOST_AREAS]
    which = "larger areas" if len(largest) == len(texts) else f"largest of the {len(texts)} areas"
    return f"In {year} the {which} have: {'; '.join(texts[at] for at in largest)}."


def _areas(drawn: Intervals, table: pd.DataFrame) -> Iterator[str]:
    rows = table[table["region"].isin(drawn.areas) & (table["indicator"] == POPULATION)]
    if len(ends := rows[rows["year"] == drawn.years[-1]]):
        texts = [
            f"{x.region} {count(x.central)} (80%: {count(x.low_80)} to {count(x.high_80)})"
            for _, x in ends.iterrows()
        ]
        yield areas_line(texts, ends["central"].to_numpy(), drawn.years[-1])


def _directions(drawn: Intervals) -> Iterator[str]:
    regions, falls = np.array(drawn.regions[drawn.proper]), decline_chances(drawn)[drawn.proper]
    if len(regions) == 1:
        yield f"The chance that it ends smaller than it began is {chance(falls[0])}."
        return
    rises = (1 - falls) * (drawn.central[-1, drawn.proper, 0] > 0)
    for verb, sure in (("grow", rises >= _SURE), ("shrink", falls >= _SURE)):
        if sure.any():
            names = listed(regions[sure].tolist())
            yield f"With a chance of at least {_SURE:.0%}, these {verb}: {names}."
    if either := int(((rises < _SURE) & (falls < _SURE) & (rises + falls > 0)).sum()):
        whole = f"the {len(regions):,} regions"
        some = f"Each of {whole}" if either == len(regions) else f"Of {whole}, {either:,}"
        yield f"{some} could either grow or shrink."


def _thresholds(chances: pd.DataFrame, first: int, last: int) -> Iterator[str]:
    starts, ends = (chances[chances["year"] == year] for year in (first, last))
    for start, end in zip(starts["chance"], ends.head(_MOST_CHANCES).itertuples(), strict=False):
        what = f"{end.region}, {indicator_name(end.indicator)}"
        ever = f" It is so already in {first}."
        if not start:
            ever = f" That it is so in some year up to then: {chance(end.chance_by)}."
        yield (
            f"{what}: the chance of being {end.side} {end.threshold:,.10g} in {last} is "
            f"{chance(end.chance)}.{ever}"
        )
    if len(ends) > _MOST_CHANCES:
        yield f"chances.csv has {len(ends) - _MOST_CHANCES:,} more thresholds."


def vital_formats(vital: pd.DataFrame) -> dict[str, str]:
    forms = {FERTILITY: ".2f", NET_MIGRATION: "+z,.0f"}
    return {column: forms.get(column, ".1f") for column in vital.columns[2:]}
