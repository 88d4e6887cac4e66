"""Short drives of a skid-steer robot, from which tests put together their own sets of sensors."""

from dataclasses import replace

import numpy as np

from indoor_loc.evaluation import localize
from indoor_loc.measurements import Pose
from indoor_loc.rotations import from_yaw, wrap_angle
from indoor_loc.simulation import sensors
from indoor_loc.simulation.motion import eased, integral, rolling
from indoor_loc.simulation.robot import IMU_ERRORS, SKID_TURN_GAIN
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order


def drive(*legs, heading=0.0):
    """From the origin. Each leg has its seconds, its speed and the angle turned meanwhile."""
    seconds, speeds, turns = np.array(legs, float).T
    t = np.linspace(0.0, seconds.sum(), round(seconds.sum() * 50) + 1)
    leg = np.searchsorted(np.cumsum(seconds)[:-1], t, side="right")
    yaw = heading + integral(t, eased(t, (turns / seconds)[leg], 0.5))
    return rolling(START_TIME + t, eased(t, speeds[leg], 1.0), np.outer(yaw, (0, 0, 1)))


def imu(motion, seed=0, xyz=(0.0, 0.0, 0.0), rpy=(0.0, 0.0, 0.0), errors=IMU_ERRORS):
    rng = np.random.default_rng((seed, 1))
    return sensors.imu_samples(rng, motion.at_offset(xyz), 25.0, errors, rpy)


def oriented(samples, motion, zero=0.0):
    """The samples with the device's own orientation, whose yaw is `zero` when facing east."""
    yaws = motion.yaw(np.array([sample.t for sample in samples])) + zero
    pairs = zip(samples, yaws.tolist(), strict=True)
    return [replace(sample, orientation=from_yaw(yaw)) for sample, yaw in pairs]


def wheels(motion, seed=0):
    return sensors.wheel_speeds(np.random.default_rng((seed, 2)), motion, 10.0, SKID_TURN_GAIN)


def fixes(motion, sigma, seed=0, xyz=(0.0, 0.0, 0.0), rate_hz=2.0):
    rng = np.random.default_rng((seed, 3))
    return sensors.gnss_fixes(rng, motion.at_offset(xyz), motion.times(rate_hz), sigma)


def poses(motion, rate_hz, sigma=0.05, seed=0):
    rng, t = np.random.default_rng((seed, 4)), motion.times(rate_hz)
    places, yaws = rng.normal(motion.position(t)[:, :2], sigma), rng.normal(motion.yaw(t), 0.02)
    rows = np.column_stack((t, places, yaws)).tolist()
    return [Pose(t, x, y, None, yaw, (sigma,) * 3, 0.02) for t, x, y, yaw in rows]


def braking_in_an_outage():
    """The samples and fixes of a steady drive, whose IMU shows a false braking once fixes end."""
    motion = drive((1, 0, 0), *[(1, speed, 0) for speed in (2, 4, 6)], (6, 6, 1.0), (25, 6, 0))
    rough = sensors.ImuErrors(accelerometer_vibration=1.0, gyro_vibration=0.05)
    samples = [
        replace(s, acceleration=tuple(np.add(s.acceleration, (-0.6, 0, 0)).tolist()))
        if s.t > START_TIME + 12
        else s
        for s in imu(motion, errors=rough)
    ]
    return samples, until(12, fixes(motion, 1.0))


def named(sensor, records):
    return [replace(record, sensor=sensor) for record in records]


def until(seconds, records):
    return [record for record in records if record.t < START_TIME + seconds]


def follow(*streams, site=None, smooth=False, **parameters):
    """Localize a robot; a double underscore in a parameter's name stands for the dot."""
    given = {name.replace("__", "."): value for name, value in parameters.items()}
    settings = {"profile": "robot", "frequency": 10, **given}
    return localize(in_arrival_order(*streams), settings, site, smooth=smooth)


def misses(track, motion, start_s=0.0, end_s=np.inf):
    """The errors of the rows in that time: in metres, and in degrees of yaw."""
    rows = (START_TIME + start_s <= track.t) & (track.t <= min(START_TIME + end_s, motion.end))
    t = track.t[rows]
    metres = np.hypot(*(track.position[rows] - motion.position(t))[:, :2].T)
    return metres, np.degrees([abs(wrap_angle(each)) for each in track.yaw[rows] - motion.yaw(t)])
