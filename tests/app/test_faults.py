"""Ways in which the page once lost work, or showed one thing while it computed another."""

import re
from io import BytesIO
from itertools import pairwise
from pathlib import Path

import pandas as pd

import microsim

CLEAN = Path(__file__).parents[1] / "data" / "cases" / "clean"
GRANT = {"name": "Grant", "change": {"what": "incentive", "region": "Corvale", "add": 2}}
WAGES = {"name": "Wages", "change": {"what": "income", "region": "Corvale", "factor": 1.3}}
HOMES = {"name": "Homes", "change": {"what": "dwellings", "region": "Corvale", "add": 200}}
ON_LEVERS = {"packages": [{"region": "Corvale", "start": 2020, "incentive": 2}]}


def assume(page, figure, value):
    page.select("Figure", figure)
    page.get_by_label("Reaches").fill(str(value))
    page.get_by_label("Reaches").press("Enter")


def cells(page, row):
    return page.get_by_role("row", name=row).first.get_by_role("cell").all_inner_texts()[1:]


def test_a_refused_figure_leaves_the_one_before(on_study, expect):
    page = on_study("Assumptions")
    assume(page, "Women's life expectancy", 87)
    page.settles("to 87 in 2030")
    assume(page, "Women's life expectancy", 8.5)
    expect(page.get_by_role("alert")).to_contain_text("8.5 by 2030. Give years at birth")
    expect(page.locator(".ms-layers button")).to_have_text([re.compile("87 by 2030")])
    assert [figure.value for figure in page.folder.load().figures] == [87]


def test_a_typed_figure_lies_on_a_file_and_the_trend_and_stays_with_its_data(on_study, expect):
    page = on_study("Assumptions", assumptions=["trend"])
    page.upload({"plan.csv": "year,total_fertility\n2030,1.2\n"}, "Add a file of such paths")
    page.settles("to 1.2 in 2030")
    assume(page, "Net migration", 150)
    page.settles("to 150 in 2030")
    layers = page.locator(".ms-layers button")
    expect(layers).to_contain_text(["trend", "plan.csv", "150 by 2030"])
    expect(page.locator(".ms-views")).to_contain_text("to 1.2 in 2030")
    page.select("Data set", "silistra")
    page.says("were for the other data")
    expect(layers).to_contain_text(["trend"])
    expect(layers).to_have_count(1)
    page.press("Undo")
    expect(layers).to_have_count(3)


def test_a_wrong_file_costs_no_answers_and_a_namesake_asks(on_study, expect):
    page, births = on_study("Data"), (CLEAN / "births.csv").read_text()
    page.upload({"population 2020.csv": (CLEAN / "population.csv").read_text()})
    page.select("Option for Population", "Add to the file’s years")
    page.get_by_label("Value").fill("-1")
    page.get_by_label("Value").press("Enter")
    card = page.get_by_role("group", name="Population")
    expect(card).to_contain_text("2019")
    page.upload({"population wrong.csv": births})
    page.press("Remove population wrong.csv")
    expect(page.get_by_text("population wrong.csv", exact=True)).to_have_count(0)
    expect(card).to_contain_text(re.compile("years: -1.*2019", re.S))
    (before,) = page.folder.load().uploads
    page.upload({"population 2020.csv": births})
    page.press("Discard the new one: population 2020.csv")
    expect(page.get_by_text("already has another file")).to_have_count(0)
    assert page.folder.load().uploads == (before,)


def test_a_name_stays_with_its_figures_through_cancel_and_reset(on_study, expect):
    page = on_study("Compare", policies=[GRANT, WAGES], years=100)
    name = page.get_by_label("Policy name")
    page.press("Open Grant")
    page.says("2 × a year’s pay")
    page.press_when_shown("Cancel")
    page.press("Open Wages")
    page.says("Cancelled: working out the policy. In effect in Corvale from 2020: 2 ×")
    expect(name).to_have_value("Grant")
    page.press("Open Wages")
    page.press("Reset")
    page.says("income +30%")
    expect(name).to_have_value("Wages")
    page.enter("Fertility, % more", 10)
    page.press("Reset")
    page.says("income +30%, fertility +10%")


def test_costs_agree_with_the_workbook_and_follow_the_sensitivity_on_show(on_study, expect):
    unseen = GRANT | {"behaviour": {"sensitivity": 0.01}}
    page = on_study("Compare", policies=[unseen], sensitivity=0.2, replicates=0)
    page.enter("Other costs, in money of 2020", 500_000_000)
    page.enter("Currency", "EUR")
    page.enter("A year’s mean income", 30_000)
    expect(page.get_by_label("Other costs, in EUR of 2020")).to_have_value("500000000")
    page.get_by_role("button", name="Compare").press("Enter")
    row = pd.read_excel(BytesIO(page.download("Workbook")), "Comparison", engine="calamine").iloc[0]
    shown = GRANT | {"behaviour": {"sensitivity": 0.2}}
    result = microsim.experiment(page.folder.root / "invented", shown, years=10, replicates=0)
    people, paid = (
        result.effect(name, "Corvale", 2030)["expected"].item()
        for name in ("population", "incentive_cost_to_date")
    )
    cost = 500_000_000 + 30_000 * paid
    assert cells(page, "Expected effect there") == [f"{people:+,.0f}"]
    assert cells(page, re.compile(r"^Cost \d")) == [f"{cost:,.0f} EUR of 2020"]
    assert cells(page, "Cost per extra") == [f"{cost / people:,.0f} EUR of 2020"]
    assert (round(row["Cost"]), row["Unit of cost"]) == (round(cost), "EUR of 2020")


def test_a_double_click_deletes_one_policy_and_undo_brings_it_back(on_study, expect):
    page = on_study("Compare", policies=[GRANT, WAGES, HOMES])
    page.get_by_role("button", name="Delete Grant").click()
    expect(page.locator(".ms-policy")).to_have_count(2)
    page.mouse.down(click_count=2)  # the second click, after the next row has moved up
    page.mouse.up(click_count=2)
    page.press("Undo")
    expect(page.locator(".ms-policy")).to_contain_text(["Grant", "Wages", "Homes"])


def test_a_grant_keeps_its_ten_years_and_dwellings_phase_in_nothing_else(on_study, expect):
    package = {"region": "Corvale", "start": 2015, "end": 2024, "incentive": 2, "jobs": 100}
    page = on_study("Overview", base_year=2015, draft={"packages": [package]})
    page.select("Base year", "2020")
    page.says("Corvale from 2020 to 2029")
    page.enter("Dwellings, more", 200)
    page.says("+200 dwellings built over 10 years")
    ramps = {change.what: change.ramp for change in page.folder.load().draft.changes()}
    assert ramps == {"dwellings": 10, "jobs": 0, "incentive": 0}


def test_refusals_are_brief_and_in_the_words_of_the_page(on_study, expect):
    page = on_study("Compare", policies=[GRANT], draft=ON_LEVERS)
    alert = page.get_by_role("alert")
    for label, value, words, after in [
        ("Other costs, in money of 2020", -5, "Other costs cannot be -5", ""),
        ("Jobs, more", -9_000_000, "jobs, so it cannot lose 9,000,000", "0"),
        ("Fertility, % more", -200, "Fertility cannot be -200 (% more)", "0"),
        ("Fertility, % more", 1000, "The policy takes total fertility to", "0"),
    ]:
        page.enter(label, value)
        expect(alert).to_contain_text(words)
        expect(alert).not_to_contain_text(re.compile("toml|--|`|change 1|factor"))
        expect(page.get_by_label(label, exact=True)).to_have_value(after)
    page.tab("Data")
    page.upload({"population.png": b"\x89PNG\r\n\x1a\n\xff\xfe"})
    expect(alert).to_contain_text("is a picture")
    page.press("Dismiss")
    files = {file.name: file.read_text() for file in CLEAN.glob("*.csv")}
    for name in ("births.csv", "deaths.csv", "migration.csv"):
        files[name] = re.sub("Alderby|Brenmoor|Corvale", r"X\g<0>X", files[name])
    page.upload(files)
    expect(alert.filter(has_text="XAlderbyX").first).to_be_in_viewport()
    assert alert.locator("p:visible").count() <= 4


def test_the_table_follows_the_map_and_the_charts_show_the_nation(on_study, expect):
    page = on_study("Overview")
    page.select("Colour by", "Median age")
    page.tab("Tables")
    expect(page.get_by_role("columnheader", name="Median age (years)")).to_be_visible()
    page.tab("Assumptions")
    expect(page.get_by_alt_text("All: what was known, and what is assumed")).to_be_visible()


def test_the_person_stays_with_families_and_a_move_shows_its_grant(on_study, expect):
    package = {"region": "Corvale", "start": 2020, "incentive": 20}
    page = on_study("One person", draft={"packages": [package]}, sensitivity=0.2)
    page.select("Region shown", "Corvale")
    opening = page.get_by_text("living in Corvale")
    who = opening.inner_text().partition(". ")[0]
    page.select("Families", "on")
    page.get_by_text("Families follow mothers only").wait_for(timeout=300_000)  # it may compile
    expect(opening).to_contain_text(who)
    page.press("Run to 2030")
    expect(page.key_figure("Year")).to_have_text("2030")
    page.select("Who", "Has moved here")
    expect(page.get_by_role("row", name=re.compile(r"Corvale \S+ 20\.00")).first).to_be_visible()
    page.select("Who", "Has moved with family")
    for region in ("Alderby", "Brenmoor"):
        page.select("Region shown", region)
        expect(page.locator(".ms-person")).to_contain_text(
            re.compile(f"(living|followed) in {region}")
        )


def test_the_keyboard_keeps_its_place_and_a_cancelled_comparison_says_so(on_study, expect):
    page = on_study("Compare", draft=ON_LEVERS, replicates=5000)
    page.get_by_label("Policy name").fill("By Enter")
    page.get_by_label("Policy name").press("Enter")
    expect(page.locator(".ms-policy")).to_contain_text(["By Enter"])
    compare = page.get_by_role("button", name="Compare")
    compare.press("Enter")
    expect(page.get_by_role("row", name="Its main region")).to_be_visible()
    page.press("Cancel")
    page.says("Cancelled: comparing.")
    expect(page.locator(".ms-views")).to_contain_text("cancelled before its simulated runs")
    page.select("Intervals", "None")
    expect(page.get_by_role("row", name="Its main region")).to_have_count(0)
    compare.press("Enter")
    expect(page.get_by_role("button", name="Workbook")).to_be_visible()
    expect(compare).to_be_focused()
    tops = page.evaluate(
        """() => [...document.querySelectorAll(".v-navigation-drawer :is(button, input, select)")]
            .filter(x => x.offsetParent).map(x => x.getBoundingClientRect().top)"""
    )
    assert len(tops) > 20
    assert all(later > earlier - 15 for earlier, later in pairwise(tops))
