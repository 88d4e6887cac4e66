"""A strapdown inertial navigation system (INS): the nominal state of the error-state filter.

q ← q ⊗ exp(s·Δθ − b_g·dt),   v ← v + q·(Δv − b_a·dt) + g·dt,   p ← p + v̄·dt
"""

from functools import cache
from math import hypot, sqrt
from typing import ClassVar

import numpy as np

from ...geodesy import EARTH_RADIUS_M, STANDARD_GRAVITY
from ...measurements import Quaternion, Vector, WheelSpeed
from ...rotations import (
    ZERO,
    Array,
    add_scaled,
    cross,
    difference,
    divide,
    from_rotation_vector,
    from_yaw,
    inverse,
    levelling,
    matrix_entries,
    multiply,
    normalized,
    rotate,
    scaled,
    skew,
    to_matrix,
    to_rpy,
)
from ...signals.preintegration import Increment
from ..core.motion_model import Kinematics, Motion
from ..input.context import Context
from ..input.sensor_buffer import MIN_STEP_S, Interval
from . import ins_errors as errors
from .imu_noise import ImuNoise
from .ins_errors import ATTITUDE, GYRO_BIAS, GYRO_SCALE, MOUNT_PITCH, MOUNT_YAW, VELOCITY

ACCELERATION_MEMORY_S = 0.2
"""Derived: the longest epoch, so that a constraint sees the mean over its own."""

_IDENTITY = np.eye(errors.SIZE)
_TWICE_IDENTITY = _IDENTITY + _IDENTITY
_OUTPUT = np.eye(ATTITUDE.stop, errors.SIZE)
_CELLS = np.arange(_OUTPUT.size).reshape(_OUTPUT.shape)
_OUTPUT_CELLS = _CELLS[:, np.r_[ATTITUDE, MOUNT_PITCH, MOUNT_YAW]].ravel()


@cache
def _body_cells(width: int) -> np.ndarray:
    cells = np.arange(3 * width).reshape(3, width)
    return np.r_[cells[:, VELOCITY].ravel(), cells[(0, 2), MOUNT_PITCH], cells[(0, 1), MOUNT_YAW]]


class Ins(Motion):
    """The IMU's position, velocity and attitude, its biases and scale, and how it is mounted.

    The position runs on the clock of the fixes, whose stamps lag the IMU's by `fix_lag_s`. A stamp
    can be late but not early, so the output makes up the share `lag_credit` of a positive lag.
    Where samples are missing it coasts: the speed stays, and the wheels, if any, do the turning.
    """

    size = errors.SIZE
    yaw_column = ATTITUDE.stop - 1
    tilt_columns = (ATTITUDE.start, ATTITUDE.start + 1)
    mount_columns = (MOUNT_PITCH, MOUNT_YAW)
    gyro_bias_columns = tuple(range(GYRO_BIAS.start, GYRO_BIAS.stop))
    accel_bias_columns = tuple(range(errors.ACCEL_BIAS.start, errors.ACCEL_BIAS.stop))
    has_attitude = True
    PARTS = ("noise",)
    columns: ClassVar[dict[str, int]] = {
        "mount_pitch_rad": MOUNT_PITCH,
        "mount_yaw_rad": MOUNT_YAW,
        "gyro_scale": GYRO_SCALE,
        "fix_lag_s": errors.FIX_LAG,
        **{f"gyro_bias_{axis}_rad_s": GYRO_BIAS.start + n for n, axis in enumerate("xyz")},
    }

    def __init__(self, imu: str, mount: Quaternion, up: Vector | None, lever_arm: Vector) -> None:
        """`mount` turns the IMU's axes into `base_link`; `up` is in the IMU's axes."""
        self.imu = imu
        self.mount = self._first_mount = mount
        self._mount_pitch = self._mount_yaw = 0.0
        self.lever_arm = lever_arm
        self.orientation = levelling(rotate(mount, up) if up else (0.0, 0.0, 1.0))
        self.attitude = multiply(self.orientation, mount)
        self.position = rotate(self.orientation, lever_arm)
        self.gyro_bias = self.accel_bias = ZERO
        self.gyro_scale, self.fix_lag_s, self.lag_credit = 1.0, 0.0, 0.0
        self.noise = ImuNoise()
        self.turns_by_wheels = False
        """Whether the wheels' turn rate stands in for the gyro's, about the vertical."""
        self.follows_wheels = False
        """Whether the accelerometer has yet to show that it senses their changes of speed."""
        self._wheel_speed = self._wheel_change = 0.0
        self.reversed_m = 0.0
        """The distance driven backwards, less that driven forwards."""
        self.reverse_nats = self.parked_rad = 0.0
        """What the platform has charged for that, and the sum of all turning at the last epoch."""
        self._gravity: Vector = (0.0, 0.0, -STANDARD_GRAVITY)

    def initial_sigmas(self, context: Context) -> Array:
        return errors.initial_sigmas(context.sensor(self.imu).settings, context.parameters)

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        if context.datum:
            # The map is flat and the earth is not: far from the datum, down leans towards it.
            g, (x, y, _) = context.datum.gravity, self.position
            lean_x, lean_y = x / EARTH_RADIUS_M, y / EARTH_RADIUS_M
            g /= sqrt(1 + lean_x * lean_x + lean_y * lean_y)
            self._gravity = (-g * lean_x, -g * lean_y, -g)
        dt, imu, settings = interval.dt, interval.imu, context.sensor(self.imu).settings
        (x0, y0, z0, w0), start_velocity = self.attitude, self.velocity
        self.position, self.velocity, self.attitude, self.angular_velocity = self._moved(interval)
        self.orientation = divide(self.attitude, self.mount)
        self._note_acceleration(start_velocity, dt)
        x1, y1, z1, w1 = self.attitude
        midway = normalized((x0 + x1, y0 + y1, z0 + z1, w0 + w1))
        rates = errors.growth(interval, midway, start_velocity, self.velocity, self._gravity)
        transition = (rates + _TWICE_IDENTITY).dot(rates)
        transition *= 0.5
        transition += _IDENTITY
        scales = (self.noise.gyro_scales(midway), self.noise.accel)
        noise = errors.sensor_noise(transition, interval, settings, *scales)
        variances = noise.ravel()[:: self.size + 1]
        variances[GYRO_BIAS.start :] = errors.drift_noise(dt, settings, *scales)
        self.is_driven = bool(imu and imu.velocity)
        self.undriven_s = 0.0 if self.is_driven else self.undriven_s + dt
        if not self.is_driven:
            turn = to_matrix(multiply(self.attitude, (-x0, -y0, -z0, w0)))
            transition[VELOCITY, VELOCITY] = turn
            if not imu:
                transition[ATTITUDE, ATTITUDE] = turn
        if self.undriven_s or (imu and imu.dt < dt - MIN_STEP_S):
            speed = hypot(*self.velocity)
            variances[: ATTITUDE.stop] += errors.coasting_noise(interval, speed, context)
        if interval.wheel and imu:
            self._add_wheel_noise(variances, interval.wheel, dt, context)
        return transition, noise

    def _add_wheel_noise(
        self, variances: Array, wheel: WheelSpeed, dt: float, context: Context
    ) -> None:
        speed = hypot(wheel.speed, wheel.lateral or 0.0)
        # The mean that is fused shows a step an epoch after the newest reading does.
        change = max(min(abs(speed - self._wheel_speed), 1.0), self._wheel_change / 2)
        self._wheel_speed, self._wheel_change = speed, change
        if self.follows_wheels:
            # An accelerometer that misses changes of speed misses the centripetal part too.
            variances[3:5] += (2 * hypot(change, speed * self.angular_velocity[2] * dt)) ** 2
        if self.turns_by_wheels:
            variances[self.yaw_column] += errors.wheel_turn_sigma(wheel, context) ** 2 * dt

    def _moved(self, interval: Interval) -> tuple[Vector, Vector, Quaternion, Vector]:
        attitude, velocity, imu = self.attitude, self.velocity, interval.imu
        coasting_s, rate = interval.dt, ZERO
        if imu:
            coasting_s -= imu.dt
            if self.turns_by_wheels and interval.wheel:
                x, y, _ = rotate(self.mount, imu.rotation)
                z = (
                    (interval.wheel.turn_rate or 0.0) + rotate(self.mount, self.gyro_bias)[2]
                ) * imu.dt
                imu = imu._replace(rotation=rotate(inverse(self.mount), (x, y, z)))
            attitude, velocity, rate = self._mechanised(imu)
        if coasting_s > MIN_STEP_S:
            wheel = interval.wheel
            if wheel and wheel.turn_rate is not None:
                rate = (0.0, 0.0, wheel.turn_rate)
            else:
                rate = (0.0, 0.0, self.angular_velocity[2] * max(0.0, 1 - coasting_s))
            turn = from_yaw(rate[2] * coasting_s)
            attitude, velocity = multiply(turn, attitude), rotate(turn, velocity)
        (x, y, z), (u0, v0, w0), (u1, v1, w1) = self.position, self.velocity, velocity
        old, new = interval.dt * 0.5 + self.fix_lag_s, interval.dt * 0.5 - self.fix_lag_s
        position = (x + u0 * old + u1 * new, y + v0 * old + v1 * new, z + w0 * old + w1 * new)
        return position, velocity, normalized(attitude), rate

    def _mechanised(self, imu: Increment) -> tuple[Quaternion, Vector, Vector]:
        dt, scale, (x, y, z), (bx, by, bz) = imu.dt, self.gyro_scale, imu.rotation, self.gyro_bias
        bx, by, bz = bx * dt, by * dt, bz * dt
        x, y, z = turn = (x * scale - bx, y * scale - by, z * scale - bz)
        attitude = multiply(self.attitude, from_rotation_vector(turn))
        rate = rotate(self.mount, (x / dt, y / dt, z / dt))
        if not imu.velocity:
            return attitude, rotate(attitude, rotate(inverse(self.attitude), self.velocity)), rate
        (u, v, w), (au, av, aw) = imu.velocity, self.accel_bias
        au, av, aw = au * dt, av * dt, aw * dt
        # The sum was turned by the gyro's bias, and the accelerometer's bias turned with the IMU.
        change = (
            u - au - 0.5 * (by * w - bz * v + y * aw - z * av),
            v - av - 0.5 * (bz * u - bx * w + z * au - x * aw),
            w - aw - 0.5 * (bx * v - by * u + x * av - y * au),
        )
        (u, v, w), (du, dv, dw), (gx, gy, gz) = (
            self.velocity,
            rotate(self.attitude, change),
            self._gravity,
        )
        return attitude, (u + du + gx * dt, v + dv + gy * dt, w + dw + gz * dt), rate

    def _note_acceleration(self, start_velocity: Vector, dt: float) -> None:
        a, b, c, d, e, f, g, h, i = matrix_entries(self.orientation)
        (u, v, w), (x, y, z) = self.velocity, start_velocity
        self.reversed_m -= (a * u + d * v + g * w) * dt
        keep = 1.0 - dt / ACCELERATION_MEMORY_S if dt < ACCELERATION_MEMORY_S else 0.0
        share = (1.0 - keep) / dt
        u, v, w, (x, y, z) = (u - x) * share, (v - y) * share, (w - z) * share, self.acceleration
        self.acceleration = (
            keep * x + a * u + d * v + g * w,
            keep * y + b * u + e * v + h * w,
            keep * z + c * u + f * v + i * w,
        )

    def correct(self, error: list[float]) -> None:
        px, py, pz, vx, vy, vz, ax, ay, az, gx, gy, gz, bx, by, bz, pitch, yaw, scale, lag = error
        turn = from_rotation_vector((ax, ay, az))
        (x, y, z), (u, v, w) = self.position, rotate(turn, self.velocity)
        self.position, self.velocity = (x + px, y + py, z + pz), (u + vx, v + vy, w + vz)
        self.attitude = multiply(turn, self.attitude)
        (x, y, z), (u, v, w) = self.gyro_bias, self.accel_bias
        self.gyro_bias, self.accel_bias = (x + gx, y + gy, z + gz), (u + bx, v + by, w + bz)
        self.gyro_scale += scale
        self.fix_lag_s += lag
        self._remount(pitch, yaw)

    def note_inflation(self) -> None:
        self.noise.skips_epoch = True

    def note_update(self, correction: Array, prior: Array, posterior: Array) -> None:
        self.noise.add(correction, prior, posterior)

    def rebase(self, velocity_correction: Vector) -> Array:
        # A velocity that fixes have shown is known in the map, whatever the heading.
        transition = np.eye(self.size)
        transition[VELOCITY, ATTITUDE] = skew(velocity_correction)
        return transition

    def turn_mount(self, angle: float, turn: float) -> Array:
        """Turn the IMU by `angle` in `base_link` and by `turn` in the map, as `turn` does."""
        self._first_mount = multiply(from_yaw(angle), self._first_mount)
        self._remount(0.0, 0.0)
        return self.turn(turn)

    def move_mount(self, lever_arm: Vector) -> None:
        """Take the IMU to sit elsewhere in `base_link`, which stays where it is."""
        self.position, self.lever_arm = self.point(lever_arm)[0], lever_arm

    def heading_columns(self) -> list[int]:
        """The errors that a slow platform's own motion cannot show, and what they displace."""
        up = rotate(inverse(self.mount), (0.0, 0.0, 1.0))
        vertical_gyro = GYRO_BIAS.start + max(range(3), key=lambda axis: abs(up[axis]))
        return [0, 1, self.yaw_column, vertical_gyro, GYRO_SCALE]

    def _remount(self, pitch: float, yaw: float) -> None:
        # Summed as angles: chained small rotations would creep in roll, which nothing observes.
        self._mount_pitch += pitch
        self._mount_yaw += yaw
        error = from_rotation_vector((0.0, self._mount_pitch, self._mount_yaw))
        self.mount = multiply(error, self._first_mount)
        self.orientation = divide(self.attitude, self.mount)

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        position, velocity, rate = self.position, self.velocity, self.angular_velocity
        orientation = self.orientation
        if interval and interval.dt > MIN_STEP_S:
            position, velocity, attitude, rate = self._moved(interval)
            orientation = divide(attitude, self.mount)
        (x, y, z), (u, v, w) = position, velocity
        if self.lag_credit and self.fix_lag_s > 0.0:
            lag_s = self.lag_credit * self.fix_lag_s
            x, y, z = position = (x + u * lag_s, y + v * lag_s, z + w * lag_s)
        if self.lever_arm != ZERO:
            dx, dy, dz = rotate(orientation, self.lever_arm)
            du, dv, dw = rotate(orientation, cross(rate, self.lever_arm))
            position, velocity = (x - dx, y - dy, z - dz), (u - du, v - dv, w - dw)
        return Kinematics(position, orientation, velocity, rate)

    def attitude_jacobian(self) -> Array:
        return self._jacobian_at(ZERO)[ATTITUDE]

    def point(self, lever_arm: Vector) -> tuple[Vector, Array]:
        arm = rotate(self.orientation, difference(lever_arm, self.lever_arm))
        return add_scaled(self.position, arm), self._jacobian_at(arm)[:3]

    def output_jacobian(self) -> Array:
        jacobian = self._jacobian_at(rotate(self.orientation, scaled(self.lever_arm, -1.0)))
        if self.lag_credit and self.fix_lag_s > 0:
            jacobian[:3, errors.FIX_LAG] = scaled(self.velocity, self.lag_credit)
        return jacobian

    def _jacobian_at(self, arm: Vector) -> Array:
        """Of the position at `arm` from the IMU, in the map's axes; of velocity; of attitude."""
        _, b, c, _, e, f, _, h, i = matrix_entries(self.orientation)
        (x, y, z), (u, v, w) = arm, self.velocity
        jacobian = _OUTPUT.copy()
        # fmt: off
        jacobian.ravel()[_OUTPUT_CELLS] = (
            0.0, z, -y,  y * h - z * e, y * i - z * f,
            -z, 0.0, x,  z * b - x * h, z * c - x * i,
            y, -x, 0.0,  x * e - y * b, x * f - y * c,
            0.0, w, -v,  0.0, 0.0,
            -w, 0.0, u,  0.0, 0.0,
            v, -u, 0.0,  0.0, 0.0,
            1.0, 0.0, 0.0,  -b, -c,
            0.0, 1.0, 0.0,  -e, -f,
            0.0, 0.0, 1.0,  -h, -i,
        )
        # fmt: on
        return jacobian

    def point_velocity(self, lever_arm: Vector) -> tuple[Vector, Array]:
        swing = cross(self.angular_velocity, difference(lever_arm, self.lever_arm))
        velocity = add_scaled(self.velocity, rotate(self.orientation, swing))
        jacobian = np.eye(3, self.size, VELOCITY.start)
        jacobian[:, ATTITUDE] = -skew(velocity)
        return velocity, jacobian

    def body_velocity(self, lever_arm: Vector, jacobian: Array) -> Vector:
        """The velocity of a point in the axes of `base_link`; fills in a 3-row `jacobian`."""
        a, b, c, d, e, f, g, h, i = matrix_entries(self.orientation)
        u, v, w = self.velocity
        x, y, z = a * u + d * v + g * w, b * u + e * v + h * w, c * u + f * v + i * w
        jacobian.put(_body_cells(jacobian.shape[1]), (a, d, g, b, e, h, c, f, i, z, -x, -y, x))
        u, v, w = cross(self.angular_velocity, difference(lever_arm, self.lever_arm))
        return (x + u, y + v, z + w)

    def forward_speed(self) -> float:
        (_, pitch_rate, yaw_rate), (_, y, z) = self.angular_velocity, self.lever_arm
        return rotate(inverse(self.orientation), self.velocity)[0] - pitch_rate * z + yaw_rate * y

    def corrected_rate(self, measured: Vector) -> Vector:
        return difference(scaled(measured, self.gyro_scale), self.gyro_bias)

    def field_in_map(self, field: Vector, mount: Quaternion | None) -> Vector:
        return rotate(multiply(self.orientation, mount) if mount else self.attitude, field)

    def turn(self, angle: float) -> Array:
        turn = from_rotation_vector(scaled(self._gravity, -angle / hypot(*self._gravity)))
        self.velocity = rotate(turn, self.velocity)
        self.attitude = multiply(turn, self.attitude)
        self.orientation = multiply(turn, self.orientation)
        transition = np.eye(self.size)
        transition[VELOCITY, VELOCITY] = transition[ATTITUDE, ATTITUDE] = to_matrix(turn)
        return transition

    def internals(self) -> dict[str, float]:
        values = {"gyro_scale": self.gyro_scale, "fix_lag_s": self.fix_lag_s}
        values |= {
            "gyro_noise_scale": self.noise.gyro**0.5,
            "accel_noise_scale": self.noise.accel**0.5,
        }
        for axis, gyro, accel in zip("xyz", self.gyro_bias, self.accel_bias, strict=True):
            values[f"gyro_bias_{axis}_rad_s"], values[f"accel_bias_{axis}_m_s2"] = gyro, accel
        for name, angle in zip(("roll", "pitch", "yaw"), to_rpy(self.mount), strict=True):
            values[f"mount_{name}_rad"] = angle
        return values
