"""The page that Solara serves. Each visitor gets their own state, and their own model."""

import os
from collections.abc import Callable
from importlib.resources import files

import solara
import solara.lab
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from microsim.app.controls import Controls
from microsim.app.model import PairedModel
from microsim.app.server import BASE_YEAR_VARIABLE, DATA_VARIABLE, DEFAULT_DATA
from microsim.app.sidebar import Settings
from microsim.app.study import YEARS
from microsim.app.views import Views
from microsim.data.files.sources import example_names
from microsim.report.page import stylesheet

_STYLE = stylesheet() + files("microsim.app").joinpath("app.css").read_text("utf-8")
_ILLUSTRATIVE = (
    "Illustrative: some of these data are invented. This is no finding about a real place."
)


@solara.component
def Page() -> None:
    controls = solara.use_reactive(_opening_controls(_given_data()))
    model = solara.use_reactive(solara.use_memo(lambda: PairedModel(controls.peek), []))
    current = model.value
    solara.use_effect(lambda: current.close, [current])
    mounted, set_mounted = solara.use_state(True)
    work = solara.lab.use_task(lambda job, *arguments: job(*arguments), dependencies=None)

    def rebuild(years: int) -> None:
        fresh, stopped = PairedModel(controls.peek), not model.peek().running
        fresh.advance(years)
        model.set(fresh)
        if stopped and fresh.running:  # Play and Step stay disabled until they are mounted afresh
            set_mounted(False)
            set_mounted(True)

    def finish() -> None:
        model.peek().advance(YEARS)
        force_update()

    def apply() -> None:
        moment = model.peek().moment
        work(rebuild, moment.policy.years if moment else 0)

    def change_data(data: str) -> None:
        controls.set(_opening_controls(data))
        work(rebuild, 0)

    study = current.study if current.controls.data == controls.value.data else None
    wanted = controls.value.completed(study) if study else controls.value
    name = study.parameters.name if study else "Regional microsimulation"
    with solara.Div(classes=["ms-app"]):
        solara.Style(_STYLE)
        solara.Title(name)
        reset_with = {"read_controls": controls.peek}
        with solara.Div(style="display: none"):  # all that it shows goes to the bar and the sidebar
            if mounted:
                SolaraViz(model, model_params=reset_with, name=name, play_interval=20)
        with solara.Sidebar():
            sources = list(dict.fromkeys([_given_data(), *example_names()]))
            Settings(wanted, study, sources, controls.set, change_data)
        Status(current, wanted != current.controls, work.pending, apply, lambda: work(finish))
        if study and study.parameters.illustrative:
            solara.Text(_ILLUSTRATIVE, classes=["ms-illustrative"])
        Views(current)


@solara.component
def Status(
    model: PairedModel,
    pending: bool,
    working: bool,
    on_apply: Callable[[], None],
    on_finish: Callable[[], None],
) -> None:
    """Says what is in effect, and offers the next thing to do."""
    update_counter.get()
    with solara.Div(classes=["ms-status", "ms-pending"] if pending else ["ms-status"]):
        solara.Text("Working…" if working else _status(model, pending))
        if pending:
            solara.Button("Apply", on_click=on_apply, color="primary", disabled=working)
        elif model.study and model.running:
            label = f"Run to {model.study.base_year + YEARS}"
            solara.Button(label, on_click=on_finish, color="primary", outlined=True)


def _given_data() -> str:
    return os.environ.get(DATA_VARIABLE, DEFAULT_DATA)


def _opening_controls(data: str) -> Controls:
    base_year = os.environ.get(BASE_YEAR_VARIABLE) if data == _given_data() else None
    return Controls(data, int(base_year) if base_year else None)


def _status(model: PairedModel, pending: bool) -> str:
    if pending:
        return "Your changes are not in effect yet. Apply replays the years so far with them."
    if model.moment is None:
        return "No model is running."
    if model.moment.has_policy:
        return f"In effect in {model.controls.describe()}."
    if model.running:
        return "No policy is set. Press ▶ to let the years pass, or set a policy on the left."
    return "The run has ended. Set a policy on the left to see what it would have changed."
