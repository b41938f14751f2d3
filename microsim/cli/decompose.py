"""`microsim decompose`."""

import re
from typing import TYPE_CHECKING

from microsim.api.options import Option
from microsim.cli.console import say, say_all, show_notes, show_table
from microsim.cli.flags import Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress

if TYPE_CHECKING:
    import pandas as pd

    from microsim.ageing import Ageing

_ROWS = 60
_REGIONS_IN_FULL = 4  # with more, only migration's effect is shown by region


@flags_of(
    "api.ageing",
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
    from microsim.report.wording.ageing_findings import OF_METHOD, SOURCES
    from microsim.report.wording.answer import HOW_SURE

    with show_progress(compiles=False) as progress:
        progress("Decomposing the ageing")
        result, out = decompose(**flags), flags["out"]
    said = result.findings()
    of_method = [said.pop(subject) for subject in OF_METHOD if subject in said]
    say_all(said.values(), result.summary()[0])
    say_all([SOURCES[result.source]], HOW_SURE)
    _show_tables(result, flags.get("region"))
    say_all(of_method)
    show_notes(result.notices, out)
    say(f"Every period, region and term: {out / 'ageing.csv'}")


def _show_tables(result: "Ageing", asked: list[str] | None) -> None:
    from microsim.ageing.terms import SHAPLEY
    from microsim.report.leading import leading_regions, pick_regions, which_regions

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
    picked, order = pick_regions(asked, regions[:-1]), [regions[-1], *regions[:-1]]
    if len(regions) == 2:
        order = regions[:1]
    elif len(regions) > _ROWS:
        effects = result.migration_table().query("start == @start and end == @end and sex == 'T'")
        effects = effects.set_index("region")["migration_effect"][regions[:-1]]
        sizes = effects.index.to_series().map(result.sizes)
        order = [regions[-1], *leading_regions(sizes, effects, picked)]
    in_full = [regions[-1], *picked]

    def in_order(rows: "pd.DataFrame") -> "pd.DataFrame":
        rank = rows["region"].map({region: index for index, region in enumerate(order)})
        return rows.loc[rank.dropna().sort_values(kind="stable").index]

    many = len(regions) - 1 > _REGIONS_IN_FULL
    for place, (title, table) in enumerate(tables.items()):
        rows = table[(table["start"] == start) & (table["end"] == end)]
        if many:
            rows = rows[(rows["sex"] == "T") & (rows["region"].isin(in_full) | (place == 0))]
        rows = in_order(rows).drop(columns=["start", "end"])
        rows.columns = [re.sub("^(shapley|preston)_", "", name).replace("_", " ") for name in rows]
        show_table(rows, f"{title}, {start} to {end}", rows=_ROWS)
        if place == 0 and len(regions) > _ROWS:
            which = which_regions(len(regions) - 1, "migration's effect", picked)
            say_all([f"{which} --region NAME shows any other."])
    rows = in_order(result.indicators[result.indicators["year"].isin([start, end])])
    rows = rows[rows["region"].isin(in_full)] if many else rows
    rows.columns = [name.replace("_", " ") for name in rows]
    show_table(rows, "Age structure", rows=_ROWS)
