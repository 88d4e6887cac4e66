"""A tram ride with stops, curves, a hill and a tunnel. The timetable repeats every 3 minutes."""

import numpy as np
from numpy.random import Generator

from ..measurements import Mounting, Record
from ..rotations import Array
from ..site import Site
from ..site.routes import Route, Routes
from . import sensors
from .motion import Motion, eased, integral, rolling
from .scenario import ORIGIN, START_TIME, Simulation, in_arrival_order, require_within

LAP_S = 180.0
TUNNEL_S = (92.0, 122.0)
FLYING_START_S = 22.0
IMU_XYZ = (1.5, 0.3, 0.8)
ANTENNA_XYZ = (3.0, 0.0, 3.2)
IMU_ERRORS = sensors.ImuErrors(accelerometer_vibration=0.025, gyro_vibration=4e-4)

# Each maps seconds into the lap to a value, with straight lines between.
SPEED_M_S = {0: 0, 10: 0, 20: 10, 32: 10, 36: 6, 48: 6, 52: 9, 54: 9, 62: 0, 74: 0, 86: 13}
SPEED_M_S |= {122: 13, 128: 7, 140: 7, 145: 11, 158: 11, 170: 0}
CURVATURE_PER_M = {35: 0, 37: 1 / 40, 46: 1 / 40, 48: 0, 96: 0, 99: -1 / 260, 110: -1 / 260}
CURVATURE_PER_M |= {113: 0, 127: 0, 129: -1 / 50, 138: -1 / 50, 140: 0, 148: 0, 150: 1 / 150}
CURVATURE_PER_M |= {156: 1 / 150, 158: 0}
GRADE = {16: 0, 22: 0.04, 32: 0.04, 38: 0, 84: 0, 90: -0.05, 100: -0.05, 106: 0, 110: 0}
GRADE |= {116: 0.033, 122: 0.033, 128: 0}


def simulate(
    rng: Generator,
    *,
    duration: float = LAP_S,
    heading: float = -0.9,
    start_at_speed: bool = False,
    reverse: bool = False,
    tunnel: bool = True,
    imu_rate: float = 100.0,
    mounting_error: float = 0.04,
    gnss_period: float = 1.0,
    gnss_sigma: float = 2.0,
    gnss_correlated_share: float = 0.7,
    gnss_correlation_time: float = 30.0,
    gnss_velocity: bool = False,
    compass: bool = False,
    wheel: bool = False,
    cell_period: float = 0.0,
    truth: bool = True,
    route: bool = False,
) -> Simulation:
    """Units are SI. `heading` is the yaw at the start, and a period of 0 leaves a source out.

    `mounting_error` is the σ of each angle by which the IMU is turned from its stated mounting.
    With `route`, the site has a map of the line.
    """
    require_within(1, 86_400, duration=duration)
    require_within(1, 2000, imu_rate=imu_rate)
    require_within(0, 1, gnss_correlated_share=gnss_correlated_share, mounting_error=mounting_error)
    require_within(1e-3, 1e4, gnss_sigma=gnss_sigma, gnss_correlation_time=gnss_correlation_time)
    # A generator each, so that adding a sensor leaves the others' samples as they were.
    imu_rng, gnss_rng, velocity_rng, compass_rng, wheel_rng, cell_rng, map_rng = rng.spawn(7)
    lap_start = FLYING_START_S if start_at_speed else 0.0
    motion = ride(duration, heading, lap_start, reverse)
    antenna = motion.at_offset(ANTENNA_XYZ)
    roll, pitch, yaw = rng.normal(0.0, mounting_error, 3).tolist()

    fix_times = every(motion, gnss_period)
    if tunnel:
        lap_time = (fix_times - START_TIME + lap_start) % LAP_S
        fix_times = fix_times[(lap_time < TUNNEL_S[0]) | (lap_time >= TUNNEL_S[1])]
    fixes = sensors.gnss_fixes(
        gnss_rng, antenna, fix_times, gnss_sigma, gnss_correlated_share, gnss_correlation_time
    )
    records: list[Record] = [
        Mounting(START_TIME, "imu", IMU_XYZ),
        Mounting(START_TIME, "gnss", ANTENNA_XYZ),
        *sensors.imu_samples(
            imu_rng, motion.at_offset(IMU_XYZ), imu_rate, IMU_ERRORS, (roll, pitch, yaw)
        ),
        *fixes,
        *sensors.cell_fixes(cell_rng, motion, every(motion, cell_period)),
    ]
    if gnss_velocity:
        records.insert(0, Mounting(START_TIME, "gnss_velocity", ANTENNA_XYZ))
        records += sensors.gnss_velocities(velocity_rng, antenna, fix_times)
    if compass:
        records += sensors.magnetic_samples(compass_rng, motion, 20.0, rpy=(roll, pitch, yaw))
    if wheel:
        records += sensors.wheel_speeds(wheel_rng, motion, 20.0)
    datum = sensors.first_fix_datum(fixes)
    if truth:
        records += sensors.references(motion, datum=datum)
    site = Site(datum, routes=_line(map_rng, motion) if route else None)
    return Simulation(in_arrival_order(records), {"profile": "vehicle"}, site)


def _line(rng: Generator, motion: Motion) -> Routes:
    """A node every 10 m, with 0.2 m of scatter and a common shift of 0.7 m along each axis."""
    t = motion.times(10.0)
    along = integral(t, np.linalg.norm(motion.velocity(t), axis=1))
    nodes = motion.position(np.interp(np.linspace(0, along[-1], int(along[-1] / 10) + 2), along, t))
    nodes[:, :2] += rng.normal(0.0, 0.2, (len(nodes), 2)) + rng.normal(0.0, 0.7, 2)
    return Routes((Route("line 1", ORIGIN.to_geodetic(nodes)[:, :2]),))


def ride(duration: float, heading: float, lap_start: float = 0.0, reverse: bool = False) -> Motion:
    """The true motion of the point midway between the bogies, at rail height."""
    t = np.linspace(0.0, duration, round(duration * 50) + 1)

    def scheduled(table: dict) -> Array:
        values = np.interp(t + lap_start, list(table), list(table.values()), period=LAP_S)
        return eased(t, values, 2.0)

    speed, curvature = scheduled(SPEED_M_S), scheduled(CURVATURE_PER_M)
    direction = -1.0 if reverse else 1.0
    # The body leans out of a curve and sways on its springs.
    roll = 0.015 * direction * speed**2 * curvature + 3e-4 * speed * np.sin(2 * np.pi * 0.8 * t)
    pitch = -direction * np.arctan(scheduled(GRADE))
    yaw = heading + integral(t, speed * curvature)
    return rolling(START_TIME + t, direction * speed, np.column_stack((roll, pitch, yaw)))


def every(motion: Motion, period: float) -> Array:
    """The times of a source with that period; none for 0."""
    if period == 0:
        return np.empty(0)
    require_within(0.01, 86_400, period=period)
    return motion.times(1 / period)
