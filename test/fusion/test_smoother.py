from math import cos, sin

import numpy as np

from indoor_loc.evaluation.runner import localize
from indoor_loc.measurements import Imu, Pose, WheelSpeed


def slow_robot(seconds=30, dt=0.02):
    """It starts gently and then weaves, with a pose every second."""
    noise = np.random.default_rng(0).normal
    x = y = speed = yaw = 0.0
    for i in range(round(seconds / dt)):
        t = 1 + i * dt
        acceleration, rate = 0.25 * (4 < t < 8), 0.2 * sin((t - 16) / 3) * (t > 16)
        speed, yaw = speed + acceleration * dt, yaw + rate * dt
        x, y = x + speed * dt * cos(yaw), y + speed * dt * sin(yaw)
        force = noise((acceleration, speed * rate, 9.8), 0.02 + 0.05 * speed)
        yield t, Imu(t, tuple(force.tolist()), tuple(noise((0, 0, rate), 0.003).tolist()))
        yield t, WheelSpeed(t, speed, rate)
        if i % 50 == 0:
            yield t, Pose(t, x + noise(0, 0.03), y + noise(0, 0.03), None, yaw)


def test_smoothing_adds_no_doubt_although_updates_spare_some_errors():
    run = localize(slow_robot(), {"profile": "robot"}, smooth=True)
    causal, smoothed = (
        track.columns("cov_xx", "cov_yy").sum(axis=1) for track in (run.causal, run.smoothed)
    )
    assert (smoothed / causal).max() < 1.1
