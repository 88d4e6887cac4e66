"""What the published methods share."""

from abc import abstractmethod
from collections.abc import Sequence
from math import atan2, inf
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..estimates import UNKNOWN_ANGLE_SIGMA_RAD, Estimate, Update
from ..fusion.core.active_sources import ActiveSources
from ..fusion.input.admission import FrontEnd
from ..fusion.input.context import Context
from ..fusion.input.records import ContextChange, MapFix, Placement
from ..fusion.input.timeline import MAX_SILENCE_S, Engine
from ..fusion.output.status import conclude
from ..measurements import Pose
from ..rotations import Array, from_yaw

UNESTIMATED_SIGMA = 10.0
"""Reported for a height or a velocity that a method does not estimate, in m or m/s."""


class Method(Engine):
    """It reports the sensor's own position and has no gate, as in the theses."""

    sources: tuple[str, ...]
    needs: ClassVar[str]
    """Completes "It needs", for a run that gave no position."""
    uses_site: ClassVar[bool] = True
    """Whether it reads beacons or a radio map, and so must be told the floor."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._newest_t = -inf
        self._active = ActiveSources()
        self.start()

    def front_end(self) -> FrontEnd | None:
        """The signal processing that comes before this engine, if any."""
        return None

    @abstractmethod
    def start(self) -> None:
        """Set the state to that before any measurement."""

    @abstractmethod
    def take(self, record: Any) -> None:
        """Take a record of one of `sources`."""

    @abstractmethod
    def place(self, fix: MapFix, yaw: float | None) -> None:
        """Go to where the user says."""

    def process(self, record: Any) -> None:
        if isinstance(record, ContextChange):
            self.context = record.applied_to(self.context)
            return
        self.advance(record.t)
        if record.t - self._newest_t > MAX_SILENCE_S:
            self.start()
        self._newest_t = record.t
        if isinstance(record, Placement):
            self.place(fix_of(record.pose, record.t, record.sensor), record.pose.yaw)
            self.report(Update(record.t, record.sensor))
        else:
            self.take(record)

    def report(self, update: Update) -> None:
        """Say what became of a measurement. One with a gain holds the track."""
        self.journal.append(update)
        if update.gain is not None:
            self._active = self._active.noted(update.source, update.t, update.gain)

    def planar_estimate(
        self,
        t: float,
        position: Sequence[float],
        covariance: Array,
        velocity: Sequence[float] = (0.0, 0.0),
        velocity_sigma: float = UNESTIMATED_SIGMA,
        heading: tuple[float, float] | None = None,
    ) -> Estimate:
        """`covariance` is 2×2 or 3×3. `heading` is a yaw and its σ; without one, the course."""
        x, y, z = map(float, position)
        vx, vy, vz = map(float, (*velocity, 0.0)[:3])
        yaw, yaw_sigma = heading or (atan2(vy, vx), UNKNOWN_ANGLE_SIGMA_RAD)
        spread = np.diag((0.0, 0.0, UNESTIMATED_SIGMA**2))
        spread[: len(covariance), : len(covariance)] = covariance
        unknown = UNKNOWN_ANGLE_SIGMA_RAD
        estimate = Estimate(
            t,
            (x, y, z),
            from_yaw(yaw),
            (vx, vy, vz),
            spread,
            (unknown, unknown, min(yaw_sigma, unknown)),
            (velocity_sigma, velocity_sigma, UNESTIMATED_SIGMA),
            sources=self._active.at(t),
        )
        conclude(estimate, self.context)
        return estimate


def fix_of(pose: Pose, t: float, source: str) -> MapFix:
    """The position of a checked pose."""
    assert pose.sigma is not None
    covariance = np.diag(np.square(pose.sigma[:2]))
    return MapFix(t, source, (pose.x, pose.y, pose.z or 0.0), covariance, None)


def adopted(fix: MapFix, count: int = 1) -> Update:
    """The record of a fix that became the position as it is."""
    return Update(fix.t, fix.sensor, None, count, gain=1.0, position=fix.position)


def lacking(context: Context, what: str) -> InputError:
    """The error for a method that cannot work at this site."""
    return InputError(f"method {context.parameters['method']} needs {what}")
