"""What is assumed of the years ahead, and the visitor's own figures for them."""

from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import solara

from microsim.app import displays, widgets
from microsim.app.controls import layer_fields
from microsim.app.pair import Drawing
from microsim.app.paired_model import Moment
from microsim.app.state import VisitorState
from microsim.app.tabs.data import Uploader
from microsim.app.uploads import PATHS
from microsim.assumptions.goals import STOCKS
from microsim.report.wording.outlook import subject
from microsim.results.csv import csv_bytes

_OWN = "my-assumptions.csv"
_WHOLE = ""  # as the region of a path


class Figure(NamedTuple):
    year: int
    region: str
    column: str
    value: float


@solara.component
def Assumed(state: VisitorState, moment: Moment, region: str, shown: bool) -> None:
    study = moment.study
    figures, set_figures = solara.use_state_or_update(solara.use_memo(list, [study.regions]))
    draft, set_draft = solara.use_state({})
    number = solara.use_reactive(None)
    with solara.Div():
        if not shown:
            return
        columns = [*study.vital.columns[2:], *STOCKS]
        options: dict[str, Any] = {
            "Figure": {name: subject(name).capitalize() for name in columns},
            "Where": {_WHOLE: "All regions together"} | {name: name for name in study.regions},
            "By the year": range(study.last_year, study.base_year, -1),
        }
        column, where, year = (
            draft[label] if draft.get(label) in known else next(iter(known))
            for label, known in options.items()
        )

        def follow(wanted: list[Figure]) -> None:
            set_figures(wanted)
            if wanted:
                state.edit(**state.controls.peek().assuming(_written(state, wanted)))
            else:
                state.edit(**layer_fields(state.controls.peek().underneath))

        def note(label: str, value: Any) -> None:
            set_draft(draft | {label: value})

        def add() -> None:
            if number.peek() is not None:
                new = Figure(year, where, column, number.peek())
                follow([*(old for old in figures if old[:3] != new[:3]), new])
                number.set(None)

        def follow_upload() -> None:
            if files := state.uploads.holding(PATHS):
                state.edit(**state.controls.peek().assuming(str(files[-1].path)))

        with solara.Div(classes=["ms-card"]):
            widgets.heading("Your own assumptions and targets")
            widgets.hint("Each runs in a straight line from the base year, and then stays level.")
            with widgets.row("ms-wrap"):
                for (label, known), value in zip(
                    options.items(), (column, where, year), strict=True
                ):
                    widgets.choice(label, value, known, partial(note, label))
                widgets.amount("Reaches", number.value, number.set, _now(moment, where, column))
                widgets.button("Assume this", add, main=True)
            with widgets.row("ms-wrap"):
                for each in figures:
                    what = f"{subject(each.column).capitalize()}, {each.region or 'all regions'}"
                    text = f"{what}: {each.value:,.10g} by {each.year}"
                    rest = [other for other in figures if other != each]
                    widgets.button(f"{text} ✕", partial(follow, rest), name=f"Remove {text}")
            Uploader(state, "Or open a file of such paths", holds=PATHS, then=follow_upload)
        Drawing(moment, (displays.vital, region), waits=False, kind="ms-columns ms-flow")
        items = displays.assumed(moment)
        widgets.show(*(state.uploads.plain(x) if isinstance(x, str) else x for x in items))


def _written(state: VisitorState, figures: list[Figure]) -> str:
    table = pd.DataFrame(figures).pivot(index=["year", "region"], columns="column", values="value")
    path = state.uploads.new_folder() / _OWN
    path.write_bytes(csv_bytes(table.reset_index()))
    return str(path)


def _now(moment: Moment, where: str, column: str) -> str:
    study = moment.study
    rows = study.vital[study.vital["year"] == study.base_year]
    at = study.regions.index(where) if where in study.regions else -1
    if column in rows:
        value = rows[column].iloc[at]
        return f"now {value:,.{0 if abs(value) > 150 else 2}f}"
    people = moment.measures[1]["population"][0]
    return f"now {people[at] if at >= 0 else people.sum():,.0f}" if column == "population" else ""
