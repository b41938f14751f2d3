"""Turn statistical offices' downloads into the clean tables of a data folder."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from microsim.api.options import explained, gathered
from microsim.data.clean import clean_tables, frames
from microsim.data.description import describe_tables
from microsim.data.settings import DatasetSettings, Recipe
from microsim.data.sources import files_named, read_files
from microsim.errors import InputError, suggest
from microsim.findings import Choice, Findings, listed
from microsim.limits import MAX_REGIONS
from microsim.notices import NoticeKind, of_kind
from microsim.reading.reader import read_table
from microsim.reading.request import Request
from microsim.reading.schema import SCHEMAS
from microsim.reading.table import Table
from microsim.results.csv import write_csv
from microsim.storage.disk import whole_file
from microsim.toml import load_toml, parse_settings

Texts = str | Sequence[str]

_THIS_DOWNLOAD = ("file", "year", "imported", "assumed")  # keys that the next one does not inherit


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
    year: int | Sequence[int] | None = None,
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
    insist: bool = False,
    force: bool = False,
) -> Imported:
    """Read downloads, write the clean table into a data folder, and record the recipe there.

    A recipe that the folder already has for this table is followed, apart from its year. Where the
    files are ambiguous nothing is written: the InputError lists the choices, and has them as data
    in `questions`. Call again with `**choice.added_to(arguments)`.

    Args:
        files: The downloads that together hold the table.
        table: Which table they hold, such as "population".
        out: The data folder. It is made if need be.
        year: The years to keep, as the model dates them. For a file with no year, its year.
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
        insist: Keep what looks like a total, a code or an impossible figure.
        force: Replace the table if the folder has it.
    """
    flags = {key: x for key, x in arguments.items() if key in Recipe.model_fields}
    if table not in SCHEMAS:
        raise InputError(f"--table: there is no table '{table}'. {suggest(table, SCHEMAS)}")
    paths = [Path(x).expanduser() for x in ([files] if isinstance(files, str | Path) else files)]
    folder = Path(out).expanduser()
    target, settings_file = folder / f"{table}.csv", folder / "dataset.toml"
    try:
        stored = load_toml(settings_file) if settings_file.exists() else {}
        parse_settings(stored, DatasetSettings, str(settings_file))
        _check_target(target, paths, stored, force)
        sections = _sections(stored, table, flags, kind)
        settings = parse_settings(_with(stored, sections), DatasetSettings, "The flags")
        findings = Findings()
        request = Request(
            table,
            SCHEMAS[table],
            findings,
            settings,
            settings.tables[table],
            importing=True,
            is_download=True,
        )
        tables = findings.attempt(_read, paths, request)
        findings.raise_problems()
        assert tables is not None
        assumed = [guess.values["text"] for guess in of_kind(findings.notices, NoticeKind.GUESS)]
        recorded = {"file": [path.name for path in paths], "imported": True, "assumed": assumed}
        sections[f"tables.{table}"] |= {key: x for key, x in recorded.items() if x}
        with whole_file(target) as file:
            write_csv(file, frames(tables))
            _record(settings_file, stored, sections)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be used: {error.strerror}.") from None
    recipe = Recipe.model_validate(sections[f"tables.{table}"])
    return Imported(target, tuple(describe_tables(tables)), findings.notices, recipe)


def _check_target(target: Path, paths: list[Path], stored: dict[str, Any], force: bool) -> None:
    if not paths:
        raise InputError("Name at least one file to import.")
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file.")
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


def _sections(
    stored: dict[str, Any], table: str, flags: dict[str, Any], kind: str | None
) -> dict[str, dict[str, Any]]:
    """The sections of dataset.toml that this import sets."""
    recipe = {
        k: x for k, x in stored.get("tables", {}).get(table, {}).items() if k not in _THIS_DOWNLOAD
    }
    for key, value in flags.items():
        if isinstance(value, Mapping):
            value = {**recipe.get(key, {}), **value}
        if value is not None and value is not False and value not in ({}, [], ()):
            recipe[key] = list(value) if isinstance(value, range) else value
    sections = {f"tables.{table}": recipe}
    if kind is not None and table != "migration":
        raise InputError("--kind: applies only to the migration table.")
    migration = {**stored.get("migration", {}), **({"kind": kind} if kind else {})}
    if (
        table == "migration"
        and "interval" in recipe
        and (migration.get("kind") == "transitions" or "interval" in migration)
    ):
        migration["interval"] = recipe.pop("interval")
    return sections | ({"migration": migration} if migration != stored.get("migration", {}) else {})


def _with(stored: dict[str, Any], sections: dict[str, dict[str, Any]]) -> dict[str, Any]:
    whole = dict(stored)
    for name, content in sections.items():
        first, _, second = name.partition(".")
        whole[first] = {**whole.get(first, {}), second: content} if second else content
    return whole


def _read(paths: list[Path], request: Request) -> list[Table]:
    table = read_table(read_files(paths, request, {}), request)
    request.findings.raise_problems()
    if not len(table.rows):
        raise InputError(f"{table.place}: has a header and no rows.")
    tables = clean_tables(table, request)
    by_year = [own.regions for own in tables]
    if (count := len(regions := set.union(*by_year))) > MAX_REGIONS:
        example = Choice("where", {"region": f"{min(map(str, regions))[:2]}*"}).flags
        request.findings.note(
            table.place,
            f"has {count:,} regions, and a run takes at most {MAX_REGIONS:,}. Filter them, as with "
            f"{example}, or choose a wider --level, and add --force.",
        )
    if table.name == "population" and (some := regions - set.intersection(*by_year)):
        text = (
            f"some years lack {listed(sorted(map(str, some)))}. A run needs the same regions in "
            "all: choose with --year."
        )
        request.findings.note(table.place, text)
    if table.name in ("population", "births", "deaths") and not table.labels("age"):
        request.findings.note(table.place, "has no ages, which a run needs.")
    return tables


def _record(path: Path, stored: dict[str, Any], sections: dict[str, dict[str, Any]]) -> None:
    """The user's own lines and comments stay, unless they cannot be told from these sections."""
    whole = tomli_w.dumps(_with(stored, sections))
    text = (
        path.read_bytes().decode("utf-8-sig", "replace").replace("\r\n", "\n")
        if path.exists()
        else ""
    )
    for name, content in sections.items():
        text = re.sub(rf"(?m)^\[{re.escape(name)}[\].].*\n?(?:(?!\[|#).*\n?)*", "", text)
        text = f"{text.rstrip()}\n\n{tomli_w.dumps(_with({}, {name: content}))}".lstrip()
    try:
        is_same = tomllib.loads(text) == tomllib.loads(whole)
    except tomllib.TOMLDecodeError:
        is_same = False
    with whole_file(path) as file:
        file.write((text if is_same else whole).encode())
