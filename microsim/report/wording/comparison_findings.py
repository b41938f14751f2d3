"""How far each result is from the first, and why."""

import pandas as pd

from microsim.forecasting.attribution import PARTS
from microsim.forecasting.intervals import POPULATION
from microsim.numbers import ratio, signed
from microsim.results.comparison_tables import OTHER, WHOLE, ComparisonTables

HOW_SPLIT = (
    "Each part is what changes when that input alone is swapped, as a mean over all the orders of "
    "swapping. It includes all that follows, such as the children of migrants. Where the base "
    "years differ, the starting population is that of the later one."
)
WHAT_IS_OTHER = (
    "The parts are found with the Rogers projection. The part called Other is what it does not "
    "show: the yearly detail of a run or a forecast, or the years between two projections' steps."
)


def comparison_summary(result: ComparisonTables) -> list[str]:
    first, *others = result.names
    people = result.comparison[result.comparison["indicator"] == POPULATION].dropna()
    lines = []
    for name in others:
        rows = people[people["result"] == name]
        end = rows[rows["year"] == rows["year"].max()].set_index("region")
        if end.empty:
            lines.append(f"{name} has no figure for a region and year that {first} has.")
            continue
        end = end.assign(share=ratio(end["difference"], end["value"] - end["difference"]))
        place = WHOLE if WHOLE in end.index else end["value"].idxmax()
        row, where = end.loc[place], "" if place == WHOLE else f" in {place}"
        line = (
            f"In {row['year']}, {name} has {row['value']:,.0f} people{where}: "
            f"{signed(row['difference'])} ({signed(row['share'], '.1%')}) against {first}."
        )
        parts = last_parts(result, name)
        if place in parts.index and (sizes := parts.loc[place][lambda x: x.abs() >= 0.5]).any():
            ranked = sizes.sort_values(key=abs, ascending=False)
            causes = ", ".join(f"{str(part).lower()} {signed(x)}" for part, x in ranked.items())
            then = (
                "that"
                if parts.attrs["year"] == row["year"]
                else f"the gap in {parts.attrs['year']}"
            )
            line += f" The parts of {then} are: {causes}."
        elif parts.empty:
            line += " A note says why that is not split into causes."
        regions = end["share"].drop([WHOLE, *result.areas], errors="ignore")
        if len(regions) > 1 and regions.abs().max() >= 0.0005:
            most = regions.abs().idxmax()
            line += f" The region that differs most is {most} ({signed(regions[most], '.1%')})."
        lines.append(line)
    return lines


def last_parts(result: ComparisonTables, name: str) -> pd.DataFrame:
    """One result's parts by region, in words. `attrs` has their year, the last that is split."""
    rows = result.differences[result.differences["result"] == name]
    rows = rows[rows["year"] == rows["year"].max()].set_index("region")
    parts = rows[[*PARTS, *[OTHER] * bool((rows[OTHER].abs() >= 0.5).any())]]
    parts = parts.rename(columns=lambda part: part.replace("_", " ").capitalize())
    parts.attrs["year"] = rows["year"].max()
    return parts


def leading_places(result: ComparisonTables, table: pd.DataFrame) -> pd.DataFrame:
    """A table by region with the whole first, and then the areas. A lone region needs no total."""
    first = [x for x in (WHOLE, *result.areas) if x in table.index]
    regions = [x for x in table.index if x not in first]
    return table.loc[regions if len(table) == 2 == len(regions) + 1 else [*first, *regions]]
