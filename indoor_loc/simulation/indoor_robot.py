"""A differential robot in a room, with a cheap IMU, wheel odometry and the poses of AMCL."""

from math import pi

import numpy as np
from numpy.random import Generator

from ..measurements import Mounting, Pose
from . import sensors
from .motion import Motion, eased, integral, rolling
from .noise import gauss_markov
from .scenario import START_TIME, Simulation, in_arrival_order, require_within

IMU_XYZ = (0.1, 0.0, 0.15)
CHEAP_IMU = sensors.ImuErrors(
    accelerometer_bias=0.15, gyro_bias=0.01, scale=0.01, accelerometer_vibration=0.4
)
POSE_SIGMAS = (0.05, 0.05, 0.02)
"""Of x, y and yaw."""
UPDATE_AFTER_M, UPDATE_AFTER_RAD = 0.25, 0.2
"""AMCL publishes once at the start, and then only after this much motion."""

ERRAND = (
    # Seconds, speed in m/s, and the angle turned meanwhile.
    (4, 0.0, 0.0),
    (12, 0.5, 0.0),
    (3, 0.0, pi / 2),
    (6, 0.4, 0.0),
    (5, 0.3, pi / 2),
    (5, 0.0, 0.0),
    (10, 0.5, 0.0),
    (3, 0.0, pi / 2),
    (8, 0.42, 0.0),
    (3, 0.0, pi / 2),
)


def simulate(
    rng: Generator, *, duration: float = 60.0, heading: float = 0.8, amcl: bool = True
) -> Simulation:
    """Units are SI, and `heading` is the yaw at the start; without `amcl` that is zero."""
    require_within(1, 86_400, duration=duration)
    imu_rng, wheel_rng, pose_rng = rng.spawn(3)
    motion = _errand(duration, heading if amcl else 0.0)
    records = in_arrival_order(
        [Mounting(START_TIME, "imu", IMU_XYZ)],
        sensors.imu_samples(imu_rng, motion.at_offset(IMU_XYZ), 50.0, CHEAP_IMU),
        sensors.wheel_speeds(wheel_rng, motion, 25.0, turn_gain=1.03),
        _amcl_poses(pose_rng, motion) if amcl else [],
        sensors.references(motion),
    )
    return Simulation(records, {"profile": "robot", "two_d_mode": True})


def _errand(duration: float, heading: float) -> Motion:
    t = np.linspace(0.0, duration, round(duration * 50) + 1)
    seconds, speeds, turns = np.array(ERRAND).T
    leg = np.searchsorted(np.cumsum(seconds), t % seconds.sum(), side="right")
    speed, turn_rate = eased(t, speeds[leg], 0.8), eased(t, (turns / seconds)[leg], 0.6)
    yaw = heading + integral(t, turn_rate)
    return rolling(START_TIME + t, speed, np.outer(yaw, (0.0, 0.0, 1.0)))


def _amcl_poses(rng: Generator, motion: Motion) -> list[Pose]:
    t = motion.times(10.0)
    truth = np.column_stack((motion.position(t)[:, :2], np.unwrap(motion.yaw(t))))
    errors = gauss_markov(rng, t, 2.0) * POSE_SIGMAS
    poses, last = [], np.full(3, np.inf)
    for now, true, error in zip(t.tolist(), truth, errors, strict=True):
        dx, dy, turned = true - last
        if np.hypot(dx, dy) >= UPDATE_AFTER_M or abs(turned) >= UPDATE_AFTER_RAD:
            (x, y, yaw), last = (true + error).tolist(), true
            poses.append(Pose(now, x, y, None, yaw, (*POSE_SIGMAS[:2], 0.0), POSE_SIGMAS[2]))
    return poses
