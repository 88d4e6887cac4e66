"""Coarse positions from the mobile network."""

from math import hypot, inf

import numpy as np

from ..records import MapFix
from ..track import Track
from .base import repeats_within
from .position import Linearized, PositionAiding

INDEPENDENT_AFTER_S = 20.0
SAME_PLACE_INDEPENDENT_AFTER_S = 120.0
"""The same position again means the same tower, and so the same error."""


class CellPosition(PositionAiding):
    """Fixes that come quickly, or repeat the last one, count for less."""

    sources = ("cell",)

    def __init__(self) -> None:
        super().__init__()
        self._previous = (-inf, inf, inf)

    def apply(self, track: Track, fix: MapFix) -> None:
        previous_t, previous_x, previous_y = self._previous
        x, y, _ = fix.position
        self._previous = (fix.t, x, y)
        repeated = hypot(x - previous_x, y - previous_y) < 1.0
        independent_s = SAME_PLACE_INDEPENDENT_AFTER_S if repeated else INDEPENDENT_AFTER_S
        noise = fix.covariance * repeats_within(independent_s, fix.t - previous_t)

        def linearize() -> Linearized:
            position, jacobian = track.motion.point(track.context.lever("cell"))
            return np.array((x - position[0], y - position[1])), track.widen(jacobian[:2]), noise

        update = self.hold(track, "cell", linearize)
        update.position = fix.position
        track.report(update)
