"""Bring your own files: see what was understood, answer the importer's questions, and run."""

import json
import re
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
import solara

from microsim.app import widgets
from microsim.app.data_form import FOLDER, READING, DataFiles, Reading, Understood
from microsim.app.messages import IMPORT_OPTIONS
from microsim.app.state import VisitorState
from microsim.app.uploads import MOST_BYTES, OUTLINES, PATHS, WORKBOOK
from microsim.data.description import describe, region_figures
from microsim.data.sources import read_files
from microsim.findings import Choice, Findings, Question, listed
from microsim.reading.grid import Grid
from microsim.reading.recipe import Recipe
from microsim.reading.request import Request
from microsim.reading.schema import SCHEMAS
from microsim.report.html_page import Table
from microsim.studies.calibrated import Calibrated
from microsim.studies.study_file import Answer, Upload, without
from microsim.studies.study_folder import zipped

_TABLES = {name: name.capitalize() for name in SCHEMAS} | {
    "migration": "Migration between regions",
    "external": "Migration to and from abroad",
    "regions": "Regions’ coordinates",
}
_HOLDS = (
    {"": "Choose…"}
    | _TABLES
    | {WORKBOOK: "A sheet for each table", OUTLINES: "Boundaries", PATHS: "Assumptions ahead"}
    | {"areas": "Larger areas: region, area", "names": "Names: code, name"}
)
_MOST_BUTTONS, _PREVIEWED = 12, 30
_POINTING = "pointing"  # in place of an option's key
_ON_A_CLASH = {"Replace it": True, "Keep both": False, "Discard the new one": None}


def answer_of(choice: Choice) -> Answer:
    """In plain lists and numbers, as study.toml holds it."""
    return json.loads(json.dumps({x.key: x.value for x in (choice, *choice.together)}, default=int))


def answer_label(answer: Answer) -> str:
    """As in "Keep only some rows: geo = BG*"."""
    parts = []
    for key, value in answer.items():
        what = IMPORT_OPTIONS.get(key, (key,))[0]
        if isinstance(value, dict):
            value = "; ".join(f"{k} = {_listed(x)}" for k, x in value.items())
            value = re.sub(r"(?<=:)(?= = )|(?<= = !)(?=$|;)", "(empty)", value).replace(
                "= !", "is not "
            )
        parts.append(what if value is True else f"{what}: {_listed(value)}")
    return ". ".join(parts)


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
def Uploader(state: VisitorState, label: str, hint: str = "", holds: str = "") -> None:
    form = state.form
    answer, set_answer = solara.use_state([0, True])

    def piece(place: dict, buffers: Sequence[bytes] = (b"",)) -> None:
        wanted = form.receive(place, bytes(buffers[0]))
        set_answer(lambda last: [last[0] + 1, wanted])

    with solara.Div(classes=["ms-zone" if hint else "ms-grow"]):
        widgets.Drop(
            label=label,
            hint=hint,
            answer=answer,
            event_piece=piece,
            event_finished=lambda _: form.arrived(holds),
        )
        for file in form.clashes.value:
            with solara.Div(classes=["ms-question"], attributes={"role": "alert"}):
                widgets.show(f"The study already has another file called {file.name}.")
                with widgets.row("ms-wrap"):
                    for text, replace in _ON_A_CLASH.items():
                        settle = partial(form.settle, file, replace)
                        widgets.button(text, settle, name=f"{text}: {file.name}")


@solara.component
def Data(state: VisitorState, on_use: Callable[[], None]) -> None:
    form, study = state.form, state.study
    source = DataFiles.of(study, state.folder)
    reading = form.reading_of(source)
    solara.use_effect(lambda: form.read(source), [source])
    with solara.Div():
        hint = (
            "or drop them here: your statistical office’s downloads, a data folder or a workbook, "
            "any boundaries.geojson, or a downloaded study. The limit is "
            f"{MOST_BYTES / 1e6:,.0f} MB in all. They stay on this computer, in the study."
        )
        Uploader(state, "Choose files", hint)
        with solara.Div():
            for file in study.uploads:
                _file(state, file)
        with solara.Div():
            if study.uploads:
                Next(state, source, reading, on_use)
        with solara.Div():
            if reading and reading.whole != Understood():
                with widgets.card("All the files together"):
                    _understood(reading.whole, state.plain, None)
        with solara.Div():
            for table, label in _TABLES.items():
                if source.holding(table):
                    found = reading.tables.get(table) if reading else None
                    TableCard(state, source, table, label, found).key(table)
        with solara.Div():
            if study.uploads:
                example = 'name = "My country"\nbase_year = 2020'
                on_text = state.editor.setter("settings")
                widgets.entry("Settings (dataset.toml)", study.settings, on_text, example, 4)
        with solara.Div():
            if state.model:
                InUse(state.model.calibrated)


def _file(state: VisitorState, file: Upload) -> None:
    assign = partial(state.form.assign, file.name)
    with widgets.row("ms-file").key(file.name):
        solara.Text(file.name, classes=["ms-grow"])
        widgets.choice(f"What {file.name} holds", file.holds, _HOLDS, assign)
        widgets.button("Remove", partial(assign, None), name=f"Remove {file.name}")


@solara.component
def TableCard(
    state: VisitorState, source: DataFiles, table: str, label: str, found: Understood | None
) -> None:
    key, set_key = solara.use_state("")
    text, change = solara.use_reactive(""), partial(state.form.answer, table)

    def choose(choice: Choice) -> None:
        change(lambda made: [*without(made, answer_of(choice)), answer_of(choice)])

    def add() -> None:
        if IMPORT_OPTIONS[key][1] and not text.peek().strip():
            return
        choose(typed(key, text.peek()))
        set_key("")
        text.set("")

    def point(layout: Answer) -> None:
        change(lambda made: [*(x for x in made if not x.keys() <= layout.keys()), layout])
        set_key("")

    with solara.Div(
        classes=["ms-card", "ms-table-card"], attributes={"role": "group", "aria-label": label}
    ):
        with widgets.row("ms-wrap"):
            widgets.heading(label)
            pointing = partial(set_key, "" if key == _POINTING else _POINTING)
            widgets.button("Point at the headers and figures", pointing)
            options = {"": "Tell it more…"} | {name: x[0] for name, x in IMPORT_OPTIONS.items()}
            widgets.choice(f"Option for {label}", key if key in options else "", options, set_key)
            if key in IMPORT_OPTIONS:
                if example := IMPORT_OPTIONS[key][1]:
                    widgets.entry("Value", text.value, text.set, example, on_enter=add)
                widgets.button("Add", add, main=True)
        with widgets.row("ms-wrap"):
            for answer in source.answers.get(table, ()):
                widgets.removable(
                    answer_label(answer), partial(change, partial(without, gone=answer))
                )
        with solara.Div():
            if key == _POINTING:
                Pointing(source, table, point)
        if found:
            _understood(found, state.plain, choose)


@solara.component
def Pointing(source: DataFiles, table: str, on_layout: Callable[[Answer], None]) -> None:
    """The top left of the table's first file, with the numbers that a recipe uses."""
    at, set_at = solara.use_state(0)

    def read() -> Sequence[Grid]:
        said = {k: x for own in source.answers.get(table, ()) for k, x in own.items()}
        recipe = Recipe.model_construct(**{key: said.get(key) for key in ("encoding", "delimiter")})
        request = Request(table, SCHEMAS[table], Findings(), recipe=recipe)
        return (Findings().attempt(read_files, source.holding(table)[:1], request, {}) or [()])[0]

    def point(places: list[int]) -> None:
        top, bottom, row, column = places
        layout = {"header_rows": f"{top}-{bottom}", "figure_rows": f"{row}-"}
        layout |= {"figure_columns": f"{column}-"} | ({"sheet": grid.name} if grids[1:] else {})
        on_layout(layout)

    grids = solara.use_memo(read, [source.holding(table)])
    if not grids:
        return widgets.show("The file cannot be opened as a table.")
    grid = grids[min(at, len(grids) - 1)]
    if grids[1:]:
        widgets.choice("Sheet", at, {n: each.name for n, each in enumerate(grids)}, set_at)
    rows = [[int(x), [*grid.line(n)][:_PREVIEWED]] for n, x in enumerate(grid.rows[:_PREVIEWED])]
    columns = [*range(1, min(len(grid.columns), _PREVIEWED) + 1)]
    widgets.Preview(columns=columns, rows=rows, event_point=point)


@solara.component
def Next(
    state: VisitorState, source: DataFiles, reading: Reading | None, on_use: Callable[[], None]
) -> None:
    """Where the files stand, and what can be done with them."""
    study, whole = state.study, reading.whole if reading else Understood()
    path, busy = whole.path, READING in state.background.running.value
    archive = solara.use_memo(lambda: lambda: path and zipped(path.parent), [path])
    in_use = solara.use_memo(lambda: path and source.folder.name_for(path), [path]) == study.data

    def use() -> None:
        assert path
        regions = state.model.calibrated.regions if state.model else ()
        state.switch_data(
            source.folder.add(path), whole.base_year if whole.regions == regions else None
        )
        on_use()

    with solara.Div():
        with solara.Div():
            if unused := [file.name for file in study.uploads if not file.holds]:
                widgets.show(f"Not used until you say what they hold: {listed(unused)}.")
            if reading and reading.needed:
                widgets.show(f"Still needed: {', '.join(reading.needed)}.")
            elif reading and not in_use:
                ready = "These files are not in use yet. Check what was understood below."
                widgets.show(ready if path else "See what stops it below.")
        with widgets.row("ms-wrap"):
            widgets.button("Run with these data", use, main=True, disabled=in_use or not path)
            clear = partial(state.editor.set, uploads=(), answers={}, settings="")
            widgets.button("Remove all", clear)
            if path:
                widgets.download(f"{FOLDER}.zip", archive, "Keep the clean tables")
            elif source.uploads and not (reading or busy):
                widgets.button("Read the files", partial(state.form.read, source))


@solara.component
def InUse(calibrated: Calibrated) -> None:
    dataset = calibrated.dataset
    rates = calibrated.calibration.parameters.rates
    figures = pd.DataFrame({"region": calibrated.regions, **region_figures(rates, dataset)})
    with widgets.card(f"In use: {dataset.name}"):
        table = Table(f"Check these against what you know of {calibrated.base_year}", figures)
        widgets.show(*describe(dataset), *calibrated.map_notices, table)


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
            options = {at: answer_label(answer_of(x)) for at, x in enumerate(question.choices)}
            widgets.choice("Choose one", None, options, lambda at: choose(question.choices[at]))
        else:
            for choice in question.choices:
                with widgets.row("ms-wrap"):
                    label = answer_label(answer_of(choice))
                    widgets.button(label, partial(choose, choice), main=True, name=label)
                    widgets.hint(plain(": ".join(filter(None, (choice.why, choice.gives)))))
