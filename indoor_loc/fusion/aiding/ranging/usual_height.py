"""The weak prior that a receiver of unknown height is about where receivers usually are."""

import numpy as np

from ...core import Model, Observation, State
from ...core.measurement_model import FILTERED_S
from .model import Batch
from .multilateration import usual_height


class UsualHeight(Model):
    """Near the anchors' plane no range shows the height, which would wander off without end."""

    evidence = 0.0

    def observe(self, state: State, batch: Batch) -> Observation | None:
        if state.context.parameters["height"] is not None:
            return None
        height, sigma = usual_height(batch.window)
        position, jacobian = state.motion.point(self.sensor(state).lever_arm)
        residual = height - position[2]
        if state.variance(2) < sigma**2:
            sigma = max(sigma, abs(residual))  # a height that is known may be any, as a drone's is
        rows = (np.array([residual]), state.widened(jacobian[2:]), np.array([[sigma**2]]))
        return Observation(*rows, correlation_s=FILTERED_S, is_gated=False)
