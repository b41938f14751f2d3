"""The downloads: a command's workbook and report, and the tables of the simulated run."""

from functools import partial

import solara

from microsim.app import displays, widgets
from microsim.app.commands import CommandCall, CommandOutput, inputs, uploaded
from microsim.app.paired_model import PairedModel
from microsim.app.state import VisitorState
from microsim.report.workbook import WORKBOOK
from microsim.results.csv import csv_bytes


@solara.component
def OutputDownloads(state: VisitorState, output: CommandOutput) -> None:
    uploads = state.uploads
    # A new function would cancel a download that is under way.
    archive = solara.use_memo(lambda: partial(inputs, output.call, uploads), [output])
    with solara.Div(classes=["ms-downloads"]):
        with widgets.row("ms-wrap"):
            widgets.download(WORKBOOK, output.workbook, "Workbook", main=True)
            widgets.download("report.html", output.report, "Report", main=True)
            if output.call.scenarios or uploaded(output.call, uploads):
                widgets.download("inputs.zip", archive, "Inputs")
        widgets.hint("With any inputs unpacked, this command gives the same numbers:")
        solara.v.Html(tag="pre", children=[uploads.plain(output.call.line())])


@solara.component
def Downloads(state: VisitorState, model: PairedModel, years: int) -> None:
    """`years` are those simulated so far."""

    def content(name: str) -> bytes:
        assert model.moment and model.expected
        if name == "scenario.toml":
            return state.uploads.plain(displays.scenario_file(model.moment)).encode()
        if name == "expected.csv":
            return csv_bytes(displays.expected_table(model.expected))
        return csv_bytes(displays.DOWNLOADS[name](model.moment))

    names = [*displays.DOWNLOADS, "scenario.toml"]
    makers = solara.use_memo(
        lambda: {x: partial(content, x) for x in [*names, "expected.csv"]}, [model]
    )
    controls, study = model.controls, model.study
    assert study is not None
    call = CommandCall(
        "run", controls.data, controls.flags("sample seed families"), controls.scenarios(study)
    )
    with solara.Div(classes=["ms-downloads"]):
        widgets.heading(f"Workbook and report, to {study.last_year}")
        if output := state.output_of(call):
            OutputDownloads(state, output)
        else:
            make = partial(state.run_command, call, "Making the workbook and report")
            widgets.button("Make the workbook and report", make, main=True)
        widgets.heading("The expected values on the map")
        widgets.download("expected.csv", makers["expected.csv"])
        widgets.heading(f"The simulated run, up to {study.base_year + years}")
        with widgets.row("ms-wrap"):
            for name in names:
                widgets.download(name, makers[name])
        line = state.uploads.plain(controls.command(years))
        solara.v.Html(tag="pre", children=[line], class_="ms-repeat")
