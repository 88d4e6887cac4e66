"""The centroid of the beacons that were heard, weighted by their power."""

import numpy as np

from ..fusion.input.context import Context
from ..rotations import Array
from .rssi_window import Locator, RadioSnapshot, known_transmitters

_LEAST_SIGMA_M = 1.0


def weighted_centroid(points: Array, weights: Array) -> tuple[Array, Array]:
    """The centroid, and for its covariance the points' weighted spread, with a floor."""
    shares = weights / weights.sum()
    centre = shares @ points
    offsets = points - centre
    return centre, (offsets.T * shares) @ offsets + np.eye(2) * _LEAST_SIGMA_M**2


class CentroidLocator(Locator):
    """Each weight is the received power in milliwatts."""

    def __init__(self, context: Context) -> None:
        self.source, self._beacons = known_transmitters(context, ("ble", "wifi"))

    def locate(self, levels: dict[str, float]) -> tuple[Array, Array] | str:
        known = [mac for mac in levels if mac in self._beacons]
        if not known:
            return "no known transmitter"
        points = np.array([self._beacons[mac].position[:2] for mac in known])
        return weighted_centroid(points, 10 ** (np.array([levels[mac] for mac in known]) / 10))


class Centroid(RadioSnapshot):
    """It can never leave the beacons' convex hull."""

    locator = CentroidLocator
    needs = "readings of the site's beacons"


METHOD = Centroid
