"""The front end for carried IMUs: raw samples in, up to ten `PdrIncrement` records a second out."""

from abc import ABC, abstractmethod
from cmath import rect
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import hypot, inf
from statistics import fmean
from typing import Any

from ...measurements import Imu, MagneticField, Quaternion, WheelSpeed
from ...rotations import ZERO, inverse, rotate, wrap_angle
from ...signals.carried import Odometer, Stride
from ...signals.compass import Bearing
from ...signals.pedometer import Pedometer, StepCounter, ThighPedometer
from ...signals.rolling import RollingOdometer
from ...signals.ticks import LONGEST_BRIDGED_GAP_S, TICK_S
from .context import Context
from .sensor_buffer import WHEEL_TIMEOUT_S

PERIOD_S, STEADY_PERIOD_S = 0.1, 0.2
STEADY_RAD, STEADY_M_S = 0.1, 0.1
"""Resource limits. The second period holds between two steps, while the heading and the speed have
changed by less than this."""
STEP_S = 0.7
"""Physical limit: a slow step. Without steps, the compass is read this often."""
STANDING_AFTER_S = 1.5
"""A walker who has made no step for this long has stayed in place. Fitted on the mall's walks."""
STILL = (0.02, 0.003)
WALKING, WALKING_WITH_THIGH = (0.5, 0.15), (0.5, 0.08)
STARTING = (1.5, 0.7)
"""For each state of a walker: σ of the speed in m/s, and the density of the acceleration in m²/s³.
A hand adds its own movements to those of the body. Fitted on the simulated corridor."""
SWING_MODEL = ("step.swing_slope", "step.swing_offset")
ROLLING_SIGMA_M_S, ROLLING_MEMORY_S = 0.05, 6.0
"""The least error of a wheelchair's speed, and how long it lasts. Fitted on the simulated chair."""


@dataclass(slots=True)
class PdrIncrement:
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
    speed_sigmas: tuple[float, float] | None = (STILL[0], STILL[0])
    """Along and across, as if each increment's error were new; None if the speed is not known."""
    acceleration_density: float = STILL[1]
    """How freely the velocity changes until the next increment."""
    odom_speed: float = 0.0
    sensor: str = "imu"
    gyro_bias_variance: float = 0.0
    """Of the bias that no rest has shown, and so is still in `heading`."""
    scale: float | None = None
    """What the strides should be multiplied by, according to a second model."""
    wheel_counts: tuple[tuple[str, int], ...] = ()
    """The readings of each odometry that `speed` stands for."""
    turns_by_wheels: bool = False
    is_speed_guessed: bool = False
    """Whether nothing has shown the speed for so long that the usual one stands in."""


def magnetometer_of(imu: str) -> str:
    """The one in the same device: `mag` for `imu`, `mag2` for `imu2`."""
    return imu.replace("imu", "mag")


class PdrFrontEnd(ABC):
    """Consumes the samples of one IMU and its magnetometer, and passes everything else on."""

    def __init__(self, context: Context, odometer: Odometer, imu: str = "imu") -> None:
        self._odometer, self._imu = odometer, imu
        self._context: Context | None = None
        odometer.detects_rest = context.parameters["standstill.enabled"]
        odometer.attitude.bias.variance = context.sensor(imu).settings["gyro_bias_sigma"] ** 2
        self._mount: Quaternion | None = None
        self._strides: list[Stride] = []
        self._imu_t = self._increment_t = self._bearing_t = -inf
        self._field_count = self._pose_changes = 0
        self._had_bearing = False
        self._has_compass = True

    def feed(self, record: Any, context: Context) -> Iterable[Any] | str:
        """The records that the engine gets in its place, or why it is refused."""
        t, odometer = record.t, self._odometer
        if type(record) is Imu:
            if t < self._imu_t:
                return "out of order"
            is_due = t - self._increment_t > PERIOD_S - TICK_S / 2
            if is_due and context is not self._context:
                self._configure(context)
            self._imu_t = t
            self._strides += odometer.add(record)
            if odometer.t is None:
                return (record,)
            is_overdue = t - self._increment_t > STEADY_PERIOD_S - TICK_S / 2
            return (self._increment(t),) if is_overdue or (is_due and self._has_news()) else ()
        if type(record) is MagneticField and abs(t - self._imu_t) < 2 * LONGEST_BRIDGED_GAP_S:
            mount = self._mount and context.sensor(record.sensor).rotation
            if mount and self._mount and mount != self._mount:
                record = MagneticField(t, rotate(inverse(self._mount), rotate(mount, record.field)))
            odometer.add(record)
            self._field_count += 1
            return ()
        return (record,)

    def _configure(self, context: Context) -> None:
        self._context = context
        self._has_compass = context.sensor(magnetometer_of(self._imu)).settings["enabled"]
        if (mount := context.sensor(self._imu).rotation) and mount != self._mount:
            self._mount = mount
            self._odometer.mount(mount)

    def finish(self) -> Iterable[Any]:
        """A last increment, for the steps and samples since the one before."""
        if self._odometer.t is None or not (self._strides or self._field_count):
            return ()
        self._bearing_t = -inf
        return (self._increment(self._imu_t),)

    def _increment(self, t: float) -> PdrIncrement:
        odometer, misalignment = self._odometer, self._odometer.misalignment
        if self._increment_t == -inf:
            self._bearing_t = t
        increment = PdrIncrement(
            t,
            misalignment.heading,
            (odometer.velocity * rect(1.0, -misalignment.heading)).real,
            odometer.still,
            odometer.attitude.senses_turns,
            misalignment.pose_changes > self._pose_changes,
            strides=tuple(self._strides),
            sensor=self._imu,
            gyro_bias_variance=odometer.attitude.bias.variance,
        )
        is_due = bool(self._strides) or t - self._bearing_t > STEP_S
        if is_due or not self._had_bearing:
            bearing = self._strides[-1].bearing if self._strides else odometer.compass.read()
            increment.bearing = bearing if self._has_compass else None
            self._had_bearing |= bearing is not None
            if is_due or bearing:
                increment.field_count, self._field_count, self._bearing_t = self._field_count, 0, t
        self._add_noise(increment, min(t - self._increment_t, STEADY_PERIOD_S + PERIOD_S))
        self._increment_t, self._strides, self._pose_changes = t, [], misalignment.pose_changes
        return increment

    def _has_news(self) -> bool:
        """Whether the next increment would differ much from the last."""
        return True

    @abstractmethod
    def _add_noise(self, increment: PdrIncrement, dt: float) -> None:
        """Fill in how far the increment can be trusted, and the speed for `odom`."""


class WalkerFrontEnd(PdrFrontEnd):
    """For the profiles `handheld` and `thigh`."""

    def __init__(self, context: Context, imu: str = "imu") -> None:
        settings = context.parameters
        self._counter: StepCounter = Pedometer(settings["step.length"])
        self._walking = WALKING
        if settings["profile"] == "thigh":
            slope, offset = (settings[name] for name in SWING_MODEL)
            self._counter = ThighPedometer(slope, offset, settings["step.length"])
            self._walking = WALKING_WITH_THIGH
        self._is_fitted = not settings.given.keys().isdisjoint(SWING_MODEL)
        super().__init__(context, self._counter, imu)
        self._placed_t = self._stepped_t = -inf
        self._was_still = True
        self._odom_owed_m = 0.0
        self._steady: PdrIncrement | None = None
        """The last increment, if it was one of a walk."""

    def _has_news(self) -> bool:
        last, counter = self._steady, self._counter
        return (
            last is None
            or bool(self._strides)
            or abs(abs(counter.velocity) - last.speed) > STEADY_M_S
            or abs(wrap_angle(counter.misalignment.heading - last.heading)) > STEADY_RAD
        )

    def _add_noise(self, increment: PdrIncrement, dt: float) -> None:
        t, held = increment.t, self._counter.detector.rhythm.held
        may_be_walking = bool(held) and t - held[-1].t < STANDING_AFTER_S
        may_be_walking |= self._counter.detector.cadence.may_start
        if isinstance(self._counter, ThighPedometer):
            increment.scale = 1.0 if self._is_fitted else self._counter.slack
        if increment.strides:
            increment.still = False
            increment.placed_t = self._stepped_t = self._placed_t = increment.strides[-1].t
        elif increment.still:
            increment.placed_t, self._placed_t = None if self._was_still else t, t
        elif t - self._placed_t > STANDING_AFTER_S and not may_be_walking:
            increment.placed_t = self._placed_t = t
        self._was_still, self._steady = increment.still, None
        if increment.still:
            increment.speed = 0.0
        else:
            # Before the first step is counted, a walk may well have begun.
            is_walking = t - self._stepped_t < STANDING_AFTER_S
            sigma, increment.acceleration_density = self._walking if is_walking else STARTING
            if is_walking:
                self._steady, sigma = increment, sigma * (PERIOD_S / max(dt, PERIOD_S)) ** 0.5
            increment.speed_sigmas = (sigma, sigma) if is_walking or not may_be_walking else None
        # Steps that are counted late reach `odom` as up to 1 m/s of extra speed, and not as a jump.
        self._odom_owed_m += sum(stride.length for stride in increment.strides)
        owed_m = self._odom_owed_m + increment.speed * min(t - self._stepped_t, STANDING_AFTER_S)
        increment.odom_speed = max(0.0, increment.speed + min(owed_m / STEP_S, 1.0))
        self._odom_owed_m -= increment.odom_speed * dt


class WheelchairFrontEnd(PdrFrontEnd):
    """For the profile `wheelchair`. Odometry gives the speed while there is any.

    It gives the turns too while no gyro does, and so can carry the track alone.
    """

    def __init__(self, context: Context, imu: str = "imu") -> None:
        self._chair = RollingOdometer(context.sensor(imu).settings["gyro_bias_sigma"])
        super().__init__(context, self._chair, imu)
        self._wheels: list[WheelSpeed] = []
        self._wheel: WheelSpeed | None = None
        """The mean of the newest readings."""
        self._wheels_turned, self._lever_arm = 0.0, ZERO

    def feed(self, record: Any, context: Context) -> Iterable[Any] | str:
        self._lever_arm = context.sensor(self._imu).lever_arm
        if type(record) is not WheelSpeed:
            return super().feed(record, context)
        self._wheels.append(record)
        is_due = self._is_silent(record.t) and record.t - self._increment_t > PERIOD_S - TICK_S / 2
        return (self._increment(record.t),) if is_due else ()

    def finish(self) -> Iterable[Any]:
        last_t = max((self._imu_t, *(reading.t for reading in self._wheels)))
        return (self._increment(last_t),) if self._wheels else super().finish()

    def _is_silent(self, t: float) -> bool:
        return self._chair.t is None or t - self._chair.t > LONGEST_BRIDGED_GAP_S

    def _increment(self, t: float) -> PdrIncrement:
        dt = min(t - self._increment_t, WHEEL_TIMEOUT_S)
        readings, self._wheels = self._wheels, []
        wheel = _mean(readings) if readings else self._wheel
        self._wheel = wheel = wheel if wheel and t - wheel.t < WHEEL_TIMEOUT_S else None
        self._chair.wheel_speed = wheel.speed if wheel else None
        increment = super()._increment(t)
        increment.wheel_counts = tuple(Counter(reading.sensor for reading in readings).items())
        if self._is_silent(t):
            increment.senses_turns, increment.gyro_bias_variance = False, 0.0
        if wheel and wheel.turn_rate is not None and not increment.senses_turns:
            self._wheels_turned += wheel.turn_rate * dt
            increment.senses_turns = increment.turns_by_wheels = True
        increment.heading = wrap_angle(increment.heading + self._wheels_turned)
        if increment.bearing:
            increment.bearing.yaw = wrap_angle(increment.bearing.yaw - self._wheels_turned)
        return increment

    def _add_noise(self, increment: PdrIncrement, dt: float) -> None:
        wheel = self._wheel
        if wheel:
            is_calm = increment.still or (self._is_silent(increment.t) and not wheel.turn_rate)
            increment.still = is_calm and not wheel.speed and self._chair.detects_rest
            increment.speed = wheel.speed
            sigma = along = wheel.sigma or 0.0
        else:
            turn_rate = 0.0 if increment.still else self._chair.turn_rate
            increment.speed += turn_rate * self._lever_arm[1]
            sigma = hypot(self._chair.speed_sigma, ROLLING_SIGMA_M_S)
            along = sigma * (ROLLING_MEMORY_S / PERIOD_S) ** 0.5
            increment.is_speed_guessed = self._chair.is_guessing
        increment.odom_speed = increment.speed
        if not increment.still:
            has_turns = increment.senses_turns or (wheel and wheel.turn_rate is not None)
            increment.speed_sigmas = (along, 3 * ROLLING_SIGMA_M_S if has_turns else along)
            increment.acceleration_density = sigma * sigma / ROLLING_MEMORY_S + 3 * STILL[1]


def _mean(readings: list[WheelSpeed]) -> WheelSpeed:
    rates = [reading.turn_rate for reading in readings if reading.turn_rate is not None]
    return WheelSpeed(
        max(reading.t for reading in readings),
        fmean(reading.speed for reading in readings),
        fmean(rates) if rates else None,
        max(reading.sigma or 0.0 for reading in readings),
    )


class FrontEndPerImu:
    """Gives each IMU a front end of its own, together with the magnetometer of the same number."""

    def __init__(self, create: Callable[[Context, str], PdrFrontEnd], uses_wheels: bool) -> None:
        self._create, self._uses_wheels = create, uses_wheels
        self._by_sensor: dict[str, PdrFrontEnd] = {}

    def feed(self, record: Any, context: Context) -> Iterable[Any] | str:
        """As `PdrFrontEnd.feed`."""
        if not self._uses_wheels and (known := self._by_sensor.get(record.sensor)):
            return known.feed(record, context)
        is_wheel = self._uses_wheels and type(record) is WheelSpeed
        name = next(iter(self._by_sensor), "imu") if is_wheel else record.sensor
        if (is_wheel or type(record) is Imu) and name not in self._by_sensor:
            front_end = self._create(context, name)
            self._by_sensor |= {name: front_end, magnetometer_of(name): front_end}
        if is_wheel:
            front_ends = dict.fromkeys(self._by_sensor.values())
            return [made for each in front_ends for made in each.feed(record, context)]
        return self._by_sensor[name].feed(record, context) if name in self._by_sensor else (record,)

    def finish(self) -> Iterable[Any]:
        """As `PdrFrontEnd.finish`."""
        return [last for each in dict.fromkeys(self._by_sensor.values()) for last in each.finish()]
