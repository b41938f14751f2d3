import re
import sys
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg

from microsim.errors import InputError
from microsim.macro.trajectory import COMPONENTS
from microsim.report import figures
from microsim.report.figures.bars import paired_flows, stack
from microsim.report.figures.canvas import Compact
from microsim.tabulation.long_tables import long_table

AWKWARD = ["<b>A&B</b>", "$x$", "=1+1", "Силистра", "_под", r"$\bad{$"]


def system(count):
    """Invented tables, with regions from a thousand to ten million people."""
    random = np.random.default_rng(count)
    names = [*AWKWARD, *(f"Община номер {index}" for index in range(count))][:count]
    sizes = np.geomspace(1e7, 1e3, count)
    ages, years = range(0, 90, 5), [2000, 2005, 2010]
    people = sizes[:, None, None] / 36 * random.uniform(0.9, 1.1, (3, count, 2, 18))
    events = sizes * random.uniform(0, 0.02, (6, 2, count))
    terms = ["births", "deaths", "migration"]
    ageing = {"start": [2000], "end": [2010], "region": names, "sex": ["T"], "term": terms}
    effects = {"scenario": AWKWARD[:2], "year": years, "region": names, "indicator": ["population"]}
    effect = random.normal(size=(2, 3, count)) * sizes / 100
    return {
        "names": names,
        "population": long_table(
            {"year": years, "region": names, "sex": ["F", "M"], "age": ages}, {"population": people}
        ),
        "components": long_table(
            {"year": years[:2], "region": names}, dict(zip(COMPONENTS, events, strict=True))
        ),
        "flows": long_table(
            {"origin": names, "destination": names},
            {"migrants": np.sqrt(np.outer(sizes, sizes)) * random.uniform(0, 1e-3, (count, count))},
        ),
        "ageing": long_table(ageing, {"years": random.normal(size=(count, 3))}),
        "effects": long_table(
            effects, {"difference": effect, "low": effect - 9, "high": effect + 9}
        ),
        "places": pd.DataFrame(
            {
                "region": names,
                "population": sizes,
                "growth": random.normal(0, 10, count),
                "lon": random.uniform(22, 28, count),
                "lat": random.uniform(41, 44, count),
            }
        ),
    }


DRAWINGS = {
    "trajectories": lambda t, **look: figures.trajectories({"$x$": t["population"]}, **look),
    "pyramids": lambda t, **look: figures.pyramids(t["population"], t["population"], **look),
    "effects": lambda t, **look: figures.effects(t["effects"], **look),
    "graph": lambda t, **look: figures.region_graph(t["places"], t["flows"], **look),
    "flows": lambda t, **look: figures.largest_flows(t["flows"], **look),
    "ageing": lambda t, **look: figures.ageing_by_region(t["ageing"], **look),
    "components": lambda t, **look: figures.components_by_region(
        t["components"], t["population"], **look
    ),
}


def texts(figure):
    svg = ElementTree.fromstring(figures.to_svg(figure))
    return [node.text for node in svg.iterfind(".//{*}text")]


def text_boxes(figure):
    """Where each piece of text lands when the figure is drawn."""
    renderer, boxes = FigureCanvasAgg(figure).get_renderer(), []

    def note(gc, x, y, text, prop, angle, ismath=False, mtext=None):
        boxes.append((text, mtext))

    renderer.draw_text = note
    figure.draw(renderer)
    return [(text, artist.get_window_extent(renderer)) for text, artist in boxes if artist]


@pytest.mark.parametrize("count", [2, 16, 300])
@pytest.mark.parametrize("name", DRAWINGS)
def test_no_text_overlaps_or_leaves_the_figure(name, count):
    figure = DRAWINGS[name](system(count), illustrative=True)
    boxes = text_boxes(figure)
    assert any("Illustrative" in text for text, _ in boxes)
    frame = figure.bbox.padded(1)
    assert [
        t for t, box in boxes if not (frame.contains(*box.min) and frame.contains(*box.max))
    ] == []
    touching = [(a, b) for (a, p), (b, q) in combinations(boxes, 2) if p.padded(-1).overlaps(q)]
    assert touching == []
    says_what_is_left_out = any(re.search(r"The \d+ ", text) for text, _ in boxes)
    assert says_what_is_left_out == (count == 300 or (count, name) == (16, "flows"))


@pytest.mark.parametrize("name", DRAWINGS)
def test_names_stay_text(name):
    shown = " ".join(texts(DRAWINGS[name](system(len(AWKWARD)))))
    assert [region for region in AWKWARD[:5] if region not in shown] == []
    assert "Illustrative" not in shown


def test_drawing_leaves_no_global_state_and_repeats_exactly():
    before, had_pyplot = dict(matplotlib.rcParams.copy()), "matplotlib.pyplot" in sys.modules
    first, second = (figures.to_svg(DRAWINGS["graph"](system(3))) for _ in range(2))
    assert first == second
    assert matplotlib.rcParams["text.parse_math"] == before["text.parse_math"]
    assert matplotlib.rcParams["svg.hashsalt"] == before["svg.hashsalt"]
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot


def test_a_trajectory_is_the_mean_of_replicates_with_students_interval():
    labels = {"replicate": [0, 1, 2], "year": [2000, 2001], "region": ["A"], "age": [0, 5]}
    totals = np.array([[10, 10], [10, 20], [10, 30]])
    table = long_table(labels, {"population": np.stack([totals - 4, 4 + 0 * totals], axis=-1)})
    (axes,) = figures.trajectories({"Simulated": table}).axes
    assert list(axes.lines[0].get_ydata()) == [10, 20]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    margin = 4.303 * 10 / 3**0.5  # t with two degrees of freedom
    assert (band.min(), band.max()) == pytest.approx((20 - margin, 20 + margin), abs=0.01)


def test_effects_draw_the_tables_own_interval():
    table = system(2)["effects"].query("scenario == '$x$' and region == '$x$'")
    (axes,) = figures.effects(table).axes
    assert list(axes.lines[0].get_ydata()) == list(table["difference"])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (table["low"].min(), table["high"].max())


def test_a_pyramid_has_men_on_the_left_and_interpolates_rogers():
    cells = {"region": ["A"], "sex": ["F", "M"], "age": [0, 5]}
    people = long_table({"year": [2001], **cells}, {"population": [1, 2, 30, 40]})
    rogers = long_table({"year": [2000, 2005], **cells}, {"population": [10] * 4 + [60] * 4})
    figure = figures.pyramids(people, rogers)
    men, women = (bars.get_paths()[0].vertices[:, 0] for bars in figure.axes[0].collections)
    assert (men.min(), women.max()) == (-40, 2)
    assert set(figure.axes[0].lines[1].get_xdata()) == {20}
    assert "Rogers (interpolated)" in texts(figure)


def test_components_are_rates_per_thousand_person_years():
    people = long_table(
        {"year": [2000, 2001, 2002], "region": ["A"]}, {"population": [900, 1000, 1100]}
    )
    events = dict(
        zip(COMPONENTS, [[150, 150], [70, 70], [30, 30], [10, 10], [0, 0], [0, 0]], strict=True)
    )
    figure = figures.components_by_region(
        long_table({"year": [2000, 2001], "region": ["A"]}, events), people
    )
    ends = [bars.get_paths()[0].vertices[:, 0].max() for bars in figure.axes[0].collections]
    assert ends == [80, 100]


def test_flows_are_paired_by_year_and_named_in_their_net_direction():
    rows = [(year, "A", "B", 2) for year in (1, 2)] + [(1, "B", "A", 9), (2, "B", "A", 11)]
    flows = pd.DataFrame(rows, columns=["year", "origin", "destination", "migrants"])
    assert paired_flows(flows).to_numpy().tolist() == [["B", "A", 10, 2]]


def test_a_map_across_the_date_line_keeps_neighbours_together():
    places = system(3)["places"].assign(lon=[172.0, 178.0, -176.5], lat=[-43.0, -38.0, -44.0])
    assert np.ptp(figures.region_graph(places).axes[0].get_xlim()) < 30


@given(st.lists(st.integers(-99, 99), min_size=1, max_size=6))
def test_stacked_bars_keep_their_lengths_and_never_overlap(values):
    bars = [(start[0], end[0]) for start, end in stack(pd.DataFrame([values]))]
    assert [end - start for start, end in bars] == values
    assert np.ptp([0, *np.ravel(bars)]) == np.abs(values).sum()


def test_ticks_share_a_unit_and_keep_their_digits():
    assert Compact().format_ticks([0, 5000, 10_000]) == ["0", "5k", "10k"]
    assert Compact().format_ticks([8_551_000, 8_551_500]) == ["8.551M", "8.5515M"]


def test_mistakes_are_explained():
    tables = system(4)
    with pytest.raises(InputError, match="Did you mean 'Силистра'"):
        figures.pyramids(tables["population"], regions="Силистр")
    with pytest.raises(InputError, match="no year 1999"):
        figures.pyramids(tables["population"], year=1999)
    with pytest.raises(InputError, match="Did you mean 'population'"):
        figures.effects(tables["effects"], "populaton")
    with pytest.raises(InputError, match="no column"):
        figures.effects(tables["population"])
