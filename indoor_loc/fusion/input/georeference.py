"""Puts one receiver's fixes in the map frame."""

from math import hypot, inf

import numpy as np

from ...geodesy import Datum
from ...measurements import Fix
from ...rotations import from_yaw, to_matrix
from .context import TIMEOUT_S
from .records import MapFix

MOVING_DEGREES = 3e-6
"""Physical limit, about 0.3 m, of the steps in which a parked receiver's fixes creep."""


class Georeferencer:
    """It also drops the copies that some drivers publish on a timer, each with a fresh stamp."""

    def __init__(self) -> None:
        self._place = (inf, inf)
        self._stale_until = -inf
        self._altitude: float | None = None

    def is_stale(self, fix: Fix) -> bool:
        """Whether a satellite fix repeats the last one, although the platform was moving."""
        step = hypot(fix.latitude - self._place[0], fix.longitude - self._place[1])
        if not step:
            return fix.source == "gnss" and fix.t < self._stale_until
        self._place = (fix.latitude, fix.longitude)
        self._stale_until = fix.t + TIMEOUT_S / 2 if MOVING_DEGREES < step < inf else -inf
        return False

    def in_map(self, fix: Fix, datum: Datum) -> MapFix:
        """A validated fix. One without an altitude is placed at the last that was given."""
        assert fix.sigma is not None
        self._altitude = self._altitude if fix.altitude is None else fix.altitude
        level = datum.altitude if self._altitude is None else self._altitude
        x, y, z = datum.to_map(fix.latitude, fix.longitude, level).tolist()
        east, north, up = fix.sigma
        covariance = np.array(((east * east, 0.0), (0.0, north * north)))
        if datum.yaw and east != north:
            turn = to_matrix(from_yaw(-datum.yaw))[:2, :2]
            covariance = turn @ covariance @ turn.T
        return MapFix(
            fix.t, fix.sensor, (x, y, z), covariance, None if fix.altitude is None else up
        )
