"""Vibration metrics, and the one test of whether an IMU is as quiet as at rest."""

from math import hypot, inf, sqrt

from ..forkable import Forkable
from ..measurements import Vector
from ..rotations import ZERO
from .preintegration import Increment

JITTER_MEMORY = 10
"""In values. Derived: enough to know a standard deviation to a quarter."""


class Vibration(Forkable):
    """The running mean and spread of specific force and turn rate, over `memory` values."""

    def __init__(self, memory: float) -> None:
        self._memory, self._count = memory, 0
        self.force = self.rate = ZERO
        self._force_variance = self._rate_variance = 0.0
        self.force_jitter = self.rate_jitter = 0.0
        """The spreads that the sensor's own white noise would cause, at most."""
        self.whiteness = self._survival = 1.0
        """The least share of the gyro's jitter that was seen to survive averaging."""

    @property
    def is_ready(self) -> bool:
        """Whether it has had enough values in a row to tell."""
        return self._count > 1.5 * self._memory

    @property
    def force_spread(self) -> float:
        """In m/s²; infinite until it is ready."""
        return sqrt(self._force_variance) if self.is_ready else inf

    @property
    def rate_spread(self) -> float:
        """In rad/s."""
        return sqrt(self._rate_variance) if self.is_ready else inf

    def is_quiet(self, force_limit: float, rate_limit: float) -> bool:
        """A noisy sensor is allowed up to twice the limits. A very smooth ride is quiet too."""
        return self.force_spread < force_limit + min(
            self.force_jitter, force_limit
        ) and self.rate_spread < rate_limit + min(self.rate_jitter, rate_limit)

    def is_still(self, force_limit: float, rate_limit: float) -> bool:
        """Whether it is quiet and does not turn, for rates from which the bias has been taken."""
        return hypot(*self.rate) < rate_limit and self.is_quiet(force_limit, rate_limit)

    def add(self, force: Vector, rate: Vector) -> None:
        """Take in the means over the next period."""
        self._count += 1
        share = 1 / (self._count if self._count < self._memory else self._memory)
        self.force, self._force_variance = _followed(self.force, self._force_variance, force, share)
        self.rate, self._rate_variance = _followed(self.rate, self._rate_variance, rate, share)

    def add_increment(self, increment: Increment | None) -> None:
        """The same from an increment, which also tells the jitter; None stands for a gap."""
        if increment is None or increment.velocity is None:
            self._count = 0
            return
        dt, (gx, gy, gz), _, (jx, jy, jz, jv) = increment
        ax, ay, az = increment.velocity
        self.add((ax / dt, ay / dt, az / dt), (gx / dt, gy / dt, gz / dt))
        share = 1 / (self._count if self._count < JITTER_MEMORY else JITTER_MEMORY)
        self.force_jitter += share * (sqrt(3.0 * jv) / dt - self.force_jitter)
        self.rate_jitter += share * (sqrt(jx + jy + jz) / dt - self.rate_jitter)
        if self.is_ready and self.rate_jitter > 0:
            # A running variance over so few values underrates that of white noise by this factor.
            unbiased = sqrt(self._rate_variance / (1 - 1 / self._memory))
            self._survival += (
                min(unbiased / self.rate_jitter, 1.5) - self._survival
            ) / JITTER_MEMORY
            self.whiteness = min(self.whiteness, self._survival)


def _followed(mean: Vector, variance: float, value: Vector, share: float) -> tuple[Vector, float]:
    (x, y, z), (dx, dy, dz) = mean, (value[0] - mean[0], value[1] - mean[1], value[2] - mean[2])
    variance = (1.0 - share) * (variance + share * (dx * dx + dy * dy + dz * dz))
    return (x + share * dx, y + share * dy, z + share * dz), variance
