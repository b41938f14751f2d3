"""`microsim import`."""

from pathlib import Path

from microsim.api.options import Option
from microsim.cli.console import notify, say
from microsim.cli.flags import Flags, flags_of
from microsim.errors import InputError


def _many(metavar: str, text: str) -> Option:
    return Option(terminal=f"{text} May be repeated.", typed_as=list[str], metavar=metavar)


@flags_of(
    "api.importing",
    "import_table",
    optional=("table", "out"),
    files=Option(typed_as=list[Path], metavar="FILE...", positional=True),
    table=Option(terminal="population, births, deaths, migration, external, ...", metavar="NAME"),
    out=Option(typed_as=Path, metavar="DIR"),
    year=_many("YEARS", "Keep this year or range, such as 2015-2020, or date a file with none."),
    sheet=_many("NAME", "Read this sheet, or this file of an archive."),
    where=_many("COLUMN=LABEL", "Keep these rows. * is any text; =!LABEL leaves out."),
    add=_many("COLUMN", "Add up the labels of a further column."),
    total_regions=_many("NAME", "A region that is a sum of others."),
    columns=_many("HEADER=NAME", "What a header means, or ignore."),
    labels=_many("OLD=NEW", "What a label means."),
    given=_many("COLUMN=LABEL", "A label that holds for the whole file."),
    missing=_many("CODE", "The office's code for a figure that is not published, such as -1."),
    header_rows=Option(typed_as=str, metavar="ROWS"),
    figure_rows=Option(typed_as=str, metavar="ROWS"),
    label_columns=Option(typed_as=str, metavar="COLUMNS"),
    figure_columns=Option(typed_as=str, metavar="COLUMNS"),
    show=Option(
        terminal="Only print the top of each file, with its rows and columns numbered.",
        typed_as=bool,
        flag="--show",
    ),
)
def command(flags: Flags) -> None:
    """Turn a statistical office's download into a clean table."""
    from microsim.api.importing import import_table, top_of_files

    if flags.pop("show"):
        recipe = {key: flags[key] for key in ("sheet", "encoding", "delimiter")}
        say("\n".join(top_of_files(flags["files"], **recipe)))
        return
    for name in (name for name in ("table", "out") if flags[name] is None):
        raise InputError(f"--{name}: is needed, unless you add --show.")
    flags["year"] = [int(x) if x.isdecimal() else x for x in flags["year"] or ()]
    flags["where"] = _pairs("where", flags["where"])
    for name in ("columns", "labels", "given"):
        flags[name] = {key: values[-1] for key, values in _pairs(name, flags[name]).items()}
    result = import_table(**flags)
    say("\n".join(result.summary) + "\n")
    notify(result.notices)
    say(f"Wrote {result.path}, and its recipe to {result.path.with_name('dataset.toml')}.")


def _pairs(flag: str, entries: list[str] | None) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for entry in entries or ():
        key, equals, value = entry.partition("=") if flag == "where" else entry.rpartition("=")
        if not equals:
            raise InputError(f"--{flag}: '{entry}' needs an = between its two parts.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs
