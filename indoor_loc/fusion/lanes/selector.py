"""Who is wrong: the fixes, or what predicts them? A lane with no IMU is the second opinion.

A false fix is absurd to both lanes. A residual that grows smoothly is absurd only to the lane whose
IMU is at fault. Page's cumulative sum (CUSUM) of the log likelihood ratio tells the two apart:

    S ← min(max(S + log p(fix | no IMU) − log p(fix | IMU) − drift, 0), 2 · threshold)
"""

from math import inf, log
from typing import NamedTuple

from ...forkable import Forkable
from ..core.aid_status import MIN_RUN
from ..core.measurement_model import FILTERED_S
from ..core.monitor import Score
from ..output.mixture import MIN_WEIGHT

OUTLIER_NATS, THRESHOLD_NATS = 5.0, 8.5
"""Derived: one fix in 150 is an outlier, so none counts for more; the IMU fails once in 5,000."""
DRIFT_NATS = 0.5
"""Derived: the mean by which a right model beats one whose variance is three times too large."""


class LaneSwitch(NamedTuple):
    """Tells the smoother which lane was right from `t` on."""

    t: float
    lane: str


class Selector(Forkable):
    """The fallback leads while S is over the threshold."""

    def __init__(self) -> None:
        self.nats = 0.0
        self.onset_t = -inf
        """When S was last zero, which is the likeliest start of a fault."""
        self._streaks: dict[str, tuple[float, float, int]] = {}
        """By sensor: its last time and period, and how many in a row the fallback has used."""

    @property
    def falls_back(self) -> bool:
        """Whether the lane without an IMU is the likelier."""
        return self.nats > THRESHOLD_NATS

    @property
    def is_undecided(self) -> bool:
        """Whether the other lane is too likely to be left out of the covariance."""
        return abs(self.nats - THRESHOLD_NATS) < -log(MIN_WEIGHT)

    def judge(self, sensor: str, fallback: Score, is_sharp: bool) -> bool | None:
        """Whether a fix is sound, should the IMU's lane reject it; None where that is open.

        A sharp one that the fallback expected can do little harm, and waiting for a second can.
        """
        is_following = self._streaks.get(sensor, (0.0, 0.0, 0))[2] >= MIN_RUN
        is_expected = is_sharp and is_following and fallback.test_ratio < 0.5
        if not fallback.is_used:
            return False
        return self.falls_back or is_expected or None

    def compare(
        self,
        sensor: str,
        t: float,
        primary: Score,
        fallback: Score,
        are_apart: bool,
        is_suspect: bool,
    ) -> None:
        """Take in how well each lane has predicted a measurement.

        Nothing counts for a switch unless the lanes `are_apart`. If the IMU `is_suspect`, since it
        has also failed a constraint, a single fix may decide.
        """
        last_t, last_period_s, streak = self._streaks.get(sensor, (-inf, inf, 0))
        period_s = t - last_t
        # After a gap the fallback accepts anything, which proves nothing.
        streak = (
            streak + 1 if fallback.is_used and period_s < MIN_RUN * max(last_period_s, 1.0) else 0
        )
        self._streaks = {**self._streaks, sensor: (t, period_s, streak)}
        if not self.nats:
            self.onset_t = max(last_t, self.onset_t)
        if streak >= MIN_RUN or (primary.is_used and not fallback.is_used):
            most = OUTLIER_NATS * (1 + is_suspect) if are_apart or self.falls_back else 0.0
            ratio = min(
                max(primary.cost - fallback.cost, -OUTLIER_NATS),
                most,
            )
            nats = self.nats + (ratio - DRIFT_NATS) * min(period_s / FILTERED_S, 1.0)
            self.nats = min(max(nats, 0.0), 2 * THRESHOLD_NATS)
