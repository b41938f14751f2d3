"""What Windows and macOS do differently, in tests that run on any system."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer.core
from hypothesis import given, strategies as st

from microsim import display
from microsim.cli.main import main
from microsim.data.sources import EXAMPLES

WORDS = st.text("ab é*?&|<>^()'\"\\$!`,;=@#~", max_size=8)


def windows_words(line):
    """The words that a program gets, by the rules that Microsoft's C library documents."""
    words, inside = [""], False
    for slashes, quotes, other in re.findall(r'(\\*)("+)|(.)', line):
        if other:
            assert inside or other not in "&|<>^()", "cmd.exe would act on it"
            words += [""] if other == " " and not inside else [words.pop() + other]
            continue
        words[-1] += "\\" * (len(slashes) // 2) + '"' * (len(slashes) % 2)
        left = len(quotes) - len(slashes) % 2
        while left:
            doubled = inside and left > 1
            words[-1] += '"' * doubled
            inside, left = inside == doubled, left - 1 - doubled
    return words


@given(st.lists(WORDS, min_size=1, max_size=3))
def test_a_suggested_command_keeps_its_words_in_either_shell(words):
    with pytest.MonkeyPatch.context() as patch:
        for windows, split in ((True, windows_words), (False, shlex.split)):
            patch.setattr(display, "_WINDOWS", windows)
            assert split(" ".join(map(display.shell_word, words))) == words


def test_an_ordinary_word_is_quoted_alike_on_every_system():
    words = ["geo=BG*", "my data", "Русе", "results/a-1.csv"]
    assert " ".join(map(display.shell_word, words)) == '"geo=BG*" "my data" Русе results/a-1.csv'


def test_a_pattern_is_not_turned_into_file_names(tmp_path, monkeypatch, capsys):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "population.csv").touch()
    monkeypatch.setattr(typer.core, "os", Windows(), raising=False)
    monkeypatch.setattr(sys, "argv", ["microsim", "check", "pop*"])
    with pytest.raises(SystemExit):
        main()
    assert "pop*" in capsys.readouterr().err


def test_a_pattern_among_files_is_filled_in_as_a_shell_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b"):
        (tmp_path / f"{name}.toml").write_text('change = { what = "fertility", factor = 1.1 }')
    (tmp_path / "~$a.toml").write_bytes(b"\0")
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "experiment",
                "silistra",
                "*.toml",
                "--years",
                "1",
                "--replicates",
                "0",
                "--no-report",
                "--out",
                "x",
            ]
        )
    assert len(list(tmp_path.glob("x/scenarios/*"))) == 2


def test_signs_are_spelled_out_where_the_encoding_lacks_them():
    script = (
        "from microsim.cli import console; from microsim.numbers import number\n"
        "console.prepare_console(); text = number(-25344) + ' \\xb13 \\u2192 \\u0416'\n"
        "console.say(text); console.notify([text]); print(text)"
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    line = b"-25,344 \xb13 -> \\u0416"
    assert (done.stdout + done.stderr).splitlines() == [line, line, b"Note: " + line]


@pytest.mark.parametrize(
    ("name", "flags", "told"),
    [("Силистра", [], True), ("Силистра", ["--excel"], False), ("S", [], False)],
)
def test_users_whose_names_excel_garbles_are_told_of_the_workbook(
    tmp_path, capsys, name, flags, told
):
    data = shutil.copytree(EXAMPLES / "silistra", tmp_path / "data")
    for file in data.glob("*.csv"):
        file.write_text(file.read_text("utf-8").replace("Silistra", name), "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(
            ["project", str(data), "--years=5", "--no-report", f"--out={tmp_path / 'out'}", *flags]
        )
    assert ("add --excel" in capsys.readouterr().err) == told
    assert (tmp_path / "out/vital.csv").read_bytes().startswith(b"year")
