"""The way travelled, in a bounded number of points."""

import math
from typing import NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from ..common.geometry import seconds_of, vector_of

_SPACING_M = 0.05


class TrailPoint(NamedTuple):
    """A pose, and the source that held it; none in dead reckoning."""

    pose: PoseStamped
    source: str
    floor: str | None


class Trail:
    """Always ends at the newest pose. When it is full, its older half is thinned."""

    def __init__(self, capacity: int) -> None:
        self.points: list[TrailPoint] = []
        self._capacity = capacity

    def add(self, odometry: Odometry, source: str, floor: str | None = None) -> None:
        """Take the newest pose. One from before the last starts a new trail."""
        points, pose = self.points, PoseStamped(header=odometry.header, pose=odometry.pose.pose)
        if points and seconds_of(pose.header.stamp) < seconds_of(points[-1].pose.header.stamp):
            points.clear()
        if len(points) > 1 and _distance(points[-2].pose, points[-1].pose) < _SPACING_M:
            points.pop()
        points.append(TrailPoint(pose, source, floor))
        if len(points) > self._capacity:
            half = self._capacity // 2
            points[:half] = points[:half:2]


def _distance(a: PoseStamped, b: PoseStamped) -> float:
    return math.dist(vector_of(a.pose.position), vector_of(b.pose.position))
