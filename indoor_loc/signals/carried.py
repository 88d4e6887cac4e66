"""What any IMU that is carried loosely can tell, on a walker or on a wheelchair."""

from abc import ABC, abstractmethod
from cmath import rect
from dataclasses import dataclass

from ..measurements import Imu, MagneticField, Quaternion
from ..rotations import rotate
from .attitude import Attitude
from .compass import Bearing, Compass
from .misalignment import Misalignment
from .stationarity import Vibration
from .ticks import TICK_S, Resampler

VIBRATION_MEMORY_S = 0.25
"""Derived: half of a step, so that a walk never looks quiet."""


@dataclass(slots=True)
class Stride:
    """One step, from `t - duration` to `t`."""

    t: float
    duration: float
    length: float
    heading: float
    """In the level frame of the `Attitude`, whose yaw is arbitrary."""
    turn: float
    """The change of heading since the step before."""
    bearing: Bearing | None
    """Add its yaw to `heading` for the heading from magnetic east."""


class Odometer(ABC):
    """Streaming and causal. Horizontal vectors are complex numbers, x + iy in the level frame."""

    def __init__(self, in_hand: bool = True) -> None:
        self.attitude = Attitude()
        self.misalignment = Misalignment(in_hand)
        self.compass = Compass()
        self.vibration = Vibration(VIBRATION_MEMORY_S / TICK_S)
        self.t: float | None = None
        """The time of the newest tick."""
        self.velocity = 0j
        """The best guess at the velocity now."""
        self.is_quiet = False
        """Whether the device seems to be at rest."""
        self.detects_rest = True
        self._resampler = Resampler()

    @property
    def still(self) -> bool:
        """Whether the track is to be held."""
        return self.is_quiet and self.detects_rest

    def add(self, measurement: Imu | MagneticField) -> list[Stride]:
        """The steps that count as of this sample. Both sensors must have the same axes."""
        if isinstance(measurement, MagneticField):
            if self.t is not None and abs(measurement.t - self.t) < VIBRATION_MEMORY_S:
                self.compass.add_field(self.attitude.orientation, measurement.field)
            return []
        strides = []
        for tick in self._resampler.add(measurement):
            strides += self._add_tick(tick)
        return strides

    def mount(self, mounting: Quaternion) -> None:
        """Say how the IMU is turned in `base_link`. Otherwise it is taken to be a phone in hand."""
        self.misalignment.mount(mounting)

    def _add_tick(self, tick: Imu) -> list[Stride]:
        assert tick.acceleration is not None
        self.t = tick.t
        self.attitude.add(tick, self.is_quiet)
        orientation = self.attitude.orientation
        if tick.orientation is not None:
            self.compass.add_device(orientation, tick.orientation)
        self.misalignment.add(orientation)
        self.vibration.add(tick.acceleration, self.attitude.turn_rate)
        x, y, z = rotate(orientation, tick.acceleration)
        return self._advance(tick.t, complex(x, y) * rect(1.0, -self.misalignment.heading), z)

    @abstractmethod
    def _advance(self, t: float, horizontal: complex, vertical: float) -> list[Stride]:
        """Take one tick's specific force, with x along `misalignment.heading`."""
