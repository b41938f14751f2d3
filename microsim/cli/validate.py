"""`microsim validate`: a run whose exit status is its verdict."""

from typing import TYPE_CHECKING

from typer import Exit

from microsim.cli.run import simulating

if TYPE_CHECKING:
    from microsim.api.run_result import Run


def _fail_if_rejected(result: "Run") -> None:
    if result.validation.verdict == "rejected":
        raise Exit(1)


command = simulating(
    "validate", "Test micro against macro. Exits with 1 if it rejects.", _fail_if_rejected
)
