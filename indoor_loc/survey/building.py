"""Which floors a survey maps, and how they join those that were surveyed before."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace

from ..errors import InputError
from ..site import Floor, Site
from ..site.radio_map import RadioMap
from .heights import Climb, linked_heights
from .readings import UNNAMED

_OF_ONE_FLOOR = ("floor_plan", "radio_map", "ble", "wifi", "ultrasound", "anchors", "anchor_biases")


def floors_to_map(marked: Collection[str], chosen: str | None, site: Site) -> dict[str, set[str]]:
    """For each floor to map, the floors of the marks that belong to it.

    `chosen` renames the marks' only floor, since apps write a default there, or picks one of many.
    """
    named = [name for name in marked if name != UNNAMED]
    if len(named) > 1:
        if chosen and chosen not in named:
            raise InputError(
                f"--floor {chosen}: the marks are on the floors {', '.join(named)}; name one of "
                "them, or leave out --floor to survey them all"
            )
        return {name: {name} for name in ([chosen] if chosen else named)}
    candidates = [chosen] if chosen else named or list(site.elevations)
    if len(candidates) > 1:
        raise InputError(
            f"the site has the floors {', '.join(candidates)}, and the marks name none; say which "
            "one was surveyed with --floor NAME"
        )
    return {name: set(marked) for name in candidates}


def as_floor(site: Site, name: str) -> Site:
    """A site without floors as one whose only floor is `name`."""
    contents = Site(**{key: getattr(site, key) for key in _OF_ONE_FLOOR})
    emptied = {key: getattr(Site(), key) for key in _OF_ONE_FLOOR}
    return replace(site, **emptied, floors=(Floor(name, contents),))


def merged(earlier: Site, given: Site, surveyed: Collection[str]) -> Site:
    """The earlier site with all that `given` says, and with the surveyed floors.

    A floor keeps its earlier radio map, which is likely newer than one that `given` has.
    """
    old, new = ({floor.name: floor for floor in site.floors} for site in (earlier, given))
    floors = []
    for name in dict.fromkeys([*old, *new, *surveyed]):
        below, above = (each.get(name, Floor(name, Site())) for each in (old, new))
        contents = _overlaid(below.contents, above.contents)
        contents = replace(contents, radio_map=below.contents.radio_map or contents.radio_map)
        floors.append(Floor(name, contents, below.height if above.height is None else above.height))
    return replace(_overlaid(earlier, given), floors=tuple(floors))


def with_radio_map(site: Site, name: str, radio_map: RadioMap | None) -> Site:
    """The site with that radio map on that floor."""
    floors = [
        replace(floor, contents=replace(floor.contents, radio_map=radio_map))
        if floor.name == name
        else floor
        for floor in site.floors
    ]
    return replace(site, floors=tuple(floors))


def with_heights(site: Site, climbs: Sequence[Climb], warn: Callable[[str], None]) -> Site:
    """The site with measured heights for the floors that have none, as far as the climbs agree."""
    climbs = [climb for climb in climbs if set(climb[:2]) <= site.elevations.keys()]
    if not climbs:
        return site
    known = {floor.name: floor.height for floor in site.floors if floor.height is not None}
    if not known:
        visited = [name for name in site.elevations if any(name in climb[:2] for climb in climbs)]
        base = min(visited, key=lambda name: abs(site.elevations[name]))
        known = {base: site.elevations[base]}
    if (measured := linked_heights(climbs, known)) is not None:
        heights = known | measured
        floors = [replace(floor, height=heights.get(floor.name)) for floor in site.floors]
        result = replace(site, floors=tuple(floors))
        if list(result.elevations.values()) == sorted(result.elevations.values()):
            return result
    warn(
        "the air pressure gives no consistent heights for the floors; check the marks' floors, or "
        "write each floor's height into the site file"
    )
    return site


def _overlaid(below: Site, above: Site) -> Site:
    given = {each.name: value for each in fields(Site) if (value := getattr(above, each.name))}
    if above.anchors:
        given["anchor_biases"] = above.anchor_biases
    return replace(below, **given)
