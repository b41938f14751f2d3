"""`microsim plan`."""

from pathlib import Path

from microsim.api.options import Option
from microsim.cli.console import conclude, say, show_table
from microsim.cli.flags import PYTHON_ONLY, Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress


@flags_of(
    "api.planning",
    "plan",
    source=Option(terminal="A plan in TOML.", typed_as=Path, metavar="FILE", positional=True),
    data=PYTHON_ONLY,
    requirements=Option(typed_as=Path, metavar="TABLE"),
)
def command(flags: Flags) -> None:
    """Mihailov's cycle: from a regional plan to one that can be staffed, and its grants."""
    flags = with_folder(flags, "plan", str(flags["source"]))
    from microsim.api.planning import plan

    with show_progress() as progress:
        result = plan(**flags, progress=progress)
    for line in result.summary():
        say(f"{line}\n")
    shown = ["region", "required", "expected", "regulated", "incentive", "cost", "status"]
    show_table(result.regulation[shown], "The first round: net migrants, and the grants")
    conclude(result.notices, flags["out"])
