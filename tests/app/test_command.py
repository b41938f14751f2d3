import shutil
import socket
import sys
from pathlib import Path

import pytest

from microsim.app.server import listen
from microsim.cli.main import cli, main
from microsim.errors import InputError
from microsim.studies.study_folder import StudyFolder

STORED = Path(__file__).parents[1] / "stored" / "study-1"


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "solara", None)
    with pytest.raises(SystemExit) as stopped:
        main(["app", "--no-browser"])
    assert stopped.value.code == 2
    assert "pip install '.[app]'" in capsys.readouterr().err


def test_a_port_in_use_is_explained():
    taken = socket.create_server(("127.0.0.1", 0))
    with taken, pytest.raises(InputError, match="Choose another --port"):
        listen(taken.getsockname()[1])


@pytest.fixture
def study_folder(tmp_path, monkeypatch):
    pytest.importorskip("solara")
    monkeypatch.setattr("microsim.cli.app.configure", lambda: None)  # it changes the environment
    return shutil.copytree(STORED, tmp_path / "my study")


def test_a_studys_folder_is_opened_for_every_visitor(study_folder, monkeypatch, capsys):
    opened = []

    def serve(listener, shelf, *_):
        folders = map(shelf.last_open, ("one browser", "another"))
        opened.extend((folder.root, shelf.study_in(folder)) for folder in folders)

    monkeypatch.setattr("microsim.cli.app.serve", serve)
    monkeypatch.chdir(study_folder.parent)
    cli(["app", "my study", "--port", "0", "--studies", "others"], standalone_mode=False)
    assert opened == [(study_folder, StudyFolder(STORED).load())] * 2
    assert "Error" not in capsys.readouterr().err
    assert (study_folder / "study.toml").read_bytes() == (STORED / "study.toml").read_bytes()


@pytest.mark.parametrize(
    ("flags", "added", "problem"),
    [(["--years", "5"], "", "has its own settings"), ([], "yeers = 5\n", "Did you mean 'years'")],
)
def test_a_study_is_refused_with_flags_or_a_mistyped_key(study_folder, flags, added, problem):
    file = study_folder / "study.toml"
    file.write_bytes(added.encode() + file.read_bytes())
    with pytest.raises(InputError, match=problem):
        cli(["app", str(study_folder), "--port", "0", *flags], standalone_mode=False)
