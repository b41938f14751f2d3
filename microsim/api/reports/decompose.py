"""The report of `decompose`, whose section on causes a run's report shares."""

from typing import TYPE_CHECKING

import pandas as pd

from microsim.ageing import Ageing
from microsim.api.reports.common import signed
from microsim.report import figures
from microsim.report.page import Item, KeyFigure, Page, Section, Table

if TYPE_CHECKING:
    from microsim.api.ageing import Decomposition

_TERMS = {
    "total": "Change in mean age",
    "births": "From the change in births",
    "deaths": "From deaths",
    "migration": "From net migration",
    "preserved": "Had rates stayed the same",
    "changed": "From changed rates",
}
_HEADINGS = _TERMS | {
    "region": "Region",
    "sex": "Sex",
    "ages": "Ages",
    "births_net": "Net effect of births",
    "deaths_migration_net": "Net effect of deaths and migration",
    "joint": "Joint effect",
    "guard": "Guards",
}
_REGIONS_IN_FULL = 4  # with more, only the total is shown by sex and by age
_SEXES = {"F": "Women", "M": "Men", "T": "Both"}
CAUSES_EXPLAINED = (
    "Ageing is the change in mean age, which Hristov's method shares among three causes. Births "
    "count only as far as they differ from what unchanged rates would give. So the ageing that is "
    "already built into the age structure falls to deaths and migration."
)
_SOURCES = {
    "run": "The population is that of a simulation, and the events are its own tallies.",
    "observed": "The populations are the observed ones. Net migration is what remains of each "
    "cohort's change after its deaths.",
    "projection": "The population is the Rogers projection, which holds the base year's rates. It "
    "is not a forecast.",
}


def page(result: "Decomposition", command: str) -> Page:
    assert result.main_period is not None
    start, end = result.main_period
    whole, marked = result.indicators["region"].iloc[-1], result.illustrative
    terms = main_terms(result).loc[whole]
    structure = _without_copy(result.indicators)
    regional = structure[structure["region"] != whole]
    subject = structure["region"].iloc[-1]
    intensities: list[Item] = [
        "A population can age even if no rate changes, because of the age structure that it "
        "starts with. That part is measured at the previous period's rates. The rest is shared "
        "among fertility, mortality and migration by Shapley's rule, which is our addition.",
        figures.ageing_by_region(
            _without_copy(result.table),
            "intensities",
            (start, end),
            title=f"Ageing at unchanged rates, and from their change, {start} to {end}",
            illustrative=marked,
        ),
        _hristov("Ageing at preserved and from changed intensities", result.table_two(), result),
    ]
    by_age: list[Item] = [
        figures.ageing_by_age(result.by_age, subject, (start, end), illustrative=marked),
        _hristov("Ageing by broad age group", result.table_one(), result),
    ]
    over_time: list[Item] = [
        figures.trajectories({"Mean age": regional}, value="mean_age", illustrative=marked)
    ]
    if len(result.periods) > 1:
        over_time.append(figures.ageing_by_period(result.table, subject, illustrative=marked))
    over_time.append(structure_table(structure, start, end))
    split = _hristov("Ageing from births, deaths and net migration", result.table_three(), result)
    return Page(
        kind=f"Why the population ages, {start} to {end}",
        name=result.name,
        illustrative=marked,
        key_figures=[
            KeyFigure(_TERMS[term], signed(terms[term], ".2f"), "years")
            for term in ("total", "births", "deaths", "migration")
        ],
        findings=[*ageing_findings(result), *Ageing.summary(result)[1:3]],
        sections=[
            Section("Births, deaths and migration", [*causes(result, marked), split]),
            Section("Unchanged and changed rates", intensities),
            Section("By age group", by_age),
            Section("Over time", over_time),
        ],
        assumptions=[
            _SOURCES[result.source],
            "Ageing is the change in mean age, split by the method of Hristov (2008).",
            *result.notices,
        ],
        command=command,
        repeating="The same input gives the same numbers.",
    )


def ageing_findings(ageing: Ageing) -> list[str]:
    if ageing.main_period is None:
        return []
    start, end = ageing.main_period
    structure = ageing.indicators.set_index(["region", "year"])
    terms = main_terms(ageing)
    before, after = (structure.loc[terms.index[-1], year] for year in (start, end))
    if pd.isna(before["mean_age"] + after["mean_age"]):
        return []
    old = ""
    if pd.notna(before["share_65_plus"]):
        shares = before["share_65_plus"], after["share_65_plus"]
        old = f", and the share aged 65 or over from {shares[0]:.1%} to {shares[1]:.1%}"
    lines = [
        f"From {start} to {end} the mean age goes from {before['mean_age']:.1f} to "
        f"{after['mean_age']:.1f} years{old}. {_built_in(terms.iloc[-1])}"
    ]
    regions = terms.iloc[:-1]
    if len(regions) > 1:
        most, least = (
            regions.loc[i] for i in (regions["total"].idxmax(), regions["total"].idxmin())
        )
        lines.append(
            f"The change in mean age runs from {signed(least['total'], '.1f')} years in "
            f"{least.name} to {signed(most['total'], '.1f')} in {most.name}."
        )
    return lines


def causes(ageing: Ageing, illustrative: bool) -> list[Item]:
    return [
        CAUSES_EXPLAINED,
        figures.ageing_by_region(
            _without_copy(ageing.table), period=ageing.main_period, illustrative=illustrative
        ),
    ]


def main_terms(ageing: Ageing) -> pd.DataFrame:
    """Both sexes' terms in the main period, by region, with the whole system last."""
    rows = _main_rows(ageing.terms(list(_TERMS)), ageing)
    return rows[rows["sex"] == "T"].set_index("region")[list(_TERMS)]


def structure_table(indicators: pd.DataFrame, start: int, end: int) -> Table:
    measures = {
        "mean_age": ("Mean age", ".1f"),
        "median_age": ("Median age", ".1f"),
        "share_65_plus": ("Aged 65+", ".1%"),
        "total_dependency": ("Dependency", ".2f"),
    }
    dated = {
        year: indicators[indicators["year"] == year].set_index("region") for year in (start, end)
    }
    columns, formats = {}, {}
    for name, (heading, specification) in measures.items():
        for year, rows in dated.items():
            columns[f"{heading}, {year}"], formats[f"{heading}, {year}"] = rows[name], specification
    note = "Dependency is the number under 15 or over 64 for each person aged 15 to 64."
    return Table("Age structure", pd.DataFrame(columns).reset_index(names="Region"), formats, note)


def _built_in(terms: pd.Series) -> str:
    return (
        f"Of that change, {signed(terms['preserved'], '.1f')} years would have come at unchanged "
        f"rates, and {signed(terms['changed'], '.1f')} come from changes in the rates."
    )


def _main_rows(table: pd.DataFrame, ageing: Ageing) -> pd.DataFrame:
    start, end = ageing.main_period or (None, None)
    return table[(table["start"] == start) & (table["end"] == end)].drop(columns=["start", "end"])


def _without_copy(table: pd.DataFrame) -> pd.DataFrame:
    """The total of a single region only repeats it."""
    regions = table["region"].unique()
    return table[table["region"] == regions[0]] if len(regions) == 2 else table


def _hristov(title: str, table: pd.DataFrame, ageing: Ageing) -> Table:
    rows = _without_copy(_main_rows(table, ageing))
    regions = rows["region"].unique()
    if len(regions) > _REGIONS_IN_FULL:
        whole = rows["region"] == regions[-1]
        brief = (rows["sex"] == "T") & (rows.get("ages", "all ages") == "all ages")
        rows = pd.concat([rows[whole], rows[brief & ~whole]])
    one_sex = rows["sex"].nunique() == 1
    rows = rows.drop(columns="sex") if one_sex else rows.assign(sex=rows["sex"].map(_SEXES))
    rows = rows.rename(columns=_HEADINGS)
    note = "Guards are explained under Assumptions." * ("Guards" in rows)
    return Table(f"{title}, in years", rows, dict.fromkeys(rows, "+z.2f"), note)
