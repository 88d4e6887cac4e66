"""The constraint that the platform stays on its floor: z = the floor's height + `height`."""

from typing import Any

import numpy as np

from ...estimates import Update
from ...measurements import RADIOS, source_of
from ..core import Model, Observation, Quantity, Standalone, State
from ..core.measurement_model import MAP_PERIOD_S
from ..input.context import TIMEOUT_S
from ..input.sensor_buffer import Epoch
from ..input.validation import MIN_SIGMA

ABOVE_FLOOR_SIGMA_M = 1.0
"""Physical limit: anything from a robot's base to a phone at the ear lies within twice this."""


def horizontal_columns(state: State) -> list[int]:
    """The errors that a vague height must not correct, lest it bend the horizontal track.

    In inertial navigation that includes the rate of climb, which the constraints tie to the pitch.
    """
    vertical = (2,) if state.motion.has_attitude else (2, 5)
    return [column for column in range(state.motion.size) if column not in vertical]


class FloorHeight(Model):
    """It is exact where the user has given `height`, and otherwise only keeps z from drifting.

    It remembers the floor's height, and a change of that resets z at once.
    """

    quantity, evidence, is_counted = Quantity.HEIGHT, 0.0, False

    def is_due(self, epoch: Epoch) -> bool:
        return epoch.ends(MAP_PERIOD_S)

    def observe(self, state: State, epoch: Epoch | None) -> Observation | None:
        context, level = state.context, state.context.level
        height, has_moved = context.receiver_height, level.height_m != (state.memory(self) or 0.0)
        if level.is_changing or (height is None and level.floor is None):
            return None
        position, jacobian = state.motion.point(context.receiver_lever_arm())
        jacobian = state.widened(jacobian[2:])
        if height is not None:
            residual, sigma = np.array([height - position[2]]), 2 * MIN_SIGMA
            rows = (residual, jacobian, np.array([[sigma**2]]), Standalone(residual, sigma))
            return Observation(*rows, is_gated=False, restarts=has_moved)
        residual, sigma = np.array([level.height_m - state.motion.position[2]]), ABOVE_FLOOR_SIGMA_M
        restarts = has_moved and abs(residual.item()) > 2 * sigma
        if not restarts and self._is_measured(state):
            return None
        rows = (residual, jacobian, np.array([[sigma**2]]), Standalone(residual, sigma))
        return Observation(*rows, TIMEOUT_S, horizontal_columns(state), restarts=restarts)

    def learn(self, state: State, epoch: Epoch | None, verdict: Any, update: Update | None) -> Any:
        level = state.context.level
        return state.memory(self) if level.is_changing else level.height_m

    def _is_measured(self, state: State) -> bool:
        """Whether a sensor gives the height. A receiver out of doors does, whatever it says."""
        active = state.active
        if active.were_used(("range", "tdoa"), state.t):
            return True
        if active.were_used(("gnss",), state.t):
            return not active.were_used(RADIOS, state.t)
        return any(
            each.quantity is Quantity.HEIGHT and each.backs_state(state.t)
            for each in state.statuses.values()
            if source_of(each.sensor) == "pose"
        )
