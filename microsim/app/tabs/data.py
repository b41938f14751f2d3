"""Bring your own files: see what was understood, settle what is asked, and run."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
import solara

from microsim.app import widgets
from microsim.app.desk import Desk
from microsim.app.intake import READING, Intake
from microsim.app.products import zipped
from microsim.app.reading import FOLDER, Reading, Understood
from microsim.app.study import Study
from microsim.app.uploads import MOST_BYTES, OUTLINES, PATHS, WORKBOOK, Upload
from microsim.data.choices import Choice, Question
from microsim.data.description import describe, region_figures
from microsim.data.schema import SCHEMAS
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
# Each of `import_table`'s keys that takes a value: what it does, and an example.
_OPTIONS = {
    "where": ("Keep only some rows (--where)", "geo=BG*  or  region=!Unknown"),
    "year": ("Keep a year, or date the file (--year)", "2020"),
    "shift": ("Add to the file’s years (--shift)", "-1"),
    "columns": ("Say what a column is (--columns)", "Alter=age"),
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
            for table, label in _TABLES.items():
                if any(file.holds == table for file in files):
                    found = reading.tables.get(table) if reading else None
                    TableCard(intake, table, label, found).key(table)
        with solara.Div():
            if reading:
                Whole(desk, reading, on_use)
            elif (
                any(f.holds not in ("", PATHS) for f in files)
                and READING not in desk.work.running.value
            ):
                widgets.button("Read the files", partial(intake.read, again=True), main=True)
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
        choose(_typed(key, text.peek()))
        set_key("")
        text.set("")

    with solara.Div(classes=["ms-card"], attributes={"role": "group", "aria-label": label}):
        with widgets.row("ms-wrap"):
            widgets.heading(label)
            options = {"": "Tell it more…"} | {name: x[0] for name, x in _OPTIONS.items()}
            widgets.choice(f"Option for {label}", key, options, set_key)
            if key and _OPTIONS[key][1]:
                widgets.entry("Value", text.value, text.set, _OPTIONS[key][1])
            if key:
                widgets.button("Add", add, main=True)
        with widgets.row("ms-wrap"):
            for at, choice in enumerate(made):
                undo = partial(intake.choose, table, made[:at] + made[at + 1 :])
                widgets.button(f"{_told(choice)} ✕", undo, name=f"Undo {_told(choice)}")
        if found:
            _understood(found, intake.uploads.plain, choose)


@solara.component
def Whole(desk: Desk, reading: Reading, on_use: Callable[[], None]) -> None:
    whole, plain = reading.whole, desk.intake.uploads.plain
    archive = solara.use_memo(lambda: whole.path and partial(_archive, whole.path), [whole.path])

    def use() -> None:
        desk.open_data(str(whole.path))
        on_use()

    with solara.Div(classes=["ms-card"]):
        widgets.heading("All the files together")
        if reading.needed:
            widgets.show(
                f"Still needed: {', '.join(reading.needed)}. Add the files, or say what each holds."
            )
        elif whole == Understood():
            widgets.show("Settle what is asked above.")
        if whole.path:
            with widgets.row("ms-wrap"):
                in_use = desk.controls.value.data == str(whole.path)
                widgets.button("Run with these data", use, main=True, disabled=in_use)
                widgets.download(f"{FOLDER}.zip", archive, "Keep the clean tables")
        _understood(whole, plain, None)


@solara.component
def InUse(study: Study) -> None:
    dataset = study.calibration.dataset
    assert dataset is not None
    figures = pd.DataFrame(
        {"region": study.regions, **region_figures(dataset, study.parameters.rates)}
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
            widgets.show(
                "Settle it under its table above: "
                + "; or ".join(x.flags for x in question.choices[:_MOST_BUTTONS])
            )
        elif len(question.choices) > _MOST_BUTTONS:
            options = dict(enumerate(map(_told, question.choices)))
            widgets.choice("Choose one", None, options, lambda at: choose(question.choices[at]))
        else:
            with widgets.row("ms-wrap"):
                for choice in question.choices:
                    why = f" ({choice.why})" * bool(choice.why)
                    widgets.button(_told(choice) + why, partial(choose, choice), main=True)


def _told(choice: Choice) -> str:
    """As in "Keep only some rows: geo=BG*"."""
    what = _OPTIONS.get(choice.key, (choice.key,))[0].partition(" (")[0]
    value = choice.value
    if isinstance(value, dict):
        value = "; ".join(
            f"{k} = {', '.join(x) if isinstance(x, list) else x}" for k, x in value.items()
        )
    return what if value is True else f"{what}: {value}"


def _typed(key: str, text: str) -> Choice:
    """The importer checks the value, and says what is wrong with it."""
    if key in ("rates", "insist"):
        return Choice(key, True)
    if key in ("where", "columns", "labels", "given"):
        name, _, value = text.partition("=")
        return Choice(key, {name.strip(): value.strip()})
    return Choice(key, text.strip())
