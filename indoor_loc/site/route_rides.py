"""Lines from the GPX or KML of an earlier ride, rid of its stops and stray fixes."""

import re
from cmath import phase
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import cos, pi, radians
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files.xml_documents import Element
from ..geodesy import EARTH_RADIUS_M, Datum
from ..rotations import Array
from .fields import shown
from .route_osm import place_of
from .route_path import SCATTER
from .routes import DRAWN_SIGMA_M, Route, checked_degrees, in_sequence, local_metres

RIDE_SIGMA_M = 1.5
"""The lasting error of an ordinary receiver, which one ride cannot show."""
MAX_SCATTER_M, MIN_POINTS, SPARSE_M = 4.0, 30, 20.0
"""With more scatter, fewer points or longer steps, a zigzag is likely the line's own shape."""
MIN_SPACING_M = 2.0
WANDER_M = 30.0
"""The longest way that the fixes of a standing receiver are taken to wander."""
MAX_STRAYS = 3
"""The most false fixes in a row."""

_Place = tuple[float, float]


def read_gpx(elements: Iterable[Element], path: Path) -> Iterator[Route]:
    """Each track and each route. One with times is a ride; one without may have been drawn."""
    name, count, is_timed = "", 0, False
    parts: list[Array] = []
    points: list[_Place] = []
    for element in elements:
        if element.name in ("trkpt", "rtept"):
            points.append(place_of(element.attributes, path, element.line))
        elif element.name == "name" and element.ancestors[-1:] in (("trk",), ("rte",)):
            name = element.text
        elif element.name == "time":
            is_timed |= "trkpt" in element.ancestors
        elif element.name in ("trkseg", "trk", "rte"):
            parts.append(checked_degrees(points, f"{path}, line {element.line}"))
            points = []
        if element.name in ("trk", "rte"):
            count += 1
            yield from _ride(name or f"line {count}", parts, is_timed)
            name, parts, is_timed = "", [], False


def read_kml(elements: Iterable[Element], path: Path) -> Iterator[Route]:
    """Each placemark with a `gx:Track` or a `LineString`. Loggers write rides as either."""
    name, count, is_timed = "", 0, False
    parts: list[Array] = []
    points: list[_Place] = []
    for element in elements:
        parent = element.ancestors[-1] if element.ancestors else ""
        if element.name == "coord" and element.text:
            is_timed = True
            points.append(_kml_place(element.text.replace(",", " ").split(), path, element.line))
        elif element.name == "coordinates" and parent == "linestring":
            tuples = re.sub(r"\s*,\s*", ",", element.text).split()
            points += [_kml_place(each.split(","), path, element.line) for each in tuples]
        elif element.name == "name" and parent == "placemark":
            name = element.text
        elif element.name in ("track", "linestring"):
            parts.append(checked_degrees(points, f"{path}, line {element.line}"))
            points = []
        elif element.name == "placemark":
            count += bool(parts)
            yield from _ride(name or f"line {count}", parts, is_timed)
            name, parts, is_timed = "", [], False


def _kml_place(values: list[str], path: Path, line: int) -> _Place:
    try:
        longitude, latitude = map(float, values[:2] if len(values) <= 3 else values)
    except ValueError:
        raise InputError(
            f"{path}, line {line}: {shown(','.join(values))} is no longitude, latitude and "
            "height; correct it, or export the file again"
        ) from None
    return latitude, longitude


def _ride(name: str, parts: list[Array], is_timed: bool) -> Iterator[Route]:
    parts = [_without_strays(part, is_timed) for part in parts if len(part) > 1]
    if not parts:
        return
    scatter = _scatter(local_metres(max(parts, key=len)))
    cleaned = [_cleaned(part, max(MIN_SPACING_M, 4 * scatter)) for part in parts]
    sigma = max(RIDE_SIGMA_M if is_timed else DRAWN_SIGMA_M, scatter / SCATTER)
    yield from in_sequence(name, cleaned, sigma=round(sigma, 2))


def _without_strays(degrees: Array, is_timed: bool) -> Array:
    """Drop short runs of fixes that only a leap reaches. A drawn line may begin or end with one."""
    if len(degrees) < MIN_POINTS:
        return degrees
    # A stray may lie anywhere on the earth, so the plane is not centred on the first fix.
    scale = radians(EARTH_RADIUS_M) * np.array((1j, cos(radians(np.median(degrees[:, 0])))))
    places = degrees @ scale
    steps = abs(np.diff(places))
    leap_m = max(WANDER_M, 4 * float(np.quantile(steps, 0.9)))
    bounds = [0, *(np.flatnonzero(steps > leap_m) + 1).tolist(), len(places)]
    is_kept = np.ones(len(places), bool)
    for first, stop in pairwise(bounds):
        if stop - first <= MAX_STRAYS:
            if first and stop < len(places):
                bridge_m = abs(places[stop] - places[first - 1])
                is_kept[first:stop] = bridge_m > min(steps[first - 1], steps[stop - 1])
            else:
                is_kept[first:stop] = not is_timed
    return degrees[is_kept] if is_kept.sum() > 1 else degrees


def _scatter(points: Array) -> float:
    """The σ of the white noise, from third differences, which steady driving leaves at zero.

    Only their part across the way counts, so that uneven spacing is not taken for noise.
    """
    places = points @ (1, 1j)
    if len(places) < MIN_POINTS or np.median(abs(np.diff(places))) > SPARSE_M:
        return 0.0
    across = (np.diff(places, 3) * np.exp(-1j * np.angle(places[3:] - places[:-3]))).imag
    # The lower quartile, which bends do not reach, is 0.319 σ. The variance is 20 times a fix's.
    return min(float(np.quantile(abs(across), 0.25)) / 0.319 / 20**0.5, MAX_SCATTER_M)


def _cleaned(degrees: Array, spacing_m: float) -> Array:
    places = (local_metres(degrees) @ (1, 1j)).tolist()
    kept = np.array(_without_detours(_thinned(places, spacing_m)))
    origin = Datum(*degrees[0].tolist())
    east, north = kept.real, kept.imag
    # Far from the origin the ground lies under its level plane.
    drop = origin.to_geodetic(np.column_stack((east, north, 0 * east)))[:, 2]
    return origin.to_geodetic(np.column_stack((east, north, -drop)))[:, :2]


def _thinned(places: list[complex], spacing_m: float) -> list[complex]:
    """Each run of fixes that stay near their mean becomes that mean."""
    means, count = places[:1], 1
    for place in places[1:]:
        if abs(place - means[-1]) < spacing_m:
            count += 1
            means[-1] += (place - means[-1]) / count
        else:
            means.append(place)
            count = 1
    return means


def _without_detours(places: list[complex]) -> list[complex]:
    """Cut out where the fixes turn back, and soon go on as before. A terminus does not go on."""
    kept, index = places[:2], 2
    while index < len(places):
        ahead = kept[-1] - kept[max(len(kept) - 3, 0)]
        step = places[index] - kept[-1]
        after = places[index + 1] - places[index] if index + 1 < len(places) else step
        if abs(phase(after * step.conjugate())) > pi / 2 or (step * ahead.conjugate()).real < 0:
            index = _end_of_detour(places, index, kept[-1], ahead)
        kept.append(places[index])
        index += 1
    return kept


def _end_of_detour(places: list[complex], first: int, start: complex, ahead: complex) -> int:
    """The first fix that is in line again; `first` itself if the ride has really turned."""
    for index in range(first, len(places) - 1):
        place = places[index]
        steps = (place - start, places[index + 1] - place)
        if all(abs(phase(step * ahead.conjugate())) < pi / 4 for step in steps):
            return index
        if abs(place - start) > WANDER_M / 2:
            break
    return first
