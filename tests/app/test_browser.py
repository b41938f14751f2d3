import json
import re
import shlex
import time
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import psutil

from microsim.cli.main import cli
from microsim.results.csv import read_table

CLEAN = Path(__file__).parents[1] / "data" / "cases" / "clean"
MARKUP, PATH = "<img src=x onerror=alert(1)>", "../../{{ 6*7 }}"


def own_files():
    """Three invented regions, two with awkward names. The population's file needs a choice."""
    files = {
        file.name: file.read_text("utf-8").replace("Alderby", MARKUP).replace("Brenmoor", PATH)
        for file in CLEAN.iterdir()
    }
    header, *rows = files.pop("population.csv").splitlines()
    rows = [f"{series},{row}" for series in ("Census", "Register") for row in rows]
    files["../<b>pop 2020.csv"] = "\n".join([f"series,{header}", *rows])
    features = [
        {
            "type": "Feature",
            "properties": {"id": x, "label": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1]]],
            },
        }
        for x, name in enumerate([MARKUP, PATH, "Atlantis"])
    ]
    return files | {"areas.geojson": json.dumps({"features": features})}


def test_from_uploads_to_two_compared_policies_and_the_commands_workbook(
    visit, expect, server, tmp_path, monkeypatch
):
    page = visit(800)
    page.select("Horizon", "to 1985")
    page.tab("Data")
    page.upload(own_files())
    expect(page.get_by_text("../<b>pop 2020.csv", exact=True)).to_be_visible()
    page.get_by_role("button", name="series = Census").click()
    expect(page.get_by_role("group", name="Population")).to_contain_text(MARKUP)
    page.press("Run with these data")

    expect(page.key_figure("Year")).to_have_text("2030")
    expect(page.locator(".ms-views")).to_contain_text("no regions of the data: Atlantis")
    shape = page.locator(".ms-plane path[data-region^='<img']")
    shape.click()
    expect(page.locator(".ms-readout")).to_contain_text(MARKUP)
    page.select("Colour by", "Aged 80 and over")
    expect(page.locator(".ms-map h3")).to_contain_text("Aged 80")
    last = shape.get_attribute("fill")
    page.slider("Year shown").press("Home")
    expect(page.locator(".ms-readout")).to_have_text(f"{MARKUP}: +0.0%")
    expect(shape).not_to_have_attribute("fill", last)
    page.slider("Year shown").press("End")

    page.slider("Sample").fill("5")
    page.select("Policy region", MARKUP)
    page.enter("Incentive to move in, years’ pay", 2)
    page.select("From age", "20")
    page.select("End year", "2027")
    page.says("In effect in <img src=x onerror=alert(1)> from 2020 to 2027: 2 × a year’s pay")
    page.enter("Policy name", "=Grant")
    page.press("Save")
    expect(page.get_by_text("Saved as")).to_be_visible()
    page.press("New policy")
    page.says("No policy")
    page.enter("Dwellings, more", 500)
    page.says("+500 dwellings")
    page.press("Add another change")
    page.get_by_role("button", name="Edit change 1").wait_for()
    page.select("Policy region", PATH)
    page.enter("Immigration, more a year", 20)
    page.says("+20 immigrants a year")
    page.enter("Policy name", "Homes")
    page.press("Save")
    page.select("Region shown", MARKUP)
    expect(page.locator(".ms-readout")).to_contain_text(MARKUP)
    on_the_map = page.key_figure("Effect of the policy").inner_text()

    page.tab("Compare")
    page.press("Compare")
    sheets = pd.read_excel(BytesIO(page.download("Workbook")), sheet_name=None, engine="calamine")
    report = page.download("Report").decode()
    ZipFile(BytesIO(page.download("Inputs"))).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    words = shlex.split(page.locator(".ms-downloads pre").inner_text())
    cli([*words[1:], "--no-report", "--out", "out"], standalone_mode=False)
    effects = read_table("out/effects.csv")
    pd.testing.assert_frame_equal(sheets["effects"], effects, check_dtype=False, rtol=1e-12)

    def cells(row):
        return page.get_by_role("row", name=row).get_by_role("cell").all_inner_texts()[1:]

    there = effects.query("year == 2030 and region == @MARKUP").set_index(["indicator", "scenario"])
    people, cost = there.loc["population"], there.loc[("incentive_cost_to_date", "=Grant")]
    assert cells("Expected effect there") == [f"{x:+,.0f}" for x in people["expected"]]
    assert cells("Expected effect there")[1] == on_the_map
    assert cells("95% interval")[0] == "{low:+,.0f} to {high:+,.0f}".format(**people.iloc[0])
    each = cost["expected"] / people.loc["=Grant", "expected"]
    assert cells("Cost per extra") == [f"{each:.3g}", "–"]
    assert "--sample 0.05" in report
    assert str(server.scratch) not in report + str(sheets["Notes"].to_numpy().tolist())
    assert page.locator("b, img:not(.ms-figure)").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 800

    assert "Your files" not in visit().get_by_label("Data set").inner_text()
    (folder,) = server.scratch.glob("microsim-app-*")
    assert folder.stat().st_mode & 0o077 == 0
    page.unroute_all()  # watching requests would hold up the one that says the page has closed
    page.goto("about:blank")
    deadline = time.monotonic() + 60
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not folder.exists()


def test_a_bad_upload_is_explained_and_loses_no_saved_policy(visit, expect):
    page = visit()
    page.slider("Income").press("End")
    page.says("income +30%")
    page.press("Save")
    page.tab("Data")
    files = {file.name: file.read_text("utf-8") for file in CLEAN.iterdir()}
    files["deaths.csv"] = re.sub(r"(?m),(\d+)$", r",-1\1", files["deaths.csv"])
    page.upload(files | {"empty.csv": "", "policy.toml": "[[change]]\nwhat = 'luck'"})
    alerts = page.get_by_role("alert")
    expect(alerts.filter(has_text="Not taken")).to_contain_text(re.compile("empty.csv.*luck", re.S))
    last = alerts.filter(has_text="deaths.csv, row 2").locator("p").last
    last.scroll_into_view_if_needed()
    expect(last).to_be_in_viewport(ratio=0.9)
    page.says("income +30%")

    page.reload()
    page.says("No policy")
    page.tab("Compare")
    page.press("Open Policy 1")
    page.says("income +30%")
    expect(page.get_by_label("Income, % more")).to_have_value("30")


def test_long_work_shows_progress_and_a_refused_policy_leaves_the_last(visit, expect):
    page = visit()
    page.tab("Tables")
    page.press("Make the workbook and report")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.press("Cancel")
    page.says("No policy")
    page.enter("Fertility, % more", -200)
    expect(page.get_by_role("alert")).to_contain_text("factor")
    page.press("Go back to what is in effect")
    expect(page.get_by_label("Fertility, % more")).to_have_value("0")
    expect(page.get_by_role("button", name="Make the workbook and report")).to_be_visible()

    page.tab("Assumptions")
    page.enter("Reaches", 0.7)
    page.press("Assume this")
    expect(page.locator(".ms-views")).to_contain_text("to 0.7 in 1995")
    page.select("For all else", "The trend of past years")
    expect(page.locator(".ms-views")).to_contain_text(
        "trend up to 1975, overlaid by my-assumptions"
    )
    page.tab("Outlook")
    expect(page.get_by_role("row", name="School ages")).to_contain_text(re.compile(r"\d\sto\s\d"))
    expect(page.get_by_alt_text("the forecast").first).to_be_visible()


def test_step_play_pause_and_reset(visit, expect):
    page = visit()
    year, people = page.key_figure("Year"), page.key_figure("Population")
    page.press("Reset")
    expect(year).to_have_text("1975")
    opening = people.inner_text()
    page.step_to(1976)
    expect(people).not_to_have_text(opening)

    page.press("▶")
    year.filter(has_text=re.compile("197[89]|198")).wait_for()
    page.press("❚❚")
    expect(page.get_by_role("button", name="Step")).to_be_enabled()
    page.wait_for_function(
        """() => document.querySelector(".ms-figure").alt
            .includes(`to ${document.querySelector(".ms-keys strong").innerText}`)"""
    )
    page.slider("Fertility").press("End")
    page.says("fertility +50%")
    page.press("Reset")
    expect(year).to_have_text("1975")
    expect(people).to_have_text(opening)
    page.says("fertility +50%")
    page.step_to(1976)


def test_a_policy_changes_plots_and_numbers_and_repeats_on_the_command_line(
    visit, expect, tmp_path, monkeypatch
):
    page, other = visit(), visit()
    page.step_to(1976, 1977, 1978)
    people, plot = page.key_figure("Population"), page.get_by_alt_text("Population over time")
    before, picture = people.inner_text(), plot.get_attribute("src")
    page.slider("Income").press("End")
    page.says("income +30%")
    expect(page.key_figure("Year")).to_have_text("1978")
    expect(plot).not_to_have_attribute("src", picture)
    gained = int(people.inner_text().replace(",", "")) - int(before.replace(",", ""))
    assert gained > 0
    expect(page.key_figure("Effect of the policy")).to_have_text(f"{gained:+,}")
    other.step_to(1976)  # visitors do not share a model
    other.says("No policy")

    page.tab("Tables")
    stale = page.download("population.csv")
    page.step_to(1979)
    population, scenario = page.download("population.csv"), page.download("scenario.toml")
    assert population != stale
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.toml").write_bytes(scenario)
    words = shlex.split(page.locator(".ms-repeat").inner_text())
    cli([*words[1:], "--no-report", "--out", "run"], standalone_mode=False)
    assert (tmp_path / "run" / "population.csv").read_bytes() == population


def test_every_view_shows_and_names_stay_text(visit, expect):
    page = visit()
    page.step_to(1976)
    page.press("Run to 1995")
    expect(page.key_figure("Year")).to_have_text("1995")
    page.select("Region shown", "<b>A&B</b>")
    for name, figure in {
        "Ages": "Why the mean age changed: <b>A&B</b>",
        "Change": "Components of change: <b>A&B</b>",
        "One person": "Expected gain from moving",
    }.items():
        page.tab(name)
        expect(page.get_by_alt_text(figure)).to_have_js_property("complete", True)
        assert page.get_by_alt_text(figure).evaluate("image => image.naturalWidth") > 0
    expect(page.get_by_text("living in <b>A&B</b>")).to_be_visible()
    story = page.locator(".ms-columns").inner_text()
    page.press("Another person")
    expect(page.locator(".ms-columns")).not_to_have_text(story, use_inner_text=True)

    page.tab("Tables")
    for name in ("<b>A&B</b>", "$x$", "=1+1", "Силистра {{ 6*7 }}"):
        expect(page.get_by_role("cell", name=name, exact=True)).to_be_visible()
    assert b",'=1+1," in page.download("components.csv")
    assert page.locator("b").count() == 0
    page.tab("Assumptions")
    expect(page.get_by_role("row", name="sensitivity")).to_contain_text("assumed")


def test_bad_data_gives_a_message_and_another_data_set_still_plays(visit, expect, server):
    page, births = visit(), server.data / "births.csv"
    good = births.read_bytes()
    try:
        births.write_text("region,age,births\nNowhere,20,-5\n")
        page.press("Reset")
        expect(page.get_by_role("alert")).to_contain_text("births.csv")
    finally:
        births.write_bytes(good)
    page.press("Step")
    expect(page.get_by_role("button", name="Step")).to_be_disabled()
    page.select("Data set", "silistra")
    expect(page.locator(".ms-headline")).to_contain_text("Silistra")
    expect(page.locator(".ms-problems")).to_have_count(0)
    page.step_to(1976)
    page.press("Reset")
    expect(page.key_figure("Year")).to_have_text("1975")


def test_it_serves_this_machine_only(server):
    sockets = psutil.Process(server.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    for name, status in {"localhost": 200, "elsewhere.invalid": 400}.items():
        connection = HTTPConnection(server.url.removeprefix("http://"))
        connection.request("GET", "/", headers={"Host": name})
        assert connection.getresponse().status == status
        connection.close()
