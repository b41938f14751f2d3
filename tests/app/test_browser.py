import json
import re
import shlex
from dataclasses import replace
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import psutil

import microsim
from microsim.cli.main import cli
from microsim.data.history_rules import HistoryRules
from microsim.results.csv import read_table
from microsim.studies.study_folder import StudyFolder

# As the releases kept policies in a browser.
RELEASED = json.dumps(
    [['format = 1\nname = "Old"\n[[change]]\nwhat = "jobs"\nadd = 50.0', True, 12.5]]
)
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
    ZipFile(BytesIO(page.download("Download the study"))).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    line = page.locator(".ms-downloads pre").inner_text()
    cli([*shlex.split(line)[1:], "--no-report", "--out", "out"], standalone_mode=False)
    effects = read_table("out/experiment/effects.csv")
    pd.testing.assert_frame_equal(sheets["effects"], effects, check_dtype=False, rtol=1e-12)

    def cells(row):
        return page.get_by_role("row", name=row).get_by_role("cell").all_inner_texts()[1:]

    there = effects.query("year == 2030 and region == @MARKUP").set_index(["indicator", "scenario"])
    people, cost = there.loc["population"], there.loc[("incentive_cost_to_date", "=Grant")]
    assert cells("Expected effect there") == [f"{x:+,.0f}" for x in people["expected"]]
    assert cells("Expected effect there")[1] == on_the_map
    assert cells("95% interval")[0] == "{low:+,.0f} to {high:+,.0f}".format(**people.iloc[0])
    each = cost["expected"] / people.loc["=Grant", "expected"]
    assert cells("Cost per extra") == [f"{each:.3g} years of mean income", "–"]
    assert line in report
    assert str(server.scratch) not in report + str(sheets["Notes"].to_numpy().tolist())
    assert page.locator("b, img:not(.ms-figure)").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 800
    page.tab("Tables")
    assert page.download("expected.csv") == Path("out/expected/expected.csv").read_bytes()
    page.select("Numbers", "Simulated run")
    page.press("Run to 2030")
    page.get_by_role("heading", name="The simulated run, up to 2030").wait_for()
    assert page.download("population.csv") == Path("out/run/population.csv").read_bytes()
    (folder,) = server.scratch.glob("microsim-app-*")
    assert folder.stat().st_mode & 0o077 == 0


def test_a_study_outlasts_a_reload_and_two_tabs_do_not_overwrite_each_other(visit, expect, server):
    page = visit()
    page.evaluate("text => localStorage.setItem('microsim-policies-1', text)", RELEASED)
    page.slider("Income").press("End")
    page.says("income +30%")
    page.reload()
    page.says("income +30%")
    page.enter("Study name", "My town")
    page.says("saved as you work")
    page.tab("Compare")
    expect(page.get_by_label("Other costs, in money of 1975")).to_have_value("12.5")

    other = visit(context=page.context)
    other.says("income +30%")
    page.press("Open Old")
    page.says("+50 jobs")
    other.enter("Fertility, % more", 10)
    expect(other.get_by_role("alert")).to_contain_text("changed in another tab")
    other.says("+50 jobs")
    assert StudyFolder(server.studies / "My town").load().draft.name == "Old"

    other.tab("Data")
    other.upload({"sent.zip": page.download("Download the study")})
    expect(other.get_by_label("Study", exact=True).locator(":checked")).to_have_text("My town 2")
    other.says("+50 jobs")


def test_a_file_is_read_by_pointing_at_its_header_and_figures(on_study, expect):
    page = on_study("Data")
    page.upload({"population.txt": "made,1,2\nregion,age,population\nA,0-4,7\nA,5+,9\n"})
    page.press("Point at the headers and figures")
    for cell in ("Row 2, column 1: region", "Row 2, column 1: region", "Row 3, column 3: 7"):
        page.press(cell)
    expect(page.get_by_role("group", name="Population")).to_contain_text("Columns of figures: 3-")
    (answer,) = page.folder.load().answers["population"]
    assert answer == {"header_rows": "2-2", "figure_rows": "3-", "figure_columns": "3-"}


def test_step_play_pause_and_reset(on_study, expect):
    page = on_study("Overview", data="silistra", years=20, sample=0.001)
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
    reached, before = year.inner_text(), int(people.inner_text().replace(",", ""))
    page.slider("Fertility").press("End")
    page.says("fertility +50%")
    expect(year).to_have_text(reached)
    gained = int(people.inner_text().replace(",", "")) - before
    expect(page.key_figure("Effect of the policy")).to_have_text(f"{gained:+,}")
    page.press("Reset")
    expect(year).to_have_text("1975")
    expect(people).to_have_text(opening)
    page.says("fertility +50%")
    page.step_to(1976)


def test_every_view_shows_and_names_stay_text(visit, expect):
    page = visit()
    page.step_to(1976)
    page.press("Run to 1985")
    expect(page.key_figure("Year")).to_have_text("1985")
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
    page.select("Region shown", "All")
    page.tab("Outlook")
    expect(page.get_by_role("row", name="School ages")).to_contain_text(re.compile(r"\d\sto\s\d"))


def test_a_study_that_cannot_run_says_why_and_takes_other_data(on_study, expect):
    page = on_study("Overview")
    (page.folder.root / "invented" / "births.csv").write_text("region,age,births\nNowhere,20,-5\n")
    page.press("Reset")
    expect(page.get_by_role("alert")).to_contain_text("births.csv")
    page.select("Data set", "silistra")
    expect(page.locator(".ms-headline")).to_contain_text("Silistra")
    expect(page.locator(".ms-problems")).to_have_count(0)
    page.step_to(1976)


def test_it_serves_this_machine_only(server):
    sockets = psutil.Process(server.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    for name, status in {"localhost": 200, "elsewhere.invalid": 400}.items():
        connection = HTTPConnection(server.url.removeprefix("http://"))
        connection.request("GET", "/", headers={"Host": name})
        assert connection.getresponse().status == status
        connection.close()


def test_a_kept_unusual_year_makes_the_trend_differ_and_variants_are_compared(on_study, expect):
    page = on_study(
        "Assumptions", data="country", years=5, assumptions=["trend"], variants=[{"name": "Flat"}]
    )
    page.get_by_label("Variant name").fill("Trend")
    page.get_by_label("Variant name").press("Enter")
    page.press("Keep Deaths in 2021, All")
    page.settles("The trend keeps it, as you asked")
    page.press("Compare the variants")
    dataset = microsim.load_dataset("country")
    totals = [
        microsim.project(data, 5, assumptions="trend")
        .projection.query("year == 2029")["population"]
        .sum()
        for data in (dataset, replace(dataset, history=HistoryRules(keep={"deaths": [2021]})))
    ]
    assert totals[0] > totals[1] + 1
    row = page.get_by_role("group", name="Variants").get_by_role("row", name="All")
    expect(row).to_contain_text(f"{totals[1]:,.0f}")
