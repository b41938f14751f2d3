import json

import numpy as np
import pytest

from microsim.data import boundaries
from microsim.data.boundaries import read_boundaries
from microsim.errors import InputError


def square(x, y=0, side=1, **properties):
    ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


@pytest.fixture
def read(tmp_path):
    def read(features, regions, encoding="utf-8"):
        content = {"type": "FeatureCollection", "features": features}
        text = features if isinstance(features, str) else json.dumps(content, ensure_ascii=False)
        (tmp_path / "boundaries.geojson").write_text(text, encoding)
        return read_boundaries(tmp_path / "boundaries.geojson", regions)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_match_in_any_property_and_the_rest_are_listed(read, encoding):
    names = ["HAWKE’S BAY Region", "Manawatū-Whanganui Region", "Otago Region", "Outside"]
    features = [square(x, code=x, label=name) for x, name in enumerate(names)]
    found = read(features, ["Otago", "Hawke's Bay", "Manawatu Whanganui", "Nelson"], encoding)
    assert [int(found.centre(name)[0]) for name in found.shapes] == [2, 0, 1]
    assert (found.missing, found.unmatched) == (("Nelson",), ("Outside",))


def test_codes_match_as_numbers_and_a_parent_is_not_taken_for_its_child(read):
    found = read(
        [square(0, up=1, code=1.0), square(1, up=1, code=2), square(2, up=1)], ["01", "02"]
    )
    assert [shape.area for shape in found.shapes.values()] == pytest.approx([1, 1], rel=1e-3)
    assert found.unmatched == ("feature 3",)


def test_features_of_one_name_are_joined_unless_one_surrounds_the_other(read):
    features = [square(0, n="A"), square(2, n="A"), square(0, side=9, n="B"), square(5, n="B")]
    areas = [shape.area for shape in read(features, ["A", "B"]).shapes.values()]
    assert areas == pytest.approx([2, 1], rel=1e-3)


def test_degrees_are_put_to_scale_across_the_date_line_and_metres_are_left(read):
    west, south, east, north = read(
        [square(179, 59.5, n="A"), square(-180, 59.5, n="B")], "AB"
    ).bounds
    assert (east - west, north - south) == pytest.approx((2 * np.cos(np.pi / 3), 1))
    assert read([square(1e6, 5e6, 1000, n="A")], ["A"]).shapes["A"].area == 1e6


def test_a_ring_that_crosses_itself_is_repaired(read):
    bow = square(0, n="A")
    bow["geometry"]["coordinates"] = [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]
    assert read([bow], ["A"]).shapes["A"].area == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"features": [', "line 1, column 15: is not valid JSON"),
        ("[" * 100_000, "no GeoJSON features"),
        ('{"type": "Topology"}', "is TopoJSON"),
        ([], "no GeoJSON features"),
        ([square(0, n="Z")], "no feature names a region.*'A'.*'Z'"),
        (
            [square(0, n="A") | {"geometry": {"type": "Point", "coordinates": [0, 0]}}],
            "no polygons",
        ),
        ([square(0, n="A") | {"geometry": {"type": "Polygon", "coordinates": [1]}}], "feature 1"),
        ([square(float("nan"), n="A")], "feature 1"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, ["A"])


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(boundaries, "MAX_BOUNDARY_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        read([square(0, n="A")], ["A"])
