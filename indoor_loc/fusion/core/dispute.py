"""A second story of where the platform is, which the data have not ruled out."""

from math import hypot
from typing import NamedTuple

import numpy as np

from ...rotations import TINY, Array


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
    sigma: float = 0.0
    """Of the other story, where that is known."""

    @property
    def size(self) -> float:
        """The horizontal distance between the two stories."""
        return hypot(*self.offset[:2])

    def covariance(self, t: float) -> Array:
        """What to add to a position's 3×3 covariance, to take in the other story and its ellipse.

        That story is itself uncertain, by at least a sixth of its distance.
        """
        size, offset = self.size + TINY, np.append(self.offset[:2], 0.0)
        across = max(hypot(size / 3, self.speed * (t - self.t)) / 2, self.sigma)
        along = size / 2 + across
        spread = np.diag((across**2, across**2, 0.0))
        return spread + np.outer(offset, offset) * ((along**2 - across**2) / size**2)
