"""Near and inside a building, a satellite receiver errs by far more than it says."""

from functools import cached_property

import numpy as np

from ....rotations import Array
from ....site import Site
from ...core import State
from ...core.measurement_model import SHARP_SIGMA

INDOOR_SOURCES = ("ble", "wifi", "tdoa", "range")
MULTIPATH_VARIANCES = 80.0
"""At the wall the error is twice the stated one, and some twenty fixes in a row share it. Fitted
on the simulated journey."""


class Buildings:
    """Takes the site's transmitters, beacons and surveyed places to mark its buildings."""

    def __init__(self, site: Site) -> None:
        self._site = site

    @cached_property
    def _places(self) -> Array:
        site = self._site.whole
        beacons = site.ultrasound.beacons.values() if site.ultrasound else ()
        placed = [each.position[:2] for each in (*site.ble, *site.wifi)]
        placed += [beacon.position[:2] for beacon in beacons]
        placed += [position[:2] for position in site.anchors.values()]
        maps = [each.radio_map for each in self._site.by_floor.values() if each.radio_map]
        layers = [layer for each in maps for layer in each.layers.values()]
        return np.vstack((np.reshape(placed, (-1, 2)), *(layer.cells for layer in layers)))

    def shade(self, state: State, receiver: str, sigma: float) -> float:
        """From 0 in the open to 1 indoors, for a receiver whose fixes claim that σ.

        It is 0 unless an indoor source is at work, so a track that is wrong cannot shut GNSS out.
        """
        if not state.active.were_used(INDOOR_SOURCES, state.t):
            return 0.0
        reach_m = state.context.sensor(receiver).settings["building_reach"]
        if not reach_m or sigma < SHARP_SIGMA:
            return 0.0
        nearest_m = np.hypot(*(self._places - state.motion.position[:2]).T).min()
        # Transmitters hang up to a third of the reach from anybody who is indoors.
        return float(np.clip((1 - nearest_m / reach_m) * 3 / 2, 0.0, 1.0))
