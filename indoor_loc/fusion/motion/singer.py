"""Singer's model: constant velocity with a Gauss-Markov acceleration, for centimetre fixes."""

from math import exp, hypot

import numpy as np

from ...rotations import ZERO, Array, add_scaled, scaled
from ..core.motion_model import Kinematics
from ..input.context import Context
from ..input.sensor_buffer import Interval
from .constant_velocity import SLOW_M_S, ConstantVelocity

ACCELERATION_SIGMA_M_S2, ACCELERATION_MEMORY_S = 2.0, 2.0
"""Of something that is carried by hand. Fitted on the simulated ultrasonic receiver."""
SHARP_M, SHARP_FOR_S = 0.025, 0.5
"""A track this exact shows an acceleration, for this long. Fitted likewise."""
NOISE_SHARE_AT_REST = 0.01
"""Fitted on the simulated recordings of a standing receiver."""

_BASE = ConstantVelocity.size
_ACCELERATION = (_BASE, _BASE + 1)


class Singer(ConstantVelocity):
    """The horizontal acceleration lets rows after the newest fix follow a bend.

    At rest the process noise falls, so that fixes are averaged. Both hold only under sharp fixes;
    under coarser ones this is plain constant velocity.
    """

    size = _BASE + 2

    def __init__(self) -> None:
        super().__init__()
        self._acceleration = ZERO
        self._is_sharp, self._liveliness = False, 1.0

    def initial_sigmas(self, context: Context) -> Array:
        return np.append(super().initial_sigmas(context), (0.0, 0.0))

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        dt, transition, noise = interval.dt, np.eye(self.size), np.zeros((self.size, self.size))
        transition[:_BASE, :_BASE], noise[:_BASE, :_BASE] = super().predict(interval, context)
        kept = exp(-dt / ACCELERATION_MEMORY_S)
        self.position = add_scaled(self.position, self._acceleration, dt * dt / 2)
        self.velocity = add_scaled(self.velocity, self._acceleration, dt)
        self._acceleration = scaled(self._acceleration, kept)
        for first, factor in ((0, dt * dt / 2), (3, dt), (_BASE, kept)):
            transition[(first, first + 1), _ACCELERATION] = factor
        lively = NOISE_SHARE_AT_REST + (hypot(*self.velocity[:2]) / SLOW_M_S) ** 2
        self._liveliness = min(max(self._liveliness * exp(-3 * dt / SHARP_FOR_S), lively), 1.0)
        if self._is_sharp and self._since_fix_s < SHARP_FOR_S:
            variance = ACCELERATION_SIGMA_M_S2**2 * (1 - kept * kept)
            noise[_ACCELERATION, _ACCELERATION] = variance * self._agility
            noise *= min(1.0, self._liveliness * self._agility**2)
        return transition, noise

    def correct(self, error: list[float]) -> None:
        super().correct(error[:_BASE])
        self._acceleration = add_scaled(self._acceleration, (error[-2], error[-1], 0.0))

    def note_fix(self, nis_per_row: float, position_sigma: float) -> None:
        super().note_fix(nis_per_row, position_sigma)
        self._is_sharp = position_sigma < SHARP_M

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        dt, steady = interval.dt if interval else 0.0, super().kinematics(interval)
        return steady._replace(
            position=add_scaled(steady.position, self._acceleration, dt * dt / 2),
            velocity=add_scaled(steady.velocity, self._acceleration, dt),
        )
