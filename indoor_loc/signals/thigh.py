"""Steps from the pitch of a thigh, with the IMU on either leg and at any angle around it."""

from cmath import phase, rect
from math import asin, inf, radians

from .steps import LONGEST_STEP_S, Extremes, Rhythm, StepDetector, Swing
from .ticks import TICK_S

_SMALLEST_SWING, _AXIS_MEMORY_S, _SETTLED_S, _SETTLED_RATE_RAD_S = radians(7), 10.0, 0.4, 0.12
"""Fitted on the simulated walker."""


class SwingDetector(StepDetector):
    """A step for each swing of the thigh, forward or back. A `Swing`'s size is in radians."""

    def __init__(self) -> None:
        self.extremes = Extremes(_SMALLEST_SWING)
        self.rhythm = Rhythm(proof=3.0)
        self._axis = 1 + 0j
        self._spread = 0j
        self._skew = 0j
        self._lean: complex | None = None
        self._quiet_s = 0.0
        self._turned_t = self._turned_before_t = -inf

    def add(self, t: float, lean: complex) -> list[Swing]:
        """Take the horizontal part of the thigh's upward axis; return the steps that now count."""
        rate = 0j if self._lean is None else (lean - self._lean) / TICK_S
        self._lean = lean
        self._follow_axis(rate)
        pitch = asin(max(-1.0, min(1.0, (lean / self._axis).real)))
        swing = self.extremes.add(t, pitch)
        self._quiet_s = self._quiet_s + TICK_S if abs(rate) < _SETTLED_RATE_RAD_S else 0.0
        if self._quiet_s > _SETTLED_S:
            # The last swing of a walk ends upright, with no turning point to show for it.
            swing = self.extremes.settle(t - self._quiet_s, pitch)
        return [] if swing is None else self.rhythm.add(self._evenly_timed(swing, t), 1.0)

    @property
    def ahead(self) -> complex:
        """The way ahead, in the axes of `lean`: the knee swings forward faster than back."""
        return -self._axis if (self._skew / self._axis).real > 0 else self._axis

    def _follow_axis(self, rate: complex) -> None:
        weight = min(abs(rate), 1.0) * TICK_S / _AXIS_MEMORY_S
        # Squaring doubles the angle, so that to and fro add up instead of cancelling.
        self._spread += weight * (rate * rate - self._spread)
        self._skew += weight * (rate * abs(rate) ** 2 - self._skew)
        axis = rect(1.0, phase(self._spread) / 2)
        self._axis = axis if (axis / self._axis).real >= 0 else -axis

    def _evenly_timed(self, swing: Swing, now: float) -> Swing:
        """The body covers the same ground in both steps, though one swing is the quicker."""
        last, before = swing.t - self._turned_t, self._turned_t - self._turned_before_t
        self._turned_t, self._turned_before_t = swing.t, self._turned_t
        if max(last, before) > LONGEST_STEP_S:
            return swing
        return Swing(min(now, swing.t + (before - last) / 4), swing.size)
