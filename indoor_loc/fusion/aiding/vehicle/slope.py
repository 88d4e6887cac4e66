"""The ground is level on average. Without it, an error of pitch would lift the track for good."""

from math import hypot
from typing import Any

import numpy as np

from ....estimates import Update
from ....measurements import source_of
from ....rotations import ZERO
from ...core import Model, Observation, Quantity, State
from ...core.measurement_model import MAP_PERIOD_S
from ...input.sensor_buffer import Epoch
from ...motion.constant_velocity import SLOW_M_S
from ...motion.ins_errors import SLOPE_CHANGE_RAD2_M

USES_PER_SLOPE = 10
"""Resource limit."""


class LevelGround(Model):
    """v_z / v = 0, with the parameter's σ once in the distance over which a slope lasts.

    It applies only while nothing measures the height, and remembers where it last did. A barometer
    does not count, since it corrects no pitch.
    """

    evidence, is_constraint, is_counted = 0.0, True, False

    def is_due(self, epoch: Epoch) -> bool:
        return epoch.ends(2 * MAP_PERIOD_S)

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        sigma, motion = state.context.parameters["motion.slope_sigma"], state.motion
        way_m = state.travelled_m - (state.memory(self) or 0.0)
        if way_m < sigma**2 / SLOPE_CHANGE_RAD2_M / USES_PER_SLOPE or not motion.has_attitude:
            return None
        velocity, jacobian = motion.point_velocity(ZERO)
        speed = hypot(*velocity[:2])
        heights = [each for each in state.statuses.values() if each.quantity is Quantity.HEIGHT]
        if (
            any(each.backs_state(state.t) for each in heights if source_of(each.sensor) != "baro")
            or speed < SLOW_M_S
            or not state.velocity_known
        ):
            return None
        # Taken as a ratio, or coming to a halt would explain any slope away.
        (vx, vy, _), slope = velocity, velocity[2] / speed
        jacobian = np.array([[-slope * vx / speed, -slope * vy / speed, 1.0]]) @ jacobian / speed
        noise = np.array([[sigma**2 * (1 + (state.velocity_sigma / speed) ** 2) * USES_PER_SLOPE]])
        residual, consider = np.array([-slope]), motion.heading_columns()
        return Observation(residual, state.widened(jacobian), noise, consider=consider)

    def learn(self, state: State, epoch: Epoch, verdict: Any, update: Update | None) -> Any:
        return state.travelled_m if verdict else state.memory(self)
