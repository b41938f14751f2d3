"""The main part of the page: key figures, and a tab for each view."""

from collections.abc import Callable, Sequence
from functools import partial

import solara
from mesa.visualization.utils import update_counter

from microsim.app import panels
from microsim.app.lives import residents
from microsim.app.model import Moment, PairedModel
from microsim.app.pair import Pair
from microsim.report.page import Item, KeyFigure, item_html
from microsim.results.csv import csv_bytes

TABS = ("Overview", "Ages", "Change", "One person", "Tables", "Assumptions")
_WHO = {
    "Aged 18 to 35": lambda people: people["age"].between(18, 35),
    "Has moved here": lambda people: people["moved"],
    "Anyone": lambda people: people["age"] >= 0,
}


@solara.component
def Views(model: PairedModel) -> None:
    update_counter.get()  # Mesa counts the steps here, so reading it redraws after each
    tab, set_tab = solara.use_state(0)
    zoom, set_zoom = solara.use_state(False)
    chosen, choose = solara.use_state_or_update(model.controls.region)
    moment = model.moment
    with solara.Div(classes=["ms-views"]):
        if model.problems:
            _problems(model.problems)
        if moment is None:
            return
        regions = list(moment.study.regions)
        region = chosen if chosen in regions else regions[0]
        with solara.Div(classes=["ms-headline"]):
            solara.Select("Region shown", regions, region, choose)
            _show([panels.key_figures(moment, region)])
        with solara.v.Tabs(v_model=tab, on_v_model=set_tab, height=40, show_arrows=True):
            for name in TABS:
                solara.v.Tab(children=[name])
        Person(moment, region, shown=TABS[tab] == "One person")
        if TABS[tab] == "Tables":
            with solara.Div(classes=["ms-columns"]):
                _show([panels.regions(moment)])
                Downloads(model, moment.controls.command(moment.policy.years))
        elif TABS[tab] == "Assumptions":
            _columns(panels.assumptions(moment))
        elif TABS[tab] == "Overview":
            with solara.Div(classes=["ms-overview"]):
                Pair(moment, (panels.region_map, region, zoom), (panels.population, region))
                if len(regions) > 4 and moment.study.mapped:
                    solara.Checkbox(label="Zoom in", value=zoom, on_value=set_zoom)
        elif TABS[tab] == "Ages":
            Pair(moment, (panels.pyramid, region), (panels.ageing, region))
        elif TABS[tab] == "Change":
            Pair(moment, (panels.components, region), (panels.effect, region))


@solara.component
def Person(moment: Moment, region: str, shown: bool) -> None:
    """Stays mounted behind the other tabs, so that the visitor keeps their person."""
    who, set_who = solara.use_state(next(iter(_WHO)))
    turn, set_turn = solara.use_state(0)
    controls = moment.controls
    wish = region, who, turn, controls.data, controls.seed, controls.sample
    kept = solara.use_memo(list, wish)
    with solara.Div():
        if not shown:
            return
        if not (kept and kept[-1] in moment.events["person"].to_numpy()):
            people = residents(moment.events, region, moment.year)
            keys = people["person"][_WHO[who](people)].to_numpy()
            kept[:] = [keys[turn % len(keys)]] if len(keys) else []
        with solara.Div(classes=["ms-choose"]):
            solara.Select("Who", list(_WHO), who, set_who, dense=True)
            solara.Button("Another person", on_click=lambda: set_turn(turn + 1), outlined=True)
        nobody = f"Nobody like that is being followed in {region}. Step on, or choose anyone."
        _columns(panels.person(moment, kept[-1]) if kept else [[nobody]])


@solara.component
def Downloads(model: PairedModel, command: str) -> None:
    def content(name: str) -> bytes:
        assert model.moment is not None
        if name == "scenario.toml":
            return panels.scenario_file(model.moment).encode()
        return csv_bytes(panels.DOWNLOADS[name](model.moment))

    # A new function would cancel a download that is under way, as when the model is playing.
    names = [*panels.DOWNLOADS, "scenario.toml"]
    makers = solara.use_memo(lambda: {name: partial(content, name) for name in names}, [model])
    with solara.Div(classes=["ms-downloads"]):
        solara.v.Html(tag="h3", children=["Download the tables, up to this year"])
        for name in panels.DOWNLOADS:
            _download(name, makers[name])
        solara.v.Html(tag="h3", children=["Repeat this on the command line"])
        _download("scenario.toml", makers["scenario.toml"])
        solara.v.Html(tag="pre", children=[command])


def _download(name: str, make: Callable[[], bytes]) -> None:
    with solara.FileDownload(make, filename=name):
        solara.Button(name, icon_name="mdi-download", outlined=True, color="primary")


def _show(items: Sequence[Item | Sequence[KeyFigure]]) -> None:
    # `item_html` escapes all text.
    solara.HTML(unsafe_innerHTML="".join(item_html(item) for item in items))


def _columns(columns: panels.Columns) -> None:
    with solara.Div(classes=["ms-columns"]):
        for items in columns:
            _show(items)


def _problems(problems: Sequence[str]) -> None:
    with solara.Div(classes=["ms-problems"], attributes={"role": "alert"}):
        solara.v.Html(tag="h3", children=["The model cannot run"])
        _show([*problems, "Put this right and press Reset, or choose another data set."])
