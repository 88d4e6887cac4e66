"""The heights of a building's floors, as a Gaussian that each measured climb improves."""

from typing import NamedTuple

import numpy as np

from ...rotations import TINY, Array
from ...site import Site
from ..core import SIGNIFICANT_SIGMAS

STOREY_SIGMAS_M = (1.2, 0.6)
"""Physical limit: storeys are 2.5 to 6.5 m high. This is the part of that spread which a building's
storeys share, and the part which they do not."""
CLIMB_SIGMA_M, CLIMB_SIGMA_SHARE = 0.45, 0.03
"""Of a climb that a barometer has measured. Derived from 0.035 hPa at either end, and from air that
is 10 K warmer or colder than assumed."""
NO_FLOOR_ODDS = 0.01
"""The odds of a climb that fits no floor, as on a landing. Fitted on the simulated building."""


class FloorHeights(NamedTuple):
    """From the bottom up. Those that the site gives have no variance, and never change."""

    mean_m: Array
    covariance: Array

    @classmethod
    def of(cls, site: Site) -> "FloorHeights":
        """As the site gives or assumes them."""
        mean_m = np.array(list(site.elevations.values()))
        given = [index for index, floor in enumerate(site.floors) if floor.height is not None]
        given = given or [int(np.abs(mean_m).argmin())]
        storeys, (shared, own) = np.arange(1.0, len(mean_m) + 1), STOREY_SIGMAS_M
        prior = shared**2 * np.outer(storeys, storeys) + own**2 * np.minimum.outer(storeys, storeys)
        prior += 1 / np.sqrt(TINY)  # the lowest floor may be anywhere
        known = prior[:, given] @ np.linalg.solve(prior[np.ix_(given, given)], prior[given])
        covariance = prior - known
        covariance[given, :] = covariance[:, given] = 0.0
        return cls(mean_m, covariance)

    def transitions(self, climb_m: float) -> Array:
        """The likelihood of such a climb, from the row's floor to the column's."""
        variances, rises_m = self.covariance.diagonal(), self.mean_m - self.mean_m[:, None]
        spread = variances + variances[:, None] - 2 * self.covariance + _variance(climb_m)
        squares = (climb_m - rises_m) ** 2 / spread
        # The long tail lets the floor change about halfway, and leaves radio the last word.
        tail = NO_FLOOR_ODDS / (1 + (climb_m - rises_m) ** 2) ** 2
        return np.exp(-squares / 2) / np.sqrt(spread) + tail

    def after_climb(self, start: int, end: int, climb_m: float) -> "FloorHeights":
        """The Kalman update by a climb between two floors."""
        residual_m, variance, cross = self._innovation(start, end, climb_m)
        gain = cross / variance
        covariance = self.covariance - np.outer(gain, cross)
        return FloorHeights(self.mean_m + gain * residual_m, covariance)

    def unexplained_m(self, start: int, end: int, climb_m: float) -> float:
        """By how much a climb between two floors misses; zero if noise can account for it."""
        residual_m, variance, _ = self._innovation(start, end, climb_m)
        return residual_m if residual_m**2 > SIGNIFICANT_SIGMAS**2 * variance else 0.0

    def _innovation(self, start: int, end: int, climb_m: float) -> tuple[float, float, Array]:
        """The climb's residual, its variance, and its covariance with each floor's height."""
        cross = self.covariance[end] - self.covariance[start]
        residual_m = climb_m - (self.mean_m.item(end) - self.mean_m.item(start))
        return residual_m, cross[end] - cross[start] + _variance(climb_m), cross


def _variance(climb_m: float) -> float:
    return CLIMB_SIGMA_M**2 + (CLIMB_SIGMA_SHARE * climb_m) ** 2
