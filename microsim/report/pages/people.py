"""Who lives where, in all and in each region, as a run and a projection both report it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from microsim.data.dataset import Dataset
from microsim.numbers import number, ratio
from microsim.report import figures
from microsim.report.html_page import Item, KeyFigure, RegionPage, RegionPages, Section, Table
from microsim.report.pages.common import area_maps, map_items
from microsim.report.pages.decompose_page import structure_table
from microsim.report.quoted import Quoted
from microsim.report.sketch import pyramid, timeline
from microsim.report.wording.answer import region_findings, totals_table
from microsim.report.wording.forecast_findings import indicator_name, vital_formats
from microsim.report.wording.outlook import subject
from microsim.report.workbook_layouts import by_year
from microsim.tabulation.long_tables import cell_labels, long_table

_PYRAMIDS, _MOST_YEARS = 8, 6


def people_sections(quoted: Quoted, dataset: Dataset | None) -> list[Section]:
    larger = quoted.areas
    return [
        *([Section("Larger areas", _areas(larger, dataset))] if larger else []),
        Section("Population", _population(quoted, dataset)),
        Section("Children, workers and the old", _counts(quoted)),
        Section("Age structure", _structure(quoted)),
    ]


def group_sections(groups: pd.DataFrame | None) -> list[Section]:
    """From groups.csv, where a result has it. Any replicates are averaged."""
    if groups is None:
        return []
    people = by_year(groups, ["region", "group"], "population").set_index(["region", "group"])
    first, last = people.columns[[0, -1]]
    lines = {
        str(name): own.reset_index("region").melt(
            "region", var_name="year", value_name="population"
        )
        for name, own in people.groupby("group", sort=False)
    }
    whole = people.groupby("group", sort=False).sum()
    shares = whole / whole.sum()
    moved = (shares[last] - shares[first]).idxmax()
    text = (
        f"The share of the group “{moved}” goes from {shares.at[moved, first]:.1%} of all people "
        f"in {first} to {shares.at[moved, last]:.1%} in {last}."
    )
    items: list[Item] = [
        text,
        partial(figures.trajectories, lines, title="Population by group"),
    ]
    ends = pd.concat([whole[[first, last]], shares[[first, last]].add_prefix("Share in ")], axis=1)
    ends = ends.rename(columns=str).rename_axis("Group").reset_index()
    formats = {x: ".1%" if x.startswith("Share") else ",.0f" for x in ends.columns[1:]}
    items.append(Table("People in each group", ends, formats))
    if len(people) > len(whole):
        regions = ratio(people[last], people[last].groupby("region").transform("sum"), np.nan)
        table = pd.DataFrame(np.reshape(regions, (-1, len(whole))), columns=whole.index)
        table.insert(0, "Region", people.index.unique("region"), allow_duplicates=True)
        title = f"Each group's share of each region in {last}"
        items.append(Table(title, table, dict.fromkeys(whole.index, ".1%")))
    return [Section("Population groups", items)]


def yearly_totals(quoted: Quoted) -> pd.DataFrame:
    people = quoted.counts["population"][:, :-1]
    columns = {"population": people}
    if quoted.margin is not None:
        columns |= {"low": (people - quoted.margin).clip(min=0), "high": people + quoted.margin}
    return long_table({"year": quoted.years, "region": quoted.axes.regions}, columns)


def _population(quoted: Quoted, dataset: Dataset | None) -> list[Item]:
    growth, table = pd.Series(100 * quoted.growth, quoted.regions), totals_table(quoted)
    label = "Change in population, {} to {} (%)".format(*quoted.span)
    formats = dict.fromkeys(table, ",.0f") | {"Change, %": "+z.1f"}
    return [
        *map_items(dataset, growth, label),
        partial(figures.trajectories, {"Population": yearly_totals(quoted)}),
        Table("Population by region", table, formats),
    ]


def _areas(larger: Quoted, dataset: Dataset | None) -> list[Item]:
    growth = pd.Series(100 * larger.growth, larger.regions)
    label = "Change in population, {} to {} (%)".format(*larger.span)
    tables = {
        "Population by area": totals_table(larger),
        f"Each area in {larger.years[-1]}": _closing(larger),
    }
    items: list[Item] = [
        *area_maps(dataset, growth, label),
        partial(figures.trajectories, {"Population": yearly_totals(larger)}),
    ]
    for title, table in tables.items():
        table = table.head(len(larger.axes.regions)).rename(columns={"Region": "Area"})
        items.append(Table(title, table, dict.fromkeys(table, ",.0f") | {"Change, %": "+z.1f"}))
    return items


def _closing(quoted: Quoted) -> pd.DataFrame:
    closing = pd.DataFrame(
        {indicator_name(name): x[-1] for name, x in quoted.counts.items() if name != "population"}
    )
    closing.insert(0, "Region", quoted.regions, allow_duplicates=True)
    return closing


def _counts(quoted: Quoted) -> list[Item]:
    if len(quoted.axes.regions) == 1:
        return [counts_table(quoted, 0, "The whole population")]
    closing = _closing(quoted)
    return [
        counts_table(quoted, -1, "All regions together"),
        Table(f"Each region in {quoted.years[-1]}", closing, ",.0f"),
    ]


def _structure(quoted: Quoted) -> list[Item]:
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
            f"{_PYRAMIDS // 2} oldest."
        )
    pyramids = partial(figures.pyramids, cells, regions=shown)
    return [*items, pyramids, structure_table(quoted.structure.table, *span)]


def quoted_pages(quoted: Quoted | None, vital: pd.DataFrame | None = None) -> Sequence[RegionPage]:
    """A page for each region, or without `vital` for each area. A single region needs none."""
    if quoted is None or (vital is not None and len(quoted.axes.regions) == 1):
        return []
    names, (first, last) = quoted.axes.regions, quoted.span

    def page(region: int) -> RegionPage:
        people, bands = quoted.counts["population"][:, region], {}
        if quoted.margin is not None:
            margin = quoted.margin[:, region]
            bands = {"Sampling noise, 95%": ((people - margin).clip(min=0), people + margin)}
        sketches = [
            timeline("Population", quoted.years, {"": people}, bands),
            pyramid(quoted.axes, quoted.people[0, region], quoted.people[-1, region], first, last),
        ]
        items = [counts_table(quoted, region)]
        if vital is not None:
            items.append(_rates_table(vital.iloc[region :: len(quoted.regions)].iloc[[0, -1]]))
        text = " ".join(region_findings(quoted, region))
        return RegionPage(names[region], key_figures(quoted, region), text, sketches, items)

    sizes, growth = (
        pd.Series(x[:-1], names) for x in (quoted.counts["population"][0], quoted.growth)
    )
    return RegionPages(sizes, growth, "growth", page)


def key_figures(quoted: Quoted, region: int) -> list[KeyFigure]:
    first, last = quoted.span
    oldest = next(name for name in quoted.counts if name.endswith("_plus"))
    shown = {
        "Population": (quoted.counts["population"], ",.0f"),
        indicator_name(oldest): (quoted.counts[oldest], ",.0f"),
        "Mean age": (quoted.structure.mean_age, ".1f"),
    }
    return [
        KeyFigure(
            f"{label} in {last}",
            number(values[-1, region], form),
            f"{number(values[0, region], form)} in {first}",
        )
        for label, (values, form) in shown.items()
    ]


def counts_table(quoted: Quoted, region: int, title: str = "People and their ages") -> Table:
    """The population and the derived counts, in a few round steps and the last year."""
    first, last = quoted.span
    step = 5 * -(-(last - first) // (5 * (_MOST_YEARS - 1)))
    shown = [k for k, year in enumerate(quoted.years) if year == last or not (year - first) % step]
    values = np.array([each[shown, region] for each in quoted.counts.values()])
    columns: dict = {"Count": list(map(indicator_name, quoted.counts))}
    columns |= {str(quoted.years[k]): column for k, column in zip(shown, values.T, strict=True)}
    columns["Change"] = ratio(values[:, -1] - values[:, 0], values[:, 0], np.nan)
    formats = dict.fromkeys(columns, ",.0f") | {"Change": "+z.1%"}
    return Table(title, pd.DataFrame(columns), formats)


def _rates_table(ends: pd.DataFrame) -> Table:
    """From one region's first and last rows of vital.csv."""
    forms = vital_formats(ends)
    columns = {"Figure": [subject(name).capitalize() for name in forms]}
    for year, values in zip(ends["year"], ends[list(forms)].to_numpy(), strict=True):
        columns[str(year)] = list(map(number, values, forms.values()))
    formats = dict.fromkeys(list(columns)[1:], "")
    return Table("What the rates amount to, in a year", pd.DataFrame(columns), formats)
