"""Learns an IMU's process noise from the corrections that the filter has to make.

In a consistent filter the corrections are white, so their sum over a few seconds has the variance
that the updates have taken out of the covariance. Where the IMU is worse than its model, they
repeat each other and their sum is far larger. This holds at any rate of any aiding source.
"""

from math import exp, sqrt
from operator import add, sub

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
_NOTHING = [0.0] * (WATCHED.stop - WATCHED.start)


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
        if self.tilt == self.yaw == 1.0:
            return (1.0, 1.0, 1.0)
        x, y, z = matrix_entries(attitude)[6:]
        tilt, more = self.tilt, max(self.yaw, sqrt(self.tilt)) - self.tilt
        return (tilt + more * x * x, tilt + more * y * y, tilt + more * z * z)

    def clear(self) -> None:
        """Forget the corrections so far."""
        self.skips_epoch = False
        """Set after an inflation, whose variance would excuse the corrections for a long time."""
        self._sum = self._expected = self._added = _NOTHING

    def add(self, correction: Array, prior: Array, posterior: Array) -> None:
        """Take in an update: its correction, and the covariance before and after it."""
        drops = map(sub, prior.diagonal().tolist()[WATCHED], posterior.diagonal().tolist()[WATCHED])
        self._sum = list(map(add, self._sum, correction.tolist()[WATCHED]))
        self._added = list(map(add, self._added, drops))

    def step(self, dt: float) -> None:
        """Adapt at the end of an epoch."""
        if self.skips_epoch:
            self.clear()
        kept, ratios, shares, sums, expectations = exp(-dt / WINDOW_S), [], [], [], []
        for total, expected, added in zip(self._sum, self._expected, self._added, strict=True):
            expected += abs(added) + TINY * TINY
            ratios.append(total * total / expected)
            shares.append(abs(added) / expected)
            sums.append(total * kept)
            expectations.append(expected * kept * kept)
        self._sum, self._expected, self._added = sums, expectations, _NOTHING
        self.accel = _followed(self.accel, sum(ratios[:3]) / 3, sum(shares[:3]) / 3)
        self.tilt = _followed(self.tilt, (ratios[3] + ratios[4]) / 2, (shares[3] + shares[4]) / 2)
        # Only fixes show the yaw, and they may wander themselves. Gravity and the wheels cannot.
        most = MAX_INFLATION * self.tilt * self.accel
        self.yaw = min(_followed(self.yaw, ratios[5], shares[5]), most)


def _followed(scale: float, ratio: float, new_share: float) -> float:
    if scale == 1.0 and ratio <= 1.0:
        return scale
    excess = min(ratio, 3 * SIGNIFICANT_SIGMAS**2) - 1
    # A sum is weighted by the share of it that is new. Under steady updates that gives dt.
    scale *= exp((RISE_PER_S if excess > 0 else FALL_PER_S) * new_share * WINDOW_S / 2 * excess)
    return min(max(scale, 1.0), MAX_SCALE)
