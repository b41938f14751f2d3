"""The report of `decompose`, whose section on causes a run's report shares."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from microsim.ageing import Ageing
from microsim.data.dataset import Dataset
from microsim.numbers import signed
from microsim.report import figures
from microsim.report.figures.causes import Split
from microsim.report.html_page import Item, KeyFigure, Page, RegionPage, Section, Table
from microsim.report.pages.common import map_items
from microsim.report.pages.regions import each_region
from microsim.report.sketch import timeline
from microsim.report.wording.ageing_findings import (
    HRISTOV_CAUTION,
    NO_FLOWS,
    NOT_SPLIT,
    SOURCES,
    main_terms,
    report_findings,
)
from microsim.results.decomposition import Decomposition

_HEADINGS = {
    "total": "Change in mean age",
    "migration_effect": "Effect of migration",
    "without_migration": "Change without migration",
    "preston_time": "Time",
    "preston_births": "Births",
    "preston_deaths": "Deaths",
    "preston_migration": "Migrants",
    "preston_grouping": "Grouping of ages",
    "births": "Births term",
    "deaths": "Deaths term",
    "migration": "Migration term",
    "preserved": "Had rates stayed the same",
    "changed": "From changed rates",
    "region": "Region",
    "sex": "Sex",
    "ages": "Ages",
    "births_net": "Net effect of births",
    "deaths_migration_net": "Net effect of deaths and migration",
    "joint": "Joint effect",
    "guard": "Guards",
}
_REGIONS_IN_FULL = 4  # with more, only the total is shown by sex and by age
_SLIGHT = 0.05  # years
_SEXES = {"F": "Women", "M": "Men", "T": "Both"}
CAUSES_EXPLAINED = (
    "Ageing is the change in mean age. Migration's effect is that change, less the change with the "
    "same fertility and mortality and no migration, internal or external. Below zero, migration "
    "kept the population younger."
)
_PRESTON_EXPLAINED = (
    "Everyone grows a year older each year. Births pull the mean age down, and so do deaths above "
    "it. Migrants move it by how far their age is from the mean when they come or go. Their later "
    "children and deaths count under births and deaths, so this differs from migration's effect. "
    "The last part is the ageing that age groups hide, chiefly within the oldest."
)
_HRISTOV_EXPLAINED = (
    "Hristov's method shares the ageing among three terms. Births count only as far as they differ "
    "from what unchanged rates would give. So the ageing that is already built into the age "
    f"structure falls to his terms for deaths and migration. {HRISTOV_CAUTION}"
)


def page(result: Decomposition, command: str, dataset: Dataset | None = None) -> Page:
    assert result.main_period is not None
    start, end = result.main_period
    whole = result.indicators["region"].iloc[-1]
    terms = main_terms(result).loc[whole]
    structure = _without_copy(result.indicators)
    regional = structure[structure["region"] != whole]
    subject = structure["region"].iloc[-1]
    sentences = result.findings()
    hristov: list[Item] = [
        _HRISTOV_EXPLAINED,
        sentences.get("hristov", "").removesuffix(HRISTOV_CAUTION),
        _by_region(result, "events"),
        _table("Hristov's terms for births, deaths and migration", result.table_three(), result),
    ]
    intensities: list[Item] = [NOT_SPLIT]
    if result.changes_measured:
        intensities = [
            "A population can age even if no rate changes, because of the age structure that it "
            "starts with. That part is measured at the previous period's rates, migration's "
            "included. The rest is shared among the changes in fertility, mortality and migration "
            "by Shapley's rule, which is our addition.",
            sentences.get("changes", ""),
            _by_region(result, "intensities"),
        ]
    intensities.append(
        _table("Hristov's preserved and changed intensities", result.table_two(), result)
    )
    by_age: list[Item] = [
        partial(figures.ageing_by_age, result.by_age, subject, (start, end)),
        _table("Ageing by broad age group", result.table_one(), result),
    ]
    over_time: list[Item] = [
        partial(figures.trajectories, {"Mean age": regional}, value="mean_age")
    ]
    if len(result.periods) > 1:
        over_time.append(partial(figures.ageing_by_period, result.table, subject))
    over_time.append(structure_table(structure, start, end))
    return Page(
        kind=f"Why the population ages, {start} to {end}",
        name=result.name,
        illustrative=result.illustrative,
        key_figures=[
            *migration_key_figure(result),
            *(
                KeyFigure(_HEADINGS[term], signed(terms[term], ".2f"), "years, whole population")
                for term in ("total", "without_migration")
                if pd.notna(terms[term])
            ),
        ],
        findings=report_findings(result),
        sureness=[SOURCES[result.source]],
        regions=_region_pages(result, f"years, {start} to {end}"),
        sections=[
            Section(
                "What migration did",
                [*causes(result, dataset), sentences.get("preston", "")],
            ),
            Section("Hristov's terms", hristov),
            Section("Unchanged and changed rates", intensities),
            Section("By age group", by_age),
            Section("Over time", over_time),
        ],
        assumptions=[
            "Ageing is the change in mean age. The accounts follow Preston, Himes and Eggers "
            "(1989), and Hristov's terms his paper of 2008.",
            *result.notices,
        ],
        command=command,
        repeating="The same input gives the same numbers.",
    )


def _region_pages(ageing: Ageing, period: str) -> Sequence[RegionPage]:
    terms = main_terms(ageing)

    def page(_: int, name: str, rows: pd.DataFrame) -> RegionPage:
        keys = [
            KeyFigure(_HEADINGS[term], signed(terms.at[name, term], ".2f"), period)
            for term in ("migration_effect", "total", "without_migration")
        ]
        sketches = [
            timeline("Mean age (years)", rows["year"], {"": rows["mean_age"]}),
            timeline("Aged 65 or over (%)", rows["year"], {"": 100 * rows["share_65_plus"]}),
        ]
        return RegionPage(name, keys, "", sketches)

    sizes = pd.Series(ageing.sizes)
    return each_region(
        ageing.indicators, sizes, terms["migration_effect"], "migration's effect", page
    )


def migration_key_figure(ageing: Ageing) -> list[KeyFigure]:
    if ageing.main_period is None:
        return []
    terms, period = main_terms(ageing), "{} to {}".format(*ageing.main_period)
    whole, effects = terms.iloc[-1], terms["migration_effect"]
    label, effect = "Migration's effect on age", whole["migration_effect"]
    if "no_flows" in whole["guard"]:
        return [KeyFigure(label, "–", "these figures hold no migration")]
    if pd.isna(effect) or "empty" in whole["guard"]:
        return []
    # Moves that cancel in the whole still matter to the regions.
    if abs(effect) < _SLIGHT <= effects.abs().max():
        region = effects.abs().idxmax()
        return [KeyFigure(label, signed(effects[region], ".2f"), f"years in {region}, {period}")]
    return [KeyFigure(label, signed(effect, ".2f"), f"years, {period}")]


def causes(ageing: Ageing, dataset: Dataset | None = None) -> list[Item]:
    assert ageing.main_period is not None
    label = "Migration's effect on mean age, {} to {} (years)".format(*ageing.main_period)
    effect: list[Item] = [
        CAUSES_EXPLAINED,
        *map_items(dataset, main_terms(ageing)["migration_effect"], label),
        _by_region(ageing, "migration"),
        _table("Migration's effect on the mean age", ageing.migration_table(), ageing),
    ]
    if "no_flows" in main_terms(ageing)["guard"].iloc[-1]:
        effect = [NO_FLOWS]
    accounts = _table("The accounts of Preston, Himes and Eggers", ageing.preston_table(), ageing)
    return [*effect, _PRESTON_EXPLAINED, accounts]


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


def _by_region(ageing: Ageing, split: Split) -> Item:
    table = _without_copy(ageing.table)
    return partial(figures.ageing_by_region, table, split, ageing.main_period)


def _without_copy(table: pd.DataFrame) -> pd.DataFrame:
    """The total of a single region only repeats it."""
    regions = table["region"].unique()
    return table[table["region"] == regions[0]] if len(regions) == 2 else table


def _table(title: str, table: pd.DataFrame, ageing: Ageing) -> Table:
    rows = _without_copy(ageing.in_main_period(table)).drop(columns=["start", "end"])
    regions = rows["region"].unique()
    if len(regions) > _REGIONS_IN_FULL:
        whole = rows["region"] == regions[-1]
        brief = (rows["sex"] == "T") & (rows.get("ages", "all ages") == "all ages")
        rows = pd.concat([rows[whole], rows[brief & ~whole]])
    one_sex = rows["sex"].nunique() == 1
    rows = rows.drop(columns="sex") if one_sex else rows.assign(sex=rows["sex"].map(_SEXES))
    if "guard" in rows and not rows["guard"].any():
        rows = rows.drop(columns="guard")
    rows = rows.rename(columns=_HEADINGS)
    note = "Guards are explained under Assumptions." * ("Guards" in rows)
    return Table(f"{title}, in years", rows, "+z.2f", note)
