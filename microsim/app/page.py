"""The page that Solara serves: the study's bar, a status line, the sidebar, and the views' tabs."""

from functools import cache, partial
from importlib.resources import files

import mesa
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from microsim.app import displays, widgets
from microsim.app.editor import Versions
from microsim.app.pair import Pair
from microsim.app.paired_model import PairedModel, PairedMoment
from microsim.app.server import DEFAULT_DATA, HOME
from microsim.app.shelf import STORE, StudyShelf, with_stored_policies
from microsim.app.sidebar import Settings
from microsim.app.state import VisitorState
from microsim.app.tabs.assumptions import Assumed
from microsim.app.tabs.data import Data
from microsim.app.tabs.downloads import Downloads
from microsim.app.tabs.outlook_tab import Outlook
from microsim.app.tabs.overview import Overview, view_choices
from microsim.app.tabs.person import Person
from microsim.app.tabs.policies import Compare
from microsim.report.html_page import stylesheet
from microsim.studies.study_file import Study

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


@cache
def _shelf() -> StudyShelf:
    """`solara run` serves the page without `microsim app`, and so without its shelf."""
    return StudyShelf.serving or StudyShelf(HOME.expanduser(), Study(data=DEFAULT_DATA))


def _playback(state: VisitorState) -> mesa.Model:
    """What SolaraViz steps. It stands for whichever `PairedModel` is in effect."""

    class Playback(mesa.Model):
        def __init__(self, rewind: bool = True) -> None:  # Reset makes a new one
            super().__init__(rng=0)
            if rewind:
                state.rewind()

        def step(self) -> None:
            self.running = state.step()

    return Playback(rewind=False)


@solara.component
def Page() -> None:
    state = solara.use_memo(lambda: VisitorState(_shelf(), solara.get_session_id()), [])

    def start() -> object:
        state.editor.take()
        return state.close

    solara.use_effect(start, [])
    model = state.model
    name = model.calibrated.assumptions.name if model else "Regional microsimulation"
    with solara.Div(classes=["ms-app"]):
        solara.Style(_STYLE)
        solara.Title(name)
        with solara.Div(style="display: none"):  # all that it shows goes to the bar and the sidebar
            Controls(state, name)
        StudyBar(state)
        Status(state)
        with solara.Div():
            if model and model.calibrated.assumptions.illustrative:
                solara.Text(_ILLUSTRATIVE, classes=["ms-illustrative"])
        Views(state).key("views")


@solara.component
def Controls(state: VisitorState, name: str) -> None:
    playback = solara.use_memo(lambda: solara.reactive(_playback(state)), [])
    with solara.Div():
        if state.mounted.value:
            SolaraViz(playback, name=name, play_interval=20)
        _InSidebar(state, 3).key("settings")


@solara.component
def _InSidebar(state: VisitorState, depth: int) -> None:
    """Solara orders the sidebar by depth, and the settings come after Mesa's buttons."""
    if depth:
        _InSidebar(state, depth - 1)
    else:
        with solara.Sidebar():
            Settings(state).key("settings")


@solara.component
def StudyBar(state: VisitorState) -> None:
    standing, shelf, editor = state.editor.standing.value, state.shelf, state.editor
    editor.refused.get()  # after a name is found to be taken, the list should have that study
    folder, named = standing.folder, shelf.is_named(standing.folder)
    studies = {x.root: x for x in (shelf.unnamed(solara.get_session_id()), *shelf.named(), folder)}
    names = {root: root.name if shelf.is_named(x) else "Unnamed" for root, x in studies.items()}
    # A new function would cancel a download that is under way.
    archive = solara.use_memo(
        lambda: lambda: folder.zipped(editor.now.versions.study, folder.root.name), [folder]
    )

    def take_stored(text: str) -> None:
        if not named and with_stored_policies(state.study, text) != state.study:
            note = "The policies that this browser had kept are now under Compare."
            editor.edit(partial(with_stored_policies, text=text), note)

    with widgets.row("ms-wrap", "ms-study"):
        widgets.choice("Study", folder.root, names, lambda root: state.open(studies[root]))
        hint = "Copy it under a new name" if named else "Name it to keep it"
        widgets.entry("Study name", "", state.name_study, hint)
        _, earlier, later = standing.wanted
        widgets.button("Undo", partial(editor.take, Versions.undone), disabled=not earlier)
        widgets.button("Redo", partial(editor.take, Versions.redone), disabled=not later)
        widgets.download(f"{folder.root.name}.zip", archive, "Download the study")
        widgets.Store(name=STORE, event_found=take_stored)


@solara.component
def Status(state: VisitorState) -> None:
    """Says what is in effect, what is being worked on, and what was refused."""
    background, editor = state.background, state.editor
    tasks, refused = background.running.value, editor.refused.value
    failed = [problem for found in background.problems.value.values() for problem in found]

    def cancel(name: str) -> None:
        background.cancel(name)
        background.note.set(f"Cancelled: {tasks[name].title.lower()}.")

    def dismiss() -> None:
        editor.refused.set(())
        background.problems.set({})

    with solara.Div(classes=["ms-top"] if tasks or refused or failed else []):
        with solara.Div(classes=["ms-bars"], attributes={"role": "status"}):
            for name, task in tasks.items():
                with solara.Div(classes=["ms-status", "ms-pending"]).key(name):
                    solara.Text(f"{task.title}: {task.stage.lower() or 'starting'}…")
                    share = {} if task.share is None else {"value": round(task.share, 2)}
                    bar = solara.v.Html(
                        tag="progress", attributes={"aria-label": task.title} | share
                    )
                    bar.key(f"{name} {bool(share)}")
                    widgets.button("Cancel", partial(cancel, name))
            if not tasks:
                with solara.Div(classes=["ms-status"]):
                    solara.Text(f"{background.note.value} {_in_effect(state)}".strip())
        if refused or failed:
            title = "This change was not made" if state.model else "This study cannot run yet"
            problems = list(map(state.plain, (*refused, *failed)))
            widgets.alert(title if refused else "This could not be done", problems, dismiss)


def _in_effect(state: VisitorState) -> str:
    draft = state.editor.standing.value.versions.study.draft
    if state.model is None:
        return "No model is running. Press Reset to try again, or choose other data."
    if draft.changes():
        return f"In effect in {draft.describe()}."
    return "No policy is set. Move a lever on the left to see what it would change."


@solara.component
def Views(state: VisitorState) -> None:
    at, set_at = solara.use_state(0)
    model = state.model
    tab, stuck = TABS[at], not model and bool(state.editor.refused.value)
    solara.use_effect(lambda: set_at(TABS.index("Data")) if stuck else None, [stuck])
    with solara.Div(classes=["ms-views"]):
        with solara.v.Tabs(v_model=TABS.index(tab), on_v_model=set_at, hide_slider=True):
            for name in TABS:
                solara.v.Tab(children=[name])
        with solara.Div():
            if tab == "Data":
                Data(state, lambda: set_at(0))
        if model:
            Results(state, model, tab).key("results")


@solara.component
def Results(state: VisitorState, model: PairedModel, tab: str) -> None:
    # Mesa counts its steps in the first and we ours in the second. Reading them redraws after each.
    update_counter.get(), state.steps.get()
    solara.use_effect(state.drawn.set)
    year, expected, calibrated = state.year.value, model.expected, model.calibrated
    chosen = solara.use_memo(lambda: expected.at(year or 0), [expected, year])
    moment = model.moment if year is None or tab == "One person" else chosen
    aimed = (package.region for package in model.draft.packages)
    known = (x for x in (state.region.value, *aimed) if x in calibrated.places)
    region = next(known, None) or calibrated.middling
    with solara.Div():
        with solara.Div():
            if model.problems:
                widgets.alert("The simulated run has stopped", [*map(state.plain, model.problems)])
        with solara.Div():
            if tab != "Data":
                _headline(state, moment, region, tab)
        # These stay mounted behind the other tabs, so that they keep what was chosen in them.
        Overview(state, moment, expected, region, tab == "Overview")
        Outlook(state, expected, region, tab == "Outlook")
        Compare(state, calibrated, region, tab == "Compare")
        Person(moment, region, tab == "One person")
        Assumed(state, expected, region, tab == "Assumptions")
        if tab == "Ages":
            Pair(moment, (displays.pyramid, region), (displays.ageing, region))
        elif tab == "Change":
            Pair(moment, (displays.components, region), (displays.effect, region))
        elif tab == "Tables":
            with solara.Div(classes=["ms-columns"]):
                with solara.Div():
                    with widgets.row("ms-wrap"):
                        what = view_choices(state, expected, "Indicator")
                    widgets.show(displays.regions(moment, what, region))
                Downloads(state, model, model.years_run)


def _headline(state: VisitorState, moment: PairedMoment, region: str, tab: str) -> None:
    first, last = moment.calibrated.base_year, moment.calibrated.last_year
    with widgets.row("ms-wrap", "ms-headline"):
        widgets.choice("Region shown", region, moment.calibrated.places, state.region.set)
        if tab in _OF_A_YEAR:
            widgets.slider("Year shown", moment.year, range(first, last + 1), state.year.set)
            widgets.choice(
                "Numbers",
                moment.simulated,
                _SOURCES,
                lambda run: state.year.set(None if run else moment.year),
            )
        if moment.simulated and tab in (*_OF_A_YEAR, "One person") and moment.year < last:
            widgets.button(f"Run to {last}", state.finish)
    if tab in (*_OF_A_YEAR, "One person"):
        widgets.show(displays.key_figures(moment, region))
