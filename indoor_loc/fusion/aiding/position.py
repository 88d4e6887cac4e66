"""What all sources of a position share: the first fix, and recovery when the filter is wrong."""

from collections.abc import Callable
from math import hypot, inf, sqrt

from ...estimates import Update
from ...rotations import Array
from ..track import Track
from .base import Aiding

Linearized = tuple[Array, Array, Array]
"""A residual, its Jacobian and its noise."""

FRESH_SIGMAS = 100.0
"""A placed position is doubted by this many of the fix's deviations, so that the fix decides."""
NEAR_MISS_GATES = 2.0
FAR_MISS_M = 5.0
"""A correction this large may hide a wrong heading, so a drift after it is not waited out."""
DRIFT_ONSET_SIGMAS = 20.0
SHARPER_BY = 3.0
MIN_STREAK = 4
PATIENCE_S = 6.0
PATIENCE_AFTER_OUTAGE_S = 1.0
OUTAGE_S = 8.0
RELAPSE_S = 30.0
MAX_DRIFT_M_S = 1.5
MAX_SPEED_M_S = 70.0


class PositionAiding(Aiding):
    """A gate that cannot lock out for good.

    After a run of rejected fixes that agree with each other, the track moves to them. If they
    run away from it, or it has only just moved, then more than the position is wrong, and the
    filter starts afresh.
    """

    def __init__(self) -> None:
        self.residual = (0.0, 0.0)
        """Of the newest fix."""
        self._used = 0
        self._used_t = self._suspect_t = -inf
        self._streak = 0
        self._first = self._last = (0.0, 0.0, 0.0)
        """The time and residual of the streak's first and last fix."""

    def hold(self, track: Track, source: str, linearize: Callable[[], Linearized]) -> Update:
        """Fuse a horizontal position. `linearize` is called again if the track has to move."""
        gate = track.context.parameters[f"{source}.gate"]
        residual, jacobian, noise = linearize()
        sigma = sqrt(noise.trace() / 2)
        if not track.anchored:
            self._move(track, residual, sigma, {})
            track.anchored = True
            residual, jacobian, noise = linearize()
        self.residual = (residual.item(0), residual.item(1))
        update = track.fuse(source, residual, jacobian, noise, gate, "position")
        if update.rejection and self._is_overconfident(update, sigma):
            assert update.test_ratio is not None
            track.inflate((update.test_ratio * gate / 2) ** 2)
            update = track.fuse(source, residual, jacobian, noise, gate, "hint")
        if update.rejection and self._is_overruled(track, source, residual, sigma):
            self._recover(track, source, residual, sigma)
            update = track.fuse(source, *linearize(), gate, "position")
        if not update.rejection:
            if track.t - self._used_t > OUTAGE_S and (update.innovation or 0.0) > FAR_MISS_M:
                self._suspect_t = track.t
            self.note_used(track)
        return update

    def note_used(self, track: Track) -> None:
        """A fix has passed the gate, which ends a run of rejected ones."""
        self._used, self._used_t, self._streak = self._used + 1, track.t, 0

    def _is_overconfident(self, update: Update, sigma: float) -> bool:
        """A near miss by a fix that is sharper than the prediction is the prediction's fault."""
        assert update.test_ratio is not None and update.innovation_sigma is not None
        if not self._streak and (update.innovation or 0.0) > FAR_MISS_M:
            return False  # not on the word of one fix
        near_miss = NEAR_MISS_GATES * (2 if self._streak else 1)
        return update.test_ratio < near_miss and update.innovation_sigma > SHARPER_BY * sigma

    def _is_overruled(self, track: Track, source: str, residual: Array, sigma: float) -> bool:
        t, (x, y) = track.t, residual.tolist()
        last_t, last_x, last_y = self._last
        agrees = hypot(x - last_x, y - last_y) < 8 * sigma + MAX_SPEED_M_S * (t - last_t)
        if not (self._streak and agrees):
            self._streak, self._first = 0, (t, x, y)
        self._streak, self._last = self._streak + 1, (t, x, y)
        if any(other != source for other in track.holds.at(t)[:1]) and (
            track.position_variance < 50 * sigma * sigma
        ):
            return False  # a source that is about as good says otherwise
        since_t = self._first[0]
        is_drift = hypot(*self._first[1:]) < DRIFT_ONSET_SIGMAS * sigma
        if is_drift and t - self._suspect_t < RELAPSE_S and self._streak >= 2:
            return t - since_t >= PATIENCE_AFTER_OUTAGE_S
        was_following = since_t - self._used_t < OUTAGE_S and self._used >= MIN_STREAK
        patience_s = PATIENCE_S if was_following else PATIENCE_AFTER_OUTAGE_S
        needed = min(MIN_STREAK, self._used + 1) if self._used else MIN_STREAK
        return self._streak >= needed and t - since_t >= patience_s

    def _recover(self, track: Track, source: str, residual: Array, sigma: float) -> None:
        (since_t, x0, y0), (t, x, y) = self._first, self._last
        runs_away = hypot(x - x0, y - y0) > 4 * sigma + MAX_DRIFT_M_S * (t - since_t)
        track.lost = runs_away or t - self._suspect_t < RELAPSE_S
        self._suspect_t = t
        track.warn(
            f"{source} recovery",
            f"{source} disagreed with the track by {hypot(x, y):.1f} m for {t - since_t:.0f} s, so "
            f"the track was moved to it. If this recurs, check {source}.sigma, {source}.delay and "
            "the mountings.",
        )
        doubts: dict[int, float] = {}
        if (column := track.motion.velocity_column) is not None:
            doubts = dict.fromkeys((column, column + 1), MAX_DRIFT_M_S)
        if (column := track.motion.yaw_column) is not None:
            doubts[column] = 0.1
        self._move(track, residual, sigma, doubts)

    @staticmethod
    def _move(track: Track, residual: Array, sigma: float, doubts: dict[int, float]) -> None:
        x, y = residual.tolist()
        fresh = max(
            FRESH_SIGMAS * sigma, 10.0, min(FRESH_SIGMAS * track.position_variance**0.5, 1e4)
        )
        track.loosen({0: fresh, 1: fresh, **doubts}, (x, y, 0.0))
