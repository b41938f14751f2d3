"""What is assumed of the years ahead, layer by layer, beside what is known of the years before."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import solara

from microsim.app import displays, widgets
from microsim.app.messages import LAYERS
from microsim.app.pair import Drawing
from microsim.app.paired_model import PairedMoment
from microsim.app.state import VisitorState
from microsim.app.tabs.data import Uploader
from microsim.app.tabs.downloads import output_downloads
from microsim.app.uploads import CONTROL, PATHS
from microsim.assumptions.goals import STOCKS
from microsim.data.history_rules import HistoryRules
from microsim.findings import Findings
from microsim.forecasting.unusual import Treatment
from microsim.report.html_page import Table
from microsim.report.wording.outlook import subject
from microsim.studies.calibrated import Calibrated
from microsim.studies.study_file import AssumedFigure, Study, Variant, without

_SERIES = {
    "births": "Births",
    "deaths": "Deaths",
    "external": "Migration to and from abroad",
    "migration": "Migration between regions",
    "population": "Change in population",
}


@solara.component
def Assumed(state: VisitorState, moment: PairedMoment, region: str, shown: bool) -> None:
    calibrated = moment.calibrated
    with solara.Div():
        if not shown:
            return
        Layers(state, moment)
        Drawing(moment, (displays.vital, region), waits=False)
        with solara.Div():
            if calibrated.past[0]["year"].nunique() > 1:
                UnusualYears(state, calibrated, region)
        Variants(state, calibrated, region)
        widgets.show(*state.worded(displays.assumed(moment)))


@solara.component
def Layers(state: VisitorState, moment: PairedMoment) -> None:
    study, calibrated, edit = state.study, moment.calibrated, state.editor.edit
    chosen, choose = solara.use_state({})
    number = solara.use_reactive(None)
    options: dict[str, Any] = {
        "Figure": {x: subject(x).capitalize() for x in (*calibrated.vital.columns[2:], *STOCKS)},
        "Where": {"": "All regions together"} | {name: name for name in calibrated.regions},
        "By the year": range(calibrated.last_year, calibrated.base_year, -1),
    }
    column, where, year = values = [
        chosen[label] if chosen.get(label) in known else next(iter(known))
        for label, known in options.items()
    ]

    def note(label: str, value: Any) -> None:
        choose(lambda before: before | {label: value})

    def add() -> None:
        if (value := number.peek()) is not None:
            number.set(None)
            edit(
                lambda s: s.with_figure(
                    AssumedFigure(column=column, region=where, year=year, value=value)
                )
            )

    def remover(field: str, entry: Any) -> Callable[[], None]:
        return lambda: edit(lambda s: s.changed(**{field: without(getattr(s, field), entry)}))

    def laid(path: str, own: Study) -> Study:
        return own.changed(assumptions=[*without(own.assumptions, path), path])

    with widgets.card("Your own assumptions and targets"):
        widgets.hint("Each runs in a straight line from the base year, and then stays level.")
        with widgets.row("ms-wrap"):
            for (label, known), value in zip(options.items(), values, strict=True):
                widgets.choice(label, value, known, partial(note, label))
            widgets.amount("Reaches", number.value, number.set, _now(moment, where, column), add)
            widgets.button("Assume this", add, main=True)
        widgets.hint("The layers, lowest first. Each leaves what it does not set to those before.")
        with widgets.row("ms-wrap", "ms-layers"):
            if not {"constant", "trend"} & {*study.assumptions[:1]}:
                solara.Text(LAYERS["constant"])
            for name in study.assumptions:
                widgets.removable(LAYERS.get(name, Path(name).name), remover("assumptions", name))
            for figure in study.figures:
                widgets.removable(figure.describe(), remover("figures", figure))
            if study.control:
                text = f"National total: {Path(study.control).name}"
                widgets.removable(text, partial(state.editor.set, control=None))
        with widgets.row("ms-wrap"):
            Uploader(state, "Add a file of such paths", holds=PATHS)
            Uploader(state, "Add up to a national projection", holds=CONTROL)
            for file in study.uploads:
                if file.holds == PATHS and file.path not in study.assumptions:
                    widgets.button(f"Use {file.name}", partial(edit, partial(laid, file.path)))


@solara.component
def Variants(state: VisitorState, calibrated: Calibrated, region: str) -> None:
    study, edit, name = state.study, state.editor.edit, solara.use_reactive("")
    findings = Findings()
    call = findings.attempt(state.call, "compare", calibrated)
    output = state.output_of(call) if call else None

    def save() -> None:
        if text := " ".join(name.peek().split()):
            name.set("")
            edit(lambda own: own.with_variant(text))

    def deleted(variant: Variant, own: Study) -> Study:
        return own.changed(variants=without(own.variants, variant))

    with widgets.card("Variants"):
        with solara.Div():
            for each in study.variants:
                layers = [LAYERS.get(x, Path(x).name) for x in each.assumptions or ["constant"]]
                layers += [figure.describe() for figure in each.figures]
                layers += [f"adds up to {Path(each.control).name}"] if each.control else []
                with widgets.row("ms-file").key(each.name):
                    solara.Text(f"{each.name}: {'; '.join(layers)}", classes=["ms-grow"])
                    use = partial(edit, partial(Study.under, variant=each))
                    widgets.button(
                        "Use", use, name=f"Use {each.name}", disabled=study.under(each) == study
                    )
                    widgets.button(
                        "Delete", partial(edit, partial(deleted, each)), name=f"Delete {each.name}"
                    )
        with widgets.row("ms-wrap"):
            widgets.entry("Variant name", name.value, name.set, "such as Low", on_enter=save)
            widgets.button("Save the layers as a variant", save)
            start = partial(state.run_command, call, "Comparing the variants") if call else None
            idle = bool(output) or not (call and study.variants[1:])
            widgets.button("Compare the variants", start, main=True, disabled=idle)
        widgets.show(*findings.problems)
        if output:
            ends = output.result.at_end()
            rows = ends[ends.index.isin([region, *calibrated.places[len(calibrated.regions) :]])]
            title = f"People in {output.result.last_year}, with no policy"
            table = rows.reset_index(names="Region", allow_duplicates=True)
            widgets.show(Table(title, table, ",.0f"), *output.result.summary())
            output_downloads(output)


@solara.component
def UnusualYears(state: VisitorState, calibrated: Calibrated, region: str) -> None:
    """What was found for the nation and the region shown, and the visitor's word on it."""
    table, set_table = solara.use_state("deaths")
    past, unusual = calibrated.past
    stated = calibrated.dataset.history

    def overrule(key: str, series: str, entry: int | str, wanted: bool = True) -> None:
        def change(study: Study) -> Study:
            rules = (stated if study.history is None else study.history).model_dump()
            entries = [*without(rules[key].pop(series, ()), entry), *[entry] * wanted]
            rules[key] |= {series: entries} if entries else {}
            return study.changed(history=HistoryRules.model_validate(rules))

        state.editor.edit(change)

    rules = stated if state.study.history is None else state.study.history
    national = ~unusual["region"].isin(calibrated.regions) | (len(calibrated.regions) == 1)
    with widgets.card("Unusual years"):
        widgets.hint(
            f"These are those of all regions together and of {region}. The trend treats them as "
            "shown, and constant rates take the base year as it is."
        )
        for row in unusual[national | (unusual["region"] == region)].itertuples():
            entry = row.year if national[row.Index] else f"{row.region}:{row.year}"
            what = f"{_SERIES[row.table]} in {row.year}, {row.region}"
            with widgets.row("ms-file"):
                figures = f"{row.observed:z,.0f} people against a usual {row.usual:z,.0f}"
                solara.Text(f"{what}: {figures}; {row.treatment}.", classes=["ms-grow"])
                if row.treatment != Treatment.KEPT and row.year not in rules.left_out(row.table):
                    keep = partial(overrule, "keep", row.table, entry)
                    widgets.button("Keep", keep, name=f"Keep {what}")
        with widgets.row("ms-wrap"):
            widgets.choice("Series", table, _SERIES, set_table)
            years = sorted(set(past["year"].tolist()), reverse=True)
            widgets.choice("Leave out the year", None, years, partial(overrule, "leave_out", table))
            for key, verb in {"leave_out": "left out", "keep": "kept"}.items():
                for series, entries in getattr(rules, key).items():
                    for entry in entries:
                        undo = partial(overrule, key, series, entry, False)
                        widgets.removable(f"{_SERIES[series]}, {entry}: {verb}", undo)


def _now(moment: PairedMoment, where: str, column: str) -> str:
    calibrated = moment.calibrated
    rows = calibrated.vital[calibrated.vital["year"] == calibrated.base_year]
    at = calibrated.regions.index(where) if where else -1
    if column in rows:
        value = rows[column].iloc[at]
        return f"now {value:,.{0 if abs(value) > 150 else 2}f}"
    return f"now {moment.measures[1][column][0, at]:,.0f}" if column == "population" else ""
