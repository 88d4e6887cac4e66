"""The front end for carried IMUs: raw samples in, ten `Pace` records a second out."""

from abc import ABC, abstractmethod
from cmath import rect
from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot, inf
from typing import Any

from ..measurements import Imu, MagneticField, Measurement, Quaternion
from ..rotations import inverse, rotate
from ..signals.carried import Odometer, Stride
from ..signals.compass import Bearing
from ..signals.pedometer import Pedometer, StepCounter, ThighPedometer
from ..signals.rolling import RollingOdometer
from .context import Context

PACE_PERIOD_S = 0.1
COMPASS_PERIOD_S = 0.7
STANDING_AFTER_S = 1.5
"""A walker who has made no step for this long has stayed in place."""
ODOM_CATCH_UP_S = 0.7
ODOM_CATCH_UP_M_S = 1.0


@dataclass(slots=True)
class Pace:
    """What the IMU has told since the last one. Angles are in its own level frame."""

    t: float
    heading: float
    speed: float
    """Along the heading."""
    still: bool
    senses_turns: bool
    pose_changed: bool
    """Whether the device has been moved on its carrier, so that the heading is a guess."""
    bearing: Bearing | None = None
    field_count: int = 0
    """The magnetometer samples that `bearing` stands for, or that gave none."""
    strides: tuple[Stride, ...] = ()
    placed_t: float | None = None
    """The time up to which the strides so far account for all movement, if that has advanced."""
    speed_sigmas: tuple[float, float] | None = (0.02, 0.02)
    """Along and across, as if each pace's error were new; None where the speed is not known."""
    acceleration_density: float = 0.003
    """In m²/s³: how freely the velocity changes until the next pace."""
    odom_speed: float = 0.0
    source: str = "pace"


class Pacer(ABC):
    """Consumes IMU and magnetometer samples, and passes everything else on."""

    def __init__(self, context: Context, odometer: Odometer) -> None:
        self._context, self._odometer = context, odometer
        odometer.detects_rest = context.parameters["standstill.enabled"]
        self._mount: Quaternion | None = None
        self._strides: list[Stride] = []
        self._imu_t = self._paced_t = self._bearing_t = -inf
        self._field_count = self._pose_changes = 0
        self._had_bearing = False

    def feed(self, measurement: Measurement) -> Iterable[Any] | str:
        """The records that the engine gets in its place, or why it is refused."""
        t = measurement.t
        if type(measurement) is Imu:
            if t < self._imu_t:
                return "out of order"
            is_due = t - self._paced_t > 0.9 * PACE_PERIOD_S
            if is_due:
                self._check_mount()
            self._imu_t = t
            self._strides += self._odometer.add(measurement)
            if self._odometer.t is None:
                return (measurement,)
            return (self._pace(t),) if is_due else ()
        if type(measurement) is MagneticField and abs(t - self._imu_t) < 1.0:
            self._odometer.add(self._in_imu_axes(measurement))
            self._field_count += 1
            return ()
        return (measurement,)

    def finish(self) -> Iterable[Any]:
        """A last pace, for the steps and samples since the one before."""
        if self._odometer.t is None or not (self._strides or self._field_count):
            return ()
        self._bearing_t = -inf
        return (self._pace(self._imu_t),)

    def _check_mount(self) -> None:
        mount = self._context.mount("imu")
        if mount is not None and mount != self._mount:
            self._mount = mount
            self._odometer.mount(mount)

    def _in_imu_axes(self, reading: MagneticField) -> MagneticField:
        mount = self._context.mount("mag")
        if mount is None or self._mount is None or mount == self._mount:
            return reading
        return MagneticField(reading.t, rotate(inverse(self._mount), rotate(mount, reading.field)))

    def _pace(self, t: float) -> Pace:
        odometer, facing = self._odometer, self._odometer.facing
        if self._paced_t == -inf:
            self._bearing_t = t
        pace = Pace(
            t,
            facing.heading,
            (odometer.velocity * rect(1.0, -facing.heading)).real,
            odometer.still,
            odometer.attitude.senses_turns,
            facing.pose_changes > self._pose_changes,
            strides=tuple(self._strides),
        )
        is_due = bool(self._strides) or t - self._bearing_t > COMPASS_PERIOD_S
        if is_due or not self._had_bearing:
            bearing = self._strides[-1].bearing if self._strides else odometer.compass.read()
            pace.bearing = bearing if self._context.parameters["mag.enabled"] else None
            self._had_bearing |= bearing is not None
            if is_due or bearing:
                pace.field_count, self._field_count, self._bearing_t = self._field_count, 0, t
        self._judge(pace, min(t - self._paced_t, 2 * PACE_PERIOD_S))
        self._paced_t, self._strides, self._pose_changes = t, [], facing.pose_changes
        return pace

    @abstractmethod
    def _judge(self, pace: Pace, dt: float) -> None:
        """Fill in how far the pace can be trusted, and the speed for `odom`."""


class FootPacer(Pacer):
    """For the profiles `handheld` and `thigh`."""

    def __init__(self, context: Context) -> None:
        settings = context.parameters
        self._counter: StepCounter
        if settings["profile"] == "thigh":
            slope, offset = settings["step.swing_slope"], settings["step.swing_offset"]
            self._counter = ThighPedometer(slope, offset)
        else:
            self._counter = Pedometer(settings["step.length"])
        super().__init__(context, self._counter)
        # A hand adds its own movements to those of the body.
        self._walking_density = 0.08 if settings["profile"] == "thigh" else 0.15
        self._placed_t = self._stepped_t = -inf
        self._was_still = True
        self._odom_owed_m = 0.0

    def _judge(self, pace: Pace, dt: float) -> None:
        held = self._counter.detector.rhythm.held
        may_be_walking = bool(held) and pace.t - held[-1].t < STANDING_AFTER_S
        if pace.strides:
            pace.still = False
            pace.placed_t = self._stepped_t = self._placed_t = pace.strides[-1].t
        elif pace.still:
            pace.placed_t, self._placed_t = None if self._was_still else pace.t, pace.t
        elif pace.t - self._placed_t > STANDING_AFTER_S and not may_be_walking:
            pace.placed_t = self._placed_t = pace.t
        self._was_still = pace.still
        is_walking = pace.t - self._stepped_t < STANDING_AFTER_S
        if pace.still:
            pace.speed = 0.0
        elif is_walking:
            pace.speed_sigmas, pace.acceleration_density = (0.5, 0.5), self._walking_density
        else:
            # A walk may have begun, whose steps are yet to be seen or believed.
            pace.speed_sigmas = None if may_be_walking else (1.5, 1.5)
            pace.acceleration_density = 0.7
        self._pay_odom(pace, dt)

    def _pay_odom(self, pace: Pace, dt: float) -> None:
        """Steps that are counted late reach `odom` as extra speed, so that it never jumps."""
        self._odom_owed_m += sum(stride.length for stride in pace.strides)
        owed_m = self._odom_owed_m + pace.speed * min(pace.t - self._stepped_t, STANDING_AFTER_S)
        extra = min(owed_m / ODOM_CATCH_UP_S, ODOM_CATCH_UP_M_S) if abs(owed_m) > 0.02 else 0.0
        pace.odom_speed = max(0.0, pace.speed + extra)
        self._odom_owed_m -= pace.odom_speed * dt


class ChairPacer(Pacer):
    """For the profile `wheelchair`."""

    _PACES_PER_ERROR = 40
    """An error of the speed lasts for seconds, so that it takes this many paces to tell as one."""

    def __init__(self, context: Context) -> None:
        self._chair = RollingOdometer()
        super().__init__(context, self._chair)

    def _judge(self, pace: Pace, dt: float) -> None:
        pace.odom_speed = pace.speed
        if not pace.still:
            sigma = hypot(self._chair.speed_sigma, 0.05)
            along = sigma * self._PACES_PER_ERROR**0.5
            pace.speed_sigmas = (along, 0.15 if pace.senses_turns else along)
            pace.acceleration_density = sigma * sigma / 4 + 0.01
