"""The regions' outlines, from GeoJSON, a GeoPackage or a shapefile that names them anywhere."""

import json
import re
import zipfile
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
from microsim.data.sources import boundary_file
from microsim.errors import InputError
from microsim.findings import Findings, listed
from microsim.reading.files.archives import check_size
from microsim.reading.files.encoding import as_utf8
from microsim.reading.hierarchy.region_codes import code_and_label
from microsim.reading.label_parsing import Name

BOUNDARIES = "boundaries.geojson"
MAX_BOUNDARY_BYTES = 50_000_000
_DETAIL = 1 / 1500  # of the map's longer side: finer than a screen or a page shows
_SHAPEFILE = b"\0\0\x27\x0a"  # its first bytes
_REMEDY = "Export the regions from a GIS as GeoJSON polygons."


@dataclass(frozen=True)
class Boundaries:
    """Outlines on a plane, with north up and the same scale both ways, simplified for drawing."""

    shapes: Mapping[str, shapely.MultiPolygon]  # by region, in the data's order
    missing: tuple[str, ...]  # regions that no feature names
    unmatched: tuple[str, ...]  # features that name no region
    file: str = BOUNDARIES

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        return tuple(shapely.total_bounds(list(self.shapes.values())).tolist())

    def joined(self, areas: Mapping[str, Sequence[str]]) -> "Boundaries":
        """The outlines of areas that do not overlap, and one with no name for all other regions."""
        rest = set(self.shapes).difference(*areas.values())
        west, south, east, north = self.bounds
        gap, shapes = 2 * _DETAIL * max(east - west, north - south), {}
        for area, regions in {**areas, "": sorted(rest)}.items():
            # Simplifying has left slivers between neighbours, which growing them a little closes.
            if grown := [self.shapes[x].buffer(gap, 1) for x in regions if x in self.shapes]:
                whole = shapely.union_all(grown).buffer(-gap, 1)
                parts = shapely.get_parts(shapely.union_all(grown) if whole.is_empty else whole)
                shapes[area] = shapely.MultiPolygon(list(parts))
        return Boundaries(shapes, tuple(x for x in areas if x not in shapes), (), self.file)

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
    name = boundary_file(path.name for path in dataset.folder.iterdir())
    regions = dataset.axes.regions
    return read_boundaries(dataset.folder / name, regions, dataset.other_names) if name else None


def read_boundaries(
    path: Path, regions: Sequence[str], other_names: Mapping[str, Sequence[str]] | None = None
) -> Boundaries:
    """Match the features of a file to regions.

    Args:
        path: GeoJSON, a GeoPackage, or a shapefile that may be zipped. Coordinates are in degrees
            or in the metres of any projection. Of several layers, the best match is used.
        regions: Their names. Case, accents and punctuation may differ in the file.
        other_names: By region, what else a feature may be called, such as a code or a former part.
    """
    names: dict[str, set[str]] = {}
    for region in regions:
        for name in (region, *(other_names or {}).get(region, ())):
            for text in (name, *code_and_label(Name.of(name))):
                names.setdefault(text, set()).add(region)
    known = {text: min(own) for text, own in names.items() if len(own) == 1}
    known |= {region: region for region in regions}
    found, errors = list[Boundaries](), Findings()
    for features in _layers(path):
        found += filter(None, [errors.attempt(_matched, features, path, regions, known)])
    if not found:
        raise InputError(*errors.problems[:1] or [f"{path.name}: has no features. {_REMEDY}"])
    return min(found, key=lambda each: (len(each.missing), len(each.unmatched)))


def _matched(
    features: list[dict[str, Any]], path: Path, regions: Sequence[str], known: Mapping[str, str]
) -> Boundaries:
    columns: dict[str, dict[int, str]] = {}
    for at, feature in enumerate(features):
        for key, value in _labels(feature):
            columns.setdefault(key, {})[at] = value
    matches = {key: _match(values, known, regions) for key, values in columns.items()}

    def merit(key: str) -> tuple[int, bool, int]:
        """Of properties that match as many regions, one that only numbers the features is last."""
        values = columns[key]
        is_serial = any(all(x == str(at + n) for at, x in values.items()) for n in (0, 1))
        return (
            len(set(matches[key].values())),
            not is_serial,
            sum(map(known.__contains__, values.values())),
        )

    ranked = sorted(matches, key=merit, reverse=True)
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
        path.name,
    )


def _layers(path: Path) -> list[list[dict[str, Any]]]:
    try:
        if not path.is_file():
            raise InputError(f"{path.name}: is not a regular file, or is a broken link.")
        if (size := path.stat().st_size) > MAX_BOUNDARY_BYTES:
            raise InputError(
                f"{path.name}: is {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_BOUNDARY_BYTES / 1e6:.0f} MB. Use a generalised (simplified) version."
            )
        if (raw := path.read_bytes()).startswith((_SHAPEFILE, b"SQLite format 3", b"PK")):
            return _gis_layers(path)
        content = json.loads(as_utf8(raw, path.name, None, Findings()))
    except OSError as error:
        raise InputError(f"{path.name}: cannot be read: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        place = f"{path.name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON, or is cut short. {_REMEDY}") from None
    except RecursionError:
        content = None
    match content:
        case {"type": "Feature"}:
            return [[content]]
        case {"features": [_, *_] as features} if all(isinstance(f, dict) for f in features):
            return [features]
        case {"type": "Topology"}:
            raise InputError(f"{path.name}: is TopoJSON. {_REMEDY}")
    raise InputError(f"{path.name}: holds no GeoJSON features. {_REMEDY}")


def _gis_layers(path: Path) -> list[list[dict[str, Any]]]:
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{path.name}: shapefiles and GeoPackages need an extra: pip install "
            f'"regional-microsim[gis]". Or export the regions from a GIS as GeoJSON.'
        ) from None
    layers = []
    try:
        sources = [str(path)]
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_size(sum(x.file_size for x in archive.infolist()), path.name)
                members = [x for x in archive.namelist() if x.lower().endswith(".shp")]
                members = [x for x in members if archive.open(x).read(4) == _SHAPEFILE]
            sources = [f"/vsizip/{path.resolve().as_posix()}/{member}" for member in members]
        for source in sources:
            for layer in (name for name, kind in pyogrio.list_layers(source) if kind):
                about, _, outlines, fields = pyogrio.raw.read(source, layer=layer, force_2d=True)
                rows = zip(shapely.from_wkb(outlines), *(x.tolist() for x in fields), strict=True)
                layers.append(
                    [
                        {
                            "geometry": x and x.__geo_interface__,
                            "properties": dict(zip(about["fields"], own, strict=True)),
                        }
                        for x, *own in rows
                    ]
                )
    except (RuntimeError, UnicodeError, zipfile.BadZipFile, shapely.errors.ShapelyError):
        raise InputError(
            f"{path.name}: cannot be read. A shapefile needs its .shx and .dbf files beside it, "
            f"under the same name. {_REMEDY}"
        ) from None
    return [features for features in layers if features]


def _labels(feature: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    properties = feature.get("properties")
    pairs = [*(properties.items() if isinstance(properties, dict) else ()), ("", feature.get("id"))]
    for key, value in pairs:
        for each in value if isinstance(value, list) else [value]:
            if type(each) in (str, int, float):
                yield key, str(each).removesuffix(".0")


def _match(
    values: Mapping[int, str], names: Mapping[str, str], regions: Sequence[str]
) -> dict[int, str]:
    """By the very name, then by its words, then without a word that most have, such as Region."""
    found = {at: names[value] for at, value in values.items() if value in names}
    for dropped in ((set(), set()), (_usual(list(values.values())), _usual(regions))):
        meant: dict[str, set[str]] = {}
        for name, own in names.items():
            meant.setdefault(_key(name, dropped[1]), set()).add(own)
        known = {key: min(own) for key, own in meant.items() if key and len(own) == 1}
        taken = {_key(values[at], dropped[0]) for at in found} | {
            _key(x, dropped[1]) for x in found.values()
        }
        for at, value in values.items():
            if at not in found and (key := _key(value, dropped[0])) in known and key not in taken:
                found[at] = known[key]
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
            geometry = shapely.force_2d(shape(_on_a_plane(feature["geometry"])))
        if not (np.abs(shapely.get_coordinates(geometry)) < 1e9).all():
            raise ValueError
        area = _areas(shapely.make_valid(geometry))
    except (
        shapely.errors.ShapelyError,
        RecursionError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
    ):
        raise InputError(f"{place}: its coordinates are not a polygon's. {_REMEDY}") from None
    return [] if area.is_empty else [area]


def _on_a_plane(part: Any) -> Any:
    """A geometry whose positions have two numbers. GeoJSON may add a height and a measure."""
    if isinstance(part, dict):
        return {key: _on_a_plane(x) for key, x in part.items()}
    if not isinstance(part, list | tuple) or not part:
        return part
    return part[:2] if isinstance(part[0], int | float) else [_on_a_plane(x) for x in part]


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
