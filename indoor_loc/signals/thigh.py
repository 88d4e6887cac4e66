"""Steps from the pitch of a thigh, with the IMU on either leg and at any angle around it."""

from cmath import phase, rect
from math import asin, radians

from .steps import Extremes, Rhythm, Swing
from .ticks import TICK_S

_SMALLEST_SWING = radians(6)
_AXIS_MEMORY_S = 20.0
_SETTLED_S = 0.3
_SETTLED_RATE_RAD_S = 0.15


class SwingDetector:
    """A step for each swing of the thigh, forward or back. A `Swing`'s size is in radians."""

    def __init__(self) -> None:
        self.rhythm = Rhythm(proof=3.0)
        self.axis = 1 + 0j
        """The direction of the swing, in the same axes as `lean`; it may point backwards."""
        self._spread = 0j
        self._skew = 0.0
        self._lean: complex | None = None
        self._extremes = Extremes(_SMALLEST_SWING, 0.3)
        self._quiet_s = 0.0
        self._turned_at: float | None = None

    def add(self, t: float, lean: complex) -> list[Swing]:
        """Take the horizontal part of the thigh's upward axis; return the steps that now count."""
        rate = (lean - (lean if self._lean is None else self._lean)) / TICK_S
        self._lean = lean
        self._follow_axis(rate)
        pitch = asin(max(-1.0, min(1.0, (lean / self.axis).real)))
        swing = self._extremes.add(t, pitch)
        self._quiet_s = self._quiet_s + TICK_S if abs(rate) < _SETTLED_RATE_RAD_S else 0.0
        if self._quiet_s > _SETTLED_S:
            # The last swing of a walk ends upright, with no turning point to show for it.
            swing = self._extremes.settle(t - self._quiet_s, pitch)
        return [] if swing is None else self.rhythm.add(swing, 1.0)

    @property
    def backwards(self) -> bool:
        """Whether `axis` points back. The leg swings ahead faster than it trails."""
        return self._skew > 0

    def _follow_axis(self, rate: complex) -> None:
        # Squaring doubles the angle, so that to and fro add up instead of cancelling.
        weight = min(abs(rate), 1.0) * TICK_S / _AXIS_MEMORY_S
        self._spread += weight * (rate * rate - self._spread)
        axis = rect(1.0, phase(self._spread) / 2)
        self.axis = axis if (axis / self.axis).real >= 0 else -axis
        self._skew += weight * ((rate / self.axis).real ** 3 - self._skew)
