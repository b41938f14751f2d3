"""`microsim decompose`."""

import re
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from microsim.cli import options
from microsim.cli.console import say, say_all, show_notes, show_table
from microsim.cli.options import BaseYear, Out, Report

if TYPE_CHECKING:
    import pandas as pd

    from microsim.ageing import Ageing

_ROWS = 60
_REGIONS_IN_FULL = 4  # with more, only migration's effect is shown by region


def command(
    data: Annotated[
        str, Argument(metavar="DATA_OR_RUN", help="A data set, or the result folder of a run.")
    ],
    start: Annotated[int | None, Option("--from", help="The period's first year.")] = None,
    end: Annotated[
        int | None, Option("--to", help="Its last year: five years later, or a multiple.")
    ] = None,
    projection: Annotated[
        bool | None,
        Option(
            "--projection/--observed",
            help="Use the Rogers projection, or the observed populations. By default, those "
            "where the tables have them.",
        ),
    ] = None,
    years: Annotated[int, Option(help="Years to project, where --to is not given.")] = 50,
    assumptions: options.Assumptions = None,
    base_year: BaseYear = None,
    out: Out = None,
    report: Report = True,
    excel: options.Excel = False,
) -> None:
    """Explain ageing: what migration did, and the parts of births and deaths."""
    flags = options.flags(locals(), "decompose", data)
    from microsim.api.ageing import decompose
    from microsim.report.wording.ageing import OF_METHOD, SOURCES
    from microsim.report.wording.answer import HOW_SURE

    result, out = decompose(**flags), flags["out"]
    said = result.findings()
    of_method = [said.pop(subject) for subject in OF_METHOD if subject in said]
    say_all(said.values(), result.summary()[0])
    say_all([SOURCES[result.source]], HOW_SURE)
    _show_tables(result)
    say_all(of_method)
    show_notes(result.notices, out)
    say(f"Every period, region and term: {out / 'ageing.csv'}")


def _show_tables(result: "Ageing") -> None:
    from microsim.ageing.terms import SHAPLEY

    tables = {
        "What migration did to the mean age, in years (below zero: kept it younger)": (
            result.migration_table()
        ),
        "The accounts of Preston, Himes and Eggers, in years": result.preston_table(),
        "Hristov's Table 1. Ageing by broad age group, in years": result.table_one(),
        "Hristov's Table 2. Ageing at preserved and from changed intensities": result.table_two(),
        "Hristov's Table 3. His shares of ageing, not what migration did": result.table_three(),
    }
    if result.changes_measured:
        tables["Shapley split: what the change in each rate added"] = result.terms(
            ["changed", *SHAPLEY]
        )
    assert result.main_period is not None
    start, end = result.main_period
    regions = list(result.indicators["region"].unique())
    # The total first, since long tables are cut short; alone, if it is the only region.
    order = regions[:1] if len(regions) == 2 else [regions[-1], *regions[:-1]]

    def in_order(rows: "pd.DataFrame") -> "pd.DataFrame":
        rank = rows["region"].map({region: index for index, region in enumerate(order)})
        return rows.loc[rank.dropna().sort_values(kind="stable").index]

    many = len(regions) - 1 > _REGIONS_IN_FULL
    for place, (title, table) in enumerate(tables.items()):
        rows = table[(table["start"] == start) & (table["end"] == end)]
        if many:
            rows = rows[(rows["sex"] == "T") & ((rows["region"] == regions[-1]) | (place == 0))]
        rows = in_order(rows).drop(columns=["start", "end"])
        rows.columns = [re.sub("^(shapley|preston)_", "", name).replace("_", " ") for name in rows]
        show_table(rows, f"{title}, {start} to {end}", rows=_ROWS)
    rows = in_order(result.indicators[result.indicators["year"].isin([start, end])])
    rows = rows[rows["region"] == regions[-1]] if many else rows
    rows.columns = [name.replace("_", " ") for name in rows]
    show_table(rows, "Age structure", rows=_ROWS)
