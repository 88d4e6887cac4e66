"""A skid-steer robot that patrols a yard: straight runs, an arc, turns on the spot and pauses."""

from math import pi

import numpy as np
from numpy.random import Generator

from ..measurements import Mounting, Record
from ..site import Site
from . import sensors
from .motion import Motion, eased, integral, rolling
from .scenario import START_TIME, Simulation, in_arrival_order, require_within

IMU_XYZ = (0.2, 0.0, 0.25)
ANTENNA_XYZ = (-0.3, 0.1, 0.7)
IMU_ERRORS = sensors.ImuErrors(accelerometer_vibration=0.3, gyro_vibration=0.01)
SKID_TURN_GAIN = 1.2

PATROL = (
    # Seconds, speed in m/s, and the angle turned meanwhile.
    (5, 0.0, 0.0),
    (30, 1.0, 0.0),
    (3, 0.0, pi / 2),
    (14, 1.0, 0.0),
    (12, 0.8, pi / 2),
    (28, 1.0, 0.0),
    (6, 0.0, 0.0),
    (8, -0.5, 0.0),
    (3, 0.0, pi / 2),
    (20, 1.0, 0.0),
    (3, 0.0, pi / 2),
)


def simulate(
    rng: Generator,
    *,
    duration: float = 150.0,
    heading: float = 0.3,
    imu_rate: float = 50.0,
    gnss: bool = True,
    gnss_sigma: float = 1.0,
    compass: bool = False,
) -> Simulation:
    """Units are SI, and `heading` is the yaw at the start."""
    require_within(1, 86_400, duration=duration)
    require_within(1, 2000, imu_rate=imu_rate)
    require_within(1e-3, 1e4, gnss_sigma=gnss_sigma)
    imu_rng, gnss_rng, compass_rng, wheel_rng = rng.spawn(4)
    motion = patrol(duration, heading)
    roll, pitch, yaw = rng.normal(0.0, 0.02, 3).tolist()
    fix_times = motion.times(2.0) if gnss else np.empty(0)
    fixes = sensors.gnss_fixes(gnss_rng, motion.at_offset(ANTENNA_XYZ), fix_times, gnss_sigma)
    datum = sensors.first_fix_datum(fixes)
    records: list[Record] = [
        Mounting(START_TIME, "imu", IMU_XYZ),
        Mounting(START_TIME, "gnss", ANTENNA_XYZ),
        *sensors.imu_samples(
            imu_rng, motion.at_offset(IMU_XYZ), imu_rate, IMU_ERRORS, (roll, pitch, yaw)
        ),
        *sensors.wheel_speeds(wheel_rng, motion, 20.0, SKID_TURN_GAIN),
        *fixes,
        *sensors.references(motion, datum=datum),
    ]
    if compass:
        records += sensors.magnetic_samples(compass_rng, motion, 20.0, rpy=(roll, pitch, yaw))
    return Simulation(in_arrival_order(records), {"profile": "robot"}, Site(datum=datum))


def patrol(duration: float, heading: float) -> Motion:
    """The true motion of the point on the ground midway between the wheels."""
    t = np.linspace(0.0, duration, round(duration * 50) + 1)
    seconds, speeds, turns = np.array(PATROL).T
    leg = np.searchsorted(np.cumsum(seconds), t % seconds.sum(), side="right")
    speed, turn_rate = eased(t, speeds[leg], 1.5), eased(t, (turns / seconds)[leg], 1.0)
    distance = integral(t, abs(speed))
    # The ground is uneven.
    roll, pitch = 0.015 * np.sin(distance / 1.3), 0.02 * np.sin(distance / 2.1)
    yaw = heading + integral(t, turn_rate)
    return rolling(START_TIME + t, speed, np.column_stack((roll, pitch, yaw)))
