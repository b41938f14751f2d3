"""`microsim validate`: a run whose answer, and exit status, is its verdict."""

from typing import TYPE_CHECKING

from typer import Exit

from microsim.cli.console import ROWS, say_all, show_regions
from microsim.cli.flags import Flags
from microsim.cli.run import flags_of_run, heading, simulated

if TYPE_CHECKING:
    from microsim.api.simulation import Run


def _show(result: "Run") -> None:
    from microsim.report.wording.checks import comparison_table

    lines, verdict = result.summary(), len(result.validation.summary())
    say_all(lines[:verdict], heading(result))
    title, table, note = comparison_table(result)
    if len(table) > ROWS and "Expected value" in table:
        table["Gap, %"] = 100 * (table["Simulated"] / table["Expected value"] - 1)
    show_regions(table, title, 0, result.settings.region, total=False)
    say_all([note, *lines[verdict:]])


@flags_of_run
def command(flags: Flags) -> None:
    """Test micro against macro. Exits with 1 if it rejects."""
    if simulated("validate", flags, _show).validation.verdict == "rejected":
        raise Exit(1)
