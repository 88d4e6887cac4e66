"""Which way a walker faces, given the attitude of a device that may be carried in any pose."""

from cmath import phase
from collections import deque
from math import atan2, cos, hypot, pi, radians

from ..measurements import Quaternion, Vector
from ..rotations import (
    from_rpy,
    from_yaw,
    levelling,
    multiply,
    rotate,
    wrap_angle,
)
from .ticks import TICK_S, LowPass

_UP: Vector = (0.0, 0.0, 1.0)
_PHONE_IN_HAND = from_rpy((radians(25), 0.0, -pi / 2))
_MOVED = cos(radians(55))
"""Android's axes, with the screen up and a little back and its top edge ahead; and the tilt from
its pose at which a device has been moved. Fitted on the mall's survey walks."""
_AVERAGING_S, _SETTLING_S = 0.8, 2.0
_MOVE_TAKES_S = 2 * _AVERAGING_S
_STEPS_TO_JUDGE_GAIT = 8
"""Fitted on the simulated walker who pockets a phone, as are the figures in `GaitDirection`."""


def _twist(orientation: Quaternion, pose: Quaternion) -> float:
    """The turn about the vertical from `pose` to `orientation`, when the tilt is taken out."""
    (ax, ay, az, aw), (bx, by, bz, bw) = orientation, pose
    return 2 * atan2(az * bw - aw * bz - ax * by + ay * bx, aw * bw + ax * bx + ay * by + az * bz)


def _up_in(orientation: Quaternion) -> Vector:
    """The vertical in the device's axes."""
    x, y, z, w = orientation
    return (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y))


class Misalignment:
    """The heading in the level frame, from the device's pose on the body.

    When the device is moved, say from hand to pocket, the walker is taken to go straight on.
    """

    def __init__(self, in_hand: bool = True) -> None:
        self.heading = 0.0
        self.pose_changes = 0
        """Counts the times that the device's pose on the body had to be guessed."""
        self.started_askew = False
        """Whether the first pose was not the expected one, so that the heading began at random."""
        self._pose, self._expects_pose = _PHONE_IN_HAND, in_hand
        self.upright: Vector = _UP
        """The direction in the sensor's axes that is up in its present pose."""
        self._up: Vector | None = None
        self._settled_in_s = 0.0
        self._put_away = self._pose
        self._recent: deque[float] = deque(maxlen=round(_MOVE_TAKES_S / TICK_S))

    def add(self, orientation: Quaternion) -> None:
        """Advance by one tick."""
        up = _up_in(orientation)
        if self._up is None:
            self._up = self.upright = up
            self.started_askew = not (self._expects_pose and self._fits())
            if self.started_askew:
                self._guess_pose(orientation)
        (x, y, z), share = self._up, TICK_S / _AVERAGING_S
        self._up = (x + share * (up[0] - x), y + share * (up[1] - y), z + share * (up[2] - z))
        if self._settled_in_s > 0:
            self._settled_in_s -= TICK_S
            if self._settled_in_s > _SETTLING_S - _AVERAGING_S:
                self._put_away = orientation
            if self._settled_in_s <= 0:
                # Any turn since the device came to lie is the walker's.
                self._guess_pose(self._put_away)
                self.pose_changes += 1
        elif self._fits():
            self.heading = wrap_angle(_twist(orientation, self._pose))
            self._recent.append(self.heading)
        else:
            self.heading = self._recent[0] if self._recent else self.heading
            self._recent.clear()
            self._settled_in_s = _SETTLING_S

    def mount(self, mounting: Quaternion) -> None:
        """Take the device's pose as given, unless gravity shows that it cannot be."""
        self._pose, self._up, self._settled_in_s = mounting, None, 0.0
        self._expects_pose = True

    def turn(self, angle: float) -> None:
        """Correct the device's pose, such that the heading grows by `angle`."""
        self._pose = multiply(from_yaw(-angle), self._pose)
        self.heading = wrap_angle(self.heading + angle)
        self._recent.clear()
        self.pose_changes += 1

    def _fits(self) -> bool:
        assert self._up is not None
        return rotate(self._pose, self._up)[2] > _MOVED * hypot(*self._up)

    def _guess_pose(self, orientation: Quaternion) -> None:
        assert self._up is not None
        level = levelling(self._up)
        twist = _twist(orientation, level)
        self._pose = multiply(from_yaw(twist - self.heading), level)
        self.upright = _up_in(level)


class GaitDirection:
    """Finds the way ahead from the gait: the body surges forward while its bounce builds up.

    Good to some 20°, so it serves only to catch a device that points sideways or backwards.
    """

    def __init__(self) -> None:
        self._bounce_filter, self._bounce = LowPass(3.0), 0.0
        self._ahead_filter, self._left_filter = LowPass(3.0), LowPass(3.0)
        self._step = 0j
        self._votes: deque[complex] = deque(maxlen=_STEPS_TO_JUDGE_GAIT)

    def add(self, horizontal: complex, up: float) -> None:
        """Take one tick's acceleration, less gravity, along the supposed heading."""
        previous, self._bounce = self._bounce, self._bounce_filter.add(up)
        surge = complex(
            self._ahead_filter.add(horizontal.real), self._left_filter.add(horizontal.imag)
        )
        self._step += surge * (self._bounce - 0.85 * previous)

    def end_step(self) -> float | None:
        """The angle from the supposed heading to the way ahead, if the last steps agree on it."""
        vote, self._step = self._step, 0j
        self._votes.append(vote / max(abs(vote), 0.3))
        mean = sum(self._votes) / _STEPS_TO_JUDGE_GAIT
        return phase(mean) if abs(mean) > 0.85 else None

    def forget(self) -> None:
        """Start over, because the supposed heading has changed."""
        self._votes.clear()
