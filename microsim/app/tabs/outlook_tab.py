"""The counts that services are planned by, with the forecast's intervals."""

from functools import partial

import pandas as pd
import solara

from microsim.api.forecasts import Forecast
from microsim.app import widgets
from microsim.app.paired_model import PairedMoment
from microsim.app.state import VisitorState
from microsim.app.tabs.downloads import output_downloads
from microsim.notices import NoticeKind, of_kind
from microsim.numbers import number, ratio
from microsim.report.figures.canvas import year_ticks
from microsim.report.html_page import Item, Table
from microsim.studies.indicators import indicator

_FANNED = ("population", "ages_5_14", "ages_15_64", "ages_80_plus", "households", "labour_force")
_NO_HOUSEHOLDS = (
    "The data have no headship table, so households rest on an assumed pattern by age and have no "
    "interval. Add the number of households in each region for your own figures."
)


@solara.component
def Outlook(state: VisitorState, moment: PairedMoment, region: str, shown: bool) -> None:
    call = state.call("forecast", moment.calibrated)
    output = state.output_of(call) if shown else None
    start = partial(state.run_command, call, "Forecasting")
    running = shown and call.command in state.background.running.value
    asked = solara.use_ref(None)

    def start_when_seen() -> None:
        if asked.current != call:
            state.background.cancel(call.command)
            asked.current = call if shown else None
            if shown and not output:
                start()

    def html() -> str:
        items = outlook(moment, region, output.result if output else None) if shown else []
        return widgets.flowing(state.worded(items))

    solara.use_effect(start_when_seen, [shown, call])
    page = solara.use_memo(html, [shown, moment, region, output])
    with solara.Div():
        if not shown:
            return
        solara.HTML(unsafe_innerHTML=page)
        if output:
            output_downloads(output)
        elif not running:
            widgets.button("Work out the intervals", start, main=True)


def outlook(moment: PairedMoment, region: str, forecast: Forecast | None) -> list[Item]:
    """The expected values are there at once. The intervals come with the forecast."""
    calibrated, (policy, baseline) = moment.calibrated, moment.measures
    at = calibrated.places.index(region)
    first, last = str(calibrated.base_year), str(calibrated.last_year)
    names = [name for name in policy if indicator(name).is_count]
    opening, closing, without = (
        pd.Series([own[name][year, at] for name in names], names)
        for own, year in ((policy, 0), (policy, -1), (baseline, -1))
    )
    table = pd.DataFrame({"Count": [indicator(name).label for name in names], first: opening})
    table[last], table["Change"] = closing, ratio(closing - opening, opening, float("nan"))
    if moment.has_policy:
        table["Due to the policy"] = closing - without
    formats = {first: ",.0f", last: ",.0f", "Change": "+z.0%", "Due to the policy": "+z,.0f"}
    note = _NO_HOUSEHOLDS * ("households" not in names)
    title = f"{region} in {last}" + ", with the policy" * moment.has_policy
    if forecast is None:
        return [Table(title, table, formats, note)]
    rows = forecast.forecast[forecast.forecast["region"] == region]
    ends = rows[rows["year"] == calibrated.last_year].set_index("indicator").reindex(names)
    likely = f"80% interval in {last}"
    table[likely] = [
        f"{number(low, ',.0f')}\u00a0to\u00a0{number(high, ',.0f')}" if pd.notna(low) else "–"
        for low, high in zip(ends["low_80"], ends["high_80"], strict=True)
    ]
    fanned = [name for name in names if name in _FANNED or name.endswith("_plus")]
    pairs = (fanned[at : at + 2] for at in range(0, len(fanned), 2))
    fans = [forecast.fan(region, pair, width=5.4, height=1.6) for pair in pairs]
    for axes in (axes for fan in fans for axes in fan.axes):
        year_ticks(axes.xaxis, 4)
    cautions = of_kind(forecast.notices, NoticeKind.INTERVALS)
    return [
        *fans,
        Table(title, table, formats | {likely: ""}, note),
        *forecast.coverage(),
        *cautions,
    ]
