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
from pathlib import Path
from socketserver import StreamRequestHandler, TCPServer
from types import SimpleNamespace

import pandas as pd
import pytest

from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

CLEAN = Path(__file__).parents[1] / "data" / "cases" / "clean"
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

    def press_when_shown(self, name):
        """From within the page, so that it does not depend on how fast the test is."""
        self.evaluate(
            """name => new MutationObserver((_, watch) => {
                const buttons = [...document.querySelectorAll("button")];
                const found = buttons.find(x => x.innerText == name);
                if (found) { found.click(); watch.disconnect(); }
            }).observe(document.body, { childList: true, subtree: true })""",
            name,
        )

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

    def upload(self, files, button="Choose files"):
        given = [
            {
                "name": n,
                "mimeType": "text/plain",
                "buffer": text if type(text) is bytes else text.encode(),
            }
            for n, text in files.items()
        ]
        self.get_by_label(button).set_input_files(given)

    def settles(self, text):
        """Wait for a text in the views, and for the work that it started to be in effect."""
        self.locator(".ms-views", has_text=text).wait_for()
        self.locator(".ms-pending").wait_for(state="detached")

    def download(self, name):
        with self.expect_download() as started:
            self.press(name)
        return started.value.path().read_bytes()


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium")
    if not (chromium and find_spec("solara") and find_spec("playwright")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs chromium on PATH, playwright, and the app extra")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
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


@pytest.fixture(scope="session")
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
    command += ["--years", "10", "--studies", studies := tmp_path_factory.mktemp("studies")]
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
                url=address[0],
                data=data,
                log=log,
                pid=process.pid,
                scratch=scratch,
                studies=studies,
            )
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            assert not list(scratch.glob("microsim-app-*"))
        finally:
            process.kill()


@pytest.fixture(scope="session")
def new_visitor(browser, server):
    """Opens the page in a browser of its own, and records script errors and outside requests."""
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)

    def refuse(route):
        open_page.faults.append(route.request.url)
        route.abort()

    def open_page(width=1366, context=None):
        context = context or browser.new_context(viewport={"width": width, "height": 768})
        page, faults = context.new_page(), open_page.faults
        page.set_default_timeout(60_000)
        page.route(re.compile(f"^(?!{re.escape(server.url)}/)"), refuse)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(server.url)
        expect(page.locator(".ms-figure").first).to_be_visible()
        return Visit(page)

    open_page.faults = []
    return open_page


@pytest.fixture
def visit(new_visitor, server, outside):
    """Opens the page as a new visitor. Any script error or outside request fails the test."""
    pages = []
    yield lambda *args, **keys: pages.append(new_visitor(*args, **keys)) or pages[-1]
    for page in pages:
        page.close()
    faults, new_visitor.faults[:] = new_visitor.faults[:], []
    assert faults == []
    assert outside.received == []
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="session")
def shared_page(new_visitor):
    return new_visitor()


@pytest.fixture
def on_study(shared_page, visit, server, request):
    """Opens a new study of three invented regions on a page that is already loaded."""
    page, folder = shared_page, StudyFolder(server.studies / request.node.name[:40])

    def open_study(tab, **keys):
        keys = {"data": with_earlier_year(folder.root).name, "years": 10, "sample": 0.02} | keys
        folder.save(Study(**keys))
        page.enter("Study name", "?")  # which is refused, and the list of studies is read again
        page.get_by_text("cannot name a folder").wait_for()
        page.select("Study", folder.root.name)
        page.get_by_text("cannot name a folder").wait_for(state="detached")
        page.tab(tab)
        page.says(re.compile("No policy|In effect"))
        page.folder = folder
        return page

    return open_study


def with_earlier_year(folder):
    shutil.copytree(CLEAN, data := folder / "invented")
    people = pd.read_csv(CLEAN / "population.csv")
    pd.concat([people.assign(year=2015), people]).to_csv(data / "population.csv", index=False)
    return data
