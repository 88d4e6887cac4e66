"""The wheels' turn rate, which shows the gyro's bias on the move: ω_gyro = ω_wheels + κ · v."""

from typing import Any

import numpy as np

from ....estimates import Update
from ....rotations import inverse, rotate, scaled
from ...core import GaussMarkov, Model, Observation, State
from ...input.sensor_buffer import Epoch
from .zupt import MAX_GYRO_BIAS_RAD_S, STOPPED_WHEEL

CURVATURE = GaussMarkov(("wheel_curvature_rad_m",), (0.02,), length_m=50.0)
"""Physical limit of the false curvature κ: wheels half a metre apart differ in size by 1 %, and
the ground changes how they slip."""


class WheelTurnRate(Model):
    """It applies only on a straight, since wheels slip in a turn.

    It remembers a turn that the wheels gave as exactly zero: their driver leaves that field empty.
    """

    evidence, is_constraint, is_counted = 0.0, True, False

    def is_due(self, epoch: Epoch) -> bool:
        turn_rate = epoch.wheel.turn_rate if epoch.wheel else None
        return turn_rate is not None and abs(turn_rate) < MAX_GYRO_BIAS_RAD_S / 3

    def states(self, state: State, epoch: Epoch) -> tuple[GaussMarkov, ...]:
        return (CURVATURE,)

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        wheel, imu, motion = epoch.wheel, epoch.imu, state.motion
        if not (wheel and imu and motion.has_attitude) or wheel.turn_rate is None:
            return None
        if abs(wheel.speed) < STOPPED_WHEEL or (state.memory(self) and not wheel.turn_rate):
            return None
        if state.label.get("turn") == "wheels":
            return None
        up = rotate(inverse(motion.mount), (0.0, 0.0, 1.0))
        rate = np.dot(up, motion.corrected_rate(scaled(imu.rotation, 1 / imu.dt)))
        column, (curvature,) = state.augmented(CURVATURE.names)
        jacobian = np.zeros((1, state.kalman.size))
        jacobian[0, (*motion.gyro_bias_columns, column)] = (*up, wheel.speed)
        residual = np.array([rate - wheel.turn_rate - curvature * wheel.speed])
        white = state.context.sensor(wheel.sensor).settings["turn_sigma"] ** 2 / epoch.dt
        noise = white + wheel.turn_rate**2 + min(epoch.vibration.rate_spread, 1.0) ** 2
        return Observation(residual, jacobian, np.array([[noise]]), detail=wheel.turn_rate)

    def learn(self, state: State, epoch: Epoch, verdict: Any, update: Update | None) -> bool:
        is_empty = (
            verdict and not verdict.detail and abs(verdict.residual[0]) > MAX_GYRO_BIAS_RAD_S / 2
        )
        return bool(is_empty or state.memory(self))
