"""Downsamples the fast sensors to the filter's steps, once for all hypotheses."""

from collections.abc import Iterable
from math import floor, hypot
from operator import add
from typing import Any, NamedTuple

from ...forkable import Forkable
from ...measurements import Imu, MagneticField, WheelSpeed
from ...rotations import add_scaled
from ...signals.preintegration import Increment, Preintegrator
from ...signals.stationarity import Vibration

MIN_STEP_S = 1e-5
"""Physical limit: stamps in seconds since 1970 resolve little better than this."""
WHEEL_TIMEOUT_S = 1.5
"""Physical limit: odometry reports at least once a second."""
SHOCK_M_S = 1.0
"""Physical limit: no drive or brake changes the acceleration so much within an epoch."""
VIBRATION_MEMORY_EPOCHS = 2.5
"""An idling engine averages out within an epoch, and the sway of a ride shows over this many.
Fitted on `hill`."""


class Interval(NamedTuple):
    """The `dt` seconds that a motion model must bridge to reach `t`."""

    t: float
    dt: float
    imu: Increment | None = None
    """Covers less than `dt` where samples were missing."""
    wheel: WheelSpeed | None = None
    """The newest reading of any wheels, while they report."""
    whiteness: float = 1.0
    """The share of the IMU's jitter that is white noise, and not vibration."""
    is_shock: bool = False
    """Whether the IMU was struck, which clips and aliases its readings."""


class Epoch(NamedTuple):
    """The fixed period at whose end the constraints apply, as one IMU has sensed it."""

    t: float
    dt: float
    imu: Increment | None
    vibration: Vibration
    wheel: WheelSpeed | None
    """The newest mean or reading of any wheels, while they report."""
    sample: Imu | None = None
    """The IMU's newest."""

    def ends(self, period_s: float) -> bool:
        """Whether it is the last epoch of a longer period."""
        return floor((self.t + self.dt / 2) / period_s) > floor((self.t - self.dt / 2) / period_s)


class _ImuStream(Forkable):
    PARTS = ("integrator", "vibration")

    def __init__(self) -> None:
        self.integrator, self.vibration = Preintegrator(), Vibration(VIBRATION_MEMORY_EPOCHS)
        self._sum: Increment | None = None
        self.newest: Imu | None = None

    def take(self, t: float) -> Increment | None:
        new, old = self.integrator.take(t), self._sum
        if new and old:
            velocity = old.velocity and new.velocity and add_scaled(old.velocity, new.velocity)
            rotation = add_scaled(old.rotation, new.rotation)
            jitter = tuple(map(add, old.jitter, new.jitter))
            self._sum = Increment(old.dt + new.dt, rotation, velocity, jitter)
        elif new:
            self._sum = new
        return new

    def close_epoch(self) -> Increment | None:
        increment, self._sum = self._sum, None
        self.vibration.add_increment(increment)
        return increment


class SensorBuffer(Forkable):
    """Collects IMU, wheel and magnetometer messages. An IMU is known by its sensor's name."""

    PARTS = ("_imus",)

    def __init__(self) -> None:
        self._imus: dict[str, _ImuStream] = {}
        self._readings: dict[str, tuple[Any, ...]] = {}
        self._wheel: WheelSpeed | None = None

    def _stream(self, imu: str) -> _ImuStream:
        if imu not in self._imus:
            self._imus[imu] = _ImuStream()
        return self._imus[imu]

    def add_imu(self, samples: list[Imu]) -> None:
        """Take in samples of one IMU."""
        stream = self._imus.get(samples[0].sensor) or self._stream(samples[0].sensor)
        stream.integrator.add(*samples)
        stream.newest = samples[-1]

    def add(self, reading: WheelSpeed | MagneticField) -> None:
        """Take in a reading that is fused as part of an epoch's mean."""
        earlier = self._readings.get(reading.sensor, ())
        self._readings = {**self._readings, reading.sensor: (*earlier, reading)}
        if isinstance(reading, WheelSpeed):
            self._wheel = reading

    def _live_wheel(self, t: float) -> WheelSpeed | None:
        return self._wheel if self._wheel and t - self._wheel.t < WHEEL_TIMEOUT_S else None

    def peek(self, imu: str, start: float, t: float) -> Interval:
        """The interval up to `t`, for an output; nothing changes."""
        stream = self._imus.get(imu)
        increment = stream.integrator.peek(t) if stream else None
        return Interval(t, t - start, increment, self._wheel and self._live_wheel(t))

    def take(self, imu: str, start: float, t: float) -> Interval:
        """The interval up to `t`; that IMU's next one starts there."""
        stream = self._stream(imu)
        increment = stream.take(t)
        vibration, is_shock = stream.vibration, False
        if increment and increment.velocity and vibration.is_ready:
            is_shock = (
                hypot(*add_scaled(increment.velocity, vibration.force, -increment.dt)) > SHOCK_M_S
            )
        return Interval(t, t - start, increment, self._live_wheel(t), vibration.whiteness, is_shock)

    def close_epoch(
        self, imus: Iterable[str], t: float, dt: float
    ) -> tuple[dict[str, Epoch], list[tuple[Any, int]]]:
        """The epoch by IMU, and each other sensor's mean reading with its number of messages."""
        means, epochs, wheel = {}, {}, self._live_wheel(t)
        if self._readings:
            means = {name: (_mean(each), len(each)) for name, each in self._readings.items()}
            self._readings = {}
        if wheel and wheel.sensor in means:
            wheel = means[wheel.sensor][0]
        for name in imus:
            stream = self._stream(name)
            epochs[name] = Epoch(
                t, dt, stream.close_epoch(), stream.vibration, wheel, stream.newest
            )
        return epochs, [*means.values()]


def _mean(readings: tuple[Any, ...]) -> Any:
    last, count = readings[-1], len(readings)
    if count == 1:
        return last
    t = last.t + sum([reading.t - last.t for reading in readings]) / count
    if isinstance(last, WheelSpeed):
        speed = sum([reading.speed for reading in readings]) / count
        turn_rate = _mean_of([each.turn_rate for each in readings])
        lateral = _mean_of([each.lateral for each in readings])
        return WheelSpeed(t, speed, turn_rate, last.sigma, lateral, sensor=last.sensor)
    x, y, z = (sum(axis) / count for axis in zip(*[each.field for each in readings], strict=True))
    return MagneticField(t, (x, y, z), sensor=last.sensor)


def _mean_of(values: list[float | None]) -> float | None:
    measured = [value for value in values if value is not None]
    return sum(measured) / len(measured) if measured else None
