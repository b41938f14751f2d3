"""`microsim import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from microsim.cli.console import notify, say
from microsim.errors import InputError

Many = list[str] | None


def _many(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} May be repeated.")


def command(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="The downloads of one table.")],
    table: Annotated[
        str, Option(metavar="NAME", help="population, births, deaths, migration, external, ...")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The data folder to write to.")],
    year: Annotated[
        list[int] | None, _many("Y", "Keep this year, or date a file that has none.")
    ] = None,
    sheet: Annotated[Many, _many("NAME", "Read this sheet, or this file of an archive.")] = None,
    where: Annotated[
        Many, _many("COLUMN=LABEL", "Keep these rows. * is any text; =!LABEL leaves out.")
    ] = None,
    add: Annotated[Many, _many("COLUMN", "Add up the labels of a further column.")] = None,
    level: Annotated[int | None, Option(help="Of nested regions; 0 is the country.")] = None,
    total_regions: Annotated[Many, _many("NAME", "A region that is a sum of others.")] = None,
    columns: Annotated[Many, _many("HEADER=NAME", "What a header means, or ignore.")] = None,
    labels: Annotated[Many, _many("OLD=NEW", "What a label means.")] = None,
    given: Annotated[Many, _many("COLUMN=LABEL", "A label that holds for the whole file.")] = None,
    unit: Annotated[float | None, Option(help="Multiply the figures by this.")] = None,
    rates: Annotated[bool, Option("--rates", help="The figures are rates.")] = False,
    shift: Annotated[int | None, Option(help="Years to add to the file's years.")] = None,
    interval: Annotated[int | None, Option(help="Years that each count covers.")] = None,
    kind: Annotated[
        str | None, Option(help="Of migration: moves, or a census's transitions.")
    ] = None,
    encoding: Annotated[str | None, Option(help="Of text that is not Unicode.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    insist: Annotated[
        bool, Option("--insist", help="Keep what looks like a total or a fault.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the table if DIR has it.")] = False,
) -> None:
    """Turn a statistical office's download into a clean table."""
    flags = dict(locals())
    from microsim.api.importing import import_table

    flags["where"] = _pairs("where", where)
    for name in ("columns", "labels", "given"):
        flags[name] = {key: values[-1] for key, values in _pairs(name, flags[name]).items()}
    result = import_table(**flags)
    say("\n".join(result.summary) + "\n")
    notify(result.notices)
    say(f"Wrote {result.path}, and its recipe to {result.path.with_name('dataset.toml')}.")


def _pairs(flag: str, entries: Many) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for entry in entries or ():
        key, equals, value = entry.partition("=") if flag == "where" else entry.rpartition("=")
        if not equals:
            raise InputError(f"--{flag}: '{entry}' needs an = between its two parts.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs
