"""`microsim decompose`."""

import re
from typing import TYPE_CHECKING

from microsim.api.options import Option
from microsim.cli.console import say, say_all, show_notes, show_table
from microsim.cli.flags import Flags, flags_of, with_folder

if TYPE_CHECKING:
    import pandas as pd

    from microsim.ageing import Ageing

_ROWS = 60
_REGIONS_IN_FULL = 4  # with more, only migration's effect is shown by region


@flags_of(
    "ageing",
    "decompose",
    data=Option(typed_as=str, metavar="DATA_OR_RUN", positional=True),
    start=Option(terminal="The period's first year.", flag="--from"),
    end=Option(flag="--to"),
    projection=Option(flag="--projection/--observed"),
    years=Option(terminal="Years to project, where --to is not given."),
)
def command(flags: Flags) -> None:
    """Explain ageing: what migration did, and the parts of births and deaths."""
    flags = with_folder(flags, "decompose", flags["data"])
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
    from microsim.ageing.decomposition import SHAPLEY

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
