"""A Kalman filter of the state itself, as the theses have it, and not of its errors."""

from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from ..estimates import Update
from ..fusion.core.kalman import Kalman
from ..fusion.input.records import MapFix
from ..rotations import Array


class StateFilter(Kalman):
    """The state starts with x and y."""

    def __init__(self, t: float, state: ArrayLike, covariance: Array) -> None:
        super().__init__(covariance)
        self.t, self.state = t, np.array(state, dtype=float)

    def moved(self, t: float, state: Array, transition: Array, noise: Array) -> "StateFilter":
        """A copy that has been predicted to `state`."""
        twin = self.fork()
        twin.predict(transition, noise, 0.0)
        twin.t, twin.state = t, state
        return twin

    def correct(self, source: str, residual: Array, jacobian: Array, noise: Array) -> Update:
        """Fuse a residual, measured less predicted, whatever its size."""
        innovation = self.innovation(residual, jacobian, noise)
        self.state = self.state + self.update(innovation)[0]
        length, sigma = sqrt(residual.dot(residual)), sqrt(innovation.variance)
        gain = max(0.0, 1 - float(noise.trace()) / innovation.variance)
        return Update(self.t, source, None, 1, length, sigma, gain=gain)

    def correct_position(self, fix: MapFix, count: int = 1) -> Update:
        """Fuse the x and y of a fix that stands for `count` messages."""
        residual = fix.position[:2] - self.state[:2]
        update = self.correct(fix.sensor, residual, np.eye(2, self.size), fix.covariance)
        update.t, update.position, update.count = fix.t, fix.position, count
        return update

    def correct_element(self, index: int, residual: float, variance: float) -> None:
        """Fuse a measurement of one element of the state."""
        jacobian = np.eye(1, self.size, index)
        self.correct("", np.array([residual]), jacobian, np.array([[variance]]))

    def sigma(self, index: int) -> float:
        """The standard deviation of one element."""
        return sqrt(self.covariance.item(index, index))


def coasting(axes: int, dt: float, size: int | None = None) -> Array:
    """The transition of positions followed by their velocities; further elements stay."""
    transition = np.eye(size or 2 * axes)
    transition[range(axes), range(axes, 2 * axes)] = dt
    return transition
