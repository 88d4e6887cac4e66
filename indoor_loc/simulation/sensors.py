"""From true motion to the raw samples that real sensors would give."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ..geodesy import EARTH_RADIUS_M, Datum
from ..measurements import (
    AirPressure,
    CellFix,
    GnssFix,
    GnssVelocity,
    Imu,
    MagneticField,
    Reference,
    Vector,
    WheelSpeed,
)
from ..rotations import ZERO, Array
from .motion import Motion
from .noise import gauss_markov, shaking
from .scenario import ORIGIN

EARTH_FIELD_T = (0.3e-6, 25.8e-6, -36.9e-6)
"""East, north and up at `ORIGIN`."""


@dataclass(frozen=True)
class ImuErrors:
    """Standard deviations per axis. The defaults are those of a consumer MEMS part."""

    accelerometer_noise: float = 2e-3
    """m/s²/√Hz."""
    accelerometer_bias: float = 0.05
    """m/s², drawn once."""
    accelerometer_drift: float = 3e-3
    """m/s², wandering."""
    gyro_noise: float = 1.5e-4
    """rad/s/√Hz."""
    gyro_bias: float = 4e-3
    gyro_drift: float = 1e-4
    drift_time_s: float = 100.0
    scale: float = 0.003
    accelerometer_vibration: float = 0.0
    """m/s² for each m/s of speed."""
    gyro_vibration: float = 0.0
    """rad/s for each m/s of speed."""


MEMS = ImuErrors()


def imu_samples(
    rng: Generator, motion: Motion, rate_hz: float, errors: ImuErrors = MEMS, rpy: Vector = ZERO
) -> list[Imu]:
    """An IMU turned by `rpy` on the body. For a lever arm, pass `motion.at_offset(xyz)`."""
    t = motion.times(rate_hz)
    velocity, earth_rate = motion.velocity(t), np.array(ORIGIN.earth_rate)
    up = motion.position(t) / EARTH_RADIUS_M + (0.0, 0.0, 1.0)
    force = motion.acceleration(t) + 2 * np.cross(earth_rate, velocity)
    force += ORIGIN.gravity * up / np.linalg.norm(up, axis=1, keepdims=True)
    to_body, to_sensor = motion.attitude(t).inv(), Rotation.from_euler("xyz", rpy).inv()
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)

    def sensed(true: Array, noise: float, bias: float, drift: float, vibration: float) -> Array:
        return (
            to_sensor.apply(true) * rng.normal(1.0, errors.scale, 3)
            + rng.normal(0.0, bias, 3)
            + drift * gauss_markov(rng, t, errors.drift_time_s)
            + rng.normal(0.0, noise * np.sqrt(rate_hz), true.shape)
            + vibration * speed * shaking(rng, len(t))
        )

    accelerations = sensed(
        to_body.apply(force),
        errors.accelerometer_noise,
        errors.accelerometer_bias,
        errors.accelerometer_drift,
        errors.accelerometer_vibration,
    )
    turn_rates = sensed(
        motion.angular_velocity(t) + to_body.apply(earth_rate),
        errors.gyro_noise,
        errors.gyro_bias,
        errors.gyro_drift,
        errors.gyro_vibration,
    )
    return list(map(Imu, t.tolist(), _vectors(accelerations), _vectors(turn_rates)))


def magnetic_samples(
    rng: Generator, motion: Motion, rate_hz: float, disturbance_t: float = 1e-6, rpy: Vector = ZERO
) -> list[MagneticField]:
    """A calibrated magnetometer, in a field that nearby steel bends by `disturbance_t` per axis."""
    t = motion.times(rate_hz)
    field = EARTH_FIELD_T + disturbance_t * gauss_markov(rng, t, 5.0)
    to_map = motion.attitude(t) * Rotation.from_euler("xyz", rpy)
    sensed = to_map.inv().apply(field) + rng.normal(0.0, 0.4e-6, field.shape)
    return list(map(MagneticField, t.tolist(), _vectors(sensed)))


def gnss_fixes(
    rng: Generator,
    antenna: Motion,
    t: Array,
    sigma: float | Array,
    correlated_share: float = 0.7,
    correlation_time_s: float = 30.0,
) -> list[GnssFix]:
    """Fixes that state their true `sigma` per horizontal axis, one for all or one each.

    `correlated_share` of the variance wanders slowly. Height is 1.5 times as uncertain.
    """
    sigmas = np.broadcast_to(sigma, t.shape)[:, None] * (1.0, 1.0, 1.5)
    error = np.sqrt(correlated_share) * gauss_markov(rng, t, correlation_time_s)
    error += np.sqrt(1 - correlated_share) * rng.standard_normal(error.shape)
    places = ORIGIN.to_geodetic(antenna.position(t) + sigmas * error).T.tolist()
    return list(map(GnssFix, t.tolist(), *places, _vectors(sigmas)))


def gnss_velocities(
    rng: Generator, antenna: Motion, t: Array, sigma: float = 0.1
) -> list[GnssVelocity]:
    """Doppler velocities."""
    velocities = rng.normal(antenna.velocity(t), sigma).T.tolist()
    return list(map(GnssVelocity, t.tolist(), *velocities, [sigma] * len(t)))


def cell_fixes(rng: Generator, motion: Motion, t: Array, sigma: float = 40.0) -> list[CellFix]:
    """Network positions: coarse, without height, and wrong in the same way for a while."""
    return [
        CellFix(fix.t, fix.latitude, fix.longitude, None, fix.sigma)
        for fix in gnss_fixes(rng, motion, t, sigma, 0.5, 30.0)
    ]


def wheel_speeds(
    rng: Generator, motion: Motion, rate_hz: float, turn_gain: float | None = None
) -> list[WheelSpeed]:
    """Encoders, with a scale that is about 1.5 % off. They read exactly zero at rest.

    With `turn_gain` they also give a turn rate, too large by that factor, as skidding makes it.
    """
    t = motion.times(rate_hz)

    def counted(true: Array, scale: float) -> list[float]:
        return np.where(abs(true) < 1e-3, 0.0, rng.normal(true * scale, 0.02)).tolist()

    forward = motion.attitude(t).inv().apply(motion.velocity(t))[:, 0]
    columns = [counted(forward, rng.normal(1.0, 0.015))]
    if turn_gain is not None:
        columns.append(counted(motion.angular_velocity(t)[:, 2], turn_gain))
    return list(map(WheelSpeed, t.tolist(), *columns))


def air_pressures(
    rng: Generator, motion: Motion, rate_hz: float = 10.0, weather_pa_s: float = 0.05
) -> list[AirPressure]:
    """A phone's barometer in air of 22 °C, with a door that slams about twice a minute.

    The noise, and how much the pressure wavers on one floor, are those of real phone logs.
    """
    t = motion.times(rate_hz)
    scale_height_m = 287.05 * 295.15 / ORIGIN.gravity
    pascals = 94_300.0 * np.exp(-motion.position(t)[:, 2] / scale_height_m)
    pascals += rng.choice((-1, 1)) * weather_pa_s * (t - t[0])
    pascals += rng.normal(0.0, 1.5, len(t)) + 3.0 * gauss_markov(rng, t, 60.0, 1)[:, 0]
    for slam_t in rng.uniform(t[0], t[-1], round((t[-1] - t[0]) / 30)):
        pascals += rng.normal(0.0, 40.0) * np.exp(-(((t - slam_t) / 0.4) ** 2))
    return list(map(AirPressure, t.tolist(), pascals.tolist()))


def references(motion: Motion, rate_hz: float = 10.0, datum: Datum = ORIGIN) -> list[Reference]:
    """The true poses, in the map frame of `datum`."""
    t = motion.times(rate_hz)
    positions = motion.position(t)
    if datum != ORIGIN:
        positions = datum.to_map(*ORIGIN.to_geodetic(positions).T)
    yaws = (motion.yaw(t) - datum.yaw).tolist()
    return list(map(Reference, t.tolist(), _vectors(positions), [False] * len(t), yaws))


def first_fix_datum(fixes: list[GnssFix]) -> Datum:
    """The datum that a run with no site picks. Truth in that frame holds with or without one."""
    if not fixes:
        return ORIGIN
    return Datum(fixes[0].latitude, fixes[0].longitude, fixes[0].altitude or 0.0)


def _vectors(rows: Array) -> list[Vector]:
    return list(zip(*rows.T.tolist(), strict=True))
