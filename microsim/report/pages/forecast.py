"""The report of `forecast`."""

from typing import TYPE_CHECKING

import pandas as pd

from calibration.intervals import POPULATION
from microsim.report.figures.fans import fans
from microsim.report.figures.tidy import MOST_PANELS
from microsim.report.page import Item, KeyFigure, Page, Section, Table
from microsim.report.wording.forecast import chance, count, decline_chances, indicator_name

if TYPE_CHECKING:
    from microsim.api.forecast_result import Forecast

_ENDS = {"low_80": "80%: from", "high_80": "80%: to", "low_95": "95%: from", "high_95": "95%: to"}


def page(result: "Forecast", command: str) -> Page:
    drawn, whole = result.intervals, result.last_year.iloc[-1]
    first, last = drawn.years[0], drawn.years[-1]
    sections = [Section("Population", _population(result)), Section("Ages", _ages(result))]
    if len(result.chances):
        sections.append(Section("Thresholds", [_chances(result.chances, first, last)]))
    return Page(
        kind=f"Forecast, {first} to {last}",
        name=result.name,
        illustrative=result.illustrative,
        key_figures=[
            KeyFigure(
                f"People in {last}",
                count(whole.central),
                f"from {count(whole.at_start)} in {first}",
            ),
            KeyFigure(
                "80% interval",
                f"{count(whole.low_80)} to {count(whole.high_80)}",
                "holds four futures in five",
            ),
            KeyFigure("Chance of decline", chance(decline_chances(drawn)[-1]), f"by {last}"),
        ],
        findings=result.summary(),
        sections=[*sections, Section("What the intervals cover", result.coverage())],
        assumptions=result.notices,
        command=command,
        repeating="The same data and seed give the same numbers.",
    )


def _population(result: "Forecast") -> list[Item]:
    drawn, table = result.intervals, result.forecast
    *regions, whole = drawn.regions
    items: list[Item] = [result.fan(whole, title="The whole population")]
    ends = _headed(result.last_year, drawn.years)
    ends["Chance of decline"] = [chance(share) for share in decline_chances(drawn)]
    if len(regions) > 1:
        rows = table[table["region"] != whole]
        items.append(fans(rows, title="Each region", illustrative=result.illustrative))
    note = "The ends of the regions' intervals do not add up, since their errors partly cancel."
    formats = dict.fromkeys(ends, ",.0f") | {"Chance of decline": ""}
    return [*items, Table("Population by region", ends, formats, note * (len(regions) > 1))]


def _ages(result: "Forecast") -> list[Item]:
    drawn, table = result.intervals, result.forecast
    names = [name for name in drawn.indicators if name != POPULATION]
    rows = table[(table["region"] == drawn.regions[-1]) & (table["indicator"] != POPULATION)]
    ends = rows[rows["year"] == drawn.years[-1]].drop(columns=["year", "region"])
    ends.insert(1, "at_start", drawn.central[0, -1, 1:])
    ends = _headed(ends.assign(indicator=ends["indicator"].map(indicator_name)), drawn.years)
    note = "forecast.csv has these for every region and year."
    return [
        result.fan(indicator=names[:MOST_PANELS], title="The whole population, by age"),
        Table("The whole population", ends, dict.fromkeys(ends, ",.0f"), note),
    ]


def _headed(table: pd.DataFrame, years: range) -> pd.DataFrame:
    names = {"at_start": str(years[0]), "central": str(years[-1])} | _ENDS
    return table.rename(columns=lambda name: names.get(name, name.capitalize()))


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
