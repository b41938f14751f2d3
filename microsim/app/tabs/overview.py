"""The map, or the graph where there are no boundaries, beside the chosen region's years."""

from collections.abc import Callable
from typing import Any

import numpy as np
import solara

from microsim.app import displays, widgets
from microsim.app.pair import Drawing, use_running
from microsim.app.paired_model import PairedMoment
from microsim.app.state import VisitorState
from microsim.data.boundaries import Boundaries
from microsim.report.figures.maps import Scale
from microsim.studies.indicators import CHANGE, EFFECT, LEVEL, MapView, indicator

_SIDE = 10_000  # of the plane that the browser draws on, whose points are whole numbers


def chosen_view(state: VisitorState, expected: PairedMoment) -> MapView:
    """The visitor's choice, as far as the data and the policy allow it."""
    name, view = state.view.value
    possible = view != EFFECT or expected.has_policy
    return MapView(
        name if name in expected.measures[0] else "population", view if possible else CHANGE
    )


def view_choices(state: VisitorState, expected: PairedMoment, label: str) -> MapView:
    """The map and the table of regions share these."""
    what, choose = chosen_view(state, expected), state.view.set
    views = {CHANGE: f"Change since {expected.calibrated.base_year}", LEVEL: "Level"}
    views |= {EFFECT: "Effect of the policy"} if expected.has_policy else {}
    names = {name: indicator(name).label for name in expected.measures[0]}
    widgets.choice(label, what.name, names, lambda x: choose(what._replace(name=x)))
    widgets.choice("Show", what.view, views, lambda x: choose(what._replace(view=x)))
    return what


@solara.component
def Overview(
    state: VisitorState, moment: PairedMoment, expected: PairedMoment, region: str, shown: bool
) -> None:
    """Stays mounted behind the other tabs, so that the visitor keeps their choices."""
    graph, set_graph = solara.use_state(False)
    zoom, set_zoom = solara.use_state(False)
    calibrated, running, what = moment.calibrated, use_running(moment), chosen_view(state, expected)
    # One scale serves all the years, so that a colour keeps its meaning as they pass.
    scale = solara.use_memo(
        lambda: Scale.of(
            what.values(*expected.measures)[:, : len(calibrated.regions)],
            what.view != LEVEL or None,
        ),
        [expected, what],
    )
    with solara.Div():
        if not shown:
            return
        mapped = calibrated.boundaries is not None and not graph
        with solara.Div(classes=["ms-columns", "ms-overview"]):
            with solara.Div():
                with widgets.row("ms-wrap"):
                    view_choices(state, expected, "Colour by")
                    if calibrated.boundaries:
                        widgets.choice("View", graph, {False: "Map", True: "Moves"}, set_graph)
                    if not mapped and len(calibrated.regions) > 4 and calibrated.mapped:
                        widgets.choice("Regions", zoom, {False: "All", True: "Nearby"}, set_zoom)
                if mapped:
                    RegionMap(moment, what, scale, region, state.region.set)
                else:
                    Drawing(moment, (displays.region_map, region, zoom, what, scale), waits=False)
            waits = running and moment.simulated and moment.year % (4 if mapped else 2) > 0
            Drawing(moment.whole or moment, (displays.over_time, region, what.name), waits)
        for notice in calibrated.map_notices:
            widgets.hint(notice)


@solara.component
def RegionMap(
    moment: PairedMoment, what: MapView, scale: Scale, region: str, on_region: Callable[[str], None]
) -> None:
    calibrated = moment.calibrated
    places, size = solara.use_memo(lambda: _outlines(calibrated.boundaries), [calibrated])
    names = [place["name"] for place in places]
    values = dict(
        zip(calibrated.places, what.values(*moment.measures)[moment.policy.years], strict=True)
    )
    own = [values[name] for name in names]
    widgets.Map(
        title=f"{what.title(calibrated.base_year, moment.year)} ({what.unit})",
        places=places,
        size=size,
        fills=scale.fills(own),
        texts=list(map(what.text, own)),
        edges=scale.labels(),
        colours=list(scale.colours),
        chosen=names.index(region) if region in names else -1,
        event_pick=lambda at: on_region(names[at]),
    )


def _outlines(boundaries: Boundaries | None) -> tuple[list[dict[str, Any]], list[int]]:
    """Each region's SVG path and centre, and the size of the whole."""
    assert boundaries is not None
    west, south, east, north = boundaries.bounds
    scale = _SIDE / max(east - west, north - south) * np.array([1, -1])

    def placed(points: Any) -> list[Any]:
        return ((np.asarray(points) - (west, north)) * scale).round().astype(int).tolist()

    places = []
    for name in boundaries.shapes:
        rings = (" ".join(f"{x},{y}" for x, y in placed(ring)) for ring in boundaries.rings(name))
        x, y = placed(boundaries.centre(name))
        places.append(
            {"name": name, "path": "".join(f"M{ring}Z" for ring in rings), "x": x, "y": y}
        )
    return places, placed((east, south))
