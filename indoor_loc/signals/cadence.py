"""The rhythm of a gait, by the normalised autocorrelation of acceleration and turn rate."""

from math import hypot, inf, sqrt

import numpy as np

from ..measurements import Vector
from ..rotations import Array
from .ticks import TICK_S, HighPass, LowPass

_SHORTEST_LAG, _LONGEST_LAG = round(0.3 / TICK_S), round(2.2 / TICK_S)
_STRIDES = slice(round(0.85 / TICK_S) - _SHORTEST_LAG, round(1.7 / TICK_S) - _SHORTEST_LAG)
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


class _Channel:
    """One sensor's three axes. Each tick is scaled to a length under 1, so no jolt dominates."""

    def __init__(self, faint: float) -> None:
        self.power = 0.0
        """The newest tick's squared length."""
        self._faint, self._rattle = faint, 0.0
        self._filters: list[tuple[HighPass, LowPass]] = []
        self._past = np.zeros((_LONGEST_LAG, 3))

    def add(self, values: Vector) -> Array:
        """The products of this tick with the earlier ones, from the shortest lag on."""
        if not self._filters:
            self._filters = [(HighPass(_BAND_HZ[0], v), LowPass(_BAND_HZ[1])) for v in values]
        broad = [high(v) for v, (high, _) in zip(values, self._filters, strict=True)]
        x, y, z = [low(v) for v, (_, low) in zip(broad, self._filters, strict=True)]
        square = x * x + y * y + z * z
        self._rattle += (hypot(*broad) ** 2 - square - self._rattle) * TICK_S / _QUICK_S
        scale = 1 / sqrt(square + self._faint**2 + _RATTLE_SHARE * max(self._rattle, 0.0))
        self.power = square * scale * scale
        self._past[1:] = self._past[:-1]
        self._past[0] = (x * scale, y * scale, z * scale)
        return self._past[_SHORTEST_LAG:].dot(self._past[0])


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
        self._quick = np.zeros(_LONGEST_LAG - _SHORTEST_LAG)
        self._steady = self._quick[_STRIDES].copy()
        self._stir, self._heard_t, self._is_fed = 0.0, -inf, False

    @property
    def is_irregular(self) -> bool:
        """Whether the last second's acceleration is unlike that of a step or a stride before."""
        return self._is_fed and not self.is_clear and bool(self._quick.max() < _REPEATS)

    def add(self, t: float, acceleration: Vector, turn_rate: Vector) -> None:
        """Take one tick in the sensor's axes."""
        self._is_fed = True
        force, rate = self._force.add(acceleration), self._rate.add(turn_rate)
        self._quick += (force - self._quick) * (TICK_S / _QUICK_S)
        self._steady += ((force[_STRIDES] + rate[_STRIDES]) / 2 - self._steady) * (
            TICK_S / _STEADY_S
        )
        self._stir += ((self._force.power + self._rate.power) / 2 - self._stir) * TICK_S / _STIR_S
        self.stirred_since = min(self.stirred_since, t) if self._stir > _STIRRED else inf
        lag = int(self._steady.argmax())
        correlation = float(self._steady[lag]) if self._stir > _STIRRED else 0.0
        self.is_clear, self.may_start = correlation > _CLEAR, correlation > _BY_CHANCE / 2
        if self.is_clear or (self.step_s and correlation > _BY_CHANCE):
            self.step_s, self._heard_t = (_SHORTEST_LAG + _STRIDES.start + lag) * TICK_S / 2, t
        elif self._stir < _STIRRED or t - self._heard_t > _LONGEST_TURN_S:
            self.step_s = None
