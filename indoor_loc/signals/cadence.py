"""The rhythm of a gait, by the normalised autocorrelation of acceleration and turn rate."""

from collections.abc import Callable
from math import inf, sqrt

import numpy as np

from ..measurements import Vector
from .ticks import TICK_S, HighPass, LowPass

_SHORTEST_LAG, _LONGEST_LAG = round(0.3 / TICK_S), round(2.2 / TICK_S)
_STRIDES = slice(round(0.85 / TICK_S), round(1.7 / TICK_S))
"""Physical limits: a runner's step, a stroller's stride, and the strides of a gentle walk. Those
span one octave, so that a step is not taken for a stride."""
_BAND_HZ = (0.9, 5.0)
"""Derived: from above a change of course to the second harmonic of a step."""
_FAINT_M_S2, _FAINT_RAD_S = 0.3, 0.1
"""Wheels repeat too, but they stir a vehicle by less than this. Fitted on the six drives."""
_RATTLE_SHARE = 0.25
"""Rattle above the band hides a rhythm too. Fitted on `city` and `motorbike` at half their rate."""
_QUICK_S, _STEADY_S, _STIR_S = 1.0, 2.0, 0.25
"""Derived: the memories of one stride, of two, and of half a step."""
_REPEATS, _CLEAR, _BY_CHANCE = 0.45, 0.42, 0.3
"""Correlations over one stride, and over two. Fitted on six drives, also at lower rates."""
_STIRRED, _LONGEST_TURN_S = 0.5, 6.0
"""The least power of a walk, and how long tight turns may upset its rhythm. Fitted on `yard`."""
_STEADY_KEPT = np.array(1 - TICK_S / _STEADY_S)
_HISTORY = round(8 * _QUICK_S / TICK_S) + _LONGEST_LAG
_QUICK_WEIGHTS = np.repeat(
    TICK_S / _QUICK_S * (1 - TICK_S / _QUICK_S) ** np.arange(_HISTORY - _LONGEST_LAG + 1), 3
)
"""Derived: an exponential window, cut off where it has fallen to 0.03 %."""


class _Channel:
    """One sensor's three axes. Each tick is scaled to a length under 1, so no jolt dominates."""

    def __init__(self, faint: float) -> None:
        self.power = 0.0
        """The newest tick's squared length."""
        self._faint, self._rattle = faint, 0.0
        self._filters: list[Callable[[float], float]] = []

    def add(self, values: Vector) -> Vector:
        """The tick within the band, and scaled."""
        if not self._filters:
            self._filters = [HighPass(_BAND_HZ[0], value).add for value in values]
            self._filters += [LowPass(_BAND_HZ[1]).add for _ in values]
        high_x, high_y, high_z, low_x, low_y, low_z = self._filters
        x, y, z = high_x(values[0]), high_y(values[1]), high_z(values[2])
        broad = x * x + y * y + z * z
        x, y, z = low_x(x), low_y(y), low_z(z)
        square = x * x + y * y + z * z
        self._rattle += (broad - square - self._rattle) * (TICK_S / _QUICK_S)
        rattle = _RATTLE_SHARE * self._rattle if self._rattle > 0 else 0.0
        scale = 1 / sqrt(square + self._faint * self._faint + rattle)
        self.power = square * scale * scale
        return (x * scale, y * scale, z * scale)


class Cadence:
    """Whether the movement repeats itself, and at what pace. The device's pose does not matter."""

    def __init__(self) -> None:
        self.step_s: float | None = None
        """The time of a step, while both sensors show a gait."""
        self.is_clear = self.may_start = False
        """Whether the rhythm is beyond doubt now; and whether there is at least a hint of one."""
        self.stirred_since = inf
        """When the device began to move as much as a walker's does; infinite if it does not."""
        self._force, self._rate = _Channel(_FAINT_M_S2), _Channel(_FAINT_RAD_S)
        self._ticks, self._newest = np.zeros((2 * _HISTORY, 6)), _HISTORY
        """Both channels, from row `_newest` back in time. The rows before it are still to come."""
        self._steady = np.zeros(_STRIDES.stop - _STRIDES.start)
        """By lag, the fading sum of the products of both channels with their past."""
        self._stir, self._heard_t, self._is_fed = 0.0, -inf, False

    @property
    def is_irregular(self) -> bool:
        """Whether the last second's acceleration is unlike that of a step or a stride before."""
        if not self._is_fed or self.is_clear:
            return False
        force = self._ticks[self._newest : self._newest + _HISTORY, :3].ravel()
        recent = force[: len(_QUICK_WEIGHTS)] * _QUICK_WEIGHTS
        return bool(np.correlate(force[3 * _SHORTEST_LAG :], recent)[::3].max() < _REPEATS)

    def add(self, t: float, acceleration: Vector, turn_rate: Vector) -> None:
        """Take one tick in the sensor's axes."""
        ticks, self._is_fed = self._ticks, True
        if not self._newest:
            ticks[_HISTORY:], self._newest = ticks[:_HISTORY], _HISTORY
        now = self._newest = self._newest - 1
        ticks[now] = self._force.add(acceleration) + self._rate.add(turn_rate)
        self._stir += ((self._force.power + self._rate.power) / 2 - self._stir) * TICK_S / _STIR_S
        if self._stir <= _STIRRED:
            self.stirred_since = inf
        elif t < self.stirred_since:
            self.stirred_since = t
        share = TICK_S / _STEADY_S
        products = ticks[now + _STRIDES.start : now + _STRIDES.stop].dot(ticks[now])
        self._steady *= _STEADY_KEPT
        self._steady += products
        lag = int(self._steady.argmax())
        correlation = self._steady.item(lag) * share / 2 * (self._stir > _STIRRED)
        self.is_clear, self.may_start = correlation > _CLEAR, correlation > _BY_CHANCE / 2
        if self.is_clear or (self.step_s and correlation > _BY_CHANCE):
            self.step_s, self._heard_t = (_STRIDES.start + lag) * TICK_S / 2, t
        elif self._stir < _STIRRED or t - self._heard_t > _LONGEST_TURN_S:
            self.step_s = None
