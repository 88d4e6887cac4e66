"""The constraint that the receiver stays at the parameter `height`."""

import numpy as np

from ..core import Model, Observation, Quantity, Standalone, State
from ..core.measurement_model import MAP_PERIOD_S
from ..input.sensor_buffer import Epoch
from ..input.validation import MIN_SIGMA


class GivenHeight(Model):
    """It needs no confirmation, since the user has said so."""

    quantity, evidence, is_counted = Quantity.HEIGHT, 0.0, False

    def is_due(self, epoch: Epoch) -> bool:
        return epoch.ends(MAP_PERIOD_S)

    def observe(self, state: State, epoch: Epoch) -> Observation:
        height = state.context.parameters["height"]
        position, jacobian = state.motion.point(state.context.receiver_lever_arm())
        residual, sigma = np.array([height - position[2]]), 2 * MIN_SIGMA
        noise, standalone = np.array([[sigma**2]]), Standalone(residual, sigma)
        return Observation(residual, state.widened(jacobian[2:]), noise, standalone, is_gated=False)
