"""What RViz shows: the floor plan, beacons, raw fixes, the coloured trail and a caption."""

import array
import math
from collections import deque
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...measurements import Vector, source_of
from ...rotations import from_yaw
from ...site import FloorPlan, Site
from ..common.activity import Activity
from ..common.geometry import Transform, seconds_of, vector_of, write_vector
from .trail import Trail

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


def occupancy_grid(plan: FloorPlan, header: Header) -> OccupancyGrid:
    """The floor plan as map_server would publish it."""
    grid = OccupancyGrid(header=header, data=array.array("b", plan.occupancy.tobytes()))
    grid.info.resolution = float(plan.resolution)
    grid.info.height, grid.info.width = plan.occupancy.shape
    x, y, yaw = plan.origin
    origin = grid.info.origin
    Transform((x, y, 0.0), from_yaw(yaw)).write(origin.position, origin.orientation)
    return grid


class Scene:
    """Gathers poses and activity, and draws a fixed number of markers from them."""

    def __init__(self, site: Site, path_length: int) -> None:
        self.trail = Trail(path_length)
        self._activity = Activity()
        self._t = -math.inf
        self._fixes: deque[tuple[Point, ColorRGBA]] = deque(maxlen=MAX_FIXES)
        self._heard_at: dict[str, float] = {}
        beacons = [(each.mac, "ble", each.position) for each in site.ble]
        beacons += [(each.mac, "wifi", each.position) for each in site.wifi]
        if site.ultrasound:
            beacons += [(str(b.id), "tdoa", b.position) for b in site.ultrasound.beacons.values()]
        beacons += [(str(anchor), "range", position) for anchor, position in site.anchors.items()]
        self._beacons = {
            name: (_point(position), source) for name, source, position in beacons[:MAX_BEACONS]
        }

    def add_pose(self, odometry: Odometry) -> None:
        """Take the newest pose."""
        t = seconds_of(odometry.header.stamp)
        if t < self._t:
            self._fixes.clear()
            self._heard_at.clear()
        self._t = t
        self.trail.add(odometry, next(iter(self._activity.sources), ""))

    def add_activity(self, activity: Activity) -> None:
        """Take what the estimator saw lately."""
        self._activity = activity
        self._heard_at.update((name, self._t) for name in activity.heard if name in self._beacons)
        for source, used, x, y, z in activity.fixes:
            colour = _colour_of(source) if used else REJECTED
            self._fixes.append((_point((x, y, z)), colour))

    def markers(self, frame: str) -> MarkerArray:
        """One marker each for beacons, fixes, trail and caption; an empty one is deleted."""
        trail = [(each.pose.pose.position, _colour_of(each.source)) for each in self.trail.points]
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
        for marker in markers:
            marker.header.frame_id = frame
        return MarkerArray(markers=markers)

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
        marker = Marker(ns="caption", type=Marker.TEXT_VIEW_FACING, text=text, color=CAPTION)
        write_vector(marker.pose.position, (at.x, at.y + 2 * height, at.z + height))
        marker.scale.z = height
        return marker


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
