"""The record that the monitor keeps of each measurement model, in each hypothesis."""

from math import hypot, inf
from typing import Any, NamedTuple

from ...forkable import Forkable
from ...measurements import Vector
from ...rotations import TINY, Array
from .resets import Quantity

MIN_RUN, RELAPSE_S = 4, 30.0
"""Multipath gives up to three false fixes in a row, and two faults within this time have one cause.
Fitted on the simulated faults."""


class Standalone(NamedTuple):
    """What a measurement says by itself, for an alignment or a reset."""

    offset: Array
    """Its value of the quantity, less the state's. A position may have a height as its third."""
    sigma: float
    position: Vector | None = None
    """In the map, for the report."""

    @property
    def size(self) -> float:
        """The length of the offset, without a height."""
        return hypot(*self.offset.tolist()[:2])

    def cosine(self, other: "Standalone") -> float:
        """Of the angle between the two offsets."""
        return float(self.offset[:2] @ other.offset[:2]) / (self.size * other.size + TINY)


class Run(NamedTuple):
    """Measurements in a row that contradict the state, and agree with each other."""

    first_t: float
    first: Standalone
    last_t: float
    last: Standalone
    length: int


class AidStatus(Forkable):
    """A measurement model may read it, and never writes to it."""

    def __init__(self, sensor: str, quantity: Quantity | None, timeout_s: float) -> None:
        self.sensor, self.quantity, self._timeout_s = sensor, quantity, timeout_s
        self.heard_t = self.confirmed_t = self.reset_t = -inf
        self.newest: Standalone | None = None
        """Of the newest measurement, whatever became of it."""
        self.confirmations = 0
        """The measurements that have agreed with the state since the quantity was last reset."""
        self.sigma = inf
        """Of the last of those."""
        self._first_t = inf
        self.run: Run | None = None
        self.last_used: Standalone | None = None
        self.last_rejected: tuple[float, Standalone] | None = None
        """The last measurement that was used; and the last that was rejected, with its time."""
        self.noise_scale = 1.0
        """The factor on the stated noise, which rises if the sensor overstates its accuracy."""
        self.has_offset = True
        """False while the sensor's own offset must be found anew."""
        self.memory: Any = None
        """What the model has learnt of the sensor."""

    def confirm(self, t: float, sigma: float) -> None:
        """Note a measurement that agrees with the state."""
        self._first_t = self._first_t if self.confirmations else t
        self.confirmations += 1
        self.confirmed_t, self.sigma, self.run = t, sigma, None

    def backs_state(self, t: float) -> bool:
        """A sensor backs the state for as long as it has agreed with it, up to its timeout."""
        credit_s = min(self.confirmed_t - self._first_t, self._timeout_s)
        return self.confirmations > 0 and t - self.confirmed_t < credit_s
