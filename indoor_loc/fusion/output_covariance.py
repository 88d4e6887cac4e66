"""The filter's covariance as the outputs need it, worked out once for all that share it."""

from math import sqrt

import numpy as np

from ..rotations import Array

_POSITION, _VELOCITY = np.eye(3, 9), np.eye(3, 9, 3)


class OutputCovariance:
    """Of the position, velocity and attitude of `base_link`."""

    __slots__ = ("_covariance", "sigmas", "source")

    def __init__(self, source: Array, output_jacobian: Array) -> None:
        size = output_jacobian.shape[1]
        self.source = source
        self._covariance = output_jacobian.dot(source[:size, :size]).dot(output_jacobian.T)
        self.sigmas = [sqrt(abs(value)) for value in self._covariance.diagonal().tolist()[3:]]
        """Three of the velocity, then three of the attitude."""

    def position_after(self, dt: float) -> Array:
        """A new 3×3 covariance of the position, once the velocity's error has acted for `dt`."""
        ahead = _POSITION + _VELOCITY * dt
        return ahead.dot(self._covariance).dot(ahead.T)
