"""Velocities from the successive poses of visual, lidar or wheel odometry."""

from math import dist, hypot, sqrt
from typing import NamedTuple

from ..measurements import Quaternion, Vector
from ..rotations import (
    ZERO,
    angle_between,
    difference,
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    scaled,
)
from .variances import Unusable

MIN_SPAN_S = 0.09
"""Over a shorter time, the jitter of poses and stamps would swamp the motion."""
MAX_SPAN_S = 2.0
_MAX_ACCELERATION = 15.0
"""In m/s² and in rad/s². A sharper change is a reset or a loop closure."""
_MAX_STEP = 2.0
"""Limits that change over a long span, in m/s and in rad/s."""
_SCATTER_GATE = 5.0
_SCATTER_SAMPLES = 20


class Sample(NamedTuple):
    """A pose in the odometry's own frame."""

    t: float
    position: Vector
    orientation: Quaternion


class Twist(NamedTuple):
    """A velocity in the moving frame."""

    t: float
    linear: Vector
    angular: Vector


class PoseDifferences:
    """A pose's covariance is that of all its drift, so the noise is taken from the scatter."""

    def __init__(self) -> None:
        self.variances = (0.0, 0.0)
        """Of each linear and of each angular axis."""
        self._start: Sample | None = None
        self._recent: list[Twist] = []
        """The last twist that was believed, and any jump since."""
        self._samples = 0

    def restart(self, rest: Sample | None = None) -> None:
        """Forget the poses so far; `rest` is one at which the platform is known to stand."""
        self._start, self._recent = rest, [Twist(rest.t, ZERO, ZERO)] if rest else []

    def add(self, pose: Sample) -> Twist | None:
        """The twist since an earlier pose, at the time midway; None while the span is short."""
        start = self._start
        span = pose.t - start.t if start else -1.0
        if start is None or not 0 <= span <= MAX_SPAN_S:
            self._start, self._recent = pose, []
            return None
        if span < MIN_SPAN_S:
            return None
        self._start, twist = pose, _twist_between(start, pose)
        before = next((each for each in self._recent if self._follows(each, twist, span)), None)
        if before is None:
            # The next twist tells a jump of the pose from a true step in speed.
            is_first, self._recent = not self._recent, [*self._recent[:1], twist]
            if is_first:
                return None
            raise Unusable("jump of the pose", "the pose jumps, as on a reset or a loop closure")
        self._recent = [twist]
        self._samples = min(self._samples + 1, _SCATTER_SAMPLES)
        # Neighbours share a pose, so their difference has three times the variance of one.
        linear, angular = (
            old + (change**2 / 6 - old) / self._samples
            for old, change in zip(self.variances, _changes(before, twist), strict=True)
        )
        self.variances = (linear, angular)
        return twist

    def _follows(self, before: Twist, twist: Twist, span: float) -> bool:
        limit = min(_MAX_ACCELERATION * span, _MAX_STEP)
        return all(
            change < limit + _SCATTER_GATE * sqrt(variance)
            for change, variance in zip(_changes(before, twist), self.variances, strict=True)
        )


def _changes(before: Twist, after: Twist) -> tuple[float, float]:
    return dist(before.linear, after.linear), dist(before.angular, after.angular)


def _twist_between(start: Sample, end: Sample) -> Twist:
    span = end.t - start.t
    x, y, z, w = multiply(inverse(start.orientation), end.orientation)
    angle = angle_between(start.orientation, end.orientation) * (1 if w >= 0 else -1)
    turn = scaled((x, y, z), angle / (hypot(x, y, z) or 1.0))
    midway = multiply(start.orientation, from_rotation_vector(scaled(turn, 0.5)))
    step = rotate(inverse(midway), difference(end.position, start.position))
    return Twist(start.t + span / 2, scaled(step, 1 / span), scaled(turn, 1 / span))
