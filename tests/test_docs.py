"""Every Python example in the manual runs, and its links and flags are real."""

import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from microsim.cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    listed = re.findall(
        r"\]\(docs/([\w-]+\.md)\)", PAGES[0].read_text("utf-8").split("## Manual")[1]
    )
    assert set(listed) == {page.name for page in PAGES[1:]}


def test_the_commands_shown_have_those_flags():
    text = "\n".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", "")
    shown = re.findall(r"(?:^ *|`)microsim ([a-z]+) ([^`#\n]*)", text, re.MULTILINE)
    assert len(shown) > 20
    for command, rest in shown:
        known = CliRunner().invoke(cli, [command, "--help"])
        assert known.exit_code == 0, command
        flags = set(re.findall(r"--[a-z-]+", rest))
        assert flags <= set(re.findall(r"--[a-z-]+", known.output)), (command, rest)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_shell_examples_work_in_cmd_exe_too(page):
    """It keeps single quotes, and knows no comments, continued lines or jobs in the background."""
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    assert re.findall(r"^.*(?:'|#|[\\&]$).*", "".join(blocks), re.MULTILINE) == []
