"""Printing. Users' text is never read as markup or as terminal control codes."""

import codecs
import io
import logging
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

    from microsim.report.quoted import Quoted

ROWS = 40
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LABEL_COLUMNS = {"year", "start", "end", "age", "replicate", "base_year"}
# Our own signs, for an encoding that lacks them, as that of redirected output on Windows does.
_IN_ASCII = str.maketrans("−–—“”‘’×", "---\"\"''x") | str.maketrans(
    {"±": "+/-", "→": "->", "…": "...", "≤": "<=", "≥": ">="}
)
_CSV_BYTES = 2**20  # of each table, which are searched for names that Excel may garble


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify([record.getMessage()])


_NOTES = _Notes()


def _respelled(error: UnicodeError) -> tuple[str, int]:
    """A sign in plain characters, and any other letter as an escape."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_IN_ASCII)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error("microsim", _respelled)


def prepare_console() -> None:
    """Print the package's notes, and respell what the console's encoding lacks."""
    logging.getLogger("microsim").addHandler(_NOTES)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="microsim")


def plain(text: object) -> Text:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    # Respelled here already, so that a table measures what it will show.
    shown = str(text).encode(encoding, "microsim").decode(encoding)
    return Text(_CONTROL.sub(" ", shown))


def say(text: str = "") -> None:
    Console(soft_wrap=True).print(plain(text))


def notify(lines: Iterable[str], label: str = "Note") -> None:
    console = Console(stderr=True, soft_wrap=True)
    for line in lines:
        console.print(plain(f"{label}: {line}"))


def say_all(lines: Iterable[str], heading: str = "") -> None:
    """A paragraph, with a line for each statement."""
    if heading:
        Console(soft_wrap=True).print(plain(heading), style="bold")
    for line in lines:
        say(line)
    say()


def show_notes(notices: Iterable[str], out: Path) -> None:
    """Print the notices that must be seen, and count those on method."""
    from microsim.report.wording.notes import fold
    from microsim.results.folder import NOTES

    shown, folded = fold(notices)
    notify(shown)
    if count := len(folded):
        more = f"{count} {'more ' * bool(shown)}on method {'is' if count == 1 else 'are'}"
        notify([f"{more} in {out / NOTES}"], "Notes")
    if not (out / "results.xlsx").exists() and not all(map(_is_ascii, out.glob("[a-z]*.csv"))):
        notify(["Excel may garble some names in these CSV files. For a workbook, add --excel."])


def _is_ascii(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_CSV_BYTES).isascii()


def conclude(notices: Iterable[str], out: Path) -> None:
    show_notes(notices, out)
    say(f"Results are in {out}")


def show_populations(quoted: "Quoted", asked: Sequence[str] | None) -> None:
    """The findings of each region that was asked for, and the table of populations."""
    from microsim.report.leading import pick_regions
    from microsim.report.wording.answer import region_findings, totals_table

    picked = pick_regions(asked, quoted.axes.regions)
    for name in picked:
        say_all(region_findings(quoted, quoted.axes.regions.index(name)), name)
    if quoted.areas:
        show_areas(totals_table(quoted.areas).head(len(quoted.areas.axes.regions)))
    show_regions(totals_table(quoted), "Population", 0, picked)


def show_areas(frame: "pd.DataFrame") -> None:
    if len(frame):
        show_table(frame.rename(columns={"Region": "Area"}), "Population of the larger areas", 0)


def show_regions(
    frame: "pd.DataFrame",
    title: str = "",
    decimals: int = 2,
    picked: Sequence[str] = (),
    total: bool = True,
) -> None:
    """For a table of regions and then any `total`, with a size first and a change last."""
    if len(frame) <= ROWS:
        return show_table(frame, title, decimals)
    from microsim.report.leading import leading_regions, only_regions, which_regions

    figures = frame.iloc[: len(frame) - total].set_index(frame.columns[0]).select_dtypes("number")
    shown = leading_regions(figures.iloc[:, 0], figures.iloc[:, -1], picked)
    show_table(only_regions(frame, shown, figures.index), title, decimals, len(frame))
    which = which_regions(len(figures), f"'{figures.columns[-1]}'", picked)
    return say_all([f"{which} --region NAME shows any other."])


def show_table(frame: "pd.DataFrame", title: str = "", decimals: int = 2, rows: int = ROWS) -> None:
    """Print the first rows of a table. Columns of large numbers lose their decimals."""
    from microsim.numbers import number

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    columns = []
    for name, column in frame.head(rows).items():
        numeric = column.dtype.kind in "iuf" and name not in _LABEL_COLUMNS
        table.add_column(plain(name), justify="right" if numeric else "left", overflow="fold")
        places = 0 if numeric and column.abs().max() >= 1000 else decimals
        places = 1 if str(name).endswith(", %") else places
        form = "," if column.dtype.kind in "iu" else f"z,.{places}f"
        columns.append([number(value, form, "", "-") if numeric else value for value in column])
    for cells in zip(*columns, strict=True):
        table.add_row(*map(plain, cells))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    if title:
        console.print(plain(title), style="bold")
    console.print(table)
    if len(frame) > rows:
        say(f"... and {len(frame) - rows:,} more rows")
    say()
