"""Brings IMU samples to SI units, and names the faults that a wrong driver setting causes."""

from math import hypot, inf, isfinite, pi, radians

from ...geodesy import STANDARD_GRAVITY
from ...measurements import Imu
from ...rotations import (
    ZERO,
    add_scaled,
    difference,
    inverse,
    is_rotation,
    normalized,
    rotate,
    scaled,
)
from ...signals.preintegration import MIN_HOLD_S
from .clocks import Warn
from .context import TIMEOUT_S, Sensor
from .validation import MAX_READING, NOT_FINITE

CHECK_PERIOD_S = 0.25
"""Resource limit: checking the units of every sample would double the cost of taking it in."""
MAX_FREE_FALL_S = 0.5
"""Physical limit: a longer fall is more than a metre deep."""
UNIT_MEMORY_S = 60.0
"""A gyro in deg/s looks sound between turns, for up to this long. Fitted on the simulated tram."""
MIN_REVERSALS = 50
"""Derived: noise changes direction at two samples in three, and a smooth ride seldom does."""


class ImuValidator:
    """An IMU whose units are evidently wrong is set aside for as long as they seem so."""

    def __init__(self, sensor: Sensor, needs_gyro: bool, warn: Warn) -> None:
        self._name, self._settings, self._warn = sensor.name, sensor.settings, warn
        settings = sensor.settings
        self._to_m_s2 = STANDARD_GRAVITY if settings["acceleration_unit"] == "g" else 1.0
        self._to_rad_s = radians(1) if settings["angular_velocity_unit"] == "deg/s" else 1.0
        self._converts = (
            (self._to_m_s2, self._to_rad_s, settings["gyro_scale"]) != (1, 1, 1)
            or (settings["gyro_bias"], settings["accel_bias"]) != (ZERO, ZERO)
            or settings["gravity_removed"]
        )
        self._needs_gyro, self._has_had_gravity = needs_gyro, False
        self._check_t = self._too_fast_until = -inf
        self._weightless_s = self._without_gyro_s = self._spin_rad = 0.0
        self._fault: str | None = None
        self._changed: Imu | None = None
        self._step, self._reversals = 0.0, 0

    def validated(self, sample: Imu) -> Imu | str:
        """The sample in SI units, or why it cannot be used."""
        force, rate = sample.acceleration, sample.angular_velocity
        if force is None and rate is None and sample.orientation is None:
            return "empty"
        if (force and not hypot(*force) < MAX_READING) or (rate and not hypot(*rate) < MAX_READING):
            return NOT_FINITE
        if sample.orientation and not is_rotation(sample.orientation):
            sample = Imu(sample.t, force, rate, sensor=self._name)
        if self._converts:
            sample = self._converted(sample)
        if not self._check_t - CHECK_PERIOD_S <= sample.t < self._check_t and isfinite(sample.t):
            self._check_t = sample.t + CHECK_PERIOD_S
            rate_fault, force_fault = self._check_rate(sample), self._check_force(sample)
            self._fault = rate_fault or force_fault
        rate = sample.angular_velocity
        if self._fault == "no gravity" and force == ZERO and rate and rate != ZERO:
            # The driver leaves the accelerometer empty, and the gyro is still of use.
            return Imu(
                sample.t, None, rate, sample.orientation, sample.yaw_sigma, sensor=self._name
            )
        if self._fault:
            return self._fault
        previous = self._changed
        if previous and self._reversals >= MIN_REVERSALS and rate != previous.angular_velocity:
            self._changed = sample
            return sample
        return self._check_frozen(sample) or sample

    def _check_frozen(self, sample: Imu) -> str | None:
        """A sensor that has had noise never repeats itself for long. A simulated one may."""
        force, previous = sample.acceleration, self._changed
        if previous and (force, sample.angular_velocity) == (
            previous.acceleration,
            previous.angular_velocity,
        ):
            if self._reversals < MIN_REVERSALS or sample.t - previous.t < MIN_HOLD_S:
                return None
            self._warn(
                f"{self._name} frozen",
                f"{self._title} keeps repeating one sample, so it is not used meanwhile. Check its "
                "cable and its driver.",
            )
            return "frozen"
        self._changed = sample
        if self._reversals < MIN_REVERSALS and force and previous and previous.acceleration:
            step = force[2] - previous.acceleration[2]
            self._reversals += step * self._step < 0
            self._step = step
        return None

    def _converted(self, sample: Imu) -> Imu:
        force, rate, orientation = sample.acceleration, sample.angular_velocity, sample.orientation
        if rate:
            rate = difference(scaled(rate, self._to_rad_s), self._settings["gyro_bias"])
            rate = scaled(rate, self._settings["gyro_scale"])
        if force:
            force = difference(scaled(force, self._to_m_s2), self._settings["accel_bias"])
        if force and self._settings["gravity_removed"]:
            # With no orientation to go by, the IMU is taken to be level.
            up = (0.0, 0.0, STANDARD_GRAVITY)
            force = add_scaled(
                force, rotate(inverse(normalized(orientation)), up) if orientation else up
            )
        return Imu(sample.t, force, rate, orientation, sample.yaw_sigma, sensor=self._name)

    def _check_rate(self, sample: Imu) -> str | None:
        name, rate, limit = self._name, sample.angular_velocity, self._settings["max_turn_rate"]
        self._without_gyro_s = 0.0 if rate else self._without_gyro_s + CHECK_PERIOD_S
        if self._needs_gyro and self._without_gyro_s > TIMEOUT_S:
            self._warn(
                f"{name} gyro",
                f"{self._title} gives no turn rate, without which it cannot carry a vehicle or a "
                "robot. Record the gyro too, or set profile to handheld for a walker.",
            )
        speed = hypot(*rate) if rate else 0.0
        self._spin_rad = self._spin_rad + speed * CHECK_PERIOD_S if speed > limit else 0.0
        # A skid or a flick is over within two turns.
        if self._spin_rad > (0.0 if sample.t < self._too_fast_until else 4 * pi):
            self._too_fast_until = sample.t + UNIT_MEMORY_S
            self._warn(
                f"{name} turn rate",
                f"{self._title} keeps turning faster than {limit:g} rad/s, so it is not used "
                f"meanwhile. If it reports degrees a second, set {name}.angular_velocity_unit to "
                f"deg/s; if the rate is real, raise {name}.max_turn_rate.",
            )
        return "turn rate not in rad/s" if sample.t < self._too_fast_until else None

    def _check_force(self, sample: Imu) -> str | None:
        strength = hypot(*sample.acceleration) if sample.acceleration else STANDARD_GRAVITY
        if strength > STANDARD_GRAVITY / 2:
            self._weightless_s, self._has_had_gravity = 0.0, True
            return None
        self._weightless_s += CHECK_PERIOD_S
        if self._weightless_s <= MAX_FREE_FALL_S:
            return None if self._has_had_gravity else "no gravity"
        in_g = f"If it reports in g, set {self._name}.acceleration_unit to g."
        removed = f"If its driver removes gravity, set {self._name}.gravity_removed to true."
        likelier_first = f"{in_g} {removed}" if round(strength) == 1 else f"{removed} {in_g}"
        self._warn(
            f"{self._name} gravity",
            f"{self._title} reads {strength:.2f} where gravity is 9.81 m/s², so it is not used. "
            + likelier_first,
        )
        return "no gravity"

    @property
    def _title(self) -> str:
        return "The IMU" if self._name == "imu" else f"The IMU {self._name}"
