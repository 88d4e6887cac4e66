"""Odometry: h = (1 + scale error) · the forward speed at the axle."""

from math import hypot

import numpy as np

from ....measurements import WheelSpeed
from ...core import AidingSource, GaussMarkov, Model, Observation, Quantity, Standalone, State
from ...core.measurement_model import CONSTRAINT_EVIDENCE
from ...input.context import Context
from .chassis import CHASSIS, chassis_states, consider_when_slow

SCALE_TIME_CONSTANT_S = 3600.0
"""Physical limit: tyres warm up, and loads change, within an hour."""
SLIP_PER_M_S2 = 0.008
"""Wheels slip by about this share of the speed per unit of acceleration. Fitted on `highway`."""


class ForwardSpeed(Model):
    """Spinning or locked wheels fail the gate."""

    quantity, evidence, is_constraint = Quantity.VELOCITY, CONSTRAINT_EVIDENCE, True
    advice = "its sign and unit, and imu.mount_rpy"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._scale = (f"{name}_scale_error",)

    def states(self, state: State, reading: WheelSpeed) -> tuple[GaussMarkov, ...]:
        sigma = self.sensor(state).settings["scale_sigma"]
        # Left to the accelerometer, noise would drag the scale down.
        scale = GaussMarkov(self._scale, (sigma,), SCALE_TIME_CONSTANT_S, needs_fixes=True)
        return (scale, *chassis_states(state))

    def observe(self, state: State, reading: WheelSpeed) -> Observation | str:
        motion = state.motion
        if not motion.has_attitude:
            return "before the start"
        assert reading.sigma is not None
        column, (scale_error,) = state.augmented(self._scale)
        axle_column, (_, axle_z, _, _) = state.augmented(CHASSIS)
        x, y, z = self.sensor(state).lever_arm
        jacobian = np.zeros((3, state.kalman.size))
        speed = motion.body_velocity((x, y, z + axle_z), jacobian)[0]
        jacobian[0, axle_column + 1] = motion.angular_velocity[1]
        acceleration = motion.acceleration[0] if state.velocity_known else 0.0
        speed -= acceleration * (state.t - reading.t)
        jacobian = jacobian[:1] * (1 + scale_error)
        jacobian[0, column] = speed
        sigma = hypot(reading.sigma, SLIP_PER_M_S2 * acceleration * speed)
        residual = np.array([reading.speed - (1 + scale_error) * speed])
        consider = consider_when_slow(state, reading.speed)
        noise = np.array([[sigma * sigma]])
        return Observation(residual, jacobian, noise, Standalone(residual, sigma), 0.0, consider)


def wheel_source(name: str, context: Context) -> AidingSource:
    """The model of one odometry."""
    return AidingSource(ForwardSpeed(name))
