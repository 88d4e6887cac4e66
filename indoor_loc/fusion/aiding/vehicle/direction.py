"""A vehicle stops before it reverses. With a poor IMU and no fixes, that bounds its speed.

This inequality constraint is applied by projecting the estimate onto its bound. The covariance
stays as it is, or the same bound would be counted anew in every epoch.
"""

from math import copysign, sqrt
from typing import Any

import numpy as np

from ....estimates import Update
from ....rotations import ZERO, Array
from ...core import SIGNIFICANT_SIGMAS, Model, Observation, State
from ...core.measurement_model import SHARP_SIGMA
from ...input.sensor_buffer import Epoch

WEAKNESS = 1e3
"""Derived: a noise this many times the speed's variance changes that by 0.1 %."""


class DirectionOfTravel(Model):
    """It remembers the direction: 1 forwards, −1 in reverse, and 0 after a stop."""

    evidence, is_constraint, is_counted = 0.0, True, False

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        direction = state.memory(self) if state.motion.has_attitude else 0.0
        if not direction or epoch.wheel or state.active.at(state.t):
            return None
        if direction * state.motion.forward_speed() > 0:
            return None
        speed, jacobian, sigma = _forward_speed(state)
        # A filter that knows its speed also sees a stop that is too short for a ZUPT.
        if sigma < SHARP_SIGMA:
            return None
        # The residual is scaled up by what the gain takes away.
        residual, noise = -speed * (1 + WEAKNESS), sigma**2 * WEAKNESS
        return Observation(np.array([residual]), jacobian, np.array([[noise]]), is_gated=False)

    def learn(self, state: State, epoch: Epoch, verdict: Any, update: Update | None) -> float:
        if state.standing or not (state.motion.has_attitude and state.velocity_known):
            return 0.0
        direction = state.memory(self) or 0.0
        if direction * state.motion.forward_speed() > 0:
            return direction
        speed, _, sigma = _forward_speed(state)
        is_clear = abs(speed) > SIGNIFICANT_SIGMAS * max(sigma, SHARP_SIGMA)
        return copysign(1.0, speed) if is_clear else direction


def _forward_speed(state: State) -> tuple[float, Array, float]:
    jacobian = np.zeros((3, state.kalman.size))
    speed, row = state.motion.body_velocity(ZERO, jacobian)[0], jacobian[:1]
    return speed, row, sqrt(abs(row.dot(state.kalman.covariance).dot(row.T).item()))
