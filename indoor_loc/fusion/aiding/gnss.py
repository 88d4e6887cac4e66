"""Satellite positions and velocities."""

from math import inf, sqrt

import numpy as np

from ...estimates import Update
from ..kalman import Nuisance, identity
from ..records import MapFix, MapVelocity
from ..track import Track
from .base import Aiding
from .height import Altimeter
from .position import Linearized, PositionAiding

WANDER_SHARE = 0.8
"""The part of a fix's stated variance that changes only slowly."""
INITIAL_JITTER_SHARE = 0.5
MIN_JITTER_SHARE = 0.05
MAX_JITTER_SHARE = 4.0
MAX_STAMP_JITTER_M2 = 0.25
"""Jitter in the stamps can scatter even centimetre fixes this much."""
JITTER_LEARNING_RATE = 0.05
WANDER_LEARNING_S = 10.0
MAX_WANDER_VARIANCE = 25.0


class GnssPosition(PositionAiding):
    """A fix's error is a slow wander, held as states, plus jitter, whose size is learnt.

    More fixes average the jitter away but not the wander, so a fast receiver earns no false trust.
    """

    sources = ("gnss",)
    PARTS = ("_altimeter",)

    def __init__(self) -> None:
        super().__init__()
        self._altimeter = Altimeter()
        self._jitter_share = INITIAL_JITTER_SHARE
        self._wander_variance, self._previous_t = 1.0, inf

    def apply(self, track: Track, fix: MapFix) -> None:
        update = self.hold(track, "gnss", lambda: self.horizontal(track, fix))
        update.position = fix.position
        track.report(update)
        self._learn_jitter(update, track.context.parameters["gnss.gate"], fix)
        self._learn_wander(track)
        if fix.vertical_sigma is not None and not update.rejection:
            self._altimeter.hold(track, "gnss", lambda: self.vertical(track, fix))

    def horizontal(self, track: Track, fix: MapFix) -> Linearized:
        """The fix against the antenna's position plus the wander."""
        column, wander = self._wander(track)
        antenna, motion_jacobian = track.motion.point(track.context.lever("gnss"))
        (xx, xy), (_, yy) = (fix.covariance * WANDER_SHARE).tolist()
        # The wander states have unit variance, and this Cholesky factor gives them the fix's.
        a = sqrt(xx)
        b, c = xy / a, sqrt(max(yy - xy * xy / xx, 0.0))
        jacobian = track.widen(motion_jacobian[:2])
        jacobian[:, column : column + 2] = ((a, 0.0), (b, c))
        residual = np.array(
            (
                fix.position[0] - antenna[0] - a * wander[0],
                fix.position[1] - antenna[1] - b * wander[0] - c * wander[1],
            )
        )
        return residual, jacobian, fix.covariance * self._jitter_share

    def vertical(self, track: Track, fix: MapFix) -> Linearized:
        """The same for the altitude."""
        assert fix.vertical_sigma is not None
        column, wander = self._wander(track)
        antenna, motion_jacobian = track.motion.point(track.context.lever("gnss"))
        jacobian = track.widen(motion_jacobian[2:])
        jacobian[0, column + 2] = fix.vertical_sigma
        residual = fix.position[2] - antenna[2] - fix.vertical_sigma * wander[2]
        share = max(self._jitter_share, INITIAL_JITTER_SHARE)
        return np.array([residual]), jacobian, np.array([[fix.vertical_sigma**2 * share]])

    @staticmethod
    def _wander(track: Track) -> tuple[int, list[float]]:
        names = ("gnss_wander_x_sigmas", "gnss_wander_y_sigmas", "gnss_wander_z_sigmas")
        time_constant_s = track.context.parameters["gnss.correlation_time"]
        return track.nuisance(Nuisance(names, (1.0, 1.0, 1.0), time_constant_s))

    def _learn_wander(self, track: Track) -> None:
        """Receivers flatter themselves: where the wander is found larger than stated, expect so."""
        column, (x, y, _) = self._wander(track)
        covariance = track.kalman.covariance
        doubt = covariance.item(column, column) + covariance.item(column + 1, column + 1)
        share = min(max(track.t - self._previous_t, 0.0), 1.0) / WANDER_LEARNING_S
        variance = self._wander_variance + share * (
            (x * x + y * y + doubt) / 2 - self._wander_variance
        )
        self._wander_variance = min(max(variance, 1.0), MAX_WANDER_VARIANCE)
        self._previous_t = track.t
        track.kalman.widen_prior(column, 3, self._wander_variance)

    def _learn_jitter(self, update: Update, gate: float, fix: MapFix) -> None:
        assert update.test_ratio is not None and update.gain is not None
        if update.test_ratio > 4:
            return  # a blunder says nothing of the usual scatter
        nis = (min(update.test_ratio, 1.0) * gate) ** 2
        share = self._jitter_share * (1 + JITTER_LEARNING_RATE * (1 - update.gain) * (nis / 2 - 1))
        most = max(MAX_JITTER_SHARE, MAX_STAMP_JITTER_M2 / fix.covariance.item(0, 0))
        self._jitter_share = min(max(share, MIN_JITTER_SHARE), most)


class GnssSpeed(Aiding):
    """The antenna's velocity, from Doppler."""

    sources = ("gnss_velocity",)

    def __init__(self) -> None:
        self._previous_t = -np.inf

    def apply(self, track: Track, record: MapVelocity) -> None:
        context = track.context
        has_own_mount = context.parameters["gnss_velocity.mount_xyz"] is not None
        lever = context.lever("gnss_velocity" if has_own_mount else "gnss")
        velocity, jacobian = track.motion.point_velocity(lever)
        rows = len(record.velocity)
        # Receivers filter their velocity, so readings within a second share their error.
        repeats = 1 / min(max(record.t - self._previous_t, 0.01), 1.0)
        self._previous_t = record.t
        noise = identity(3)[:rows, :rows] * (record.sigma**2 * repeats)
        noise[2:, 2:] *= 4
        residual = np.subtract(record.velocity, velocity[:rows])
        gate = context.parameters["gnss_velocity.gate"]
        track.report(
            track.fuse(
                record.source, residual, track.widen(jacobian[:rows]), noise, gate, "velocity"
            )
        )
