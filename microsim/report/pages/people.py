"""The sections on who lives where, which a run and a projection share."""

import pandas as pd

from microsim.data.dataset import Dataset
from microsim.report import figures
from microsim.report.html_page import Item, Section, Table
from microsim.report.pages.common import map_items
from microsim.report.pages.decompose_page import structure_table
from microsim.report.pages.regions import counts_table
from microsim.report.quoted import Quoted
from microsim.report.wording.answer import totals_table
from microsim.report.wording.forecast_findings import indicator_name
from microsim.tabulation.long_tables import cell_labels, long_table

_PYRAMIDS = 8


def people_sections(quoted: Quoted, dataset: Dataset | None, illustrative: bool) -> list[Section]:
    return [
        Section("Population", _population(quoted, dataset, illustrative)),
        Section("Children, workers and the old", _counts(quoted)),
        Section("Age structure", _structure(quoted, illustrative)),
    ]


def yearly_totals(quoted: Quoted) -> pd.DataFrame:
    people = quoted.counts["population"][:, :-1]
    columns = {"population": people}
    if quoted.margin is not None:
        columns |= {"low": (people - quoted.margin).clip(min=0), "high": people + quoted.margin}
    return long_table({"year": quoted.years, "region": quoted.axes.regions}, columns)


def _population(quoted: Quoted, dataset: Dataset | None, illustrative: bool) -> list[Item]:
    growth, table = pd.Series(100 * quoted.growth, quoted.regions), totals_table(quoted)
    label = "Change in population, {} to {} (%)".format(*quoted.span)
    formats = dict.fromkeys(table, ",.0f") | {"Change, %": "+z.1f"}
    return [
        *map_items(dataset, growth, label, illustrative),
        figures.trajectories({"Population": yearly_totals(quoted)}, illustrative=illustrative),
        Table("Population by region", table, formats),
    ]


def _counts(quoted: Quoted) -> list[Item]:
    if len(quoted.axes.regions) == 1:
        return [counts_table(quoted, 0, "The whole population")]
    closing = pd.DataFrame(
        {indicator_name(name): x[-1] for name, x in quoted.counts.items() if name != "population"}
    )
    closing.insert(0, "Region", quoted.regions, allow_duplicates=True)
    return [
        counts_table(quoted, -1, "All regions together"),
        Table(f"Each region in {quoted.years[-1]}", closing, dict.fromkeys(closing, ",.0f")),
    ]


def _structure(quoted: Quoted, illustrative: bool) -> list[Item]:
    span, names = quoted.span, list(quoted.axes.regions)
    labels = {"year": span, **cell_labels(quoted.axes)}
    cells = long_table(labels, {"population": quoted.people[[0, -1]]})
    items: list[Item] = []
    shown = None
    if len(names) > _PYRAMIDS + 1:
        ages = pd.Series(quoted.structure.mean_age[-1, :-1], names)
        ranked = list(ages.fillna(ages.median()).sort_values(kind="stable").index)
        shown = ranked[: _PYRAMIDS // 2] + ranked[-_PYRAMIDS // 2 :]
        items.append(
            f"The {_PYRAMIDS // 2} youngest regions in {span[1]} are drawn above the "
            f"{_PYRAMIDS // 2} oldest. The table has them all."
        )
    pyramids = figures.pyramids(cells, regions=shown, illustrative=illustrative)
    return [*items, pyramids, structure_table(quoted.structure.table, *span)]
