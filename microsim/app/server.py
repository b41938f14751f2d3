"""Serve the page on this machine alone, with no call to any other."""

import gc
import os
import socket
import threading
import time
import warnings
import webbrowser
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from microsim.errors import InputError

if TYPE_CHECKING:
    from microsim.app.shelf import StudyShelf

DEFAULT_DATA, HORIZON = "silistra-subregions", 30
HOME = Path("~/microsim-studies")
_HOST = "127.0.0.1"
_SOLARA = {
    "SOLARA_APP": "microsim.app.page",
    "SOLARA_MODE": "production",  # in development mode the page calls solara.dev
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "Regional microsimulation",
    "SOLARA_KERNEL_CULL_TIMEOUT": "5m",  # frees a vanished visitor's model
}


def require_extra() -> None:
    if not all(map(find_spec, ("solara", "ipyvuetify", "altair", "uvicorn"))):
        raise InputError(
            "The app needs the 'app' extra. In a clone of the project: pip install '.[app]'"
        )


def listen(port: int) -> socket.socket:
    """Port 0 takes any that is free."""
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Port {port} cannot be used: {reason}. Choose another --port.") from None


def configure() -> None:
    """Call it before Solara is imported, which fixes its settings."""
    os.environ.update(_SOLARA)
    # Solara would fetch a script that is not bundled from a CDN. Nothing can be fetched from here.
    os.environ.setdefault("SOLARA_ASSETS_CDN", "offline:/")
    # Neither concerns a user: one is about Mesa's own code, and one about pages inside frames.
    warnings.filterwarnings(
        "ignore", "(?s).*mesa.*found despite early return|Cookies with samesite"
    )


def serve(
    listener: socket.socket, shelf: "StudyShelf", browser: bool, on_ready: Callable[[str], None]
) -> None:
    """Serve until interrupted. Call `configure` first."""
    type(shelf).serving = shelf
    import solara.server.starlette
    import uvicorn
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    # Solara would keep matplotlib's settings apart for each visitor, which doubles the drawing
    # time. Our figures take turns and leave no setting behind.
    solara.server.patch.patch_matplotlib = lambda: None

    url = f"http://{_HOST}:{listener.getsockname()[1]}"

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                gc.collect()
                gc.freeze()  # or each full collection of old figures would pause the page
                on_ready(url)
                if browser:
                    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

        async def on_tick(self, counter: int) -> bool:
            shelf.sweep(time.monotonic())
            return await super().on_tick(counter)

    # Otherwise a web site could reach the app by pointing its own name at this machine.
    local = TrustedHostMiddleware(solara.server.starlette.app, allowed_hosts=[_HOST, "localhost"])
    config = uvicorn.Config(local, log_level="warning", loop="asyncio", timeout_graceful_shutdown=2)
    Server(config).run([listener])
