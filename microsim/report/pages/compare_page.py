"""The report of `compare`."""

from functools import partial

import pandas as pd

from microsim.forecasting.intervals import POPULATION
from microsim.numbers import number, signed
from microsim.report import figures
from microsim.report.figures.bars import stacked_bars
from microsim.report.html_page import Item, KeyFigure, Page, RegionPage, RegionPages, Section, Table
from microsim.report.sketch import timeline
from microsim.report.wording import comparison_findings as wording
from microsim.report.wording.forecast_findings import indicator_name
from microsim.results.comparison_tables import WHOLE, ComparisonTables

_MOST_LINES, _MOST_PANELS, _MOST_BARS = 6, 12, 24


def page(result: ComparisonTables, command: str) -> Page:
    rows, year, first = result.comparison, result.last_year, result.names[0]
    ends, gaps = (wording.leading_places(result, result.at_end(x)) for x in ("value", "difference"))
    people, by_place = rows[rows["indicator"] == POPULATION], rows.groupby("region")
    shown = _shown(result, ends[first], _MOST_PANELS)
    lines = {
        name: people[people["result"] == name].rename(columns={"value": POPULATION})
        for name in result.names[:_MOST_LINES]
    }

    def keys(place: str) -> list[KeyFigure]:
        details = gaps.loc[place].map(lambda gap: f"{signed(gap)} against {first}")
        details[first] = "people"
        return [
            KeyFigure(f"{name}, {year}", number(ends.at[place, name], ",.0f"), details[name])
            for name in lines
        ]

    def counts(place: str, title: str = "People and their ages") -> Table:
        own = by_place.get_group(place).query("year == @year")
        table = own.pivot_table("value", "indicator", "result", sort=False)
        return _table(f"{title} in {year}", table.rename(index=indicator_name), None, "Count")

    def pages(places: list[str]) -> RegionPages:
        def make(at: int) -> RegionPage:
            own = by_place.get_group(places[at]).query("indicator == @POPULATION")
            wide = own.pivot(index="year", columns="result", values="value")
            wide = wide.interpolate("index", limit_area="inside")
            paths = {name: wide[name].to_numpy() for name in lines if name in wide}
            sketch = timeline("Population", wide.index.tolist(), paths)
            return RegionPage(places[at], keys(places[at]), "", [sketch], [counts(places[at])])

        changes = gaps.iloc[:, 1] / ends[first]
        return RegionPages(ends[first][places], changes[places], "the difference", make)

    population: list[Item] = [
        partial(figures.trajectories, lines, regions=shown),
        _table(f"Population in {year}", ends, gaps.iloc[:, 1:].add_suffix(f" less {first}")),
        counts(shown[0], f"{shown[0]}: people and their ages"),
    ]
    regions = [x for x in ends.index if x not in (WHOLE, *result.areas)]
    return Page(
        kind=f"Comparison, to {year}",
        name=", ".join(result.names),
        illustrative=result.illustrative,
        key_figures=keys(shown[0]),
        findings=wording.comparison_summary(result),
        sureness=[
            "Each result is shown by its own figures to quote. They differ because their inputs "
            "do, so their spread is not an interval. `microsim forecast` gives intervals."
        ],
        sections=[Section("Population", population), *_why(result)],
        regions=pages(regions) if len(regions) > 1 else [],
        areas=pages([x for x in result.areas if x in ends.index]),
        assumptions=["Each result's own report gives its assumptions.", *result.notices],
        command=command,
        repeating="The same results give the same comparison.",
    )


def _table(
    title: str, counts: pd.DataFrame | None, changes: pd.DataFrame | None, rows: str = "Region"
) -> Table:
    frame = pd.concat([counts, changes], axis=1).reset_index(names=rows, allow_duplicates=True)
    signs = {} if changes is None else dict.fromkeys(changes, "+z,.0f")
    return Table(title, frame, dict.fromkeys(frame, ",.0f") | signs)


def _shown(result: ComparisonTables, sizes: pd.Series, most: int) -> list[str]:
    """The whole, the areas and the largest regions. Among many regions, areas take their place."""
    totals = [x for x in sizes.dropna().index if x in (WHOLE, *result.areas)]
    regions = sizes.drop(totals).abs().dropna().sort_values(ascending=False, kind="stable").index
    return (totals if len(sizes) > most and len(totals) > 1 else [*totals, *regions])[:most]


def _why(result: ComparisonTables) -> list[Section]:
    items, has_other = list[Item](), False
    values = result.comparison.query("indicator == @POPULATION and result == @result.names[0]")
    for name in result.differences["result"].unique():
        parts = wording.last_parts(result, name)
        title = f"{name} less {result.names[0]}, in {parts.attrs['year']}"
        people = values[values["year"] == parts.attrs["year"]].set_index("region")["value"]
        parts = wording.leading_places(result, parts)
        shares = 100 * parts.div(people.where(people > 0), axis=0)
        shares = shares.loc[_shown(result, people[parts.index], _MOST_BARS)]
        items.append(
            partial(stacked_bars, shares, "% of the population", "Difference", title=title)
        )
        has_other |= "Other" in parts
        table = parts.assign(Difference=parts.sum(axis=1))
        items.append(_table(f"{title} (people)", None, table))
    other = [wording.WHAT_IS_OTHER] * has_other
    return [Section("Why they differ", [wording.HOW_SPLIT, *other, *items])] if items else []
