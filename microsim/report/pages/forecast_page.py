"""The report of `forecast`."""

from functools import partial

import pandas as pd

from microsim.data.dataset import Dataset
from microsim.forecasting.intervals import POPULATION
from microsim.report.figures.fans import fans
from microsim.report.figures.selection import MOST_PANELS
from microsim.report.figures.timelines import assumed_rates
from microsim.report.html_page import Item, Page, Section, Table
from microsim.report.pages.common import area_maps, map_items, vital_items
from microsim.report.pages.people import group_sections
from microsim.report.pages.regions import forecast_keys, forecast_pages, indicator_ends
from microsim.report.wording.forecast_findings import (
    WHAT_TO_QUOTE,
    chance,
    coverage,
    decline_chances,
    headed,
    indicator_name,
    summary,
)
from microsim.results.forecast_tables import ForecastTables

_MOST_ODD = 8  # regions whose migration is charted


def page(result: ForecastTables, command: str, dataset: Dataset | None = None) -> Page:
    drawn, whole = result.intervals, result.last_year.iloc[-1]
    first, last = drawn.years[0], drawn.years[-1]
    declines = decline_chances(drawn)
    sections = [Section("Population", _population(result, dataset)), Section("Ages", _ages(result))]
    sections.insert(1, Section("What is assumed", _assumed(result)))
    sections += group_sections(result.groups)
    if drawn.areas:
        sections.insert(0, Section("Larger areas", _population(result, dataset, of_areas=True)))
    is_area, first_area = result.forecast["region"].isin(drawn.areas), drawn.proper.stop
    areas = result.forecast[is_area | (result.forecast["region"] == drawn.regions[-1])]
    if len(result.chances):
        sections.append(Section("Thresholds", [_chances(result.chances, first, last)]))
    return Page(
        kind=f"Forecast, {first} to {last}",
        name=result.name,
        illustrative=result.illustrative,
        key_figures=forecast_keys(whole.at_start, whole, drawn.years, declines[-1]),
        findings=summary(result),
        sureness=[WHAT_TO_QUOTE, *coverage(drawn)[-2:]],
        regions=forecast_pages(result.forecast[~is_area], drawn.years, declines),
        areas=forecast_pages(areas, drawn.years, declines[first_area:]),
        sections=[*sections, Section("What the intervals cover", coverage(drawn)[:-2])],
        assumptions=result.notices,
        command=command,
        repeating="The same data and seed give the same numbers.",
    )


def _population(
    result: ForecastTables, dataset: Dataset | None, of_areas: bool = False
) -> list[Item]:
    drawn, table = result.intervals, result.forecast
    regions, whole = drawn.areas if of_areas else drawn.regions[drawn.proper], drawn.regions[-1]
    kind, items = "area" if of_areas else "region", list[Item]()
    if not of_areas:
        items.append(partial(fans, table, whole, title="The whole population"))
    last = result.last_year.set_index("region")
    growth = 100 * (last["central"] / last["at_start"].where(last["at_start"] > 0) - 1)
    label = f"Change in population on the central path, {drawn.years[0]} to {drawn.years[-1]} (%)"
    items += (area_maps if of_areas else map_items)(dataset, growth, label)
    ends = headed(result.last_year, drawn.years)
    ends["Chance of decline"] = [chance(share) for share in decline_chances(drawn)]
    ends = ends[ends["Region"].isin([*regions, whole])].rename(columns={"Region": kind.title()})
    if len(regions) > 1 or of_areas:
        rows = table[table["region"].isin(regions)]
        items.append(partial(fans, rows, title=f"Each {kind}"))
    note = f"The ends of the {kind}s' intervals do not add up, since their errors partly cancel."
    formats = dict.fromkeys(ends, ",.0f") | {"Chance of decline": ""}
    return [*items, Table(f"Population by {kind}", ends, formats, note * (len(regions) > 1))]


def _assumed(result: ForecastTables) -> list[Item]:
    unusual, tables = result.unusual, (result.vital, result.past_vital, result.unusual)
    items: list[Item] = [partial(assumed_rates, *tables)]
    regional = unusual[unusual["region"].isin(result.intervals.regions[:-1])]
    moved = regional[regional["table"] != "deaths"]
    if len(moved):
        order = (moved["observed"] - moved["usual"]).abs().sort_values(ascending=False).index
        regions = moved["region"][order].unique()[:_MOST_ODD].tolist()
        items.append(partial(assumed_rates, *tables, regions))
    if len(unusual):
        formats = {"Year": ".0f", "Observed": "z,.0f", "Usual": "z,.0f"}
        note = "Figures are people in that year. [history] in dataset.toml overrules each finding."
        items.append(Table("Unusual years", unusual.rename(columns=str.capitalize), formats, note))
    return [*items, *vital_items(result.vital)]


def _ages(result: ForecastTables) -> list[Item]:
    drawn, table = result.intervals, result.forecast
    names = [name for name in drawn.indicators if name != POPULATION]
    rows = table[table["region"] == drawn.regions[-1]]
    return [
        partial(
            fans, result.forecast, None, names[:MOST_PANELS], title="The whole population, by age"
        ),
        indicator_ends(rows, drawn.years, "The whole population"),
    ]


def _chances(chances: pd.DataFrame, first: int, last: int) -> Table:
    years = sorted({*range(first, last, 5 * -(-(last - first) // 30)), last} - {first})
    rows = chances[chances["year"] == last]
    table = pd.DataFrame(
        {
            "Region": rows["region"],
            "Indicator": rows["indicator"].map(indicator_name),
            "Threshold": rows["side"] + rows["threshold"].map(" {:,.10g}".format),
        }
    )
    for year in years:
        table[str(year)] = chances["chance"][chances["year"] == year].map(chance).to_numpy()
    return Table("The chance of being past it", table, {str(year): "" for year in years})
