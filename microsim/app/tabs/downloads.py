"""The downloads: a command's workbook and report, and the tables of the simulated run."""

from functools import partial

import solara

from microsim.app import panels, widgets
from microsim.app.desk import Desk
from microsim.app.model import PairedModel
from microsim.app.products import Order, Product, inputs, uploaded
from microsim.report.workbook import WORKBOOK
from microsim.results.csv import csv_bytes


@solara.component
def Takeaway(desk: Desk, product: Product) -> None:
    uploads = desk.intake.uploads
    # A new function would cancel a download that is under way.
    archive = solara.use_memo(lambda: partial(inputs, product.order, uploads), [product])
    with solara.Div(classes=["ms-downloads"]):
        with widgets.row("ms-wrap"):
            widgets.download(WORKBOOK, product.workbook, "Workbook", main=True)
            widgets.download("report.html", product.report, "Report", main=True)
            if product.order.scenarios or uploaded(product.order, uploads):
                widgets.download("inputs.zip", archive, "Inputs")
        widgets.hint("With any inputs unpacked, this command gives the same numbers:")
        solara.v.Html(tag="pre", children=[uploads.plain(product.order.line())])


@solara.component
def Downloads(desk: Desk, model: PairedModel, years: int) -> None:
    """`years` are those simulated so far."""

    def content(name: str) -> bytes:
        assert model.moment and model.expected
        if name == "scenario.toml":
            return desk.intake.uploads.plain(panels.scenario_file(model.moment)).encode()
        if name == "expected.csv":
            return csv_bytes(panels.expected_table(model.expected))
        return csv_bytes(panels.DOWNLOADS[name](model.moment))

    names = [*panels.DOWNLOADS, "scenario.toml"]
    makers = solara.use_memo(
        lambda: {x: partial(content, x) for x in [*names, "expected.csv"]}, [model]
    )
    controls, study = model.controls, model.study
    assert study is not None
    order = Order(
        "run", controls.data, controls.flags("sample seed families"), controls.scenarios(study)
    )
    with solara.Div(classes=["ms-downloads"]):
        widgets.heading(f"Workbook and report, to {study.last_year}")
        if product := desk.product(order):
            Takeaway(desk, product)
        else:
            make = partial(desk.order, order, "Making the workbook and report")
            widgets.button("Make the workbook and report", make, main=True)
        widgets.heading("The expected values on the map")
        widgets.download("expected.csv", makers["expected.csv"])
        widgets.heading(f"The simulated run, up to {study.base_year + years}")
        with widgets.row("ms-wrap"):
            for name in names:
                widgets.download(name, makers[name])
        line = desk.intake.uploads.plain(controls.command(years))
        solara.v.Html(tag="pre", children=[line], class_="ms-repeat")
