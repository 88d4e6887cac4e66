"""Near and inside a building, a satellite receiver errs by far more than it says."""

from functools import cached_property

import numpy as np

from ...rotations import Array
from ...site import Site
from ..records import MapFix
from ..track import Track

INDOOR_SOURCES = ("ble", "wifi", "tdoa")
HEARD_WITHIN_S = 10.0
INSIDE_SHARE = 0.35
"""Of `gnss.building_reach`. Transmitters hang up to so far from anybody who is indoors."""
CARRIER_PHASE_SIGMA_M = 0.5
"""A receiver that claims better than this has a clear view of the sky."""
MULTIPATH_VARIANCES = 80.0
"""At the wall the error is twice the stated one, and some twenty fixes in a row share it."""


class Buildings:
    """Takes the site's transmitters, beacons and surveyed places to mark its buildings."""

    def __init__(self, site: Site) -> None:
        self._site = site

    @cached_property
    def _places(self) -> Array:
        site = self._site
        beacons = site.ultrasound.beacons.values() if site.ultrasound else ()
        placed = [each.position[:2] for each in (*site.ble, *site.wifi)]
        placed += [beacon.position[:2] for beacon in beacons]
        layers = site.radio_map.layers.values() if site.radio_map else ()
        return np.vstack((np.reshape(placed, (-1, 2)), *(layer.cells for layer in layers)))

    def shade(self, track: Track, fix: MapFix) -> float:
        """From 0 in the open to 1 indoors.

        It is 0 unless an indoor source is at work, so a track that is wrong cannot shut GNSS out.
        """
        if track.t - track.holds.last_used(INDOOR_SOURCES) > HEARD_WITHIN_S:
            return 0.0
        reach_m = track.context.parameters["gnss.building_reach"]
        if not reach_m or fix.covariance.trace() < 2 * CARRIER_PHASE_SIGMA_M**2:
            return 0.0
        nearest_m = np.hypot(*(self._places - track.motion.position[:2]).T).min()
        return float(np.clip((1 - nearest_m / reach_m) / (1 - INSIDE_SHARE), 0.0, 1.0))
