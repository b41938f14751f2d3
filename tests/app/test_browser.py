import re
import shlex
from http.client import HTTPConnection

import psutil
import pytest

from microsim.cli.main import cli


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


def key_figure(page, label):
    return page.locator(".ms-keys > div", has=page.get_by_text(label, exact=True)).locator("strong")


def press(page, name):
    page.get_by_role("button", name=name).click()


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def slide_to_end(page, name):
    slider = page.locator(f".ms-{name} .v-slider")
    slider.click(position={"x": slider.bounding_box()["width"] - 1, "y": 12})


def select(page, label, option):
    page.locator(".v-select", has_text=label).click()
    page.get_by_role("option", name=option, exact=True).click()


def step_to(page, expect, *years):
    for year in years:
        press(page, "Step")
        expect(key_figure(page, "Year")).to_have_text(str(year))


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    return started.value.path().read_bytes()


def test_step_play_pause_and_reset(visit, expect):
    page = visit()
    year, people = key_figure(page, "Year"), key_figure(page, "Population")
    opening = people.inner_text()
    step_to(page, expect, 1976)
    expect(people).not_to_have_text(opening)

    press(page, "▶")
    expect(year).to_have_text(re.compile("19[89]"))
    slide_to_end(page, "fertility")  # the controls answer while the model plays
    expect(page.locator(".ms-fertility output")).to_have_text("+50%")
    press(page, "❚❚")
    expect(page.get_by_role("button", name="Step")).to_be_enabled()
    page.wait_for_function(  # a figure that sat out the last year catches up
        """() => document.querySelector(".ms-figure").alt
            .includes(`in ${document.querySelector(".ms-keys strong").innerText}`)"""
    )

    press(page, "Reset")
    expect(year).to_have_text("1975")
    expect(people).to_have_text(opening)
    expect(page.locator(".ms-status")).to_contain_text("fertility +50%")
    step_to(page, expect, 1976)


def test_a_policy_changes_plots_and_numbers_and_repeats_on_the_command_line(
    visit, expect, tmp_path, monkeypatch
):
    page = visit()
    step_to(page, expect, 1976, 1977, 1978)
    people, plot = key_figure(page, "Population"), page.get_by_alt_text("Population over time")
    before, picture = people.inner_text(), plot.get_attribute("src")
    slide_to_end(page, "income")
    expect(page.locator(".ms-status")).to_contain_text("not in effect yet")
    expect(people).to_have_text(before)

    press(page, "Apply")
    expect(page.locator(".ms-status")).to_contain_text("income +30%")
    expect(key_figure(page, "Year")).to_have_text("1978")
    expect(plot).not_to_have_attribute("src", picture)
    gained = int(people.inner_text().replace(",", "")) - int(before.replace(",", ""))
    assert gained > 0
    expect(key_figure(page, "Effect of the policy")).to_have_text(f"{gained:+,}")

    tab(page, "Tables")
    stale = download(page, "population.csv")
    step_to(page, expect, 1979)
    population, scenario = download(page, "population.csv"), download(page, "scenario.toml")
    assert population != stale
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.toml").write_bytes(scenario)
    words = shlex.split(page.locator(".ms-downloads pre").inner_text())
    cli([*words[1:], "--no-report", "--out", "run"], standalone_mode=False)
    assert (tmp_path / "run" / "population.csv").read_bytes() == population


def test_visitors_do_not_share_a_model(visit, expect):
    first, second = visit(), visit()
    slide_to_end(first, "incentive")
    press(first, "Apply")
    expect(first.locator(".ms-status")).to_contain_text("for moving in")
    step_to(first, expect, 1976, 1977)
    step_to(second, expect, 1976)
    expect(second.locator(".ms-status")).to_contain_text("No policy")
    expect(second.locator(".ms-incentive output")).to_have_text("none")
    step_to(first, expect, 1978)


def test_every_view_shows_and_names_stay_text(visit, expect):
    page = visit()
    press(page, "Run to 2025")
    expect(key_figure(page, "Year")).to_have_text("2025")
    select(page, "Region shown", "<b>A&B</b>")
    for name, figure in {
        "Ages": "Why the mean age changed: <b>A&B</b>",
        "Change": "Components of change: <b>A&B</b>",
        "One person": "Expected gain from moving",
    }.items():
        tab(page, name)
        expect(page.get_by_alt_text(figure)).to_have_js_property("complete", True)
        assert page.get_by_alt_text(figure).evaluate("image => image.naturalWidth") > 0
    expect(page.get_by_text("living in <b>A&B</b>")).to_be_visible()
    story = page.locator(".ms-columns").inner_text()
    press(page, "Another person")
    expect(page.locator(".ms-columns")).not_to_have_text(story, use_inner_text=True)

    tab(page, "Tables")
    for name in ("<b>A&B</b>", "$x$", "=1+1", "Силистра {{ 6*7 }}"):
        expect(page.get_by_role("cell", name=name, exact=True)).to_be_visible()
    assert b",'=1+1," in download(page, "components.csv")
    assert page.locator("b").count() == 0
    tab(page, "Assumptions")
    expect(page.get_by_role("row", name="sensitivity")).to_contain_text("assumed")


def test_bad_data_gives_a_message_and_another_data_set_still_plays(visit, expect, server):
    page, births = visit(), server.data / "births.csv"
    good = births.read_bytes()
    try:
        births.write_text("region,age,births\nNowhere,20,-5\n")
        press(page, "Reset")
        expect(page.get_by_role("alert")).to_contain_text("births.csv")
    finally:
        births.write_bytes(good)
    press(page, "Step")
    expect(page.get_by_role("button", name="Step")).to_be_disabled()
    select(page, "Data set", "silistra")
    expect(page.locator(".ms-headline")).to_contain_text("Silistra")
    expect(page.locator(".ms-problems")).to_have_count(0)
    step_to(page, expect, 1976)
    press(page, "Reset")
    expect(key_figure(page, "Year")).to_have_text("1975")


def test_it_serves_this_machine_only(server):
    sockets = psutil.Process(server.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    for name, status in {"localhost": 200, "elsewhere.invalid": 400}.items():
        connection = HTTPConnection(server.url.removeprefix("http://"))
        connection.request("GET", "/", headers={"Host": name})
        assert connection.getresponse().status == status
        connection.close()
