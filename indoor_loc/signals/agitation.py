"""How much an IMU is being moved about."""

from math import inf, sqrt

from ..forkable import Forkable
from ..rotations import ZERO
from .preintegration import Increment

MEMORY = 2.5
JITTER_MEMORY = 10
SETTLING = 4
"""All three count increments."""
WHITE_SPREAD_RATIO = 1.3
"""So short a memory underrates the spread of white noise by this factor."""


class Agitation(Forkable):
    """The recent spread of acceleration and turn rate.

    It is taken over means of a tenth of a second or two. An idling engine averages out in those,
    while the sway of a moving vehicle does not.
    """

    def __init__(self) -> None:
        self._watched = 0
        self.force = ZERO
        """The recent mean of specific force."""
        self.rate = ZERO
        self._force_variance = 0.0
        self._rate_variance = 0.0
        self.whiteness = 1.0
        """The least share of the gyro's jitter that was seen to survive averaging."""
        self._survival = 1.0
        self.force_jitter = self.rate_jitter = 0.0
        """The spreads that the sensor's own white noise would cause, at most."""

    @property
    def force_spread(self) -> float:
        """In m/s²; infinite until there are enough samples to tell."""
        return sqrt(self._force_variance) if self._watched >= SETTLING else inf

    @property
    def rate_spread(self) -> float:
        """In rad/s."""
        return sqrt(self._rate_variance) if self._watched >= SETTLING else inf

    def add(self, increment: Increment | None) -> None:
        """Take in the next increment, or None for a gap."""
        if increment is None or increment.velocity is None:
            self._watched = 0
            return
        dt, (ax, ay, az), (vx, vy, vz) = increment.dt, increment.rotation, increment.velocity
        self._watched += 1
        share = 1 / min(self._watched, MEMORY)
        fx, fy, fz = self.force
        wx, wy, wz = self.rate
        dfx, dfy, dfz = vx / dt - fx, vy / dt - fy, vz / dt - fz
        dwx, dwy, dwz = ax / dt - wx, ay / dt - wy, az / dt - wz
        self.force = (fx + share * dfx, fy + share * dfy, fz + share * dfz)
        self.rate = (wx + share * dwx, wy + share * dwy, wz + share * dwz)
        jx, jy, jz, jv = increment.jitter
        slow_share = 1 / min(self._watched, JITTER_MEMORY)
        self.force_jitter += slow_share * (sqrt(3 * jv) / dt - self.force_jitter)
        self.rate_jitter += slow_share * (sqrt(jx + jy + jz) / dt - self.rate_jitter)
        keep = 1 - share
        self._force_variance = keep * (
            self._force_variance + share * (dfx * dfx + dfy * dfy + dfz * dfz)
        )
        self._rate_variance = keep * (
            self._rate_variance + share * (dwx * dwx + dwy * dwy + dwz * dwz)
        )
        if self._watched >= SETTLING and self.rate_jitter > 0:
            survival = min(WHITE_SPREAD_RATIO * self.rate_spread / self.rate_jitter, 1.5)
            self._survival += (survival - self._survival) / JITTER_MEMORY
            self.whiteness = min(self.whiteness, self._survival)
