"""A second story of where the platform is, which the data have not ruled out."""

from typing import NamedTuple

import numpy as np

from ...rotations import Array


class Dispute(NamedTuple):
    """The other story lies at `offset`, and since `t` may have drawn away at `speed`."""

    t: float
    until: float
    offset: Array
    speed: float = 0.0
    sensor: str | None = None
    """The one whose agreement would end it early."""

    is_conflict: bool = True
    """False where the difference is merely larger than expected."""

    def covariance(self, t: float) -> Array:
        """What to add to a position's 3×3 covariance, so that the other story lies within 2σ.

        That story is itself uncertain, by a third of its distance.
        """
        offset = np.append(self.offset[:2], 0.0)
        square = offset @ offset / 3**2 + (self.speed * (t - self.t)) ** 2
        return (np.outer(offset, offset) + np.diag((square, square, 0.0))) / 2**2
