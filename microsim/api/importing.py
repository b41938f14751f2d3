"""Turn statistical offices' downloads into the clean tables of a data folder."""

import re
import shutil
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w
from filelock import SoftFileLock, Timeout

from microsim.api.options import explained, gathered
from microsim.data.clean import frames
from microsim.data.dataset_settings import DatasetSettings, Recipe
from microsim.data.description import describe_tables
from microsim.data.import_trials import Download, Sections, with_sections
from microsim.data.sources import files_named, read_files
from microsim.errors import InputError, suggest
from microsim.findings import Findings, listed, quoted
from microsim.notices import NoticeKind, of_kind
from microsim.reading.request import Request, matches
from microsim.reading.schema import SCHEMAS
from microsim.results.csv import write_csv
from microsim.storage.disk import make_folder, whole_file
from microsim.toml import load_toml, parse_settings

Texts = str | Sequence[str]
Spans = int | str | Sequence[int | str]

_SHEETS_SHOWN = 3
_LOCK = ".import.lock"
_LOCK_SECONDS = 300


@dataclass(frozen=True)
class Imported:
    path: Path  # of the clean table
    summary: tuple[str, ...]  # what was understood
    notices: tuple[str, ...]
    recipe: Recipe  # as dataset.toml now records it


@explained
@gathered(dict)
def import_table(
    arguments: dict[str, Any],
    /,
    files: str | Path | Sequence[str | Path],
    table: str,
    out: str | Path,
    *,
    year: Spans | None = None,
    sheet: Texts | None = None,
    where: Mapping[str, Texts] | None = None,
    add: Texts | None = None,
    level: int | None = None,
    total_regions: Texts | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    given: Mapping[str, str] | None = None,
    unit: float | None = None,
    rates: bool = False,
    shift: int | None = None,
    interval: int | None = None,
    kind: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    missing: Spans | None = None,
    header_rows: Spans | None = None,
    figure_rows: Spans | None = None,
    label_columns: Spans | None = None,
    figure_columns: Spans | None = None,
    insist: bool = False,
    fresh: bool = False,
    force: bool = False,
) -> Imported:
    """Read downloads, write the clean table into a data folder, and record the recipe there.

    A recipe that the folder already has for this table is followed, apart from its year. Where the
    files are ambiguous nothing is written: the InputError lists the choices that were tried and
    work, and has them as data in `questions`. Call again with `**choice.added_to(arguments)`.

    Args:
        files: The downloads that together hold the table.
        table: Which table they hold, such as "population".
        out: The data folder. It is made if need be.
        year: The years to keep, as the model dates them, such as 2020 or "2015-2020". For a file
            with no year, its year.
        sheet: The sheets of a workbook, or the files of an archive, to read. `*` is any text.
        where: By column, the labels to keep. `*` is any text, and `!` first leaves a label out.
        add: Further columns whose labels do not overlap, and are to be added up.
        level: Of nested regions, with 0 the country. By default, the lowest that is complete.
        total_regions: Regions that are sums of others.
        columns: What each header means, such as {"Alter": "age"}; or "ignore".
        labels: What each label means, such as {"1": "M"}. "sex:1" renames it in one column only.
        given: Labels that hold for the whole file, such as {"region": "Bern"}.
        unit: What the figures are multiplied by, such as 1000, or 0.001 for rates per 1,000.
        rates: The figures are rates, though no header says so.
        shift: Years to add to the file's, such as -1 where events are dated by their year's end.
        interval: The years that each count of events covers.
        kind: For migration, "moves" or a census's "transitions", which need an interval.
        encoding: Of a text file that is not Unicode, such as "cp1250".
        decimal: "." or ",", where the numbers could be read either way.
        delimiter: What parts the columns of a text file: one character, "tab" or "space".
        missing: The office's own codes for a figure that is not published, such as -1.
        header_rows: The rows that hold the header, such as 4 or "4-6", as --show numbers them.
        figure_rows: The rows that hold the figures, such as "8-120". By default, all below the
            header.
        label_columns: The columns that hold labels, such as "1-2" or "A,C". By default, all
            before the figures.
        figure_columns: The columns that hold the figures, such as "3-20", or "3-" for all from the
            third. By default, all after the labels.
        insist: Keep what looks like a total, a code or an impossible figure.
        fresh: Drop the recipe that the folder has from an earlier import of this table.
        force: Replace the table if the folder has it.
    """
    flags = {
        key: x for key, x in arguments.items() if key in (*Recipe.model_fields, "kind", "fresh")
    }
    if table not in SCHEMAS:
        raise InputError(f"--table: there is no table '{table}'. {suggest(table, SCHEMAS)}")
    paths, folder = _existing(files), Path(out).expanduser()
    target, settings_file = folder / f"{table}.csv", folder / "dataset.toml"

    def stored_settings() -> dict[str, Any]:
        stored = load_toml(settings_file) if settings_file.exists() else {}
        parse_settings(stored, DatasetSettings, str(settings_file))
        _check_target(target, paths, stored, force)
        return stored

    try:
        done = Download(paths, table, folder, stored_settings()).read(flags)
        notices, sections = done.request.findings.notices, done.sections
        assumed = [guess.values["text"] for guess in of_kind(notices, NoticeKind.GUESS)]
        recorded = {"file": [path.name for path in paths], "imported": True, "assumed": assumed}
        sections[f"tables.{table}"] |= {key: x for key, x in recorded.items() if x}
        make_folder(folder)
        with SoftFileLock(folder / _LOCK, _LOCK_SECONDS):  # another may have written meanwhile
            settings = _settings_text(settings_file, stored_settings(), sections)
            _write_both(
                target, frames(done.tables, done.request.schema.group), settings_file, settings
            )
    except Timeout:
        remedy = f"Try again, or delete {_LOCK} there if that import was stopped."
        raise InputError(f"{folder}: another import is still writing to it. {remedy}") from None
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be used: {error.strerror}.") from None
    recipe = Recipe.model_validate(sections[f"tables.{table}"])
    return Imported(target, tuple(describe_tables(done.tables)), notices, recipe)


def top_of_files(files: str | Path | Sequence[str | Path], **recipe: Any) -> list[str]:
    """The lines that `import --show` prints. `recipe` may give a sheet, encoding or delimiter."""
    own = parse_settings({key: x for key, x in recipe.items() if x}, Recipe, "The flags")
    request = Request("", SCHEMAS["population"], Findings(), recipe=own)
    grids = [grid for grids in read_files(_existing(files), request, {}) for grid in grids]
    chosen = [x for x in grids if any(matches(x.name, y) for y in own.sheet or "*")]
    if not chosen:
        raise InputError(f"--sheet: matches none of {listed([grid.name for grid in grids])}.")
    lines = [line for grid in chosen[:_SHEETS_SHOWN] for line in (*grid.numbered(), "")]
    rest = ", ".join(quoted(grid.name) for grid in chosen[_SHEETS_SHOWN:])
    return lines + [f"To see another sheet, name it with --sheet: {rest}."] * bool(rest)


def _existing(files: str | Path | Sequence[str | Path]) -> list[Path]:
    paths = [Path(x).expanduser() for x in ([files] if isinstance(files, str | Path) else files)]
    if not paths:
        raise InputError("Name at least one file to import.")
    for path in (path for path in paths if not path.exists()):
        raise InputError(f"{path}: no such file.")
    return paths


def _check_target(target: Path, paths: list[Path], stored: dict[str, Any], force: bool) -> None:
    for path in paths:
        if target.exists() and path.samefile(target):
            raise InputError(
                f"{path}: would be overwritten by its own clean table. Choose another --out."
            )
    held = files_named(target.parent, target.stem) if target.parent.is_dir() else []
    recipe = stored.get("tables", {}).get(target.stem, {})
    if not force and (held or (recipe.get("file") and not recipe.get("imported"))):
        raise InputError(
            f"{target.parent}: already has a {target.stem} table, so nothing was written. Add "
            "--force to replace it."
        )


def _write_both(
    target: Path, tables: Iterable[pd.DataFrame], settings_file: Path, settings: str
) -> None:
    """The table takes its name first, and gives way to the old one if its recipe then cannot."""
    old, is_replaced = target.with_name(f".{target.name}.old"), False
    try:
        if target.exists():
            shutil.copy2(target, old)
        with whole_file(settings_file) as recipe:
            recipe.write(settings.encode())
            with whole_file(target) as file:
                write_csv(file, tables)
            is_replaced = True
    except BaseException:
        if is_replaced:
            old.replace(target) if old.exists() else target.unlink()
        raise
    finally:
        old.unlink(missing_ok=True)


def _settings_text(path: Path, stored: dict[str, Any], sections: Sections) -> str:
    """The user's own lines and comments stay, unless they cannot be told from these sections."""
    whole = tomli_w.dumps(with_sections(stored, sections))
    text = (
        path.read_bytes().decode("utf-8-sig", "replace").replace("\r\n", "\n")
        if path.exists()
        else ""
    )
    for name, content in sections.items():
        text = re.sub(rf"(?m)^\[{re.escape(name)}[\].].*\n?(?:(?!\[|#).*\n?)*", "", text)
        text = f"{text.rstrip()}\n\n{tomli_w.dumps(with_sections({}, {name: content}))}".lstrip()
    try:
        is_same = tomllib.loads(text) == tomllib.loads(whole)
    except tomllib.TOMLDecodeError:
        is_same = False
    return text if is_same else whole
