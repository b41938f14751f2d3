"""Bring your own files: see what was understood, answer the importer's questions, and run."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
import solara

from microsim.app import widgets
from microsim.app.commands import zipped
from microsim.app.data_form import FOLDER, READING, DataForm, Reading, Understood
from microsim.app.state import VisitorState
from microsim.app.study import Study
from microsim.app.uploads import MOST_BYTES, OUTLINES, PATHS, WORKBOOK, Upload
from microsim.data.description import describe, region_figures
from microsim.findings import Choice, Question, listed
from microsim.reading.schema import SCHEMAS
from microsim.report.html_page import Table

# Each of `import_table`'s keys that takes a value: what it does, and an example.
OPTIONS = {
    "where": ("Keep only some rows (--where)", "geo=BG*  or  region=!Unknown"),
    "year": ("Keep a year, or date the file (--year)", "2020"),
    "shift": ("Add to the file’s years (--shift)", "-1"),
    "columns": ("A column’s meaning (--columns)", "Alter=age"),
    "labels": ("Rename a label (--labels)", "00-05=0-4"),
    "given": ("Give all rows a label (--given)", "region=Bern"),
    "unit": ("Multiply the figures (--unit)", "1000"),
    "sheet": ("Read one sheet (--sheet)", "Data"),
    "level": ("Level of regions (--level)", "2"),
    "total_regions": ("A region that is a total (--total-regions)", "Bulgaria"),
    "add": ("Add up a column’s labels (--add)", "citizenship"),
    "interval": ("Years that a count covers (--interval)", "5"),
    "kind": ("Kind of migration (--kind)", "transitions"),
    "encoding": ("Encoding (--encoding)", "cp1250"),
    "decimal": ("Decimal mark (--decimal)", ","),
    "rates": ("The figures are rates (--rates)", ""),
    "insist": ("Keep what looks wrong (--insist)", ""),
}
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


def choice_label(choice: Choice) -> str:
    """As in "Keep only some rows: geo=BG*"."""
    what = OPTIONS.get(choice.key, (choice.key,))[0].partition(" (")[0]
    value = choice.value
    if isinstance(value, dict):
        value = "; ".join(f"{k} = {_listed(x)}" for k, x in value.items())
    return what if value is True else f"{what}: {_listed(value)}"


def _listed(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def typed(key: str, text: str) -> Choice:
    """The importer checks the value, and says what is wrong with it."""
    if key in ("rates", "insist"):
        return Choice(key, True)
    if key in ("where", "columns", "labels", "given"):
        name, _, value = text.partition("=")
        return Choice(key, {name.strip(): value.strip()})
    return Choice(key, text.replace(",", " ").split() if key == "year" else text.strip())


@solara.component
def Uploader(
    state: VisitorState,
    label: str,
    hint: str = "",
    holds: str = "",
    then: Callable[[], None] | None = None,
) -> None:
    answer, set_answer = solara.use_state([0, True])
    used, set_used = solara.use_state(False)

    def piece(place: dict, buffers: Sequence[bytes] = (b"",)) -> None:
        wanted = state.form.receive(place, bytes(buffers[0]), holds)
        set_answer(lambda last: [last[0] + 1, wanted])

    def finished(_: None) -> None:
        state.form.arrived()
        set_used(True)
        if then:
            then()

    with solara.Div(classes=["ms-zone" if hint else "ms-grow"]):
        widgets.Drop(
            label=label, hint=hint, answer=answer, event_piece=piece, event_finished=finished
        )
        if used and (refused := state.form.refused.value):
            widgets.alert("Not taken", refused)


@solara.component
def Data(state: VisitorState, on_use: Callable[[], None]) -> None:
    form, study = state.form, state.study
    files, reading = form.files.value, form.reading.value
    with solara.Div():
        hint = (
            "or drop them here: your statistical office’s downloads, a data folder or a workbook, "
            f"and any boundaries.geojson. The limit is {MOST_BYTES / 1e6:,.0f} MB in all. They "
            "stay on this computer, and are removed when you close or reload the page."
        )
        Uploader(state, "Choose files", hint)
        with solara.Div():
            for file in files:
                _file(form, file)
        with solara.Div():
            if files:
                Next(state, reading, on_use)
        with solara.Div():
            for table, label in _TABLES.items():
                if any(file.holds == table for file in files):
                    found = reading.tables.get(table) if reading else None
                    TableCard(form, table, label, found).key(table)
        with solara.Div():
            if reading and reading.whole != Understood():
                with solara.Div(classes=["ms-card"]):
                    widgets.heading("All the files together")
                    _understood(reading.whole, form.uploads.plain, None)
        with solara.Div():
            if files:
                example = 'name = "My country"\nbase_year = 2020'
                widgets.entry(
                    "Settings (dataset.toml)",
                    form.settings.value,
                    form.set_settings,
                    example,
                    4,
                )
        with solara.Div():
            if study:
                InUse(study)


def _file(form: DataForm, file: Upload) -> None:
    with widgets.row("ms-file").key(file.name):
        solara.Text(file.name, classes=["ms-grow"])
        widgets.hint(
            f"{file.size / 1e6:,.1f} MB" if file.size > 1e5 else f"{file.size / 1e3:.1f} kB"
        )
        widgets.choice(f"What {file.name} holds", file.holds, _HOLDS, partial(form.assign, file))
        widgets.button("Remove", partial(form.assign, file, None), name=f"Remove {file.name}")


@solara.component
def TableCard(form: DataForm, table: str, label: str, found: Understood | None) -> None:
    key, set_key = solara.use_state("")
    text = solara.use_reactive("")
    made = form.choices.value.get(table, ())

    def choose(choice: Choice) -> None:
        form.choose(table, (*made, choice))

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
                undo = partial(form.choose, table, made[:at] + made[at + 1 :])
                widgets.button(
                    f"{choice_label(choice)} ✕", undo, name=f"Undo {choice_label(choice)}"
                )
        if found:
            _understood(found, form.uploads.plain, choose)


@solara.component
def Next(state: VisitorState, reading: Reading | None, on_use: Callable[[], None]) -> None:
    """Where the files stand, and what can be done with them."""
    form, path = state.form, reading.whole.path if reading else None
    archive = solara.use_memo(lambda: partial(_archive, path or Path()), [path])
    busy, in_use = READING in state.background.running.value, state.controls.value.data == str(path)
    files = form.files.value

    def use() -> None:
        state.open_data(str(path))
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
                widgets.button("Read the files", partial(form.read, again=True))
            widgets.button("Remove all", form.clear)
            if path:
                widgets.download(f"{FOLDER}.zip", archive, "Keep the clean tables")


@solara.component
def InUse(study: Study) -> None:
    dataset = study.calibration.dataset
    assert dataset is not None
    figures = pd.DataFrame(
        {"region": study.regions, **region_figures(study.assumptions.rates, dataset)}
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
            options = dict(enumerate(map(choice_label, question.choices)))
            widgets.choice("Choose one", None, options, lambda at: choose(question.choices[at]))
        else:
            with widgets.row("ms-wrap"):
                for choice in question.choices:
                    why = f" ({choice.why})" * bool(choice.why)
                    widgets.button(choice_label(choice) + why, partial(choose, choice), main=True)
