"""What a report costs, and how fast the app answers and plays.

python -m benchmarks.pages report DATA_OR_NUMBER_OF_REGIONS
python -m benchmarks.pages app [DATA] [FLAGS]
python -m benchmarks.pages policies [DATA] [FLAGS]    only the app's answers to a changed policy

Processor time stands beside time by the clock, since other work on the machine stretches that.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import psutil

import microsim
from microsim.app.server import HORIZON
from microsim.data.synthetic import generate_rates
from microsim.report.pages import write_report
from microsim.results.folder import ResultFolder

YEARS, RESETS = HORIZON, 40
LEVERS = {
    "Income, % more": (10, 20, 30),
    "Incentive to move in, years’ pay": (1, 2, 3),
    "Dwellings, more": (100, 200, 300),
    "Jobs, more": (100, 200, 300),
}
# Sets an input, and gives the milliseconds until the frame after a part of the page has changed.
_UNTIL_DRAWN = """(input, [value, event, selector]) => new Promise(done => {
    const shown = () => document.querySelector(selector).innerHTML;
    const before = shown(), start = performance.now();
    const watch = new MutationObserver(() => {
        if (shown() === before) return;
        watch.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
    });
    const all = {subtree: true, childList: true, characterData: true, attributes: true};
    watch.observe(document.body, all);
    input.value = value;
    input.dispatchEvent(new Event(event));
})"""


def timed(work: Callable[[], object], process: psutil.Process) -> tuple[float, float]:
    clock, used = perf_counter(), sum(process.cpu_times()[:2])
    work()
    return perf_counter() - clock, sum(process.cpu_times()[:2]) - used


def report(data: str) -> None:
    source = generate_rates(regions=int(data), people=1e6) if data.isdigit() else data
    run = microsim.run(source, align=False)
    _ = run.validation.table, run.projection  # the CSV files need these with or without a report
    with TemporaryDirectory() as out, ResultFolder(out, "run") as folder:
        clock, used = timed(lambda: write_report(folder, "run", run, [data]), psutil.Process())
        size = (folder.work / "report.html").stat().st_size
    print(f"{clock:.1f} s, {used:.1f} s of processor time, {size / 1000:,.0f} kB")


def in_browser(use: Callable[..., None], *data: str) -> None:
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "microsim", "app", *data, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(300_000)
                page.goto(url, timeout=0)
                (driver,) = (x for x in psutil.Process().children() if x.pid != server.pid)
                use(page, psutil.Process(server.pid), driver)
        finally:
            server.terminate()


def answer(page, processes, name: str, field, values, event: str, watched: str) -> None:
    rounds = []
    for value in values:
        before = np.array([*map(processor_time, processes)])
        clock = field.evaluate(_UNTIL_DRAWN, [value, event, watched]) / 1000
        page.wait_for_timeout(1000)  # what follows the answer counts as processor time
        rounds.append((clock, *([*map(processor_time, processes)] - before)))
    clock, serving, drawing = np.median(rounds, axis=0)
    print(
        f"{name}: {clock:.2f} s by the clock (longest {max(rounds)[0]:.2f} s); processor "
        f"{serving:.2f} s in the server and {drawing:.2f} s in the browser"
    )


def policies(page, *processes: psutil.Process) -> None:
    """Each lever alone, and then back at zero."""
    effect = ".ms-keys div:last-child strong"
    for label, values in LEVERS.items():
        field = page.get_by_label(label, exact=True).first
        answer(page, processes, label, field, values, "change", effect)
        assert page.locator(effect).first.inner_text().startswith("+")
        field.evaluate(_UNTIL_DRAWN, [0, "change", effect])


def app(page, server: psutil.Process, browser: psutil.Process) -> None:
    year = page.locator(".ms-keys strong").first
    first, both = int(year.inner_text()) - YEARS, (server, browser)
    policies(page, *both)
    page.get_by_label("Income, % more").evaluate(_UNTIL_DRAWN, [10, "change", ".ms-keys"])
    slider, drawn = page.get_by_role("slider", name="Year shown"), ".ms-overview > :first-child"
    answer(page, both, "The year slider", slider, range(0, YEARS, 2), "input", drawn)

    def press(button: str, until: int) -> None:
        page.get_by_role("button", name=button).click()
        year.filter(has_text=str(until)).wait_for()

    press("Reset", first)
    for tab in ("Overview", "Ages", "Change", "One person"):
        page.get_by_role("tab", name=tab).click()
        clock, used = timed(lambda: press("▶", first + YEARS), server)
        print(f"{tab}: {YEARS / clock:.1f} steps a second, {used / YEARS:.2f} s of processor each")
        press("Reset", first)
    page.get_by_role("tab", name="Overview").click()
    for reset in range(RESETS + 1):
        if reset % 10 == 0:
            print(f"After {reset} more resets: {server.memory_info().rss / 1e6:.0f} MB")
        press("Step", first + 1)
        press("Reset", first)


def processor_time(process: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))


if __name__ == "__main__":
    parts = {use.__name__: partial(in_browser, use) for use in (app, policies)}
    (parts | {"report": report})[sys.argv[1]](*sys.argv[2:])
