"""`microsim compare`."""

from pathlib import Path

from microsim.api.options import Option
from microsim.cli.console import ROWS, conclude, say_all, show_table
from microsim.cli.flags import Flags, flags_of, with_folder
from microsim.display import title

_RESULTS = (
    "Result folders of project, run or forecast, or an office's projection as a table of region, "
    "year and population. Differences are from the first. NAME=PATH gives one a name."
)


@flags_of(
    "api.comparing",
    "compare",
    results=Option(terminal=_RESULTS, typed_as=list[Path], metavar="RESULT...", positional=True),
)
def command(flags: Flags) -> None:
    """Set results side by side, and say why they differ."""
    results = flags.pop("results") or []
    if results:
        first, *others = (Path(str(each).rpartition("=")[2]) for each in results)
        flags = with_folder(flags, "compare", str(first), others)
    from microsim.api.comparing import compare
    from microsim.report.leading import pick_regions
    from microsim.report.wording.comparison_findings import leading_places

    result = compare(results, **flags)
    say_all(result.summary(), title(", ".join(result.names), result.illustrative))
    table = leading_places(result, result.at_end())
    picked = pick_regions(flags["region"], list(table.index))
    if len(table) > ROWS:  # so that the rows that are cut off matter least
        gaps = result.at_end("difference").abs().max(axis=1).sort_values(ascending=False)
        table = leading_places(result, table.loc[gaps.index])
    table = table.loc[list(dict.fromkeys([*picked, *table.index]))]
    table = table.reset_index(names="Region", allow_duplicates=True)
    show_table(table, f"Population in {result.last_year}", decimals=0)
    conclude(result.notices, flags["out"])
