"""The regions' outlines, from a GeoJSON file whose features name them in any property."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import shapely
from shapely.geometry import shape

from microsim.data.dataset import Dataset
from microsim.errors import InputError
from microsim.findings import Findings, listed
from microsim.reading.files.encoding import as_utf8

BOUNDARIES = "boundaries.geojson"
MAX_BOUNDARY_BYTES = 50_000_000
_DETAIL = 1 / 1500  # of the map's longer side: finer than a screen or a page shows
_REMEDY = "Export the regions from a GIS as GeoJSON polygons."


@dataclass(frozen=True)
class Boundaries:
    """Outlines on a plane, with north up and the same scale both ways, simplified for drawing."""

    shapes: Mapping[str, shapely.MultiPolygon]  # by region, in the data's order
    missing: tuple[str, ...]  # regions that no feature names
    unmatched: tuple[str, ...]  # features that name no region

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        return tuple(shapely.total_bounds(list(self.shapes.values())).tolist())

    def rings(self, region: str) -> list[np.ndarray]:
        """The points of each closed line. Holes run the other way round."""
        rings = shapely.get_rings(shapely.get_parts(self.shapes[region]))
        return [shapely.get_coordinates(ring) for ring in rings]

    def centre(self, region: str) -> tuple[float, float]:
        """A point well within the region's largest part."""
        largest = max(self.shapes[region].geoms, key=lambda part: part.area)
        point = largest.centroid
        point = point if largest.contains(point) else largest.point_on_surface()
        return point.x, point.y


def find_boundaries(dataset: Dataset | None) -> Boundaries | None:
    """Those in the data set's folder, or None where it has none."""
    if dataset is None or dataset.folder is None or not dataset.folder.is_dir():
        return None
    paths = (path for path in sorted(dataset.folder.iterdir()) if path.name.lower() == BOUNDARIES)
    return next((read_boundaries(path, dataset.axes.regions) for path in paths), None)


def read_boundaries(path: Path, regions: Sequence[str]) -> Boundaries:
    """Match the features of a GeoJSON file to regions.

    Args:
        path: A FeatureCollection, in degrees or in the metres of any projection.
        regions: Their names. Case, accents and punctuation may differ in the file.
    """
    features = _features(path)
    columns: dict[str, dict[int, str]] = {}
    for at, feature in enumerate(features):
        for key, value in _labels(feature):
            columns.setdefault(key, {})[at] = value
    matches = {key: _match(values, regions) for key, values in columns.items()}
    ranked = sorted(matches, key=lambda key: -len(set(matches[key].values())))
    if not (ranked and matches[ranked[0]]):
        found = [value for _, value in _labels(features[0])]
        raise InputError(
            f"{path.name}: no feature names a region of the data. The regions are "
            f"{listed(regions)}, and the first feature has {listed(found) or 'no properties'}. "
            "Put each region's name in a property."
        )
    named: dict[int, str] = {}
    for key in ranked:  # a lesser property only fills gaps, since it may name a feature's parent
        taken = set(named.values())
        named |= {at: r for at, r in matches[key].items() if at not in named and r not in taken}
    parts: dict[str, list[shapely.Geometry]] = {region: [] for region in regions}
    for at, region in named.items():
        parts[region] += _polygons(features[at], f"{path.name}, feature {at + 1} ({region})")
    drawn = {region: _joined(own) for region, own in parts.items() if own}
    if not drawn:
        raise InputError(f"{path.name}: has no polygons for the regions. {_REMEDY}")
    labels = columns[ranked[0]]
    strays = (labels.get(at, f"feature {at + 1}") for at in range(len(features)) if at not in named)
    return Boundaries(
        dict(zip(drawn, _flattened(list(drawn.values())), strict=True)),
        tuple(region for region in regions if region not in drawn),
        tuple(dict.fromkeys(strays)),
    )


def _features(path: Path) -> list[dict[str, Any]]:
    try:
        if not path.is_file():
            raise InputError(f"{path.name}: is not a regular file, or is a broken link.")
        if (size := path.stat().st_size) > MAX_BOUNDARY_BYTES:
            raise InputError(
                f"{path.name}: is {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_BOUNDARY_BYTES / 1e6:.0f} MB. Use a generalised (simplified) version."
            )
        content = json.loads(as_utf8(path.read_bytes(), path.name, None, Findings()))
    except OSError as error:
        raise InputError(f"{path.name}: cannot be read: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        place = f"{path.name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON, or is cut short. {_REMEDY}") from None
    except RecursionError:
        content = None
    match content:
        case {"type": "Feature"}:
            return [content]
        case {"features": [_, *_] as features} if all(isinstance(f, dict) for f in features):
            return features
        case {"type": "Topology"}:
            raise InputError(f"{path.name}: is TopoJSON. {_REMEDY}")
    raise InputError(f"{path.name}: holds no GeoJSON features. {_REMEDY}")


def _labels(feature: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    properties = feature.get("properties")
    pairs = [*(properties.items() if isinstance(properties, dict) else ()), ("", feature.get("id"))]
    for key, value in pairs:
        for each in value if isinstance(value, list) else [value]:
            if type(each) in (str, int, float):
                yield key, str(each).removesuffix(".0")


def _match(values: Mapping[int, str], regions: Sequence[str]) -> dict[int, str]:
    """By the very name, then by its words, then without a word that most have, such as Region."""
    found = {at: value for at, value in values.items() if value in regions}
    for dropped in ((set(), set()), (_usual(list(values.values())), _usual(regions))):
        keys = [_key(region, dropped[1]) for region in regions]
        counts, taken = Counter(keys), set(found.values())
        known = {k: r for k, r in zip(keys, regions, strict=True) if k and counts[k] == 1}
        for at, value in values.items():
            region = known.get(_key(value, dropped[0]))
            if at not in found and region is not None and region not in taken:
                found[at] = region
    return found


def _words(name: str) -> list[str]:
    bare = re.sub("[\u0300-\u036f'’]", "", normalize("NFKD", name).casefold())
    return [re.sub(r"^0+(?=\d)", "", word) for word in re.findall(r"[^\W_]+", bare)]


def _key(name: str, dropped: set[str]) -> str:
    return " ".join(word for word in _words(name) if word not in dropped)


def _usual(names: Sequence[str]) -> set[str]:
    counts = Counter(word for name in set(names) for word in set(_words(name)))
    return {word for word, count in counts.items() if count > max(len(set(names)) / 2, 1)}


def _polygons(feature: Mapping[str, Any], place: str) -> list[shapely.Geometry]:
    """One geometry, repaired where its lines cross; or none, for a point or a line."""
    if not feature.get("geometry"):
        return []
    try:
        with np.errstate(invalid="ignore"):
            geometry = shapely.force_2d(shape(feature["geometry"]))
        if not (np.abs(shapely.get_coordinates(geometry)) < 1e9).all():
            raise ValueError
        area = _areas(shapely.make_valid(geometry))
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError):
        raise InputError(f"{place}: its coordinates are not a polygon's. {_REMEDY}") from None
    return [] if area.is_empty else [area]


def _areas(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def _joined(parts: list[shapely.Geometry]) -> shapely.Geometry:
    """Features of one name are one region, less any that is a wider area around another."""
    kept: list[shapely.Geometry] = []
    for part in sorted(parts, key=lambda each: each.area):
        if not shapely.contains(part, shapely.point_on_surface(kept)).any():
            kept.append(part)
    return kept[0] if len(kept) == 1 else shapely.union_all(kept)


def _flattened(shapes: list[shapely.Geometry]) -> list[shapely.MultiPolygon]:
    points = shapely.get_coordinates(shapes)
    if (np.abs(points) <= (360.5, 90.5)).all():  # degrees, and not a projection's metres
        if np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:  # a country on the date line
            points[:, 0] %= 360
        middle = (points[:, 1].min() + points[:, 1].max()) / 2
        points[:, 0] *= max(np.cos(np.radians(middle)), 0.1)
    flat = shapely.set_coordinates(np.array(shapes, dtype=object), points)
    # A small region keeps its form, for those who zoom in.
    detail = np.minimum(_DETAIL * np.ptp(points, axis=0).max(), np.sqrt(shapely.area(flat)) / 40)
    return [shapely.orient_polygons(_areas(each)) for each in shapely.simplify(flat, detail)]
