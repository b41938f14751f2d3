"""The region graph: people, growth and flows on a map."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from microsim.data.axes import Floats
from microsim.report.figures.bars import paired_flows
from microsim.report.figures.canvas import FAINT, GREY, INK, Canvas, Look, count_ticks, styled
from microsim.report.figures.maps import Scale, draw_key, label_points
from microsim.report.figures.selection import require, sentences

_MOST_ARROWS, _MOST_NAMES = 14, 20
_SMALLEST, _LARGEST = 3.5, 22.0  # radii, in points
_CROWDED = 500  # regions. Past that, circles shrink, links are left out, and arrows lie on top.


@styled
def region_graph(
    regions: pd.DataFrame,
    flows: pd.DataFrame | None = None,
    links: pd.DataFrame | None = None,
    highlight: str | None = None,
    colours: tuple[pd.Series, str, Scale | None] | None = None,
    **look: Unpack[Look],
) -> Figure:
    """Circles sized by population and coloured by growth, with the largest net flows as arrows.

    `regions` has region, population, growth (per cent), and lon and lat if they are known.
    `flows` is as flows.csv, and `links` has origin and destination. The `highlight` region is
    ringed, and its own flows come first. `colours` replaces growth with other values, in the same
    order, with their unit and any scale.
    """
    require(regions, "region", "population", "growth")
    mapped = "lon" in regions and "lat" in regions
    names = pd.Index(regions["region"])
    arrows = _largest_net_flows(flows, names, highlight)
    legend: dict[str, Artist] = {}
    if len(arrows):
        most = arrows["net"].max()
        label = f"Net moves (widest: {most:,.{0 if most >= 10 else 1}f} a year)"
        legend[label] = Line2D([], [], color=INK, alpha=0.6, linewidth=2.5)
    if links is not None and len(links) and len(names) <= _CROWDED:
        legend["Link"] = Line2D([], [], color=FAINT, linewidth=1.5)
    note = sentences(
        "Larger circles have more people.",
        "" if mapped else "The data have no coordinates, so places are arbitrary.",
        f"The {_MOST_NAMES} largest regions are named." * (len(names) > _MOST_NAMES),
    )
    canvas = Canvas("Population, growth and moves", look, legend, note)
    places, squeeze = _places(regions, mapped)
    across = canvas.width - 1.55
    wide, tall = np.ptp(places, axis=0)
    fitting = np.clip(across * tall / max(wide * squeeze, 1e-9), 3, 0.7 * canvas.width)
    height = look.get("height", float(fitting))
    figure, axes = canvas.single(height, "Longitude (degrees)", "Latitude (degrees)", left=0.65)
    bottom = axes.get_position().y0 * figure.get_figheight()
    axes.set_position(axes.get_position().shrunk(across / (canvas.width - 0.9), 1).bounds)
    _frame(axes, places, squeeze, across / height)
    if not mapped:
        axes.set_axis_off()

    people = regions["population"].to_numpy(float)
    largest = _LARGEST * min(1, (9 / len(names)) ** 0.3) * min(1, height / 5.5)
    smallest = _SMALLEST * min(1, (_CROWDED / len(names)) ** 0.5)
    radii = np.maximum(largest * np.sqrt(people / max(people.max(), 1)), smallest)
    if "Link" in legend and links is not None:
        ends = np.column_stack([names.get_indexer(links[end]) for end in ("origin", "destination")])
        lines = LineCollection(list(places[ends[(ends >= 0).all(axis=1)]]), color=FAINT, zorder=1)
        axes.add_collection(lines, autolim=False)
    _draw_arrows(axes, arrows, names, places, radii)
    values, unit, scale = colours or (regions["growth"], "Growth (%)", None)
    scale = scale or Scale.of(values, None if colours else True)
    _draw_regions(axes, np.array(scale.fills(values)), places, radii, names == highlight)
    draw_key(figure, scale, 0.75 + across, bottom, height, unit)
    ranked = np.lexsort((-people, names != highlight))[:_MOST_NAMES]
    label_points(axes, places, radii, {int(i): names[i] for i in ranked}, highlight)
    return figure


def _largest_net_flows(
    flows: pd.DataFrame | None, names: pd.Index, highlight: str | None
) -> pd.DataFrame:
    if flows is None or flows.empty:
        return pd.DataFrame(columns=["origin", "destination", "net"])
    pairs = paired_flows(flows)
    pairs = pairs.assign(net=pairs["there"] - pairs["back"])
    ends = pairs[["origin", "destination"]]
    pairs = pairs[ends.isin(list(names)).all(axis=1) & (pairs["net"] > 0)]
    pairs = pairs.sort_values("net", ascending=False, kind="stable")
    own = pairs[(pairs["origin"] == highlight) | (pairs["destination"] == highlight)]
    return pd.concat([own.head(_MOST_ARROWS // 2), pairs]).drop_duplicates().head(_MOST_ARROWS)


def _places(regions: pd.DataFrame, mapped: bool) -> tuple[Floats, float]:
    """Each region's position, and the length of a degree of longitude in degrees of latitude."""
    if not mapped:
        angles = np.pi - 2 * np.pi * np.arange(len(regions)) / len(regions)
        return np.column_stack([np.cos(angles), np.sin(angles)]), 1.0
    places = regions[["lon", "lat"]].to_numpy(float, copy=True)
    east = places[:, 0] % 360
    if np.ptp(east) < np.ptp(places[:, 0]) - 1e-6:  # a country on the date line
        places[:, 0] = east
    return places, max(np.cos(np.radians(places[:, 1].mean())), 0.1)


def _frame(axes: Axes, places: Floats, squeeze: float, shape: float) -> None:
    """Set limits that keep distances true in a plot `shape` times as wide as tall."""
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    wide, tall = np.ptp(places, axis=0)
    half = max(0.62 * wide * squeeze / shape, 0.57 * tall) or 1.0
    reach = np.array([half * shape / squeeze, half])
    (left, bottom), (right, top) = middle - reach, middle + reach
    axes.set(xlim=(left, right), ylim=(bottom, top))
    for axis in (axes.xaxis, axes.yaxis):
        count_ticks(axis, 5)
        axis.grid(False)


def _draw_arrows(
    axes: Axes, arrows: pd.DataFrame, names: pd.Index, places: Floats, radii: Floats
) -> None:
    for origin, destination, net in arrows[["origin", "destination", "net"]].to_numpy():
        start, end = names.get_loc(origin), names.get_loc(destination)
        weight = 0.5 + 3 * net / arrows["net"].max()
        arrow = FancyArrowPatch(
            tuple(places[start]),
            tuple(places[end]),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.15",
            mutation_scale=7 + 2 * weight,
            shrinkA=radii[start],
            shrinkB=radii[end] + 1,
            linewidth=weight,
            color=INK,
            alpha=0.45 if len(names) <= _CROWDED else 0.9,
            zorder=2 if len(names) <= _CROWDED else 4,
        )
        axes.add_artist(arrow)


def _draw_regions(
    axes: Axes, fills: np.ndarray, places: Floats, radii: Floats, ringed: np.ndarray
) -> None:
    order = np.argsort(-radii, kind="stable")
    axes.scatter(
        places[order, 0],
        places[order, 1],
        s=(2 * radii[order]) ** 2,
        c=fills[order],
        edgecolors=[INK if ring else GREY for ring in ringed[order]],
        linewidths=[2 if ring else min(0.6, 0.6 * _CROWDED / len(radii)) for ring in ringed[order]],
        zorder=3,
    )
