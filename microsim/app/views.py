"""The main part of the page: the region and year shown, key figures, and a tab for each view."""

import solara
from mesa.visualization.utils import update_counter

from microsim.app import panels, widgets
from microsim.app.desk import Desk
from microsim.app.model import Moment, PairedModel
from microsim.app.pair import Pair
from microsim.app.tabs.assumptions import Assumed
from microsim.app.tabs.compare import Compare
from microsim.app.tabs.data import Data
from microsim.app.tabs.downloads import Downloads
from microsim.app.tabs.outlook import Outlook
from microsim.app.tabs.overview import Overview
from microsim.app.tabs.person import Person

TABS = (
    "Overview",
    "Outlook",
    "Ages",
    "Change",
    "Compare",
    "One person",
    "Tables",
    "Assumptions",
    "Data",
)
_OF_A_YEAR = ("Overview", "Ages", "Change", "Tables")
_SOURCES = {False: "Expected values", True: "Simulated run"}


@solara.component
def Views(desk: Desk) -> None:
    at, set_at = solara.use_state(0)
    model = desk.model.value
    tab = TABS[at] if model.expected else "Data"
    with solara.Div(classes=["ms-views"]):
        with solara.v.Tabs(v_model=TABS.index(tab), on_v_model=set_at, hide_slider=True):
            for name in TABS:
                solara.v.Tab(children=[name])
        with solara.Div():
            if tab == "Data":
                Data(desk, lambda: set_at(0))
        if model.expected:
            Results(desk, model, tab).key("results")


@solara.component
def Results(desk: Desk, model: PairedModel, tab: str) -> None:
    # Mesa counts its steps in the first and the desk its own, so reading them redraws after each.
    update_counter.get(), desk.replays.get()
    solara.use_effect(desk.drawn.set)
    year, expected, run = desk.year.value, model.expected, model.moment
    assert expected is not None and run is not None
    chosen = solara.use_memo(lambda: expected.at(year or 0), [expected, year])
    moment = run if year is None or tab == "One person" else chosen
    study, region = expected.study, desk.region.value
    region = region if region in study.regions else model.controls.region or study.regions[0]
    with solara.Div():
        with solara.Div():
            if tab != "Data":
                _headline(desk, moment, region, tab)
        # These stay mounted behind the other tabs, so that they keep what was chosen in them.
        Overview(moment, expected, region, desk.region.set, tab == "Overview")
        Outlook(desk, expected, region, tab == "Outlook")
        Compare(desk, study, region, tab == "Compare")
        Person(run, region, tab == "One person")
        Assumed(desk, expected, region, tab == "Assumptions")
        if tab == "Ages":
            Pair(moment, (panels.pyramid, region), (panels.ageing, region))
        elif tab == "Change":
            Pair(moment, (panels.components, region), (panels.effect, region))
        elif tab == "Tables":
            with solara.Div(classes=["ms-columns"]):
                widgets.show(panels.regions(moment))
                Downloads(desk, model, run.policy.years)


def _headline(desk: Desk, moment: Moment, region: str, tab: str) -> None:
    study = moment.study
    with widgets.row("ms-wrap", "ms-headline"):
        widgets.choice("Region shown", region, study.regions, desk.region.set)
        if tab in _OF_A_YEAR:
            years = range(study.base_year, study.last_year + 1)
            widgets.slider("Year shown", moment.year, years, desk.year.set)
            widgets.choice(
                "Numbers",
                moment.simulated,
                _SOURCES,
                lambda run: desk.year.set(None if run else moment.year),
            )
        if (
            moment.simulated
            and tab in (*_OF_A_YEAR, "One person")
            and moment.year < study.last_year
        ):
            widgets.button(f"Run to {study.last_year}", desk.finish)
    if tab in (*_OF_A_YEAR, "One person"):
        widgets.show(panels.key_figures(moment, region))
