"""A receiver's errors, as learnt from its residuals."""

from math import exp, hypot, inf

from ...estimates import Update
from ...forkable import Forkable

INITIAL_JITTER = 0.35
MIN_JITTER, MAX_JITTER = 0.025, 4.0
MAX_STAMP_JITTER_M2 = 0.25
"""Jitter in the stamps can scatter even centimetre fixes this much."""
JITTER_LEARNING_RATE = 0.05
WANDER_LEARNING_S = 10.0
MIN_WANDER_PER_JITTER, MAX_WANDER = 0.2, 20.0
PACE_LEARNING_RATE = 0.3
MAX_PACE = 40.0
MAX_PACE_FROM_JITTER = 16.0
BLUNDER_GATES = 4.0


class GnssErrors(Forkable):
    """The error of a fix is white jitter plus a slow wander; both in units of its stated variance.

    Receivers differ a hundredfold in how they split their error, and many flatter themselves.
    """

    def __init__(self) -> None:
        self.jitter = INITIAL_JITTER
        self.wander = 1 - INITIAL_JITTER
        self._pace = 1.0
        self._count = 0
        self._previous_t = inf
        self._previous_residual = (0.0, 0.0)

    @property
    def pace(self) -> float:
        """How many times faster than `gnss.correlation_time` the wander forgets itself."""
        # Multipath causes both the jitter and the quick part of the wander.
        return max(self._pace, min(self.jitter / MIN_JITTER, MAX_PACE_FROM_JITTER))

    def learn(
        self,
        update: Update,
        residual: tuple[float, float],
        gate: float,
        stated_variance: float,
        wander_square: float,
    ) -> None:
        """Take in a fix. `wander_square` is the expected square of the wander along one axis."""
        assert update.test_ratio is not None and update.gain is not None
        if update.test_ratio > BLUNDER_GATES:
            return  # it says nothing of the usual scatter
        self._count += 1
        rate = max(JITTER_LEARNING_RATE, 2 / (self._count + 6)) * (1 - update.gain)
        jitter = self.jitter * (1 + rate * ((min(update.test_ratio, 1.0) * gate) ** 2 / 2 - 1))
        most = max(MAX_JITTER, MAX_STAMP_JITTER_M2 / stated_variance)
        self.jitter = min(max(jitter, MIN_JITTER), most)

        share = min(max(update.t - self._previous_t, 0.0) / WANDER_LEARNING_S, 0.5)
        least = max(1 - self.jitter, MIN_WANDER_PER_JITTER * min(self.jitter, MAX_JITTER))
        self.wander = min(
            max(self.wander + share * (wander_square - self.wander), least), MAX_WANDER
        )
        self._previous_t = update.t
        self._learn_pace(update, *residual)

    def _learn_pace(self, update: Update, x: float, y: float) -> None:
        """Residuals that repeat each other show a wander that is faster than expected."""
        assert update.innovation_sigma is not None
        scale = 0.0 if update.rejection else 1 / max(update.innovation_sigma, hypot(x, y) / 2)
        x, y = x * scale, y * scale
        likeness = x * self._previous_residual[0] + y * self._previous_residual[1]
        self._previous_residual = (x, y)
        pace = self._pace * exp(PACE_LEARNING_RATE * (likeness - 0.1))
        self._pace = min(max(pace, 1.0), MAX_PACE)
