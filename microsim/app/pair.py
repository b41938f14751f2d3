"""Two figures side by side.

Drawing takes longer than a year of the model. So while the years run, the two take turns, and the
one that is behind catches up when the years stop.
"""

import threading
from collections.abc import Callable

import solara

from microsim.app.paired_model import PairedMoment
from microsim.report.html_page import item_html

Panel = tuple  # a function from `displays`, then its arguments after the moment
_PAUSE = 0.6  # seconds without a new year, after which the years count as stopped


@solara.component
def Pair(moment: PairedMoment, left: Panel, right: Panel) -> None:
    running = use_running(moment)
    with solara.Div(classes=["ms-columns"]):
        for turn, panel in enumerate((left, right)):
            Drawing(moment, panel, waits=running and moment.year % 2 == turn)


@solara.component
def Drawing(moment: PairedMoment, panel: Panel, waits: bool, kind: str = "ms-drawing") -> None:
    shown = solara.use_ref(moment)
    if not (waits and shown.current.calibration is moment.calibration):
        shown.current = moment
    draw, *arguments = panel

    def html() -> str:
        return "".join(map(item_html, draw(shown.current, *arguments)))

    solara.HTML(
        unsafe_innerHTML=solara.use_memo(html, [shown.current, panel]), classes=kind.split()
    )


def use_running(moment: PairedMoment) -> bool:
    """Whether the years are running: this moment came quickly, and no pause has followed it."""
    timer = solara.use_ref(None)
    paused_at, set_paused_at = solara.use_state(None)
    came_quickly = solara.use_memo(
        lambda: bool(timer.current and timer.current.is_alive()), [moment]
    )

    def start_timer() -> Callable[[], None]:
        timer.current = threading.Timer(_PAUSE, set_paused_at, [moment])
        timer.current.start()
        return timer.current.cancel

    solara.use_effect(start_timer, [moment])
    return came_quickly and paused_at is not moment
