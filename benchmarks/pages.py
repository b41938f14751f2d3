"""What a report costs, and how fast the app plays.

python -m benchmarks.pages report DATA_OR_NUMBER_OF_REGIONS
python -m benchmarks.pages app [DATA]

Processor time stands beside time by the clock, since other work on the machine stretches that.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from tempfile import TemporaryDirectory
from time import perf_counter

import psutil

import microsim
from microsim.data.synthetic import generate_rates
from microsim.report.pages import write_report
from microsim.results.folder import ResultFolder

YEARS, RESETS = 50, 40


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


def app(*data: str) -> None:
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "microsim", "app", *data, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(url, timeout=0)
                play_and_reset(page, psutil.Process(server.pid))
        finally:
            server.terminate()


def play_and_reset(page, server: psutil.Process) -> None:
    page.set_default_timeout(300_000)
    year = page.locator(".ms-keys strong").first
    first = int(year.inner_text())

    def press(button: str, until: int) -> None:
        page.get_by_role("button", name=button).click()
        year.filter(has_text=str(until)).wait_for()

    page.locator(".ms-income .v-slider").click(position={"x": 225, "y": 12})
    press("Apply", first)
    page.get_by_text("In effect in").wait_for()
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


if __name__ == "__main__":
    {"report": report, "app": app}[sys.argv[1]](*sys.argv[2:])
