"""`microsim init`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from microsim.cli.console import say
from microsim.display import shell_word
from microsim.errors import InputError, suggest

_EXAMPLES = (
    "silistra has the smallest tables to edit. country is an invented one to practise on, with a "
    "past, shocks, areas, a map and a raw download. silistra-subregions has qualifications."
)
_SCENARIO = """\
# A policy to compare with the baseline. Its figures are illustrative.
name = {name}

[behaviour]
# Assumed: a 1% gap in income changes a 25-year-old's odds of moving by about 1%.
sensitivity = 0.06

# Add a [[change]] for each thing that the policy alters.
[[change]]
# A column of economy.csv, or incentive, move_cost, link, jobs, fertility, mortality,
# immigration or emigration.
what = "income"
region = {region}
from = {start}
# One of factor, add and value.
factor = 1.1
# ramp = 5  # years over which the change is phased in
"""


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write.")],
    example: Annotated[str, Option(metavar="NAME", help=_EXAMPLES)] = "silistra",
) -> None:
    """Write an example data set and scenario to edit."""
    files = _example_files(example)
    try:
        if taken := [name for name in files if (folder / name).exists()]:
            raise InputError(
                f"{folder}: already holds {', '.join(taken)}, so nothing was written. Choose a "
                "new folder."
            )
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with open(folder / name, "xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    data, scenario = shell_word(str(folder)), shell_word(str(folder / "scenario.toml"))
    say(f"Wrote {', '.join(files)} to {folder}. Put your own figures in them, then run:\n")
    say(f"  microsim check {data}\n  microsim run {data}\n  microsim experiment {data} {scenario}")
    if example != "country":
        say("\nFor a whole invented country to practise on, add --example country.")


def _example_files(example: str) -> dict[str, bytes]:
    from microsim.data.load import load_dataset
    from microsim.data.sources import EXAMPLES, example_names

    if example not in example_names():
        raise InputError(
            f"--example: there is no bundled '{example}'. {suggest(example, example_names())}"
        )
    dataset = load_dataset(EXAMPLES / example)
    sizes = dataset.population[dataset.base_year].sum(axis=(1, 2, 3))
    smallest = dataset.axes.regions[sizes.argmin()]
    scenario = _SCENARIO.format(
        name=json.dumps(f"Higher wages in {smallest}"),
        region=json.dumps(smallest),
        start=dataset.base_year + 5,
    )
    paths = filter(Path.is_file, sorted((EXAMPLES / example).rglob("*")))
    files = {path.relative_to(EXAMPLES / example).as_posix(): path.read_bytes() for path in paths}
    return {**files, "scenario.toml": scenario.encode()}
