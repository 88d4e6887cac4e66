from math import cos, sin

import numpy as np
import pytest
from support import robots
from support.rides import ride, run, yaw_error

from indoor_loc import Localizer
from indoor_loc.evaluation.runner import localize
from indoor_loc.measurements import Imu, Pose, WheelSpeed
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order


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
    result = localize(slow_robot(), {"profile": "robot"}, smooth=True)
    causal, smoothed = (
        track.columns("cov_xx", "cov_yy").sum(axis=1) for track in (result.causal, result.smoothed)
    )
    assert (smoothed / causal).max() < 1.1


def batch_solution(times, places, sigma, density, speed_sigma):
    """Weighted least squares over all positions and velocities, under white acceleration."""
    size = 2 * len(times)
    positions = np.eye(size)[::2]
    information = positions.T @ positions / sigma**2
    information[1, 1] += 1 / speed_sigma**2
    for index, dt in enumerate(np.diff(times)):
        step = np.zeros((2, size))
        step[:, 2 * index : 2 * index + 4] = ((-1, -dt, 1, 0), (0, -1, 0, 1))
        noise = density * np.array(((dt**3 / 3, dt**2 / 2), (dt**2 / 2, dt)))
        information += step.T @ np.linalg.solve(noise, step)
    covariance = np.linalg.inv(information)
    return covariance @ positions.T @ places / sigma**2, covariance.diagonal()


def test_on_a_linear_problem_the_smoother_equals_batch_least_squares():
    # The poses are over a second apart and scatter less than stated, so no noise is adapted.
    rng = np.random.default_rng(0)
    times = 10 + np.cumsum(rng.uniform(1.1, 2.5, 12))
    places = rng.normal(np.column_stack((0.8 * times, 3 * np.sin(times / 5))), 0.2)
    settings = {"motion.acceleration_sigma": 0.3, "motion.initial_speed_sigma": 2.0}
    localizer = Localizer("tag", settings, smooth=True)
    for t, (x, y) in zip(times.tolist(), places.tolist(), strict=True):
        localizer.add(Pose(t, x, y, sigma=(0.5, 0.5, 0.5)))
    smoothed = list(localizer.smoothed(times.tolist()))
    states, variances = batch_solution(times, places, 0.5, 0.3**2, 2.0)
    assert np.array([e.position[:2] for e in smoothed]) == pytest.approx(states[::2], abs=1e-3)
    assert np.array([e.velocity[:2] for e in smoothed]) == pytest.approx(states[1::2], abs=1e-3)
    assert [e.covariance[0, 0] for e in smoothed] == pytest.approx(variances[::2], rel=2e-3)
    assert [e.velocity_sigma[0] ** 2 for e in smoothed] == pytest.approx(variances[1::2], rel=2e-3)


def test_a_gap_in_the_imu_does_not_turn_the_past():
    tram = ride(duration=80.0)
    result = run(tram, smooth=True, drops=["imu:60-68"])
    errors = [yaw_error(result, tram, True, 5 * second) for second in (5, 30, 55)]
    assert max(errors) < 0.05


def test_a_second_set_pose_leaves_the_past_where_it_was():
    motion, localizer = robots.drive((2, 0, 0), (8, 1, 0)), Localizer("robot", smooth=True)
    poses = {0: Pose(0.0, 0.0, 0.0, yaw=0.0), 250: Pose(0.0, 30.0, 20.0, yaw=2.0)}
    for index, (_, record) in enumerate(
        in_arrival_order(robots.imu(motion), robots.wheels(motion))
    ):
        if index in poses:
            localizer.set_pose(poses[index])
        localizer.add(record)
    past, present = localizer.smoothed([START_TIME + 6, START_TIME + 9])
    assert past.position[:2] == pytest.approx((4, 0), abs=0.3)
    assert (past.yaw, present.yaw) == pytest.approx((0, 2), abs=0.05)
