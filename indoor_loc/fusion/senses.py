"""Fast sensors, summed up once for all hypotheses."""

from operator import add
from typing import NamedTuple

from ..forkable import Forkable
from ..measurements import MagneticField, Vector, WheelSpeed
from ..rotations import ZERO, add_scaled, scaled
from ..signals.agitation import Agitation
from ..signals.preintegration import Increment, Preintegrator

WHEEL_TIMEOUT_S = 1.5


class Interval(NamedTuple):
    """The `dt` seconds that a motion model must bridge to reach `t`."""

    t: float
    dt: float
    imu: Increment | None
    """Covers less than `dt` where samples were missing."""
    wheel: WheelSpeed | None
    """The newest reading, while the wheels report."""
    agitation: Agitation


class Epoch(NamedTuple):
    """The averages since the previous epoch, each with the number of messages in it."""

    t: float
    dt: float
    imu: Increment | None
    agitation: Agitation
    wheel: WheelSpeed | None
    wheel_count: int
    """Zero where `wheel` only repeats an earlier reading."""
    field: Vector | None
    field_count: int


class Senses(Forkable):
    """Collects IMU, wheel and magnetometer messages between the filter's steps."""

    PARTS = ("imu", "agitation")

    def __init__(self) -> None:
        self.imu = Preintegrator()
        self.agitation = Agitation()
        self._wheel: WheelSpeed | None = None
        self._increment: Increment | None = None
        self._wheels: tuple[WheelSpeed, ...] = ()
        self._field_sum, self._field_count = ZERO, 0

    def add_wheel(self, reading: WheelSpeed) -> None:
        """Take in a wheel reading."""
        self._wheel = reading
        self._wheels += (reading,)

    def add_field(self, reading: MagneticField) -> None:
        """Take in a magnetometer reading."""
        self._field_sum = add_scaled(self._field_sum, reading.field)
        self._field_count += 1

    def wheel(self, t: float) -> WheelSpeed | None:
        """The newest wheel reading, unless the wheels have fallen silent."""
        return self._wheel if self._wheel and t - self._wheel.t < WHEEL_TIMEOUT_S else None

    def peek(self, start: float, t: float) -> Interval:
        """The interval up to `t`, for an output; nothing changes."""
        return Interval(t, t - start, self.imu.peek(t), self.wheel(t), self.agitation)

    def take(self, start: float, t: float) -> Interval:
        """The interval up to `t`; the next one starts there."""
        new, old = self.imu.take(t), self._increment
        if new and old:
            velocity = old.velocity and new.velocity and add_scaled(old.velocity, new.velocity)
            rotation = add_scaled(old.rotation, new.rotation)
            jitter = tuple(map(add, old.jitter, new.jitter))
            self._increment = Increment(old.dt + new.dt, rotation, velocity, jitter)
        elif new:
            self._increment = new
        return Interval(t, t - start, new, self.wheel(t), self.agitation)

    def close_epoch(self, t: float, dt: float) -> Epoch:
        """The averages up to `t`, which `take` has reached."""
        self.agitation.add(self._increment)
        wheels, count = self._wheels, self._field_count
        epoch = Epoch(
            t,
            dt,
            self._increment,
            self.agitation,
            _mean_wheel(wheels) if len(wheels) > 1 else self.wheel(t),
            len(wheels),
            scaled(self._field_sum, 1 / count) if count else None,
            count,
        )
        self._increment, self._wheels, self._field_sum, self._field_count = None, (), ZERO, 0
        return epoch


def _mean_wheel(readings: tuple[WheelSpeed, ...]) -> WheelSpeed:
    last, count = readings[-1], len(readings)
    t = last.t + sum([reading.t - last.t for reading in readings]) / count
    speed = sum([reading.speed for reading in readings]) / count
    return WheelSpeed(t, speed, last.turn_rate, last.sigma)
