"""Methods that work out each position afresh, and stay there until the next."""

import numpy as np

from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from .method import Method, adopted

_WALKING_SPEED_M_S = 1.0


class Snapshot(Method):
    """The doubt grows with the age of the fix, as the receiver may have walked on."""

    def start(self) -> None:
        self._fix: MapFix | None = None

    def adopt(self, fix: MapFix, count: int = 1) -> None:
        """Go to a fix that stands for `count` messages."""
        self._fix = fix
        self.report(adopted(fix, count))

    def place(self, fix: MapFix, yaw: float | None) -> None:
        self._fix = fix

    def estimate(self, t: float) -> Output | None:
        if self._fix is None:
            return None
        walked_m = _WALKING_SPEED_M_S * (t - self._fix.t)
        covariance = self._fix.covariance + np.eye(2) * walked_m**2 / 2
        return Output(self.planar_estimate(t, self._fix.position, covariance))
