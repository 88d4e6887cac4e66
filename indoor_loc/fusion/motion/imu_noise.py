"""Learns an IMU's process noise from the corrections that the filter has to make.

In a consistent filter the corrections are white, so their sum over a few seconds has the variance
that the updates have taken out of the covariance. Where the IMU is worse than its model, they
repeat each other and their sum is far larger. This holds at any rate of any aiding source.
"""

from math import exp

import numpy as np

from ...forkable import Forkable
from ...rotations import TINY, Array
from ..core import SIGNIFICANT_SIGMAS
from .ins_errors import ATTITUDE, VELOCITY

WINDOW_S, RATE_PER_S = 3.0, 0.1
"""The corrections' memory, and how fast the logarithm of the noise follows.
Fitted on `hill`, `city` and `motorbike`."""
MAX_SCALE = 1e4
"""Physical limit: a hundred times the usual σ makes an IMU worthless."""

WATCHED = slice(VELOCITY.start, ATTITUDE.stop)


class ImuNoise(Forkable):
    """`accel` and `gyro` are the factors on the two sensors' variances."""

    def __init__(self) -> None:
        self.accel = self.gyro = 1.0
        self.clear()

    def clear(self) -> None:
        """Forget the corrections so far."""
        self._sum = self._expected = np.zeros(WATCHED.stop - WATCHED.start)

    def add(self, correction: Array, variance_drop: Array) -> None:
        """Take in an update: its correction, and by how much each variance has fallen."""
        self._sum = self._sum + correction[WATCHED]
        self._expected = self._expected + variance_drop[WATCHED]

    def step(self, dt: float) -> None:
        """Adapt at the end of an epoch."""
        ratios = (self._sum**2 / (np.abs(self._expected) + TINY**2)).tolist()
        kept = exp(-dt / WINDOW_S)
        self._sum, self._expected = self._sum * kept, self._expected * (kept * kept)
        self.accel = _followed(self.accel, sum(ratios[:3]) / 3, dt)
        self.gyro = _followed(self.gyro, sum(ratios[3:]) / 3, dt)


def _followed(scale: float, ratio: float, dt: float) -> float:
    excess = min(ratio, 3 * SIGNIFICANT_SIGMAS**2) - 1
    # A constraint's noise is stated generously, so small corrections prove little.
    scale *= exp(RATE_PER_S * dt * excess * (1.0 if excess > 0 else 1 / 3))
    return min(max(scale, 1.0), MAX_SCALE)
