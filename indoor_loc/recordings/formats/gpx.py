"""GPX 1.0 and 1.1: the points of tracks, or else those of routes and waypoints."""

from collections.abc import Iterator

from ...devices.nmea import sigma_from_dop, velocity_from_course
from ...files.times import parse_moment
from ...files.xml_documents import Element
from ...measurements import GnssFix
from ..reading import Arrival, Input, sorted_by_time

_POINTS = ("trkpt", "rtept", "wpt")
_QUALITY = {"none": 0, "dgps": 2, "pps": 3}


def _point(point: Element, values: dict[str, str]) -> list[Arrival]:
    def number(name: str) -> float | None:
        return float(values[name].replace(",", ".")) if values.get(name) else None

    values |= point.attributes
    latitude, longitude, height = number("lat"), number("lon"), number("ele")
    if latitude is None or longitude is None or not values.get("time"):
        raise ValueError("a point needs lat, lon and a time")
    try:
        t = parse_moment(values["time"])
    except ValueError as error:
        raise ValueError(f"time is {values['time'][:40]!r}, {error}") from None
    if height is not None:
        height += number("geoidheight") or 0.0
    quality, accuracy = _QUALITY.get(values.get("fix", "").lower(), 1), number("accuracy")
    sigma = sigma_from_dop(quality, number("hdop"), number("vdop"))
    sigma = (accuracy, accuracy, 0.0) if accuracy and accuracy > 0 else sigma
    velocity = velocity_from_course(t, number("speed"), number("course")) if quality else None
    fix = GnssFix(t, latitude, longitude, height, sigma, quality > 0)
    return [(t, fix), (t, velocity)] if velocity and "course" in values else [(t, fix)]


def read(file: Input) -> Iterator[Arrival]:
    """The timed points as fixes, with a velocity where they have speed and course."""
    points: dict[str, list[Arrival]] = {name: [] for name in _POINTS}
    problems: dict[str, list[tuple[int, ValueError]]] = {name: [] for name in _POINTS}
    values: dict[str, str] = {}
    for element in file.elements():
        if element.name in _POINTS:
            try:
                points[element.name] += _point(element, values)
            except ValueError as error:
                problems[element.name].append((element.line, error.with_traceback(None)))
            values = {}
        elif any(name in _POINTS for name in element.ancestors):
            values.setdefault(element.name, element.text)
    kind = next((name for name in _POINTS if points[name] or problems[name]), _POINTS[0])
    for line, cause in problems[kind]:
        file.skip_line(line, cause)
    return sorted_by_time(points[kind])
