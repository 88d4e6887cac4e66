"""The non-holonomic constraint (NHC): the fixed axle moves neither sideways nor off the ground.

0 = v_y + slip · v_x² · ω_z,    0 = v_z + squat · v_x · a_x
"""

from math import hypot

import numpy as np

from ...core import GaussMarkov, Model, Observation, State
from ...core.measurement_model import CONSTRAINT_EVIDENCE
from ...input.context import TIMEOUT_S
from ...input.sensor_buffer import Epoch
from .chassis import CHASSIS, chassis_states, consider_when_slow


class Nhc(Model):
    """It remembers how long it has waited for the velocity to become known."""

    evidence, is_constraint = CONSTRAINT_EVIDENCE, True

    def states(self, state: State, epoch: Epoch) -> tuple[GaussMarkov, ...]:
        return chassis_states(state)

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        motion, settings = state.motion, self.sensor(state).settings
        if not (motion.has_attitude and settings["enabled"]) or state.standing:
            return None
        # Until fixes have shown the velocity, it would be forced onto a guessed heading.
        if not state.velocity_known and (state.anchored or (state.memory(self) or 0) < TIMEOUT_S):
            return None
        column, (axle_x, axle_z, slip, squat) = state.augmented(CHASSIS)
        jacobian = np.zeros((3, state.kalman.size))
        forward, left, up = motion.body_velocity((axle_x, 0.0, axle_z), jacobian)
        roll_rate, pitch_rate, yaw_rate = motion.angular_velocity
        sway, surge = forward * forward * yaw_rate, forward * motion.acceleration[0]
        jacobian[1, column], jacobian[1, column + 1] = yaw_rate, -roll_rate
        jacobian[1, column + 2] = sway
        jacobian[2, column], jacobian[2, column + 3] = -pitch_rate, surge
        # An omnidirectional base measures how it moves sideways.
        wheel = epoch.wheel
        lateral = (wheel and wheel.lateral) or 0.0
        residual = np.array((lateral - left - slip * sway, -up - squat * surge))
        # The product of the errors of the axes and of the speed is beyond a linear model. Left out,
        # it would let the constraint seem to show the speed.
        pitch_variance, yaw_variance = map(state.variance, motion.mount_columns)
        yaw_variance += state.variance(motion.yaw_column) * state.anchored
        speed_variance = state.velocity_sigma**2
        sideways = hypot(settings["sigma"], settings["turn_sigma"] * yaw_rate) ** 2
        sideways += speed_variance * yaw_variance
        if lateral:
            sideways += (motion.acceleration[1] * epoch.dt) ** 2 * epoch.dt
        upward = settings["vertical_sigma"] ** 2 + speed_variance * pitch_variance
        # The parameters are for one reading a second; the errors of closer ones overlap.
        noise = np.array((sideways / epoch.dt, 0.0, 0.0, upward / epoch.dt)).reshape(2, 2)
        consider = consider_when_slow(state, epoch.wheel.speed) if epoch.wheel else ()
        return Observation(residual, jacobian[1:], noise, consider=consider)

    def learn(self, state: State, epoch: Epoch, verdict: object, update: object) -> float:
        return float((state.memory(self) or 0.0) + epoch.dt * state.motion.has_attitude)
