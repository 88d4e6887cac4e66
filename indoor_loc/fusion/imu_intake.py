"""Brings IMU samples to SI units, and names the faults that a wrong driver setting causes."""

from collections.abc import Callable
from math import hypot, inf, isfinite, pi

from ..geodesy import STANDARD_GRAVITY
from ..measurements import Imu, Vector
from ..parameters import Parameters
from ..rotations import (
    ZERO,
    add_scaled,
    difference,
    inverse,
    is_rotation,
    normalized,
    rotate,
    scaled,
)
from .intake import NOT_FINITE

CHECK_PERIOD_S = 0.25
MAX_ACCELERATION_M_S2 = 1e3
MAX_TURN_RATE_RAD_S = 1e3
MIN_GRAVITY_M_S2 = 4.0
NO_GYRO_AFTER_S = 5.0
_WRONG_RATE_UNIT = "turn rate not in rad/s"
FAULTY_CHECKS = 3
"""So many in a row, since one may catch a jump or a flick."""


class ImuIntake:
    """An IMU whose units are evidently wrong is set aside, not guessed at."""

    def __init__(self, parameters: Parameters, warn: Callable[[str, str], None]) -> None:
        self._warn = warn
        in_g = parameters["imu.acceleration_unit"] == "g"
        in_degrees = parameters["imu.angular_velocity_unit"] == "deg/s"
        self._to_m_s2 = STANDARD_GRAVITY if in_g else 1.0
        self._to_rad_s = pi / 180 if in_degrees else 1.0
        self._gyro_scale: float = parameters["imu.gyro_scale"]
        self._gyro_bias: Vector = parameters["imu.gyro_bias"]
        self._accel_bias: Vector = parameters["imu.accel_bias"]
        self._gravity_removed: bool = parameters["imu.gravity_removed"]
        self._max_rate_rad_s: float = parameters["imu.max_turn_rate"]
        self._converts = (
            (self._to_m_s2, self._to_rad_s, self._gyro_scale) != (1, 1, 1)
            or (self._gyro_bias, self._accel_bias) != (ZERO, ZERO)
            or self._gravity_removed
        )
        self._check_t = -inf
        self._weak_checks = self._fast_checks = 0
        self._has_had_gravity = False
        self._navigates = parameters["profile"] in ("vehicle", "robot")
        self._checks_without_gyro = 0
        self._fault: str | None = None

    def clean(self, sample: Imu) -> Imu | str:
        """The sample in SI units, or why it cannot be used."""
        force, rate = sample.acceleration, sample.angular_velocity
        if force is None and rate is None and sample.orientation is None:
            return "empty"
        if force and not hypot(*force) < MAX_ACCELERATION_M_S2:
            return NOT_FINITE
        if rate and not hypot(*rate) < MAX_TURN_RATE_RAD_S:
            return NOT_FINITE
        if sample.orientation and not is_rotation(sample.orientation):
            sample = Imu(sample.t, force, rate)
        if self._converts:
            sample = self._converted(sample)
        if not self._check_t - CHECK_PERIOD_S <= sample.t < self._check_t and isfinite(sample.t):
            self._check_t = sample.t + CHECK_PERIOD_S
            self._check(sample)
        return self._fault or sample

    def _converted(self, sample: Imu) -> Imu:
        force, rate, orientation = sample.acceleration, sample.angular_velocity, sample.orientation
        if rate:
            rate = difference(scaled(rate, self._to_rad_s), self._gyro_bias)
            rate = scaled(rate, self._gyro_scale)
        if force:
            force = difference(scaled(force, self._to_m_s2), self._accel_bias)
        if force and self._gravity_removed:
            # With no orientation to go by, the IMU is taken to be level.
            up = (0.0, 0.0, STANDARD_GRAVITY)
            force = add_scaled(
                force, rotate(inverse(normalized(orientation)), up) if orientation else up
            )
        return Imu(sample.t, force, rate, orientation)

    def _check(self, sample: Imu) -> None:
        force, rate = sample.acceleration, sample.angular_velocity
        self._check_gyro(rate)
        is_weak = force is not None and hypot(*force) < MIN_GRAVITY_M_S2
        is_fast = rate is not None and hypot(*rate) > self._max_rate_rad_s
        self._weak_checks = self._weak_checks + 1 if is_weak else 0
        self._fast_checks = self._fast_checks + 1 if is_fast else 0
        self._has_had_gravity = self._has_had_gravity or not is_weak
        if self._fast_checks >= FAULTY_CHECKS or self._fault == _WRONG_RATE_UNIT:
            self._fault = _WRONG_RATE_UNIT
            self._warn(
                "imu turn rate",
                f"The IMU turns faster than {self._max_rate_rad_s:g} rad/s, so it is not used. "
                "If it reports degrees a second, set imu.angular_velocity_unit to deg/s; if "
                "the rate is real, raise imu.max_turn_rate.",
            )
        elif is_weak and (self._weak_checks >= FAULTY_CHECKS or not self._has_had_gravity):
            assert force is not None
            self._fault = "no gravity"
            if self._weak_checks == FAULTY_CHECKS:
                self._warn_of_gravity(hypot(*force))
        else:
            self._fault = None

    def _check_gyro(self, rate: Vector | None) -> None:
        self._checks_without_gyro = 0 if rate else self._checks_without_gyro + 1
        if self._navigates and self._checks_without_gyro * CHECK_PERIOD_S > NO_GYRO_AFTER_S:
            self._warn(
                "imu gyro",
                "The IMU gives no turn rate, without which it cannot carry a vehicle or a robot. "
                "Record the gyro too, or set profile to handheld for a walker.",
            )

    def _warn_of_gravity(self, strength: float) -> None:
        in_g = "If it reports in g, set imu.acceleration_unit to g."
        removed = "If its driver removes gravity, set imu.gravity_removed to true."
        likelier_first = f"{in_g} {removed}" if 0.7 < strength < 1.4 else f"{removed} {in_g}"
        self._warn(
            "imu gravity",
            f"The IMU reads {strength:.2f} where gravity is 9.81 m/s², so it is not used. "
            + likelier_first,
        )
