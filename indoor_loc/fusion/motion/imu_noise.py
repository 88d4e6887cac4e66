"""Learns an IMU's process noise from the corrections that the filter has to make.

In a consistent filter the corrections are white, so their sum over a few seconds has the variance
that the updates have taken out of the covariance. Where the IMU is worse than its model, they
repeat each other and their sum is far larger. This holds at any rate of any aiding source.
"""

from math import exp, sqrt

import numpy as np

from ...forkable import Forkable
from ...measurements import Quaternion, Vector
from ...rotations import TINY, Array, matrix_entries
from ..core import SIGNIFICANT_SIGMAS
from ..core.adaptation import MAX_INFLATION
from .ins_errors import ATTITUDE, VELOCITY

WINDOW_S, RISE_PER_S, FALL_PER_S = 3.0, 0.3, 0.02
"""The corrections' memory, and how fast the logarithm of a variance follows them. It falls slowly,
since a poor IMU errs in bursts, such as in turns. Fitted on the five real drives."""
MAX_SCALE = 1e4
"""Physical limit: a hundred times the usual σ makes an IMU worthless."""

WATCHED = slice(VELOCITY.start, ATTITUDE.stop)


class ImuNoise(Forkable):
    """The factors on the variances of the accelerometer, and of the gyro in tilt and in yaw.

    A receiver that cuts corners only seems to be a fault in yaw. Kept apart, it leaves the tilt
    alone, on which the speed depends.
    """

    def __init__(self) -> None:
        self.accel = self.tilt = self.yaw = 1.0
        self.clear()

    @property
    def gyro(self) -> float:
        """The larger of the gyro's two factors."""
        return max(self.tilt, self.yaw)

    def gyro_scales(self, attitude: Quaternion) -> Vector:
        """The factors for the gyro's own axes. Poor level axes cast doubt on the vertical."""
        *_, x, y, z = matrix_entries(attitude)
        tilt, more = self.tilt, max(self.yaw, sqrt(self.tilt)) - self.tilt
        return (tilt + more * x * x, tilt + more * y * y, tilt + more * z * z)

    def clear(self) -> None:
        """Forget the corrections so far."""
        self.skips_epoch = False
        """Set after an inflation, whose variance would excuse the corrections for a long time."""
        self._sum = self._expected = self._added = np.zeros(WATCHED.stop - WATCHED.start)

    def add(self, correction: Array, variance_drop: Array) -> None:
        """Take in an update: its correction, and by how much each variance has fallen."""
        self._sum = self._sum + correction[WATCHED]
        self._added = self._added + variance_drop[WATCHED]

    def step(self, dt: float) -> None:
        """Adapt at the end of an epoch."""
        if self.skips_epoch:
            self.clear()
        expected = self._expected + np.abs(self._added) + TINY**2
        ratios = (self._sum**2 / expected).tolist()
        # A sum is weighted by the share of it that is new. Under steady updates that is dt.
        weights_s = (np.abs(self._added) / expected * (WINDOW_S / 2)).tolist()
        kept = exp(-dt / WINDOW_S)
        self._sum, self._expected = self._sum * kept, expected * (kept * kept)
        self._added = np.zeros(len(expected))
        self.accel = _followed(self.accel, ratios[:3], weights_s[:3])
        self.tilt = _followed(self.tilt, ratios[3:5], weights_s[3:5])
        # Only fixes show the yaw, and they may wander themselves. Gravity and the wheels cannot.
        most = MAX_INFLATION * self.tilt * self.accel
        self.yaw = min(_followed(self.yaw, ratios[5:], weights_s[5:]), most)


def _followed(scale: float, ratios: list[float], weights_s: list[float]) -> float:
    excess = min(sum(ratios) / len(ratios), 3 * SIGNIFICANT_SIGMAS**2) - 1
    scale *= exp(
        (RISE_PER_S if excess > 0 else FALL_PER_S) * sum(weights_s) / len(weights_s) * excess
    )
    return min(max(scale, 1.0), MAX_SCALE)
