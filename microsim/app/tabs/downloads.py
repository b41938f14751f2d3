"""The downloads: a command's workbook and report, and the tables of the simulated run."""

from functools import partial

import solara

from microsim.app import widgets
from microsim.app.paired_model import PairedModel
from microsim.app.state import CommandOutput, VisitorState
from microsim.report.excel import WORKBOOK
from microsim.results.csv import csv_bytes
from microsim.studies.indicators import expected_table
from microsim.studies.making import TABLES


def output_downloads(output: CommandOutput) -> None:
    with solara.Div(classes=["ms-downloads"]):
        with widgets.row("ms-wrap"):
            widgets.download(WORKBOOK, output.workbook, "Workbook", main=True)
            widgets.download("report.html", output.report, "Report", main=True)
        widgets.hint("Beside the downloaded study, unpacked, this command gives the same numbers:")
        solara.v.Html(tag="pre", children=[output.call.line()])


@solara.component
def Downloads(state: VisitorState, model: PairedModel, years: int) -> None:
    """`years` are those simulated so far."""
    calibrated = model.calibrated

    def content(name: str) -> bytes:
        run = model.moment
        if name == "scenario.toml":
            return run.scenario.to_toml().encode()
        if name == "expected.csv":
            return csv_bytes(expected_table(calibrated, *model.expected.measures))
        return csv_bytes(TABLES[name](run.policy, run.baseline, calibrated))

    names = [*TABLES, "scenario.toml"]
    # A new function would cancel a download that is under way.
    makers = solara.use_memo(
        lambda: {x: partial(content, x) for x in [*names, "expected.csv"]}, [model]
    )
    call = state.call("run", calibrated)
    with solara.Div(classes=["ms-downloads"]):
        widgets.heading(f"Workbook and report, to {calibrated.last_year}")
        output = state.output_of(call)
        make = partial(state.run_command, call, "Making the workbook and report")
        widgets.button("Make the workbook and report", make, main=True, disabled=bool(output))
        with solara.Div():
            if output:
                output_downloads(output)
        widgets.heading("The expected values on the map")
        widgets.download("expected.csv", makers["expected.csv"])
        widgets.heading(f"The simulated run, up to {calibrated.base_year + years}")
        with widgets.row("ms-wrap"):
            for name in names:
                widgets.download(name, makers[name])
