"""Strapdown inertial navigation.

The velocity error is taken after the attitude error has turned the nominal velocity:
v = exp(δθ)·v̂ + δv. Wheel speed and no-sideslip then have no Jacobian on the heading, so they
cannot make the filter believe in a heading that only a fix can give.
"""

from math import hypot, sqrt

import numpy as np

from ...geodesy import EARTH_RADIUS_M, STANDARD_GRAVITY
from ...measurements import Quaternion, Vector
from ...rotations import (
    ZERO,
    Array,
    add_scaled,
    cross,
    from_rotation_vector,
    from_yaw,
    inverse,
    levelling,
    multiply,
    normalized,
    rotate,
    skew,
    to_matrix,
    to_rpy,
)
from ..context import Context
from ..kalman import identity
from ..senses import Interval
from .base import Kinematics, Motion

POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
GYRO_BIAS, ACCEL_BIAS = slice(9, 12), slice(12, 15)
MOUNT_PITCH, MOUNT_YAW, GYRO_SCALE, FIX_LAG = 15, 16, 17, 18

INITIAL_TILT_SIGMA_RAD = 0.1
"""Gravity is first read while the platform may be accelerating."""
MAX_SPREAD_M_S2 = 3.0
MAX_SPREAD_RAD_S = 0.3
WHEEL_TURN_ERROR_SQRT_S = 0.3
"""Wheels slip in a turn: the heading noise per unit of turn rate."""
COASTING_TILT_RAD_SQRT_S = 0.02
COASTING_TILT_S = 25.0
"""The ground is never steep, so the doubt about tilt stops growing after this long."""


class Inertial(Motion):
    """The IMU's position, velocity and attitude, its biases and scale, and how it is mounted.

    The position runs on the clock of the fixes, whose stamps lag the IMU's by `fix_lag_s`.
    Where samples are missing it coasts: the speed stays, and the wheels, if any, do the turning.
    """

    size = 19
    yaw_column = 8
    velocity_column = 3

    def __init__(self, mount: Quaternion, up: Vector | None, lever: Vector) -> None:
        """`mount` turns the IMU's axes into `base_link`; `up` is in the IMU's axes."""
        self.mount, self.lever = mount, lever
        self.orientation = levelling(rotate(mount, up) if up else (0.0, 0.0, 1.0))
        self.attitude = multiply(self.orientation, mount)
        self.position = rotate(self.orientation, lever)
        self.velocity = self.gyro_bias = self.accel_bias = ZERO
        self.gyro_scale, self.fix_lag_s = 1.0, 0.0
        self.acceleration = ZERO
        """In `base_link`, without gravity, smoothed over the last steps."""
        self.coasted_s = 0.0
        self._gravity: Vector = (0.0, 0.0, -STANDARD_GRAVITY)

    def initial_sigmas(self, context: Context) -> Array:
        settings = context.parameters
        speed, mount = settings["motion.initial_speed_sigma"], settings["imu.mount_sigma"]
        return np.array(
            (
                *ZERO,
                *(speed, speed, 0.1 * speed),
                *(INITIAL_TILT_SIGMA_RAD, INITIAL_TILT_SIGMA_RAD, 1e-4),
                *[settings["imu.gyro_bias_sigma"]] * 3,
                *[settings["imu.accel_bias_sigma"]] * 3,
                *(mount, mount, settings["imu.gyro_scale_sigma"], settings["imu.delay_sigma"]),
            )
        )

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        if context.datum:
            # The map is flat and the earth is not: far from the datum, down leans towards it.
            g, (x, y, _) = context.datum.gravity, self.position
            lean_x, lean_y = x / EARTH_RADIUS_M, y / EARTH_RADIUS_M
            g /= sqrt(1 + lean_x * lean_x + lean_y * lean_y)
            self._gravity = (-g * lean_x, -g * lean_y, -g)
        dt, imu = interval.dt, interval.imu
        start_attitude, start_velocity = self.attitude, self.velocity
        self.position, self.velocity, self.attitude, self.angular_velocity = self._moved(interval)
        self.orientation = multiply(self.attitude, inverse(self.mount))
        self._note_acceleration(start_velocity, dt)
        driven_s = imu.dt if imu and imu.velocity else 0.0
        self.coasted_s = 0.0 if driven_s else self.coasted_s + dt
        transition = self._transition(interval, start_attitude, start_velocity)
        return transition, self._noise(interval, driven_s, context)

    def _moved(self, interval: Interval) -> tuple[Vector, Vector, Quaternion, Vector]:
        attitude, velocity, imu = self.attitude, self.velocity, interval.imu
        coasting_s, rate = interval.dt, ZERO
        if imu:
            coasting_s -= imu.dt
            # Taking half the bias off at each end is right to second order.
            half_bias = from_rotation_vector(add_scaled(ZERO, self.gyro_bias, -imu.dt / 2))
            rotation = add_scaled(ZERO, imu.rotation, self.gyro_scale)
            midway = multiply(attitude, half_bias)
            attitude = multiply(multiply(midway, from_rotation_vector(rotation)), half_bias)
            rate = rotate(self.mount, add_scaled(rotation, self.gyro_bias, -imu.dt))
            rate = add_scaled(ZERO, rate, 1 / imu.dt)
            if imu.velocity:
                bias = add_scaled(self.accel_bias, cross(rotation, self.accel_bias), 0.5)
                change = rotate(midway, add_scaled(imu.velocity, bias, -imu.dt))
                velocity = add_scaled(add_scaled(velocity, change), self._gravity, imu.dt)
            else:
                velocity = rotate(attitude, rotate(inverse(self.attitude), velocity))
        if coasting_s > 1e-5:
            wheel = interval.wheel
            if wheel and wheel.turn_rate is not None:
                rate = (0.0, 0.0, wheel.turn_rate)
            else:
                rate = (0.0, 0.0, self.angular_velocity[2] * max(0.0, 1 - coasting_s))
            turn = from_yaw(rate[2] * coasting_s)
            attitude, velocity = multiply(turn, attitude), rotate(turn, velocity)
        position = add_scaled(self.position, add_scaled(self.velocity, velocity), interval.dt / 2)
        position = add_scaled(position, add_scaled(velocity, self.velocity, -1), -self.fix_lag_s)
        return position, velocity, normalized(attitude), rate

    def _note_acceleration(self, start_velocity: Vector, dt: float) -> None:
        change = rotate(inverse(self.orientation), add_scaled(self.velocity, start_velocity, -1))
        keep = max(0.0, 1 - dt / 0.2)
        self.acceleration = add_scaled(
            add_scaled(ZERO, self.acceleration, keep), change, (1 - keep) / dt
        )

    def _transition(
        self, interval: Interval, start_attitude: Quaternion, start_velocity: Vector
    ) -> Array:
        dt, imu = interval.dt, interval.imu
        # The errors' rates times dt; the series below then takes the exponential.
        rates = np.zeros((self.size, self.size))
        rates[0, 3] = rates[1, 4] = rates[2, 5] = dt
        mean_velocity = skew(add_scaled(start_velocity, self.velocity)) * 0.5
        rates[POSITION, ATTITUDE] = mean_velocity * -dt
        rates[POSITION, FIX_LAG] = add_scaled(start_velocity, self.velocity, -1)
        if imu:
            midway = multiply(
                start_attitude, from_rotation_vector(add_scaled(ZERO, imu.rotation, 0.5))
            )
            by_bias = to_matrix(midway) * -imu.dt
            rates[ATTITUDE, GYRO_BIAS] = by_bias
            rates[ATTITUDE, GYRO_SCALE] = rotate(midway, imu.rotation)
            if imu.velocity:
                rates[VELOCITY, 9:] = mean_velocity.dot(rates[ATTITUDE, 9:])
                rates[VELOCITY, ACCEL_BIAS] = by_bias
                rates[VELOCITY, ATTITUDE] = skew(add_scaled(ZERO, self._gravity, imu.dt))
        transition = identity(self.size) + rates + rates.dot(rates) * 0.5
        if not (imu and imu.velocity):
            turn = multiply(self.attitude, inverse(start_attitude))
            transition[VELOCITY, VELOCITY] = to_matrix(turn)
        return transition

    def _noise(self, interval: Interval, driven_s: float, context: Context) -> Array:
        settings, dt, agitation = context.parameters, interval.dt, interval.agitation
        # Shaking brings errors that no data sheet lists: aliasing, scale and cross-axis terms.
        shake = settings["imu.vibration_share"]
        accel = hypot(settings["imu.sigma"], shake * min(agitation.force_spread, MAX_SPREAD_M_S2))
        gyro = settings["imu.gyro_sigma"]
        tilt = hypot(gyro, shake * min(agitation.rate_spread, MAX_SPREAD_RAD_S))
        speed_variance = accel * accel * driven_s
        turned_s = interval.imu.dt if interval.imu else 0.0
        tilt_variance, yaw_variance = tilt * tilt * turned_s, gyro * gyro * turned_s
        climb_variance = speed_variance
        if dt - driven_s > 1e-5:
            coasting = settings["motion.acceleration_sigma"] ** 2 * (dt - driven_s)
            speed_variance, climb_variance = (
                speed_variance + coasting,
                climb_variance + coasting / 10,
            )
            has_wheels = interval.wheel and interval.wheel.turn_rate is not None
            turn_sigma = settings["wheel.turn_sigma" if has_wheels else "motion.turn_sigma"]
            if has_wheels:
                turn_sigma = hypot(turn_sigma, WHEEL_TURN_ERROR_SQRT_S * self.angular_velocity[2])
            yaw_variance += turn_sigma**2 * (dt - turned_s)
            if self.coasted_s < COASTING_TILT_S:
                tilt_variance += COASTING_TILT_RAD_SQRT_S**2 * (dt - turned_s)
        gyro_drift = settings["imu.gyro_bias_drift"] ** 2 * dt
        accel_drift = settings["imu.accel_bias_drift"] ** 2 * dt
        place = speed_variance * dt * dt / 3
        variances = np.array(
            (
                *(place, place, place, speed_variance, speed_variance, climb_variance),
                *(tilt_variance, tilt_variance, yaw_variance),
                *(gyro_drift, gyro_drift, gyro_drift, accel_drift, accel_drift, accel_drift),
                *(1e-10 * dt, 1e-10 * dt, 0.0, 1e-8 * dt),
            )
        )
        if not driven_s:
            return variances
        # Gyro noise turns the attitude but not the true velocity, which δv must make up for.
        inputs = identity(self.size).copy()
        inputs[VELOCITY, ATTITUDE] = skew(self.velocity)
        return (inputs * variances).dot(inputs.T)

    def correct(self, error: list[float]) -> None:
        px, py, pz, vx, vy, vz, ax, ay, az, gx, gy, gz, bx, by, bz, pitch, yaw, scale, lag = error
        turn = from_rotation_vector((ax, ay, az))
        self.position = add_scaled(self.position, (px, py, pz))
        self.velocity = add_scaled(rotate(turn, self.velocity), (vx, vy, vz))
        self.attitude = multiply(turn, self.attitude)
        self.gyro_bias = add_scaled(self.gyro_bias, (gx, gy, gz))
        self.accel_bias = add_scaled(self.accel_bias, (bx, by, bz))
        self.gyro_scale += scale
        self.fix_lag_s += lag
        self._remount(from_rotation_vector((0.0, pitch, yaw)))

    def rebase(self, error: list[float]) -> Array:
        # A velocity that fixes have shown is known in the map, whatever the heading.
        transition = np.eye(self.size)
        transition[VELOCITY, ATTITUDE] = skew((error[3], error[4], error[5]))
        return transition

    def swing_mount(self, angle: float) -> Array:
        """Turn the IMU about the z axis of `base_link`, leaving its attitude in the map alone."""
        self._remount(from_yaw(angle))
        return identity(self.size)

    @property
    def forward_speed(self) -> float:
        """Along the x axis of `base_link`."""
        return rotate(inverse(self.orientation), self.velocity)[0]

    def _remount(self, turn: Quaternion) -> None:
        self.mount = multiply(turn, self.mount)
        self.orientation = multiply(self.attitude, inverse(self.mount))

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        position, velocity, rate = self.position, self.velocity, self.angular_velocity
        orientation = self.orientation
        if interval and interval.dt > 1e-6:
            position, velocity, attitude, rate = self._moved(interval)
            orientation = multiply(attitude, inverse(self.mount))
        if self.lever != ZERO:
            position = add_scaled(position, rotate(orientation, self.lever), -1)
            velocity = add_scaled(velocity, rotate(orientation, cross(rate, self.lever)), -1)
        return Kinematics(position, orientation, velocity, rate)

    def attitude_jacobian(self) -> Array:
        jacobian = np.eye(3, self.size, ATTITUDE.start)
        jacobian[:, MOUNT_PITCH:GYRO_SCALE] = -to_matrix(self.orientation)[:, 1:]
        return jacobian

    def point(self, lever: Vector) -> tuple[Vector, Array]:
        arm = rotate(self.orientation, add_scaled(lever, self.lever, -1))
        jacobian = np.eye(3, self.size)
        if arm != ZERO:
            jacobian -= skew(arm).dot(self.attitude_jacobian())
        return add_scaled(self.position, arm), jacobian

    def point_velocity(self, lever: Vector) -> tuple[Vector, Array]:
        swing = cross(self.angular_velocity, add_scaled(lever, self.lever, -1))
        velocity = add_scaled(self.velocity, rotate(self.orientation, swing))
        jacobian = np.eye(3, self.size, VELOCITY.start)
        jacobian[:, ATTITUDE] = -skew(velocity)
        return velocity, jacobian

    def body_velocity(self, lever: Vector, jacobian: Array) -> Vector:
        """The velocity of a point in the axes of `base_link`; fills in a 3-row `jacobian`."""
        to_body = inverse(self.orientation)
        x, y, z = velocity = rotate(to_body, self.velocity)
        jacobian[:, VELOCITY] = to_matrix(to_body)
        jacobian[0, MOUNT_PITCH], jacobian[2, MOUNT_PITCH] = z, -x
        jacobian[0, MOUNT_YAW], jacobian[1, MOUNT_YAW] = -y, x
        return add_scaled(velocity, cross(self.angular_velocity, add_scaled(lever, self.lever, -1)))

    def turn(self, angle: float, pivot: Vector) -> Array:
        turn = from_yaw(angle)
        self.position = add_scaled(pivot, rotate(turn, add_scaled(self.position, pivot, -1)))
        self.velocity = rotate(turn, self.velocity)
        self.attitude = multiply(turn, self.attitude)
        self.orientation = multiply(turn, self.orientation)
        transition = np.eye(self.size)
        transition[VELOCITY, VELOCITY] = transition[ATTITUDE, ATTITUDE] = to_matrix(turn)
        return transition

    def internals(self) -> dict[str, float]:
        values = {"gyro_scale": self.gyro_scale, "fix_lag_s": self.fix_lag_s}
        for axis, gyro, accel in zip("xyz", self.gyro_bias, self.accel_bias, strict=True):
            values[f"gyro_bias_{axis}_rad_s"], values[f"accel_bias_{axis}_m_s2"] = gyro, accel
        for name, angle in zip(("roll", "pitch", "yaw"), to_rpy(self.mount), strict=True):
            values[f"mount_{name}_rad"] = angle
        return values
