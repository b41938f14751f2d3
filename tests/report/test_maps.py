import numpy as np
import pandas as pd
import shapely
from hypothesis import given, settings, strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from microsim.data.boundaries import Boundaries
from microsim.report.figures.maps import UNKNOWN, Scale, choropleth


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([1e-6, 1]), st.booleans()
)
def test_a_value_gets_the_colour_of_the_class_that_holds_it(numbers, unit, positive):
    values = unit * (np.abs(numbers[:50]) if positive else np.array(numbers[:50]))
    scale = Scale.of(values)
    assert len(set(scale.colours)) == len(scale.edges) - 1 <= 12
    for value, fill in zip(values, scale.fills(values), strict=True):
        at, slack = scale.colours.index(fill), 1e-9 * abs(value)
        assert scale.edges[at] - slack <= value <= scale.edges[at + 1] + slack


def test_gains_are_blue_losses_red_and_holes_show_what_is_in_them():
    town = shapely.box(2, 2, 4, 4)
    shapes = {
        "Town": town,
        "Around": shapely.box(0, 0, 6, 6) - town,
        "Far": shapely.box(7, 0, 9, 6),
    }
    shapes = {n: shapely.orient_polygons(shapely.MultiPolygon([s])) for n, s in shapes.items()}
    figure = choropleth(Boundaries(shapes, (), ()), pd.Series({"Around": -5, "Town": 5}), "Growth")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    spots = figure.axes[0].transData.transform([(2.2, 2.2), (5.5, 0.5), (8, 0.5)]).astype(int)
    gain, loss, unknown = (pixels[y, x, :3] / 255 for x, y in spots)
    assert gain[2] > gain[0] + 0.3
    assert loss[0] > loss[2] + 0.3
    assert to_hex(unknown) == UNKNOWN.lower()
