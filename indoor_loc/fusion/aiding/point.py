"""What all sensors share that measure the position of a point on the platform."""

from math import dist
from typing import Any, ClassVar

import numpy as np

from ...measurements import Vector
from ...rotations import Array
from ..core import GaussMarkov, Model, Quantity, Standalone, State


class PointModel(Model):
    """h = p + R·l − v·τ, for the lever arm l.

    The motion model runs on the clock of the first sensor of each source. A further sensor has its
    own lag τ behind that.
    """

    quantity = Quantity.POSITION
    advice: ClassVar[str | None] = "{name}.sigma, {name}.delay and the mountings"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._lag = (f"{name}_lag_s",) if name[-1].isdigit() else None

    def states(self, state: State, record: Any) -> tuple[GaussMarkov, ...]:
        sigma = state.context.parameters["imu.delay_sigma"]
        return (GaussMarkov(self._lag, (sigma,)),) if self._lag else ()

    def point(self, state: State) -> tuple[Array, Array]:
        """Where the sensor should find itself, and the 3-row Jacobian of that."""
        position, motion_jacobian = state.motion.point(self.sensor(state).lever_arm)
        jacobian = state.widened(motion_jacobian)
        if not self._lag:
            return np.array(position), jacobian
        column, (lag_s,) = state.augmented(self._lag)
        jacobian[:, column] = np.negative(state.motion.velocity)
        return position + jacobian[:, column] * lag_s, jacobian

    def swing_noise(self, state: State) -> float:
        """The variance that an unknown heading adds, for a sensor away from the pivot."""
        if not state.active.strongest or (state.heading and state.motion.senses_turns):
            return 0.0
        return dist(self.sensor(state).lever_arm[:2], state.pivot[:2]) ** 2


def standalone_fix(residual: Array, covariance: Array, position: Vector | None) -> Standalone:
    """Of a residual in the map's axes."""
    return Standalone(residual, (covariance.trace() / len(residual)) ** 0.5, position)
