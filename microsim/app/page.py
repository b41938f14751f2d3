"""The page that Solara serves. Each visitor gets their own desk."""

import json
import os
from functools import partial
from importlib.resources import files

import solara
from mesa.visualization import SolaraViz

from microsim.app import widgets
from microsim.app.controls import Controls
from microsim.app.desk import MODEL, Desk
from microsim.app.saved import STORE, to_text
from microsim.app.server import DEFAULT_DATA, HORIZON, OPENING_VARIABLE
from microsim.app.sidebar import Settings
from microsim.app.views import Views
from microsim.report.page import stylesheet

_STYLE = stylesheet() + files("microsim.app").joinpath("app.css").read_text("utf-8")
_ILLUSTRATIVE = (
    "Illustrative: some of these data are invented. This is no finding about a real place."
)


@solara.component
def Page() -> None:
    desk = solara.use_memo(lambda: Desk(_opening()), [])
    solara.use_effect(lambda: desk.close, [])
    model = desk.model.value
    solara.use_effect(lambda: model.close, [model])
    model.on_step = desk.stepped
    name = model.study.parameters.name if model.study else "Regional microsimulation"
    with solara.Div(classes=["ms-app"]):
        solara.Style(_STYLE)
        solara.Title(name)
        with solara.Div(style="display: none"):  # all that it shows goes to the bar and the sidebar
            if desk.mounted.value:
                reset_with = {"read_controls": desk.restart}
                SolaraViz(desk.model, model_params=reset_with, name=name, play_interval=20)
        with solara.Sidebar():
            Settings(desk)
        Keeper(desk)
        Status(desk)
        if model.study and model.study.parameters.illustrative:
            solara.Text(_ILLUSTRATIVE, classes=["ms-illustrative"])
        Views(desk).key("views")


@solara.component
def Keeper(desk: Desk) -> None:
    widgets.Store(name=STORE, text=to_text(desk.saved.value), event_found=desk.restore)


@solara.component
def Status(desk: Desk) -> None:
    """Says what is in effect, what is being worked on, and what was refused."""
    model, tasks, problems = desk.model.value, desk.work.running.value, desk.work.problems.value
    plain = desk.intake.uploads.plain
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
                    widgets.button("Cancel", partial(desk.work.cancel, name))
            if not tasks:
                with solara.Div(classes=["ms-status"]):
                    solara.Text(_in_effect(desk))
        if model.problems:
            remedy = "Put this right and press Reset, or choose other data."
            widgets.alert("The model cannot run", [*map(plain, model.problems), remedy])
        for name, found in problems.items():
            title = "This is not in effect" if name == MODEL else "This could not be done"
            if found:
                widgets.alert(title, list(map(plain, found)))
                clear = desk.revert if name == MODEL else partial(desk.work.fail, name, ())
                widgets.button(
                    "Go back to what is in effect" if name == MODEL else "Dismiss", clear
                )


def _opening() -> Controls:
    given = json.loads(os.environ.get(OPENING_VARIABLE, "{}"))
    return Controls(**{"data": DEFAULT_DATA, "years": HORIZON} | given)


def _in_effect(desk: Desk) -> str:
    model = desk.model.value
    if model.moment is None:
        return "No model is running."
    if model.moment.has_policy:
        return f"In effect in {model.controls.describe()}."
    return "No policy is set. Move a lever on the left to see what it would change."
