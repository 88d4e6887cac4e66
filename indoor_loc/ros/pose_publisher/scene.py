"""What RViz shows: the floor plan, beacons, routes, raw fixes, the coloured trail and a caption."""

import array
import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...geodesy import Datum
from ...measurements import Vector, source_of
from ...rotations import add_scaled, from_yaw
from ...site import FloorPlan, Site
from ..common.activity import Activity
from ..common.geometry import Transform, seconds_of, vector_of, write_vector
from .route_lines import RouteLines
from .trail import Trail, TrailPoint

MAX_FIXES = 200
MAX_BEACONS = 2000
LIT_FOR_S = 2.0


def _colour(rgb: str) -> ColorRGBA:
    # In 256ths, which a message's float32 holds exactly.
    red, green, blue = (value / 256 for value in bytes.fromhex(rgb))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


SOURCE_COLOURS = {
    "gnss": _colour("0072b2"),
    "cell": _colour("f0e442"),
    "ble": _colour("56b4e9"),
    "wifi": _colour("e69f00"),
    "tdoa": _colour("009e73"),
    "range": _colour("7b3fbf"),
    "pose": _colour("cc79a7"),
}
UNHELD, REJECTED, CAPTION = _colour("808080"), _colour("d50000"), _colour("202020")
OTHER_FLOOR, ROUTE = _colour("d4d4d4"), _colour("a08868")
_NO_PLAN = FloorPlan(np.full((1, 1), -1, np.int8), 0.05)
"""RViz refuses an empty grid, and would go on showing the floor before."""


def occupancy_grid(site: Site, floor: str | None, header: Header) -> OccupancyGrid:
    """That floor's plan as map_server would publish it, but at the floor's height."""
    plan = site.by_floor[floor].floor_plan or _NO_PLAN
    grid = OccupancyGrid(header=header, data=array.array("b", plan.occupancy.tobytes()))
    grid.info.resolution = float(plan.resolution)
    grid.info.height, grid.info.width = plan.occupancy.shape
    x, y, yaw = plan.origin
    origin = grid.info.origin
    Transform((x, y, _elevation(site, floor)), from_yaw(yaw)).write(
        origin.position, origin.orientation
    )
    return grid


class Scene:
    """Gathers poses and activity, and draws a fixed number of markers from them."""

    def __init__(self, site: Site, path_length: int) -> None:
        self.trail = Trail(path_length)
        self._activity = Activity()
        self._t = -math.inf
        self._fixes: deque[tuple[Point, ColorRGBA]] = deque(maxlen=MAX_FIXES)
        self._heard_at: dict[str, float] = {}
        self._site = site
        self._routes = RouteLines(site.routes) if site.routes else None
        self.floor = min(site.by_floor, key=lambda name: abs(_elevation(site, name)))
        """The one on show: the estimate's, and until there is one the ground floor."""
        self._beacons = _beacons(site, self.floor)

    def add_pose(self, odometry: Odometry) -> None:
        """Take the newest pose."""
        t = seconds_of(odometry.header.stamp)
        if t < self._t:
            self._fixes.clear()
            self._heard_at.clear()
        self._t = t
        self.trail.add(odometry, next(iter(self._activity.sources), ""), self._activity.floor)

    def add_activity(self, activity: Activity) -> None:
        """Take what the estimator saw lately."""
        self._activity = activity
        if activity.floor != self.floor and activity.floor in self._site.elevations:
            self.floor, self._beacons = activity.floor, _beacons(self._site, activity.floor)
            self._fixes.clear()
        self._heard_at.update((name, self._t) for name in activity.heard if name in self._beacons)
        for source, used, x, y, z in activity.fixes:
            colour = _colour_of(source) if used else REJECTED
            self._fixes.append((_point((x, y, z)), colour))

    def markers(self, frame: str, datum: Datum | None = None) -> MarkerArray:
        """One marker for each kind of thing; an empty one is deleted."""
        trail = [(each.pose.pose.position, self._trail_colour(each)) for each in self.trail.points]
        beacons = [
            (point, SOURCE_COLOURS[source] if self._is_lit(name) else UNHELD)
            for name, (point, source) in self._beacons.items()
        ]
        width = _line_width([point for point, _ in trail + beacons])
        markers = [
            _coloured("beacons", Marker.CUBE_LIST, beacons, 4 * width),
            _coloured("fixes", Marker.SPHERE_LIST, self._fixes, 2 * width),
            _coloured("trail", Marker.LINE_STRIP, trail if len(trail) > 1 else (), width),
            self._caption(trail[-1][0] if trail else None, 6 * width),
        ]
        if self._routes and datum:
            at = trail[-1][0] if trail else Point()
            lines = Marker(ns="routes", type=Marker.LINE_LIST, color=ROUTE)
            lines.points = self._routes.around(at.x, at.y, datum)
            # The lines have no heights, so they are kept just under the vehicle.
            lines.pose.position.z, lines.scale.x = at.z - 1.0, max(width / 2, 0.3)
            markers.append(lines)
        for marker in markers:
            marker.header.frame_id = frame
        return MarkerArray(markers=markers)

    def _trail_colour(self, point: TrailPoint) -> ColorRGBA:
        return _colour_of(point.source) if point.floor in (None, self.floor) else OTHER_FLOOR

    def _is_lit(self, name: str) -> bool:
        return self._t - self._heard_at.get(name, -math.inf) <= LIT_FOR_S

    def _caption(self, at: Point | None, height: float) -> Marker:
        if at is None:
            return Marker(ns="caption", action=Marker.DELETE)
        activity = self._activity
        steps = f"{activity.steps} steps, " if activity.steps else ""
        text = (
            f"{steps}{activity.distance:.1f} m\n{', '.join(activity.sources) or 'dead reckoning'}"
        )
        text += f"\nfloor {activity.floor}" if activity.floor else ""
        text += f"\n{activity.route} at {activity.chainage or 0:.0f} m" if activity.route else ""
        marker = Marker(ns="caption", type=Marker.TEXT_VIEW_FACING, text=text, color=CAPTION)
        write_vector(marker.pose.position, (at.x, at.y + 2 * height, at.z + height))
        marker.scale.z = height
        return marker


def _elevation(site: Site, floor: str | None) -> float:
    return 0.0 if floor is None else site.elevations[floor]


def _beacons(building: Site, floor: str | None) -> dict[str, tuple[Point, str]]:
    """The place in the map and the source of each, by the name under which it is heard."""
    site, up = building.by_floor[floor], (0.0, 0.0, _elevation(building, floor))
    beacons = [(each.mac, "ble", add_scaled(each.position, up)) for each in site.ble]
    beacons += [(each.mac, "wifi", add_scaled(each.position, up)) for each in site.wifi]
    if site.ultrasound:
        beacons += [(str(b.id), "tdoa", b.position) for b in site.ultrasound.beacons.values()]
    beacons += [(str(anchor), "range", position) for anchor, position in site.anchors.items()]
    return {name: (_point(position), source) for name, source, position in beacons[:MAX_BEACONS]}


def _colour_of(sensor: str) -> ColorRGBA:
    return SOURCE_COLOURS.get(source_of(sensor) or "", UNHELD)


def _point(position: Vector) -> Point:
    point = Point()
    write_vector(point, position)
    return point


def _line_width(points: Sequence[Point]) -> float:
    """Visible both in a room and on a tram line."""
    axes = zip(*map(vector_of, points), strict=True)
    extent = max((max(values) - min(values) for values in axes), default=0.0)
    return min(max(extent / 300, 0.03), 1.0)


def _coloured(
    name: str, shape: int, points: Iterable[tuple[Point, ColorRGBA]], size: float
) -> Marker:
    marker = Marker(ns=name, type=shape, color=UNHELD)
    for point, colour in points:
        marker.points.append(point)
        marker.colors.append(colour)
    marker.action = Marker.ADD if marker.points else Marker.DELETE
    is_line = shape == Marker.LINE_STRIP
    write_vector(marker.scale, (size, 0.0, 0.0) if is_line else (size, size, size))
    return marker
