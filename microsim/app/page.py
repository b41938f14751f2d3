"""The page that Solara serves: a status line, the sidebar, and a tab for each view."""

import json
import os
from functools import partial
from importlib.resources import files

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from microsim.app import displays, widgets
from microsim.app.controls import Controls
from microsim.app.pair import Pair
from microsim.app.paired_model import Moment, PairedModel
from microsim.app.saved import STORE, to_text
from microsim.app.server import DEFAULT_DATA, HORIZON, OPENING_VARIABLE
from microsim.app.sidebar import Settings
from microsim.app.state import MODEL, VisitorState
from microsim.app.tabs.assumptions import Assumed
from microsim.app.tabs.compare import Compare
from microsim.app.tabs.data import Data
from microsim.app.tabs.downloads import Downloads
from microsim.app.tabs.outlook_tab import Outlook
from microsim.app.tabs.overview import Overview
from microsim.app.tabs.person import Person
from microsim.report.html_page import stylesheet

_STYLE = stylesheet() + files("microsim.app").joinpath("app.css").read_text("utf-8")
_ILLUSTRATIVE = (
    "Illustrative: some of these data are invented. This is no finding about a real place."
)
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
def Page() -> None:
    state = solara.use_memo(lambda: VisitorState(_opening()), [])
    solara.use_effect(lambda: state.close, [])
    model = state.model.value
    solara.use_effect(lambda: model.close, [model])
    model.on_step = state.stepped
    name = model.study.assumptions.name if model.study else "Regional microsimulation"
    with solara.Div(classes=["ms-app"]):
        solara.Style(_STYLE)
        solara.Title(name)
        with solara.Div(style="display: none"):  # all that it shows goes to the bar and the sidebar
            if state.mounted.value:
                reset_with = {"read_controls": state.restart}
                SolaraViz(state.model, model_params=reset_with, name=name, play_interval=20)
        with solara.Sidebar():
            Settings(state)
        PolicyStore(state)
        Status(state)
        if model.study and model.study.assumptions.illustrative:
            solara.Text(_ILLUSTRATIVE, classes=["ms-illustrative"])
        Views(state).key("views")


@solara.component
def PolicyStore(state: VisitorState) -> None:
    widgets.Store(name=STORE, text=to_text(state.saved.value), event_found=state.restore)


@solara.component
def Status(state: VisitorState) -> None:
    """Says what is in effect, what is being worked on, and what was refused."""
    model, tasks, problems = (
        state.model.value,
        state.background.running.value,
        state.background.problems.value,
    )
    plain = state.uploads.plain
    with solara.Div(classes=["ms-top"] if tasks and not any(problems.values()) else []):
        with solara.Div(classes=["ms-bars"], attributes={"role": "status"}):
            for name, task in tasks.items():
                with solara.Div(classes=["ms-status", "ms-pending"]).key(name):
                    solara.Text(f"{task.title}: {task.stage.lower() or 'starting'}…")
                    share = {} if task.share is None else {"value": round(task.share, 2)}
                    bar = solara.v.Html(
                        tag="progress", attributes={"aria-label": task.title} | share
                    )
                    bar.key(f"{name} {bool(share)}")
                    widgets.button("Cancel", partial(state.background.cancel, name))
            if not tasks:
                with solara.Div(classes=["ms-status"]):
                    solara.Text(_in_effect(state))
        if model.problems:
            remedy = "Put this right and press Reset, or choose other data."
            widgets.alert("The model cannot run", [*map(plain, model.problems), remedy])
        for name, found in problems.items():
            title = "This is not in effect" if name == MODEL else "This could not be done"
            if found:
                widgets.alert(title, list(map(plain, found)))
                clear = state.revert if name == MODEL else partial(state.background.fail, name, ())
                widgets.button(
                    "Go back to what is in effect" if name == MODEL else "Dismiss", clear
                )


def _opening() -> Controls:
    given = json.loads(os.environ.get(OPENING_VARIABLE, "{}"))
    given["underneath"] = tuple(given.get("underneath", ()))
    return Controls(**{"data": DEFAULT_DATA, "years": HORIZON} | given)


def _in_effect(state: VisitorState) -> str:
    model = state.model.value
    if model.moment is None:
        return "No model is running."
    if model.moment.has_policy:
        return f"In effect in {model.controls.describe()}."
    return "No policy is set. Move a lever on the left to see what it would change."


@solara.component
def Views(state: VisitorState) -> None:
    at, set_at = solara.use_state(0)
    model = state.model.value
    tab = TABS[at] if model.expected else "Data"
    with solara.Div(classes=["ms-views"]):
        with solara.v.Tabs(v_model=TABS.index(tab), on_v_model=set_at, hide_slider=True):
            for name in TABS:
                solara.v.Tab(children=[name])
        with solara.Div():
            if tab == "Data":
                Data(state, lambda: set_at(0))
        if model.expected:
            Results(state, model, tab).key("results")


@solara.component
def Results(state: VisitorState, model: PairedModel, tab: str) -> None:
    # Mesa counts its steps in the first and we ours in the second. Reading them redraws after each.
    update_counter.get(), state.replays.get()
    solara.use_effect(state.drawn.set)
    year, expected, run = state.year.value, model.expected, model.moment
    assert expected is not None and run is not None
    chosen = solara.use_memo(lambda: expected.at(year or 0), [expected, year])
    moment = run if year is None or tab == "One person" else chosen
    study, region = expected.study, state.region.value
    region = region if region in study.regions else model.controls.region or study.regions[0]
    with solara.Div():
        with solara.Div():
            if tab != "Data":
                _headline(state, moment, region, tab)
        # These stay mounted behind the other tabs, so that they keep what was chosen in them.
        Overview(moment, expected, region, state.region.set, tab == "Overview")
        Outlook(state, expected, region, tab == "Outlook")
        Compare(state, study, region, tab == "Compare")
        Person(run, region, tab == "One person")
        Assumed(state, expected, region, tab == "Assumptions")
        if tab == "Ages":
            Pair(moment, (displays.pyramid, region), (displays.ageing, region))
        elif tab == "Change":
            Pair(moment, (displays.components, region), (displays.effect, region))
        elif tab == "Tables":
            with solara.Div(classes=["ms-columns"]):
                widgets.show(displays.regions(moment))
                Downloads(state, model, run.policy.years)


def _headline(state: VisitorState, moment: Moment, region: str, tab: str) -> None:
    study = moment.study
    with widgets.row("ms-wrap", "ms-headline"):
        widgets.choice("Region shown", region, study.regions, state.region.set)
        if tab in _OF_A_YEAR:
            years = range(study.base_year, study.last_year + 1)
            widgets.slider("Year shown", moment.year, years, state.year.set)
            widgets.choice(
                "Numbers",
                moment.simulated,
                _SOURCES,
                lambda run: state.year.set(None if run else moment.year),
            )
        if (
            moment.simulated
            and tab in (*_OF_A_YEAR, "One person")
            and moment.year < study.last_year
        ):
            widgets.button(f"Run to {study.last_year}", state.finish)
    if tab in (*_OF_A_YEAR, "One person"):
        widgets.show(displays.key_figures(moment, region))
