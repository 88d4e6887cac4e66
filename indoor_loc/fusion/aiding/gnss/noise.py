"""A receiver's noise, as learnt from its innovations.

Residuals that repeat each other show a bias that wanders faster than expected. That first shortens
its correlation time, and then raises its size. The bias's own estimate teaches nothing: it would
grow with every error of dead reckoning that it had taken up, and let the track leave the fixes.
"""

from math import exp
from typing import NamedTuple

from ....estimates import Update
from ....rotations import Array
from ...core import SIGNIFICANT_SIGMAS, adapted
from ...core.adaptation import LEARNING_RATE, MAX_INFLATION

FIRST_WHITE, MIN_WHITE, MAX_WHITE = 0.35, 0.025, 4.0
MAX_STAMP_JITTER_M2, DRIFT_RATE, USUAL_LIKENESS = 0.25, 0.3, 0.1
"""The white share of the stated variance; how far jitter in the stamps can scatter even centimetre
fixes; how fast the bias's pace is learnt, and the correlation of residuals at which it stays.
Fitted on `hill`, `highway` and `husky.bag`."""
MAX_SPEED_UP = 60.0
"""With the usual correlation time, a bias lasts at least 10 s. Fitted on the five real drives."""


class GnssNoise(NamedTuple):
    """Receivers differ a hundredfold in how their error splits, and many flatter themselves."""

    white: float = FIRST_WHITE
    """A variance, in units of the stated one."""
    drift: float = 1.0
    """The factor on the variance that the bias gains in a second."""
    fixes: int = 0
    residual: complex = 0j
    """The last one, in standard deviations."""

    @property
    def bias(self) -> float:
        """Its variance, in units of the stated one."""
        share = max(1 - self.white, min(self.white / MAX_WHITE, 1.0))
        return share * max(self.drift / MAX_SPEED_UP, 1.0)

    @property
    def speed_up(self) -> float:
        """How many times faster than `gnss.correlation_time` the bias changes."""
        # Multipath causes both the white noise and the quick part of the bias.
        return max(min(self.drift, MAX_SPEED_UP), min(self.white / MIN_WHITE, MAX_INFLATION / 2))

    def after(self, update: Update, residual: Array, gate: float, stated: float) -> "GnssNoise":
        """After a fix with the `stated` variance."""
        assert update.test_ratio is not None and update.innovation_sigma is not None
        if update.test_ratio > SIGNIFICANT_SIGMAS:
            return self  # a blunder says nothing of the usual scatter
        # The first fixes count for more.
        share = max(1.0, 2 / (self.fixes + 7) / LEARNING_RATE) * (1 - (update.gain or 0.0))
        most = max(MAX_WHITE, MAX_STAMP_JITTER_M2 / stated)
        white = adapted(self.white, (update.test_ratio * gate) ** 2 / 2, share, MIN_WHITE, most)

        newest = complex(*residual.tolist())
        newest *= 0.0 if update.rejection else 1 / max(update.innovation_sigma, abs(newest) / 2)
        likeness = (newest * self.residual.conjugate()).real
        drift = max(self.drift * exp(DRIFT_RATE * (likeness - USUAL_LIKENESS)), 1.0)
        drift = min(drift, MAX_SPEED_UP * SIGNIFICANT_SIGMAS**2)
        return GnssNoise(white, drift, self.fixes + 1, newest)
