"""The pages of the manual's site that are made from the README and from the code."""

import inspect
import re
from pathlib import Path
from types import ModuleType

from griffe import Docstring, DocstringSectionAttributes
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from typer.testing import CliRunner

import microsim
from microsim import ageing
from microsim.cli import COMMANDS
from microsim.cli.main import cli
from microsim.report import figures

ROOT = Path(__file__).parents[2]
BEHAVIOUR = "<!-- The site puts the table of Behaviour here. -->"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "flags.md": "# Flags of each command\n" + "".join(map(_help, COMMANDS)),
        "reference.md": _reference("Python reference", microsim),
        "reference-ageing.md": _reference("Python: microsim.ageing", ageing),
        "reference-figures.md": _reference("Python: microsim.report.figures", figures),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """A link to a file of the repository that the site lacks becomes its text."""
    markdown = markdown.replace(BEHAVIOUR, _behaviour())
    return re.sub(r"\[([^]]+)\]\((?:\.\./[^)]*|LICENSE)\)", r"\1", markdown)


def on_post_build(config: MkDocsConfig) -> None:
    """A page opened from a folder may load a script, but may not fetch JSON."""
    index = Path(config.site_dir, "search", "search_index.json")
    index.with_suffix(".js").write_text(f"search({index.read_text('utf-8')}.docs);", "utf-8")


def _help(command: str) -> str:
    shown = CliRunner().invoke(cli, [command, "--help"], prog_name="microsim", terminal_width=96)
    return f"\n## {command}\n\n```text\n{shown.output}```\n"


def _reference(title: str, package: ModuleType) -> str:
    members = {name: getattr(package, name) for name in sorted(package.__all__, key=str.swapcase)}
    homes = (f"{each.__module__}.{name}" for name, each in members.items() if callable(each))
    return f"# {title}\n" + "".join(f"\n::: {home}\n" for home in homes)


def _behaviour() -> str:
    """A field that the docstring does not explain fails the build."""
    sections = Docstring(inspect.getdoc(microsim.Behaviour) or "").parse("google", warnings=False)
    (listed,) = (each.value for each in sections if isinstance(each, DocstringSectionAttributes))
    meanings = {each.name: " ".join(each.description.split()) for each in listed}
    rows = (
        f"| `{name}` | {str(field.default).lower()} | {meanings[name]} |\n"
        for name, field in microsim.Behaviour.model_fields.items()
    )
    return "| Parameter | Default | Meaning |\n|---|---|---|\n" + "".join(rows)
