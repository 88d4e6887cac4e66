"""The `odom` frame: the estimated motion summed up, without the corrections."""

from math import hypot

from ...estimates import UNKNOWN_ANGLE_SIGMA_RAD
from ...measurements import Vector
from ...rotations import ZERO, add_scaled, from_yaw, multiply, rotate, wrap_angle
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
        dt = 0.0 if self._t is None else min(max(estimate.t - self._t, 0.0), TIMEOUT_S)
        yaw = estimate.yaw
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
        velocity = rotate(from_yaw(self._map_to_odom), estimate.velocity)
        if speed is not None:
            velocity = rotate(from_yaw(self._yaw), (speed, 0.0, velocity[2]))
        self._position = add_scaled(self._position, add_scaled(self._velocity, velocity), dt / 2)
        self._t, self._turned, self._velocity = estimate.t, turned, velocity
        # The errors of speed and turn rate last, so they add up, and not their squares.
        self._yaw_sigma = min(self._yaw_sigma + rate_sigma * dt, UNKNOWN_ANGLE_SIGMA_RAD)
        self._position_sigma += hypot(speed_sigma, hypot(*velocity) * self._yaw_sigma) * dt
        estimate.odom_sigma = (self._position_sigma, self._yaw_sigma)
        estimate.odom_position = self._position
        estimate.odom_orientation = multiply(from_yaw(self._yaw - yaw), estimate.orientation)
