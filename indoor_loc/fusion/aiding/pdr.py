"""The pseudo-measurements of pedestrian dead reckoning: speed, standstill and steps.

Speed and steps come from the same IMU, and never quite agree. A scale of zero would reconcile
them, so an ordinary update would shrink the stride a little at every step. These updates are
therefore conditional on the scale-and-heading factor, and on the gyro's bias that turns it.
"""

from cmath import phase, rect
from typing import Any

import numpy as np

from ...estimates import Update
from ...rotations import Array
from ..core import Model, Observation, State, identity
from ..input.pdr_front_end import PdrIncrement
from ..motion.pdr import FACTOR, GYRO_BIAS, LEAD, SCALE, VELOCITY, VX, Pdr, set_multiplier

SWAY_SIGMA_M = 0.04
"""How far the body is from where even steps would put it. Fitted on the simulated corridor."""
_GIVEN = slice(FACTOR.start, GYRO_BIAS + 1)


class PdrSpeed(Model):
    """The velocity is the IMU's, times the factor. At rest this is a zero-velocity update."""

    evidence, is_constraint, is_counted = 0.0, True, False

    def observe(self, state: State, increment: PdrIncrement) -> Observation | None:
        motion = state.motion
        if increment.speed_sigmas is None or not isinstance(motion, Pdr):
            return None
        reckoned = rect(increment.speed, increment.heading)
        jacobian = identity(state.kalman.size)[VELOCITY].copy()
        set_multiplier(jacobian, 0, SCALE, -motion.factor_basis * reckoned)
        along, across = increment.speed_sigmas
        noise = identity(2) * (along * along)
        if motion.oriented and across != along:
            ahead = _pair(rect(1.0, phase(motion.factor) + increment.heading))
            noise = identity(2) * across**2 + np.outer(ahead, ahead) * (along**2 - across**2)
        residual = _pair(motion.factor * reckoned - complex(*motion.velocity[:2]))
        return Observation(residual, jacobian, noise, given=_GIVEN, is_gated=False)


class PdrSteps(Model):
    """After a step, the lead is only the way gone while that step was being detected.

    A source that is about as exact as the sway measures each step by itself. From the second step
    under it, the update is an ordinary one, and shows the factor.
    """

    evidence, is_constraint = 0.0, True

    def observe(self, state: State, increment: PdrIncrement) -> Observation | None:
        motion = state.motion
        if increment.placed_t is None or not isinstance(motion, Pdr):
            return None
        lag_s = increment.t - increment.placed_t
        jacobian = identity(state.kalman.size)[LEAD].copy()
        set_multiplier(jacobian, 0, VX, -lag_s)
        residual = _pair(complex(*motion.velocity[:2]) * lag_s - motion.lead)
        is_held = bool(state.active.at(state.t))
        is_followed = is_held and state.position_sigma < 2 * SWAY_SIGMA_M
        is_measured = is_followed and bool(state.memory(self))
        return Observation(
            residual,
            jacobian,
            identity(2) * SWAY_SIGMA_M**2,
            given=None if is_measured else _GIVEN,
            is_gated=is_held,  # fixes can show that steps were missed
            detail=is_followed,
        )

    def learn(self, state: State, record: Any, verdict: Any, update: Update | None) -> Any:
        return verdict.detail if verdict else state.memory(self)


def _pair(value: complex) -> Array:
    return np.array((value.real, value.imag))
