"""The bias of a carried gyro: what rests show of it, and how large the remainder may be."""

from math import hypot

from ..measurements import Quaternion, Vector
from ..rotations import IDENTITY, ZERO, add_scaled, difference, inverse, multiply, rotate
from .ticks import TICK_S

_BLOCK_TICKS = 25
"""Derived: half a second, which averages a sensor's noise away but not a person's sway."""
_MAX_BIAS_RAD_S, _LEAST_SWAY_RAD_S, _DRIFT_RAD_S_PER_ROOT_S = 0.07, 3e-4, 2e-5
"""Physical limits of a MEMS gyro that nobody has calibrated."""
LEVELLING_S = 3.0
"""The time in which gravity corrects the tilt. Derived: VQF's own default."""
_FALSE_TILT_RAD, _FALSE_TILT_PER_RAD = 0.1, 0.05
"""Derived: what a walker's change of speed, and each radian of a turn, make of the level."""


class GyroBias:
    """A Kalman filter on the mean rate at rest. Nobody is quite still, so sway is its noise."""

    def __init__(self, sigma: float) -> None:
        self.rate: Vector = ZERO
        self.variance = sigma * sigma
        """Per axis."""
        self._mean, self._previous, self._ticks, self._sway = ZERO, ZERO, 0, 0.0

    def add(self, measured: Vector, is_at_rest: bool) -> None:
        """Take one tick's reading."""
        self.variance += _DRIFT_RAD_S_PER_ROOT_S**2 * TICK_S
        if not is_at_rest:
            self._mean, self._ticks = ZERO, 0
            return
        self._mean, self._ticks = (
            add_scaled(self._mean, measured, 1 / _BLOCK_TICKS),
            self._ticks + 1,
        )
        blocks, remainder = divmod(self._ticks, _BLOCK_TICKS)
        if remainder:
            return
        change = hypot(*difference(self._mean, self._previous), _LEAST_SWAY_RAD_S)
        self._mean, self._previous = ZERO, self._mean
        if blocks > 1:
            self._sway += (change * change - self._sway) / min(blocks - 1, 8)
            # Sway outlasts a block, and one change says little of its size.
            self._update(self._previous, self._sway * (0.5 + 1 / (blocks - 1)), blocks > 4)

    def _update(self, mean: Vector, noise: float, is_long: bool) -> None:
        if hypot(*mean) > _MAX_BIAS_RAD_S:
            return
        residual = difference(mean, self.rate)
        if is_long:
            # If it is 3σ from the estimate, the gyro is worse than was thought.
            self.variance = max(self.variance, hypot(*residual) ** 2 / 3 - 3 * noise)
        gain = self.variance / (self.variance + noise)
        self.rate = add_scaled(self.rate, residual, gain)
        self.variance *= 1 - gain


class TiltDrift:
    """Gravity keeps undoing a gyro's bias about the level axes, and so shows its size on the move.

    The bias about the vertical, which turns the heading, stays hidden. But it is of the same order.
    """

    def __init__(self) -> None:
        self._watched_s, self._allowed_rad = -LEVELLING_S, _FALSE_TILT_RAD
        self._levelled_by, self._sum = IDENTITY, ZERO

    def level_bias(
        self, dt: float, turn: float, orientation: Quaternion, levelled_by: Quaternion
    ) -> float:
        """In rad/s, or 0 if none stands out; the walker has turned by `turn` in the last `dt`."""
        before, self._levelled_by = self._levelled_by, levelled_by
        self._watched_s += dt
        if self._watched_s <= 0:
            return 0.0
        x, y, z, w = multiply(levelled_by, inverse(before))
        self._sum = add_scaled(self._sum, rotate(inverse(orientation), (x, y, z)), 2 * w)
        self._allowed_rad += _FALSE_TILT_PER_RAD * abs(turn)
        tilted = hypot(*self._sum)
        return tilted / max(self._watched_s, LEVELLING_S) if tilted > self._allowed_rad else 0.0
