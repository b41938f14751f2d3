import socket
import sys

import pytest

from microsim.app.server import listen
from microsim.cli.main import main
from microsim.errors import InputError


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
