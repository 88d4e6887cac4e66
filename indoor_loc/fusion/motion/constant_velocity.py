"""Motion without an IMU."""

from math import atan2, exp, hypot

import numpy as np

from ...measurements import Vector
from ...rotations import ZERO, Array, add_scaled, from_yaw, scaled
from ..context import Context
from ..kalman import identity
from ..senses import Interval
from .base import Kinematics, Motion

VERTICAL_SHARE = 0.1
"""Of the horizontal acceleration and speed: platforms keep close to the ground."""
MIN_COURSE_SPEED_M_S = 0.3
MAX_AGILITY = 30.0
ROAMING_FOR_S = 30.0
ROAMING_MEMORY_S = 15.0
STRAIGHT_M = 6.0
SHUFFLE_M2_S = 0.03

_POINT = np.eye(3, 6)
_VELOCITY = np.eye(3, 6, 3)
_OUTPUT = np.eye(9, 6)
_AXES = np.diag((1.0, 1.0, VERTICAL_SHARE**2))
_POSITION_NOISE = np.kron(((1, 0), (0, 0)), _AXES)
_CROSS_NOISE = np.kron(((0, 1), (1, 0)), _AXES)
_VELOCITY_NOISE = np.kron(((0, 0), (0, 1)), _AXES)
_DRIFT = np.eye(6, k=3)


def _unit_noise(dt: float) -> Array:
    """What white acceleration of unit density adds to the covariance, per second of `dt`."""
    return _POSITION_NOISE * (dt * dt / 3) + _CROSS_NOISE * (dt / 2) + _VELOCITY_NOISE


class ConstantVelocity(Motion):
    """Position and velocity under white acceleration. The yaw is the course.

    The acceleration noise rises above its parameter while residuals show harder manoeuvres.
    """

    size = 6
    velocity_column = 3

    def __init__(self) -> None:
        self.velocity = ZERO
        self._agility = 1.0
        self._roaming_s = 0.0

    def roam(self) -> None:
        """Hear that only signal strengths hold the track, as they do for a slow tag indoors."""
        self._roaming_s = ROAMING_FOR_S

    def initial_sigmas(self, context: Context) -> Array:
        speed = context.parameters["motion.initial_speed_sigma"]
        return np.array((0, 0, 0, speed, speed, speed * VERTICAL_SHARE))

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        dt = interval.dt
        self.position = add_scaled(self.position, self.velocity, dt)
        self._roaming_s -= dt
        if self._roaming_s > 0:
            return self._roam(dt, context)
        density = context.parameters["motion.acceleration_sigma"] ** 2 * self._agility
        return identity(6) + _DRIFT * dt, _unit_noise(dt) * (density * dt)

    def _roam(self, dt: float, context: Context) -> tuple[Array, Array]:
        """Corners come every few metres, so the faster it goes, the sooner its velocity changes."""
        kept, speed = exp(-dt / ROAMING_MEMORY_S), hypot(*self.velocity[:2])
        self.velocity = scaled(self.velocity, kept)
        density = context.parameters["motion.roaming_sigma"] ** 2 + speed**3 / STRAIGHT_M
        transition = identity(6) + _DRIFT * dt + (kept - 1) * (_VELOCITY.T @ _VELOCITY)
        return transition, (_unit_noise(dt) * density + _POSITION_NOISE * SHUFFLE_M2_S) * dt

    def correct(self, error: list[float]) -> None:
        dx, dy, dz, dvx, dvy, dvz = error
        self.position = add_scaled(self.position, (dx, dy, dz))
        vx, vy, _ = self.velocity = add_scaled(self.velocity, (dvx, dvy, dvz))
        if hypot(vx, vy) > MIN_COURSE_SPEED_M_S:
            self.orientation = from_yaw(atan2(vy, vx))

    def note_surprise(self, nis_per_row: float) -> None:
        self._roaming_s = 0.0
        change = exp(0.15 * (min(nis_per_row, 10.0) - 1.3))
        self._agility = min(max(self._agility * change, 1.0), MAX_AGILITY)

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        position = add_scaled(self.position, self.velocity, interval.dt if interval else 0.0)
        return Kinematics(position, self.orientation, self.velocity)

    def point(self, lever: Vector) -> tuple[Vector, Array]:
        # With no heading of its own, only the lever's height has a known direction.
        x, y, z = self.position
        return (x, y, z + lever[2]), _POINT

    def point_velocity(self, lever: Vector) -> tuple[Vector, Array]:
        return self.velocity, _VELOCITY

    def output_jacobian(self) -> Array:
        return _OUTPUT

    def adopt(self, previous: Motion) -> Array:
        transition = super().adopt(previous)
        self.orientation = previous.orientation
        if not isinstance(previous, ConstantVelocity):
            self.velocity, transition[3:6] = previous.point_velocity(ZERO)
        return transition
