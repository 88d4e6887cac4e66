"""The site file's key `routes`, and the files that it names, recognised from their content."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.archives import files_in
from ..files.atomic import atomic_write
from ..files.csv_tables import CsvTable
from ..files.text import TextFile, is_zip, read_text
from ..files.xml_documents import read_elements
from ..rotations import Array
from .fields import existing_file, mapping_of, number, shown
from .route_osm import chosen, oneway_of, read_osm, sigma_of
from .route_rides import read_gpx, read_kml
from .routes import Route, Routes, checked_degrees, in_sequence

MAX_STEP_DEGREES = 2.0
_FORMATS = "GeoJSON, OpenStreetMap XML, a GTFS shapes.txt, GPX or KML"
_NAME_KEYS = ("name", "ref", "route", "route_short_name", "route_id", "shape_id", "line", "id")
_SHAPE_COLUMNS = ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
_Feature = tuple[dict[str, Any], dict[str, Any], str]
"""A geometry, its properties with their keys in lower case, and its place in the file."""


def parse_routes(value: Any, folder: Path, where: str) -> Routes | None:
    """From a path, or `{file: PATH, ways: KINDS, sigma: METRES}`, or a list of those."""
    lines: list[Route] = []
    for item in value if isinstance(value, list) else [value]:
        entries = mapping_of(
            item if isinstance(item, dict) else {"file": item}, ("file", "ways", "sigma"), where
        )
        ways = entries.get("ways", [])
        kinds = [str(kind).strip() for kind in (ways if isinstance(ways, list) else [ways])]
        found = read_routes(existing_file(entries.get("file"), folder, where), kinds)
        if "sigma" in entries:
            sigma = _sigma(entries["sigma"], f"{where}.sigma")
            found = [replace(line, sigma=sigma) for line in found]
        lines += found
    return Routes(tuple(lines)) if lines else None


def read_routes(path: Path, kinds: Collection[str] = ()) -> list[Route]:
    """The lines of one file. `kinds` chooses among ways that have OpenStreetMap's tags."""
    if is_zip(path):
        path = next((each for each in files_in(path) if each.name == "shapes.txt"), path)
    file = TextFile(path)
    head = file.head().lstrip()
    if head.startswith("PK\x03\x04"):
        raise InputError(f"{path}: has no shapes.txt; export the feed with its shapes")
    if "OSMHeader" in head[:30]:
        raise InputError(f"{path}: is a PBF file; convert it: osmium cat FILE -o lines.osm")
    if head.startswith(("{", "[")):
        lines = list(_read_geojson(path, kinds))
    elif head.startswith("<"):
        lines = list(_read_xml(file, path, head.lower(), kinds))
    elif "shape" in head.lower():
        lines = list(_read_shapes(path))
    else:
        raise InputError(f"{path}: starts with {shown(head[:40])}; routes must be {_FORMATS}")
    if not lines:
        raise InputError(f"{path}: holds no line of two or more points; export them as lines")
    for line in lines:
        if (abs((np.diff(line.degrees, axis=0) + 180) % 360 - 180) > MAX_STEP_DEGREES).any():
            raise InputError(
                f"{path}: two points in a row of {shown(line.name)} lie over "
                f"{MAX_STEP_DEGREES:g}° apart; remove the false one, and give degrees, not metres"
            )
    return lines


def save_routes(routes: Routes, path: Path) -> None:
    """As GeoJSON, a feature on each line of text."""
    features = [
        {
            "type": "Feature",
            "properties": {
                "name": line.name,
                "oneway": ("no", "yes", "-1")[line.oneway],
                "sigma": line.sigma,
                "start_chainage": round(line.start_chainage, 3),
            },
            "geometry": {
                "type": "LineString",
                "coordinates": line.degrees[:, ::-1].round(9).tolist(),
            },
        }
        for line in routes.lines
    ]
    with atomic_write(path) as file:
        body = ",\n".join(map(json.dumps, features))
        file.write(f'{{"type": "FeatureCollection", "features": [\n{body}\n]}}\n')


def _sigma(value: Any, where: str) -> float:
    return number(value, f"{where} (metres)", 0.01, 20.0)


def _read_xml(file: TextFile, path: Path, head: str, kinds: Collection[str]) -> Iterator[Route]:
    def refuse(problem: str) -> None:
        raise InputError(f"{problem.partition('; read up')[0]}; export or copy the file again")

    elements = read_elements(file, refuse)
    roots = [(head.find(mark + root), root) for root in ("osm", "gpx", "kml") for mark in "<:"]
    root = min((each for each in roots if each[0] >= 0), default=(0, None))[1]
    if root is None:
        raise InputError(f"{path}: is XML of an unknown kind; routes must be {_FORMATS}")
    if root == "osm":
        return read_osm(elements, path, kinds)
    return read_gpx(elements, path) if root == "gpx" else read_kml(elements, path)


def _read_shapes(path: Path) -> Iterator[Route]:
    """A shape is the way of a trip, so it is one-way. Its rows may come in any order."""
    shapes = defaultdict(list)
    for row in CsvTable(path, dict.fromkeys(_SHAPE_COLUMNS, ()), [_SHAPE_COLUMNS]):
        latitude, longitude, sequence = map(row.required_number, _SHAPE_COLUMNS[1:])
        shapes[row.text("shape_id")].append((sequence, (latitude, longitude)))
    for name, rows in shapes.items():
        places = [place for _, place in sorted(rows, key=lambda row: row[0])]
        yield from in_sequence(name, [checked_degrees(places, f"{path}: shape {shown(name)}")], 1)


def _read_geojson(path: Path, kinds: Collection[str]) -> Iterator[Route]:
    try:
        document = json.loads(read_text(path).rstrip("\0\x1a"))
        features = list(_features(document, {}, str(path)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: broken JSON ({error.msg}); correct it or export the "
            "file again"
        ) from None
    except (RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: is no GeoJSON; export the file again") from None
    # Some editors save a closed line as a polygon.
    lines = [each for each in features if "LineString" in each[0]["type"]] or features
    # The user's own lines carry no tags, and are all wanted.
    is_kept = chosen([tags for _, tags, _ in lines], kinds, path)
    for count, ((geometry, tags, where), keeps) in enumerate(zip(lines, is_kept, strict=True), 1):
        if keeps or not (kinds or any(map(tags.get, ("railway", "highway", "@id")))):
            names = (str(tags[key]).strip() for key in _NAME_KEYS if key in tags)
            yield from in_sequence(
                next(filter(None, names), f"line {count}"),
                _parts(geometry, where),
                oneway_of(tags),
                _sigma(tags.get("sigma", sigma_of(tags)), f"{where}: sigma"),
                number(tags.get("start_chainage", 0.0), f"{where}: start_chainage"),
            )


def _features(item: Any, tags: dict[str, Any], where: str) -> Iterator[_Feature]:
    if isinstance(item, list):
        for index, each in enumerate(item, 1):
            yield from _features(each, tags, f"{where}: feature {index}")
    elif isinstance(item, dict):
        if item.get("type") in ("LineString", "MultiLineString", "Polygon", "MultiPolygon"):
            yield item, tags, where
        for own in ({"id": item.get("id")}, item.get("properties")):
            if "geometry" in item and isinstance(own, dict):
                own = own | own["tags"] if isinstance(own.get("tags"), dict) else own
                tags = tags | {k.lower(): value for k, value in own.items() if value is not None}
        for key in ("features", "geometry", "geometries"):
            yield from _features(item.get(key), tags, where)


def _parts(geometry: dict[str, Any], where: str) -> list[Array]:
    given = geometry.get("coordinates")
    try:
        parts: Any = [given] if geometry["type"] == "LineString" else given
        if geometry["type"] == "MultiPolygon":
            parts = [ring for polygon in parts for ring in polygon]
        places = [[(place[1] + 0.0, place[0] + 0.0) for place in part] for part in parts]
    except (TypeError, LookupError, OverflowError):
        raise InputError(
            f"{where}: the coordinates of a {geometry['type']} must be pairs of longitude and "
            f"latitude, not {shown(given)}"
        ) from None
    return [checked_degrees(part, where) for part in places]
