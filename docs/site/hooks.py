"""The pages of the manual's site that are made from the README and from the code."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from typer.testing import CliRunner

import microsim
from microsim.cli import COMMANDS
from microsim.cli.main import cli

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "flags.md": "# Flags of each command\n" + "".join(map(_help, COMMANDS)),
        "reference.md": "# Python reference\n"
        + "".join(f"\n::: {_home(name)}\n" for name in sorted(microsim.__all__, key=str.swapcase)),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """A link to a file of the repository that the site lacks becomes its text."""
    return re.sub(r"\[([^]]+)\]\((?:\.\./[^)]*|LICENSE)\)", r"\1", markdown)


def on_post_build(config: MkDocsConfig) -> None:
    """A page opened from a folder may load a script, but may not fetch JSON."""
    index = Path(config.site_dir, "search", "search_index.json")
    index.with_suffix(".js").write_text(f"search({index.read_text('utf-8')}.docs);", "utf-8")


def _help(command: str) -> str:
    shown = CliRunner().invoke(cli, [command, "--help"], prog_name="microsim", terminal_width=96)
    return f"\n## {command}\n\n```text\n{shown.output}```\n"


def _home(name: str) -> str:
    return f"{getattr(microsim, name).__module__}.{name}"
