"""The error state of inertial navigation, and its process noise.

The velocity error is taken after the attitude error has turned the nominal velocity:
v = exp(δθ)·v̂ + δv. Wheel speed and the non-holonomic constraint then have no Jacobian on the
heading, so they cannot make the filter believe in a heading that only a fix can give.
"""

from collections.abc import Mapping
from math import hypot
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...measurements import Quaternion, Vector, WheelSpeed
from ...parameters import Parameters
from ...rotations import ZERO, Array, matrix_entries, scaled
from ..input.context import Context
from ..input.sensor_buffer import Interval
from .constant_velocity import VERTICAL_SHARE

POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, ACCEL_BIAS = (slice(3 * n, 3 * n + 3) for n in range(5))
MOUNT_PITCH, MOUNT_YAW, GYRO_SCALE, FIX_LAG, SIZE = range(ACCEL_BIAS.stop, ACCEL_BIAS.stop + 5)

MOUNT_DRIFT_RAD_SQRT_S, FIX_LAG_DRIFT_SQRT_S = 1e-4, 1.5e-3
"""Load changes how the body sits, and clocks drift apart. Fitted on `hill`."""
WHEEL_TURN_ERROR_SQRT_S = 0.3
"""Wheels slip in a turn: the heading noise per unit of turn rate. Fitted on `husky.bag`."""
SLOPE_CHANGE_RAD2_M = 1e-4
"""Physical limit: a road takes 100 m to become steep."""

Settings = Mapping[str, Any]


def initial_sigmas(imu: Settings, parameters: Parameters) -> Array:
    """The standard deviation of each error at the start."""
    speed, mount = parameters["motion.initial_speed_sigma"], imu["mount_sigma"]
    # Gravity is first read while the platform may be accelerating, as hard as up a steep slope.
    tilt = VERTICAL_SHARE
    return np.array(
        (
            *(*ZERO, speed, speed, VERTICAL_SHARE * speed, tilt, tilt, 0.0),
            *[imu["gyro_bias_sigma"]] * 3,
            *[imu["accel_bias_sigma"]] * 3,
            *(mount, mount, imu["gyro_scale_sigma"], imu["delay_sigma"]),
        )
    )


def _cells(*blocks: tuple[slice, slice | int]) -> NDArray[np.intp]:
    index = np.arange(SIZE * SIZE).reshape(SIZE, SIZE)
    return np.concatenate([index[block].ravel() for block in blocks])


_MOVING = _cells((POSITION, VELOCITY), (POSITION, ATTITUDE), (POSITION, FIX_LAG))
_TURNING = _cells((ATTITUDE, GYRO_BIAS), (ATTITUDE, GYRO_SCALE))
_DRIVEN = _cells(
    (VELOCITY, ATTITUDE), (VELOCITY, GYRO_BIAS), (VELOCITY, ACCEL_BIAS), (VELOCITY, GYRO_SCALE)
)
_CELLS = {
    len(cells): cells
    for cells in (_MOVING, np.r_[_MOVING, _TURNING], np.r_[_MOVING, _TURNING, _DRIVEN])
}


def growth(
    interval: Interval, midway: Quaternion, start: Vector, end: Vector, gravity: Vector
) -> Array:
    """The errors' rates times the step. `midway` is the attitude; `start` and `end` velocities.

    Written out cell by cell, since numpy's slicing would take most of the filter's time.
    """
    dt, imu = interval.dt, interval.imu
    u, v, w = (start[0] + end[0]) * 0.5, (start[1] + end[1]) * 0.5, (start[2] + end[2]) * 0.5
    # fmt: off
    values: tuple[float, ...] = (
        dt, 0.0, 0.0,  0.0, dt, 0.0,  0.0, 0.0, dt,
        0.0, w * dt, -v * dt,  -w * dt, 0.0, u * dt,  v * dt, -u * dt, 0.0,
        start[0] - end[0], start[1] - end[1], start[2] - end[2],
    )
    if imu:
        a, b, c, d, e, f, g, h, i = matrix_entries(midway)
        (x, y, z), s = imu.rotation, -imu.dt
        x, y, z = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
        by_bias = a, b, c, d, e, f, g, h, i = (
            a * s, b * s, c * s,  d * s, e * s, f * s,  g * s, h * s, i * s
        )
        values += (*by_bias, x, y, z)
        if imu.velocity:
            gx, gy, gz = gravity[0] * s, gravity[1] * s, gravity[2] * s
            values += (
                0.0, gz, -gy,  -gz, 0.0, gx,  gy, -gx, 0.0,
                v * g - w * d, v * h - w * e, v * i - w * f,
                w * a - u * g, w * b - u * h, w * c - u * i,
                u * d - v * a, u * e - v * b, u * f - v * c,
                *by_bias,
                v * z - w * y, w * x - u * z, u * y - v * x,
            )
    # fmt: on
    rates = np.zeros(SIZE * SIZE)
    rates[_CELLS[len(values)]] = values
    return rates.reshape(SIZE, SIZE)


def sensor_noise(
    transition: Array,
    interval: Interval,
    settings: Settings,
    gyro_scales: Vector,
    accel_scale: float,
) -> Array:
    """Within one step, white noise acts as a bias would, so it enters by the biases' columns.

    Vibration brings errors that no data sheet lists, through aliasing and rectification. All
    jitter counts until averaging has shown that most of it is vibration, and not white noise.
    """
    noise, imu, end = np.zeros((SIZE, SIZE)), interval.imu, ATTITUDE.stop
    if imu:
        jx, jy, jz, jv = imu.jitter
        share = (max(settings["vibration_share"], interval.whiteness) / imu.dt) ** 2
        accel = (settings["sigma"] ** 2 / imu.dt + share * jv) * accel_scale
        white, shock, (sx, sy, sz) = settings["gyro_sigma"] ** 2 / imu.dt, 0.0, gyro_scales
        if interval.is_shock and imu.velocity:
            accel += (hypot(*imu.velocity) / imu.dt) ** 2
            shock = (hypot(*imu.rotation) / imu.dt) ** 2
        x, y, z = (white + share * jx) * sx, (white + share * jy) * sy, (white + share * jz) * sz
        inputs = transition[:end, end : ACCEL_BIAS.stop].copy()
        variances = (x + shock, y + shock, z + shock, accel, accel, accel)
        noise[:end, :end] = (inputs * variances).dot(inputs.T)
    return noise


def drift_noise(
    dt: float, settings: Settings, gyro_scales: Vector, accel_scale: float
) -> tuple[float, ...]:
    """The random walks of the errors from the biases on."""
    gyro = scaled(gyro_scales, settings["gyro_bias_drift"] ** 2 * dt)
    accel = settings["accel_bias_drift"] ** 2 * dt * accel_scale
    mount, lag = MOUNT_DRIFT_RAD_SQRT_S**2 * dt, FIX_LAG_DRIFT_SQRT_S**2 * dt
    return (*gyro, accel, accel, accel, mount, mount, 0.0, lag)


def wheel_turn_sigma(wheel: WheelSpeed, context: Context) -> float:
    """The density of the noise of a heading that is summed from the wheels."""
    own_sigma = context.sensor(wheel.sensor).settings["turn_sigma"]
    return hypot(own_sigma, WHEEL_TURN_ERROR_SQRT_S * (wheel.turn_rate or 0.0))


def coasting_noise(interval: Interval, speed: float, context: Context) -> tuple[float, ...]:
    """The variances that position, velocity and attitude gain while samples are missing."""
    imu, wheel, settings = interval.imu, interval.wheel, context.parameters
    unturned_s = max(interval.dt - (imu.dt if imu else 0.0), 0.0)
    undriven_s = unturned_s if imu and imu.velocity else interval.dt
    level = settings["motion.acceleration_sigma"] ** 2 * undriven_s
    place, turn_sigma = level * undriven_s**2 / 3, settings["motion.turn_sigma"]
    if wheel and wheel.turn_rate is not None:
        turn_sigma = wheel_turn_sigma(wheel, context)
    tilt, climb = SLOPE_CHANGE_RAD2_M * speed * unturned_s, level * VERTICAL_SHARE
    return (place, place, place, level, level, climb, tilt, tilt, turn_sigma**2 * unturned_s)
