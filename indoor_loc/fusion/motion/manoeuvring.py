"""Motion without an IMU, for where fixes are sharp enough to show an acceleration."""

from math import exp, hypot

import numpy as np

from ...measurements import Vector
from ...rotations import ZERO, Array, add_scaled, scaled
from ..context import Context
from ..senses import Interval
from .base import Kinematics
from .constant_velocity import ConstantVelocity

ACCELERATION_SIGMA_M_S2 = 2.0
ACCELERATION_MEMORY_S = 2.0
SHARP_FOR_S = 0.5
NOISE_SHARE_AT_REST = 0.01
FULL_NOISE_SPEED_M_S = 0.3
CALMING_S = 0.15

_POINT = np.eye(3, 8)
_VELOCITY = np.eye(3, 8, 3)
_OUTPUT = np.vstack((_POINT, _VELOCITY, np.zeros((3, 8))))


class Manoeuvring(ConstantVelocity):
    """Adds a horizontal acceleration, so that rows after the newest fix follow a bend.

    At rest the noise falls, so that fixes are averaged. Both hold only shortly after `sharpen`;
    under coarser sources this is plain constant velocity.
    """

    size = 8

    def __init__(self) -> None:
        super().__init__()
        self._acceleration = ZERO
        self._sharp_s = 0.0
        self._liveliness = 1.0

    def sharpen(self) -> None:
        """Hear that the position is now known to centimetres."""
        self._sharp_s = SHARP_FOR_S

    def initial_sigmas(self, context: Context) -> Array:
        return np.append(super().initial_sigmas(context), (1e-3, 1e-3))

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        dt, transition, noise = interval.dt, np.eye(8), np.zeros((8, 8))
        transition[:6, :6], noise[:6, :6] = super().predict(interval, context)
        kept = exp(-dt / ACCELERATION_MEMORY_S)
        self.position = add_scaled(self.position, self._acceleration, dt * dt / 2)
        self.velocity = add_scaled(self.velocity, self._acceleration, dt)
        self._acceleration = scaled(self._acceleration, kept)
        transition[(0, 1, 3, 4, 6, 7), (6, 7) * 3] = np.repeat((dt * dt / 2, dt, kept), 2)
        lively = NOISE_SHARE_AT_REST + (hypot(*self.velocity[:2]) / FULL_NOISE_SPEED_M_S) ** 2
        self._liveliness = min(max(self._liveliness * exp(-dt / CALMING_S), lively), 1.0)
        if self._sharp_s > 0:
            noise[(6, 7), (6, 7)] = ACCELERATION_SIGMA_M_S2**2 * (1 - kept * kept) * self._agility
            noise *= min(1.0, self._liveliness * self._agility**2)
        self._sharp_s -= dt
        return transition, noise

    def correct(self, error: list[float]) -> None:
        super().correct(error[:6])
        self._acceleration = add_scaled(self._acceleration, (error[6], error[7], 0.0))

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        dt, steady = interval.dt if interval else 0.0, super().kinematics(interval)
        return steady._replace(
            position=add_scaled(steady.position, self._acceleration, dt * dt / 2),
            velocity=add_scaled(steady.velocity, self._acceleration, dt),
        )

    def point(self, lever: Vector) -> tuple[Vector, Array]:
        return super().point(lever)[0], _POINT

    def point_velocity(self, lever: Vector) -> tuple[Vector, Array]:
        return self.velocity, _VELOCITY

    def output_jacobian(self) -> Array:
        return _OUTPUT
