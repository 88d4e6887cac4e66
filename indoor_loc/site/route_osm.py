"""The railways and roads of an OpenStreetMap XML file, and the tags that say what a way is."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..files.xml_documents import Element
from .fields import number, shown
from .routes import DRAWN_SIGMA_M, Route, checked_degrees, in_sequence

RAILWAYS = {"tram", "light_rail", "rail", "subway", "narrow_gauge", "funicular", "monorail"}
RAILWAYS |= {"miniature", "preserved"}
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
ROADS = {*_MAIN_ROADS, *(f"{road}_link" for road in _MAIN_ROADS), "unclassified", "residential"}
ROADS |= {"living_street", "service", "road", "busway", "bus_guideway", "raceway", "track"}
ROAD_SIGMA_M = 2.0
_ONEWAY = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}


class _Way(NamedTuple):
    id: str
    nodes: list[str]
    tags: dict[str, str]

    @property
    def name(self) -> str:
        return self.tags.get("name") or self.tags.get("ref") or ""


def oneway_of(tags: Mapping[str, Any]) -> int:
    """1 along the way, −1 against it, and 0 for both. Some kinds of road imply it."""
    is_implied = tags.get("junction") == "roundabout" or tags.get("highway") == "motorway"
    if any(tags.get(f"oneway:{vehicle}") == "no" for vehicle in ("tram", "bus", "psv")):
        return 0
    value = tags.get("oneway")
    text = str(is_implied if value is None else value)
    return _ONEWAY.get(text.strip().lower().removesuffix(".0"), 0)


def sigma_of(tags: Mapping[str, Any]) -> float:
    """A road is drawn along its middle, and driven in a lane."""
    is_road = "highway" in tags and "railway" not in tags
    return ROAD_SIGMA_M if is_road else DRAWN_SIGMA_M


def chosen(all_tags: list[Mapping[str, Any]], ways: Collection[str], path: Path) -> list[bool]:
    """Which ways to keep: the kinds that `ways` names; else rails and roads; else paths; else all.

    A kind is the key `railway` or `highway`, or a value of one, such as `tram`.
    """
    kinds = [
        {key: str(tags[key]) for key in ("railway", "highway") if tags.get(key)}
        if tags.get("area") != "yes"
        else {}
        for tags in all_tags
    ]
    wanted = set(ways or ("railway", "highway"))
    wanted |= RAILWAYS if "railway" in wanted else set()
    wanted |= ROADS if "highway" in wanted else set()
    is_wanted = [not wanted.isdisjoint(each.values()) for each in kinds]
    if ways and not any(is_wanted):
        found = sorted({value for each in kinds for value in each.values()})
        raise InputError(
            f"{path}: has no way of the kind {shown(', '.join(ways))}; "
            + (f"it has {', '.join(found[:30])}" if found else "remove ways from the site file")
        )
    is_path = ["highway" in each for each in kinds]
    is_plain = [not ("building" in tags or "landuse" in tags) for tags in all_tags]
    return next((each for each in (is_wanted, is_path) if any(each)), is_plain)


def read_osm(elements: Iterable[Element], path: Path, kinds: Collection[str]) -> Iterator[Route]:
    """Ways that continue each other under one name become one line."""
    places, ways = _nodes_and_ways(elements, path)
    is_kept = chosen([way.tags for way in ways], kinds, path)
    pieces = [
        way._replace(nodes=nodes)
        for way, keeps in zip(ways, is_kept, strict=True)
        if keeps
        # An extract lacks the nodes that lie outside its box.
        for is_known, run in groupby(way.nodes, places.__contains__)
        if is_known and len(nodes := list(run)) > 1
    ]
    if any(is_kept) and not pieces:
        raise InputError(f"{path}: its ways lack their nodes; export the nodes too")
    for way in _chained(pieces):
        degrees = checked_degrees([places[node] for node in way.nodes], f"{path}: way {way.id}")
        name = way.name or f"way {way.id}"
        yield from in_sequence(name, [degrees], oneway_of(way.tags), sigma_of(way.tags))


def _nodes_and_ways(
    elements: Iterable[Element], path: Path
) -> tuple[dict[str, tuple[float, float]], list[_Way]]:
    places: dict[str, tuple[float, float]] = {}
    ways, way = [], _Way("", [], {})
    for name, values, _, line, ancestors in elements:
        node = values.get("id" if name == "node" else "ref")
        # Overpass's `out geom` puts the places into the ways, and may leave out the ids.
        if name in ("node", "nd") and "lat" in values:
            node = node or f"{values['lat']} {values.get('lon')}"
            places[node] = place_of(values, path, line)
        if name == "way":
            if values.get("action") != "delete" and values.get("visible") != "false":
                ways.append(way._replace(id=values.get("id", "")))
            way = _Way("", [], {})
        elif name == "nd" and ancestors[-1:] == ("way",):
            way.nodes.append(node or "")
        elif name == "tag" and ancestors[-1:] == ("way",):
            way.tags[values.get("k", "")] = values.get("v", "")
    return places, ways


def place_of(attributes: Mapping[str, str], path: Path, line: int) -> tuple[float, float]:
    """The attributes `lat` and `lon` of an element."""
    try:
        return float(attributes["lat"]), float(attributes["lon"])
    except (KeyError, ValueError):
        latitude, longitude = (
            number(attributes.get(key, "").replace(",", "."), f"{path}, line {line}: {key}", -m, m)
            for key, m in (("lat", 90), ("lon", 180))
        )
        return latitude, longitude


def _chained(ways: list[_Way]) -> Iterator[_Way]:
    """Join two ways where they, and no third of the same name and kind, end in one node."""
    ends = defaultdict(list)
    kinds = [(way.name, way.tags.get("railway"), oneway_of(way.tags)) for way in ways]
    for index, way in enumerate(ways):
        ends[kinds[index], way.nodes[0]].append(index)
        ends[kinds[index], way.nodes[-1]].append(index)
    unused = set(range(len(ways)))
    for index, way in enumerate(ways):
        if index not in unused:
            continue
        unused.remove(index)
        nodes, kind = list(way.nodes), kinds[index]
        for is_backwards in (False, True):
            while len(pair := ends[kind, nodes[-1]]) == 2 and (others := unused & set(pair)):
                more = ways[other := others.pop()].nodes
                is_reversed = more[0] != nodes[-1]
                if oneway_of(way.tags) and is_reversed != is_backwards:
                    break
                unused.remove(other)
                nodes += more[-2::-1] if is_reversed else more[1:]
            nodes.reverse()
        yield way._replace(nodes=nodes)
