"""Satellite positions and velocities."""

from math import hypot, sqrt

import numpy as np

from ...estimates import Update
from ...rotations import ZERO
from ..context import Context
from ..kalman import Nuisance, identity
from ..records import MapFix, MapVelocity
from ..track import Track
from .base import Aiding, repeats_within
from .buildings import MULTIPATH_VARIANCES, Buildings
from .gnss_errors import INITIAL_JITTER, GnssErrors
from .height import Altimeter
from .position import Linearized, PositionAiding

MAX_WANDER_SIGMAS = 12.0
VELOCITY_INDEPENDENT_AFTER_S = 1.0
"""Receivers filter their velocity, so readings within a second share their error."""
_WANDER = Nuisance(
    ("gnss_wander_x_sigmas", "gnss_wander_y_sigmas", "gnss_wander_z_sigmas"),
    (sqrt(1 - INITIAL_JITTER),) * 3,
)


class GnssPosition(PositionAiding):
    """The wander of the fixes is held as states.

    More fixes average the jitter away but not the wander, so a fast receiver earns no false trust.
    """

    sources = ("gnss",)
    PARTS = ("_altimeter", "_errors")

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._buildings = Buildings(context.site)
        self._altimeter, self._errors = Altimeter(), GnssErrors()

    def apply(self, track: Track, fix: MapFix) -> None:
        shade = self._buildings.shade(track, fix)
        if shade == 1:
            track.report(Update(track.t, "gnss", "indoors", position=fix.position))
            return
        update = self.hold(track, "gnss", lambda: self.horizontal(track, fix, shade))
        update.position = fix.position
        track.report(update)
        if shade:
            return
        self._learn(track, fix, update)
        if fix.vertical_sigma is not None and not update.rejection:
            self._altimeter.hold(track, "gnss", lambda: self.vertical(track, fix))

    def horizontal(self, track: Track, fix: MapFix, shade: float = 0.0) -> Linearized:
        """The fix against the antenna's position plus the wander."""
        column, wander = track.nuisance(_WANDER)
        antenna, motion_jacobian = track.motion.point(track.context.lever("gnss"))
        (xx, xy), (_, yy) = fix.covariance.tolist()
        # The wander states are in the fix's own deviations, hence this Cholesky factor.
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
        return (
            residual,
            jacobian,
            fix.covariance * (self._errors.jitter + MULTIPATH_VARIANCES * shade**2),
        )

    def vertical(self, track: Track, fix: MapFix) -> Linearized:
        """The same for the altitude."""
        assert fix.vertical_sigma is not None
        column, wander = track.nuisance(_WANDER)
        antenna, motion_jacobian = track.motion.point(track.context.lever("gnss"))
        jacobian = track.widen(motion_jacobian[2:])
        jacobian[0, column + 2] = fix.vertical_sigma
        residual = fix.position[2] - antenna[2] - fix.vertical_sigma * wander[2]
        share = max(self._errors.jitter, INITIAL_JITTER)
        return np.array([residual]), jacobian, np.array([[fix.vertical_sigma**2 * share]])

    def _learn(self, track: Track, fix: MapFix, update: Update) -> None:
        settings, errors = track.context.parameters, self._errors
        column, (x, y, _) = track.nuisance(_WANDER)
        if hypot(x, y) > MAX_WANDER_SIGMAS and track.holds.at(track.t) == ("gnss",):
            # No receiver wanders so far: it is the track that stands while the platform moves.
            track.lost = True
            track.warn("gnss left", "The fixes drew away from the track, so it started afresh.")
        covariance = track.kalman.covariance
        doubt = covariance.item(column, column) + covariance.item(column + 1, column + 1)
        stated = fix.covariance.item(0, 0)
        errors.learn(
            update, self.residual, settings["gnss.gate"], stated, (x * x + y * y + doubt) / 2
        )
        track.kalman.retune(
            column, 3, errors.wander, settings["gnss.correlation_time"] / errors.pace
        )


class GnssSpeed(Aiding):
    """The antenna's velocity, from Doppler."""

    sources = ("gnss_velocity",)

    def __init__(self) -> None:
        self._previous_t = -np.inf

    def apply(self, track: Track, record: MapVelocity) -> None:
        context = track.context
        lever = context.lever("gnss_velocity")
        # Drivers often give the velocity no frame of its own, yet it is the antenna's.
        lever = context.lever("gnss") if lever == ZERO else lever
        velocity, jacobian = track.motion.point_velocity(lever)
        rows = len(record.velocity)
        repeats = repeats_within(VELOCITY_INDEPENDENT_AFTER_S, record.t - self._previous_t)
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
