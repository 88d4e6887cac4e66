"""The `odom` frame: the estimated motion summed up, without the corrections."""

from cmath import rect
from math import hypot

from ...estimates import UNKNOWN_ANGLE_SIGMA_RAD
from ...measurements import Vector
from ...rotations import ZERO, turned_by_yaw, wrap_angle, yaw_of
from ..input.context import TIMEOUT_S
from ..input.sensor_buffer import WHEEL_TIMEOUT_S
from ..input.timeline import Output

MAX_SLEW_RAD_S = 1.5
"""Physical limit of a turn, at which the yaw follows the course where nothing senses turning."""


class OdomFrame:
    """It runs on the outputs and is never rewound, so that not even a late fix makes it jump."""

    def __init__(self) -> None:
        self._t: float | None = None
        self._turned: float | None = None
        self._position = self._velocity = ZERO
        self._yaw = self._map_to_odom = self._position_sigma = self._yaw_sigma = 0.0
        self._age_s = 0.0

    def move_to(self, position: Vector, yaw: float) -> None:
        """Carry on from a pose of an earlier run."""
        self._position, self._map_to_odom, self._yaw = (
            position,
            self._map_to_odom + yaw - self._yaw,
            yaw,
        )

    def restart(self) -> None:
        """Carry on from the same pose, with an estimator that has started afresh."""
        self._t = self._turned = None
        self._age_s = 0.0

    def follow(self, output: Output) -> None:
        """Fill in the `odom` pose of its estimate."""
        estimate, turned, speed, _, (speed_sigma, rate_sigma) = output
        dt = 0.0 if self._t is None else estimate.t - self._t
        if not 0.0 <= dt <= TIMEOUT_S:
            dt = TIMEOUT_S * (dt > 0)
        yaw = yaw_of(estimate.orientation)
        self._age_s += dt
        if turned is None and self._age_s < WHEEL_TIMEOUT_S:
            # An IMU may be about to start, and finding the course is no turn.
            self._map_to_odom = self._yaw - yaw
        elif turned is None:
            wanted, most = wrap_angle(yaw + self._map_to_odom - self._yaw), MAX_SLEW_RAD_S * dt
            self._yaw += min(max(wanted, -most), most)
        else:
            self._yaw += 0.0 if self._turned is None else turned - self._turned
            self._map_to_odom = self._yaw - yaw
        vx, vy, climb = estimate.velocity
        if speed is None:
            level = complex(vx, vy) * rect(1.0, self._map_to_odom)
        else:
            level = rect(speed, self._yaw)
        (x, y, z), (u, v, w), half_s = self._position, self._velocity, dt / 2
        vx, vy = level.real, level.imag
        self._position = (x + (u + vx) * half_s, y + (v + vy) * half_s, z + (w + climb) * half_s)
        self._t, self._turned, self._velocity = estimate.t, turned, (vx, vy, climb)
        # The errors of speed and turn rate last, so they add up, and not their squares.
        self._yaw_sigma += rate_sigma * dt
        if self._yaw_sigma > UNKNOWN_ANGLE_SIGMA_RAD:
            self._yaw_sigma = UNKNOWN_ANGLE_SIGMA_RAD
        self._position_sigma += hypot(speed_sigma, hypot(vx, vy, climb) * self._yaw_sigma) * dt
        estimate.odom_sigma = (self._position_sigma, self._yaw_sigma)
        estimate.odom_position = self._position
        estimate.odom_orientation = turned_by_yaw(estimate.orientation, self._yaw - yaw)
