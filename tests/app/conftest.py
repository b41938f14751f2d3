"""A real server and a real browser, both on loopback."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from importlib.resources import files
from importlib.util import find_spec
from socketserver import StreamRequestHandler, TCPServer
from types import SimpleNamespace

import pytest

AWKWARD = {"Danube Town": "<b>A&B</b>", "Market Town": "$x$", "Sea Port": "=1+1"}
AWKWARD |= {"Mill Towns": "Силистра {{ 6*7 }}"}


class Visit:
    """A page, worked by the names that a visitor sees on it."""

    def __init__(self, page):
        self.page = page

    def __getattr__(self, name):
        return getattr(self.page, name)

    def key_figure(self, label):
        own = self.locator(".ms-keys > div", has=self.get_by_text(label, exact=True))
        return own.locator("strong")

    def press(self, name):
        self.get_by_role("button", name=re.compile(rf"^\W*{re.escape(name)}$")).click()

    def tab(self, name):
        self.get_by_role("tab", name=name).click()

    def select(self, label, option):
        self.get_by_role("combobox", name=label, exact=True).select_option(label=option)

    def enter(self, label, text):
        field = self.get_by_label(label, exact=True)
        field.fill(str(text))
        field.press("Tab")

    def slider(self, label):
        return self.get_by_role("slider", name=label, exact=True)

    def says(self, text):
        self.locator(".ms-status", has_text=text).wait_for()

    def step_to(self, *years):
        for year in years:
            self.press("Step")
            self.key_figure("Year").filter(has_text=str(year)).wait_for()

    def upload(self, files):
        given = [
            {"name": n, "mimeType": "text/plain", "buffer": text.encode()}
            for n, text in files.items()
        ]
        self.locator("input[type=file]").set_input_files(given)

    def download(self, name):
        with self.expect_download() as started:
            self.press(name)
        return started.value.path().read_bytes()


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not (chromium and find_spec("solara") and find_spec("playwright")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs chromium on PATH, playwright, and the app extra")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def outside():
    """Stands in for the CDN and, as the server's proxy, for every other host."""
    received = []

    class Handler(StreamRequestHandler):
        def handle(self):
            received.append(self.rfile.readline())

    with TCPServer(("127.0.0.1", 0), Handler) as stand_in:
        threading.Thread(target=stand_in.serve_forever, daemon=True).start()
        yield SimpleNamespace(
            url=f"http://127.0.0.1:{stand_in.server_address[1]}/", received=received
        )
        stand_in.shutdown()


@pytest.fixture(scope="module")
def server(browser, outside, tmp_path_factory):
    """`microsim app`, on Silistra's subregions under awkward names."""
    data, log = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("log") / "stderr"
    for file in files("microsim.data").joinpath("examples", "silistra-subregions").iterdir():
        if file.name.endswith((".csv", ".toml")):
            text = re.sub("|".join(AWKWARD), lambda old: AWKWARD[old[0]], file.read_text("utf-8"))
            (data / file.name).write_text(text, "utf-8")
    # Solara holds back some of its calls when it sees that it is under test.
    environment = {k: v for k, v in os.environ.items() if not re.match("(?i)pytest|no_proxy", k)}
    environment |= dict.fromkeys(("SOLARA_ASSETS_CDN", "http_proxy", "https_proxy"), outside.url)
    environment["TMPDIR"] = str(scratch := tmp_path_factory.mktemp("scratch"))
    command = [sys.executable, "-m", "microsim", "app", data, "--port", "0", "--no-browser"]
    command += ["--years", "20"]
    with (
        log.open("w") as errors,
        subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as process,
    ):
        try:
            address = re.search(r"http://\S+", process.stdout.readline())
            assert address, log.read_text()
            yield SimpleNamespace(
                url=address[0], data=data, log=log, pid=process.pid, scratch=scratch
            )
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            assert not list(scratch.glob("microsim-app-*"))
        finally:
            process.kill()


@pytest.fixture
def visit(browser, server, outside):
    """Opens the page as a new visitor. Any script error or outside request fails the test."""
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    contexts, faults = [], []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def open_page(width=1366):
        contexts.append(browser.new_context(viewport={"width": width, "height": 768}))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.route(re.compile(f"^(?!{re.escape(server.url)}/)"), refuse)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(server.url)
        expect(page.locator(".ms-figure").first).to_be_visible()
        return Visit(page)

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
    assert outside.received == []
    assert "Traceback" not in server.log.read_text()
