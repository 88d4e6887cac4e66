"""A receiver's noise, as learnt from its innovations."""

from math import exp, inf
from typing import NamedTuple

from ....estimates import Update
from ....rotations import Array
from ...core import SIGNIFICANT_SIGMAS, adapted
from ...core.adaptation import LEARNING_RATE, MAX_INFLATION

FIRST_WHITE, MIN_WHITE, MAX_WHITE = 0.35, 0.025, 4.0
MAX_STAMP_JITTER_M2, BIAS_MEMORY_S, SPEED_UP_RATE = 0.25, 10.0, 0.3
"""The white share of the stated variance; how far jitter in the stamps can scatter even centimetre
fixes; how fast the bias's size and pace are learnt. Fitted on `hill`, `highway` and `husky.bag`."""
MAX_SPEED_UP = 600.0
"""Derived: with the usual correlation time, the bias then lasts a second, and is white noise."""


class GnssNoise(NamedTuple):
    """Receivers differ a hundredfold in how their error splits, and many flatter themselves."""

    white: float = FIRST_WHITE
    bias: float = 1 - FIRST_WHITE
    """Both are variances, in units of the stated one."""
    drift: float = 1.0
    fixes: int = 0
    t: float = inf
    residual: complex = 0j
    """The last one, in standard deviations."""

    @property
    def speed_up(self) -> float:
        """How many times faster than `gnss.correlation_time` the bias changes."""
        # Multipath causes both the white noise and the quick part of the bias.
        return max(self.drift, min(self.white / MIN_WHITE, MAX_INFLATION / 2))

    def after(
        self, update: Update, residual: Array, gate: float, stated: float, bias_square: float
    ) -> "GnssNoise":
        """After a fix with the `stated` variance. `bias_square` is the bias's mean square."""
        assert update.test_ratio is not None and update.innovation_sigma is not None
        if update.test_ratio > SIGNIFICANT_SIGMAS:
            return self  # a blunder says nothing of the usual scatter
        # The first fixes count for more.
        share = max(1.0, 2 / (self.fixes + 7) / LEARNING_RATE) * (1 - (update.gain or 0.0))
        most = max(MAX_WHITE, MAX_STAMP_JITTER_M2 / stated)
        white = adapted(self.white, (update.test_ratio * gate) ** 2 / 2, share, MIN_WHITE, most)

        share = min(max(update.t - self.t, 0.0) / BIAS_MEMORY_S, 0.5)
        least = max(1 - white, min(white, MAX_WHITE) / MAX_WHITE)
        bias = min(max(self.bias + share * (bias_square - self.bias), least), MAX_INFLATION)

        # Residuals that repeat each other show a bias that changes faster than expected.
        newest = complex(*residual.tolist())
        newest *= 0.0 if update.rejection else 1 / max(update.innovation_sigma, abs(newest) / 2)
        likeness = (newest * self.residual.conjugate()).real
        drift = min(max(self.drift * exp(SPEED_UP_RATE * (likeness - 0.1)), 1.0), MAX_SPEED_UP)
        return GnssNoise(white, bias, drift, self.fixes + 1, update.t, newest)
