"""Steps from the pitch of a thigh, with the IMU on either leg and at any angle around it."""

from cmath import phase, rect
from math import asin, inf, radians

from .steps import LONGEST_STEP_S, Rhythm, StepDetector, Swing
from .ticks import TICK_S, LowPass

_SMALLEST_SWING, _AXIS_MEMORY_S, _SETTLED_S, _SETTLED_RATE_RAD_S = radians(7), 10.0, 0.4, 0.12
"""Fitted on the simulated walker."""
_CUTOFF_HZ, _FILTER_DELAY_S = 3.0, 0.08
"""Derived: it passes a stride whole, and stops the ripple that each heel strike sets off."""
_FULL_SWING = radians(30)
"""Physical limit: shuffling on the spot, as before a chair, swings the thigh by less."""
_LARGEST_WALKING_SWING = radians(65)
"""Physical limit. More is a run, in which the swings are alike, or sitting down or getting up."""


class SwingDetector(StepDetector):
    """A step for each swing of the thigh, forward or back. A `Swing`'s size is in radians."""

    def __init__(self) -> None:
        # Only a swing that swings back is a step.
        super().__init__(_SMALLEST_SWING, Rhythm(proof=3.0, proof_after_pause=2.0))
        self._filters: tuple[LowPass, LowPass] | None = None
        self._last = Swing(-inf, 0.0)
        self._axis = 1 + 0j
        self._spread = 0j
        self._skew = 0j
        self._lean: complex | None = None
        self._quiet_s = 0.0
        self._turned_t = self._turned_before_t = -inf

    def add(self, t: float, lean: complex) -> list[Swing]:
        """Take the horizontal part of the thigh's upward axis; return the steps that now count."""
        x, y = self._filters = self._filters or (
            LowPass(_CUTOFF_HZ, lean.real),
            LowPass(_CUTOFF_HZ, lean.imag),
        )
        now, t, lean = t, t - _FILTER_DELAY_S, complex(x.add(lean.real), y.add(lean.imag))
        rate = 0j if self._lean is None else (lean - self._lean) / TICK_S
        self._lean = lean
        self._follow_axis(rate)
        pitch = asin(max(-1.0, min(1.0, (lean / self._axis).real)))
        swing = self.extremes.add(t, pitch)
        self._quiet_s = self._quiet_s + TICK_S if abs(rate) < _SETTLED_RATE_RAD_S else 0.0
        if self._quiet_s > _SETTLED_S:
            # The last swing of a walk ends upright, with no turning point to show for it.
            swing = self.extremes.settle(t - self._quiet_s, pitch)
        if swing is None:
            return []
        last, self._last = self._last, swing
        swings_back = swing.t - last.t < LONGEST_STEP_S and swing.size < 2 * last.size
        if swing.size > _LARGEST_WALKING_SWING and not swings_back:
            return []
        may_shuffle = not (swings_back and swing.size > _FULL_SWING) and self.cadence.is_irregular
        return self.rhythm.add(self._evenly_timed(swing, now), 1.0, may_shuffle)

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
