"""Bring your own files: see what was understood, settle what is asked, and run."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
import solara

from microsim.app import widgets
from microsim.app.desk import Desk
from microsim.app.import_options import OPTIONS, told, typed
from microsim.app.intake import READING, Intake
from microsim.app.products import zipped
from microsim.app.reading import FOLDER, Reading, Understood
from microsim.app.study import Study
from microsim.app.uploads import MOST_BYTES, OUTLINES, PATHS, WORKBOOK, Upload
from microsim.data.description import describe, region_figures
from microsim.findings import Choice, Question, listed
from microsim.reading.schema import SCHEMAS
from microsim.report.page import Table

_TABLES = {name: name.capitalize() for name in SCHEMAS} | {
    "migration": "Migration between regions",
    "external": "Migration to and from abroad",
    "regions": "Regions’ coordinates",
}
_HOLDS = (
    {"": "Choose…"}
    | _TABLES
    | {WORKBOOK: "A sheet for each table", OUTLINES: "Boundaries", PATHS: "Assumptions ahead"}
)
_MOST_BUTTONS = 12


@solara.component
def Uploader(
    desk: Desk, label: str, hint: str = "", holds: str = "", then: Callable[[], None] | None = None
) -> None:
    answer, set_answer = solara.use_state([0, True])
    used, set_used = solara.use_state(False)

    def piece(place: dict, buffers: Sequence[bytes] = (b"",)) -> None:
        wanted = desk.intake.receive(place, bytes(buffers[0]), holds)
        set_answer(lambda last: [last[0] + 1, wanted])

    def finished(_: None) -> None:
        desk.intake.arrived()
        set_used(True)
        if then:
            then()

    with solara.Div(classes=["ms-zone" if hint else "ms-grow"]):
        widgets.Drop(
            label=label, hint=hint, answer=answer, event_piece=piece, event_finished=finished
        )
        if used and (refused := desk.intake.refused.value):
            widgets.alert("Not taken", refused)


@solara.component
def Data(desk: Desk, on_use: Callable[[], None]) -> None:
    intake, study = desk.intake, desk.study
    files, reading = intake.files.value, intake.reading.value
    with solara.Div():
        hint = (
            "or drop them here: your statistical office’s downloads, a data folder or a workbook, "
            f"and any boundaries.geojson. The limit is {MOST_BYTES / 1e6:,.0f} MB in all. They "
            "stay on this computer, and are removed when you close or reload the page."
        )
        Uploader(desk, "Choose files", hint)
        with solara.Div():
            for file in files:
                _file(intake, file)
        with solara.Div():
            if files:
                Next(desk, reading, on_use)
        with solara.Div():
            for table, label in _TABLES.items():
                if any(file.holds == table for file in files):
                    found = reading.tables.get(table) if reading else None
                    TableCard(intake, table, label, found).key(table)
        with solara.Div():
            if reading and reading.whole != Understood():
                with solara.Div(classes=["ms-card"]):
                    widgets.heading("All the files together")
                    _understood(reading.whole, intake.uploads.plain, None)
        with solara.Div():
            if files:
                example = 'name = "My country"\nbase_year = 2020'
                widgets.entry(
                    "Settings (dataset.toml)",
                    intake.settings.value,
                    intake.set_settings,
                    example,
                    4,
                )
        with solara.Div():
            if study:
                InUse(study)


def _file(intake: Intake, file: Upload) -> None:
    with widgets.row("ms-file").key(file.name):
        solara.Text(file.name, classes=["ms-grow"])
        widgets.hint(
            f"{file.size / 1e6:,.1f} MB" if file.size > 1e5 else f"{file.size / 1e3:.1f} kB"
        )
        widgets.choice(f"What {file.name} holds", file.holds, _HOLDS, partial(intake.assign, file))
        widgets.button("Remove", partial(intake.assign, file, None), name=f"Remove {file.name}")


@solara.component
def TableCard(intake: Intake, table: str, label: str, found: Understood | None) -> None:
    key, set_key = solara.use_state("")
    text = solara.use_reactive("")
    made = intake.choices.value.get(table, ())

    def choose(choice: Choice) -> None:
        intake.choose(table, (*made, choice))

    def add() -> None:
        choose(typed(key, text.peek()))
        set_key("")
        text.set("")

    with solara.Div(classes=["ms-card"], attributes={"role": "group", "aria-label": label}):
        with widgets.row("ms-wrap"):
            widgets.heading(label)
            options = {"": "Tell it more…"} | {name: x[0] for name, x in OPTIONS.items()}
            widgets.choice(f"Option for {label}", key, options, set_key)
            if key and OPTIONS[key][1]:
                widgets.entry("Value", text.value, text.set, OPTIONS[key][1])
            if key:
                widgets.button("Add", add, main=True)
        with widgets.row("ms-wrap"):
            for at, choice in enumerate(made):
                undo = partial(intake.choose, table, made[:at] + made[at + 1 :])
                widgets.button(f"{told(choice)} ✕", undo, name=f"Undo {told(choice)}")
        if found:
            _understood(found, intake.uploads.plain, choose)


@solara.component
def Next(desk: Desk, reading: Reading | None, on_use: Callable[[], None]) -> None:
    """Where the files stand, and what can be done with them."""
    intake, path = desk.intake, reading.whole.path if reading else None
    archive = solara.use_memo(lambda: partial(_archive, path or Path()), [path])
    busy, in_use = READING in desk.work.running.value, desk.controls.value.data == str(path)
    files = intake.files.value

    def use() -> None:
        desk.open_data(str(path))
        on_use()

    with solara.Div():
        if unused := [file.name for file in files if not file.holds]:
            widgets.show(f"Not used until you say what they hold: {listed(unused)}.")
        if reading and reading.needed:
            widgets.show(f"Still needed: {', '.join(reading.needed)}.")
        elif reading:
            widgets.show("Check what was understood below." if path else "See what stops it below.")
        with widgets.row("ms-wrap"):
            widgets.button("Run with these data", use, main=True, disabled=in_use or not path)
            if not (reading or busy) and any(file.holds not in ("", PATHS) for file in files):
                widgets.button("Read the files", partial(intake.read, again=True))
            widgets.button("Remove all", intake.clear)
            if path:
                widgets.download(f"{FOLDER}.zip", archive, "Keep the clean tables")


@solara.component
def InUse(study: Study) -> None:
    dataset = study.calibration.dataset
    assert dataset is not None
    figures = pd.DataFrame(
        {"region": study.regions, **region_figures(study.parameters.rates, dataset)}
    )
    with solara.Div(classes=["ms-card"]):
        widgets.heading(f"In use: {dataset.name}")
        table = Table(f"Check these against what you know of {study.base_year}", figures)
        widgets.show(*describe(dataset), *study.map_notices, table)


def _archive(path: Path) -> bytes:
    return zipped([path.parent if path.is_dir() else path.parent.parent])


def _understood(
    found: Understood, plain: Callable[[str], str], choose: Callable[[Choice], None] | None
) -> None:
    if found.problems:
        widgets.alert("This cannot be read", list(map(plain, found.problems)))
    for question in found.questions:
        _ask(question, plain, choose)
    widgets.show(*map(plain, found.summary))
    for notice in found.notices:
        widgets.hint(plain(notice))


def _ask(
    question: Question, plain: Callable[[str], str], choose: Callable[[Choice], None] | None
) -> None:
    with solara.Div(classes=["ms-question"], attributes={"role": "alert"}):
        widgets.show(plain(question.text))
        if choose is None:
            keys = "\n".join(choice.toml for choice in question.choices[:_MOST_BUTTONS])
            widgets.show(f"Write one of these in the settings, under its [tables.NAME]:\n{keys}")
        elif len(question.choices) > _MOST_BUTTONS:
            options = dict(enumerate(map(told, question.choices)))
            widgets.choice("Choose one", None, options, lambda at: choose(question.choices[at]))
        else:
            with widgets.row("ms-wrap"):
                for choice in question.choices:
                    why = f" ({choice.why})" * bool(choice.why)
                    widgets.button(told(choice) + why, partial(choose, choice), main=True)
