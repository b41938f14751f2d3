"""`microsim validate`: a run whose answer, and exit status, is its verdict."""

from typing import TYPE_CHECKING

from microsim.cli.console import say_all, show_table
from microsim.cli.run import heading, simulating

if TYPE_CHECKING:
    from microsim.api.run_result import Run


def _show(result: "Run") -> int:
    from microsim.report.wording.validation import comparison_table

    lines, verdict = result.summary(), len(result.validation.summary())
    say_all(lines[:verdict], heading(result))
    title, table, note = comparison_table(result)
    show_table(table, title, decimals=0)
    say_all([note, *lines[verdict:]])
    return int(result.validation.verdict == "rejected")


command = simulating("validate", "Test micro against macro. Exits with 1 if it rejects.", _show)
