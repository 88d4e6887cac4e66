"""Solution separation: once a lane has had to give way to a sensor, a copy goes on without it.

The copy is the other story. Unlike a fixed offset, it stays true where the sensor is late, drifts
or has the wrong scale. It is dropped if its own constraints fail, which puts the fault on the IMU.
"""

from math import hypot
from typing import Any

import numpy as np

from ...forkable import Forkable
from ...rotations import ZERO
from ..core.dispute import Dispute
from ..core.hypothesis import Hypothesis
from ..core.measurement_model import SHARP_SIGMA


class Subfilter(Forkable):
    """A lane that no longer hears `sensor`, nor the velocity of the same receiver."""

    PARTS = ("lane",)

    def __init__(self, lane: Any, sensor: str, dispute: Dispute) -> None:
        """`lane` is as it was before it gave way, which began the `dispute`."""
        self.lane, self.sensor = lane, sensor
        self._since_t, self._first, self._is_apart = lane.best.t, dispute, False

    def hears(self, sensor: str) -> bool:
        """Whether that sensor's measurements go to it."""
        return sensor.replace("_velocity", "") != self.sensor

    def is_over(self) -> bool:
        """Whether it has run for long enough, or has been refuted."""
        best = self.lane.best
        return bool(
            best.t >= self._first.until or best.lost or best.constraint_failed_t > self._since_t
        )

    def dispute_with(self, main: Hypothesis) -> Dispute | None:
        """None while the first offset, give or take the drift of dead reckoning, still fits."""
        own = self.lane.best
        offset = np.subtract(own.motion.point(ZERO)[0], main.motion.point(ZERO)[0])[:2]
        gate = own.context.sensor(self.sensor).settings["gate"]
        # The main lane may take some time to move over.
        change_m = min(hypot(*offset), hypot(*(offset - self._first.offset[:2])))
        self._is_apart |= change_m > max(gate * own.position_sigma, SHARP_SIGMA)
        if not self._is_apart:
            return None
        return Dispute(main.t, self._first.until, offset, sigma=own.position_sigma)
