"""KML: gx:Track, or else placemarks that have a point and a time."""

from collections.abc import Iterator

from ...files.times import parse_moment
from ...files.xml_documents import Element
from ...measurements import GnssFix
from ..reading import Arrival, Input, sorted_by_time


def _fixes(file: Input, times: list[Element], places: list[Element]) -> Iterator[Arrival]:
    for when, place in zip(times, places, strict=False):
        try:
            t = parse_moment(when.text)
        except ValueError as error:
            file.skip_line(when.line, f"when is {when.text[:40]!r}, {error}")
            continue
        try:
            longitude, latitude, *height = map(float, place.text.replace(",", " ").split())
            if len(height) > 1:
                raise ValueError
        except ValueError:
            file.skip_line(place.line, f"{place.text[:40]!r} is no longitude, latitude and height")
            continue
        # A track that is clamped to the ground has a height of zero throughout.
        yield t, GnssFix(t, latitude, longitude, height[0] if any(height) else None)


def read(file: Input) -> Iterator[Arrival]:
    """The timed points as fixes."""
    fixes: dict[str, list[Arrival]] = {"track": [], "placemark": []}
    times: dict[str, list[Element]] = {"track": [], "placemark": []}
    places: dict[str, list[Element]] = {"track": [], "placemark": []}
    has_line = False
    for element in file.elements():
        name, ancestors = element.name, element.ancestors
        owner = "track" if "track" in ancestors else "placemark"
        if name in ("when", "begin") and owner in ancestors:
            times[owner].append(element)
        elif name == "coord" or (name == "coordinates" and "point" in ancestors):
            places[owner].append(element)
        elif name in fixes:
            if name == "track" and len(times[name]) != len(places[name]):
                raise file.error(
                    f"the track at line {element.line} has {len(times[name])} times for "
                    f"{len(places[name])} positions; give each position one <when>"
                )
            fixes[name] += _fixes(file, times[name], places[name])
            times[name], places[name] = [], []
        has_line |= name == "linestring"
    fixes["track"] += _fixes(file, times["track"], places["track"])  # One that was cut short.
    if has_line and not any(fixes.values()):
        raise file.error("has a line without times; export it as a track (gx:Track) or as GPX")
    return sorted_by_time(fixes["track"] or fixes["placemark"])
