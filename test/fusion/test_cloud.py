"""On a Gaussian problem the cloud must give what the Kalman filter gives."""

import numpy as np
import pytest

from indoor_loc.fusion.core.hypothesis import Hypothesis
from indoor_loc.fusion.core.particles import Draw
from indoor_loc.fusion.input.context import Context
from indoor_loc.fusion.input.sensor_buffer import SensorBuffer
from indoor_loc.fusion.motion.constant_velocity import ConstantVelocity
from indoor_loc.fusion.output.statistics import Statistics
from indoor_loc.parameters import Parameters
from indoor_loc.site import Site

XY = np.eye(2, 6)


def new_track():
    settings = Parameters({"profile": "robot", "particles": 20_000})
    track = Hypothesis(Context(settings, Site(), Statistics(None)), 0.0, ConstantVelocity(), ())
    track.loosen({0: 3.0, 1: 3.0})
    return track


def fuse(track, fix, sigma):
    residual = fix - np.array(track.motion.position[:2])
    track.fuse("gnss", residual, XY, np.eye(2) * sigma**2, np.inf, "hint")


def weigh(track, log_likelihood):
    draw = Draw(track)
    draw.commit(log_likelihood(track.motion.position[:2] + draw.sample(XY)))


def test_weighing_and_gaussian_updates_in_turn_equal_the_kalman_filter():
    exact, sampled = new_track(), new_track()
    for step in range(1, 7):
        fix = np.array((step, 0.5 * step))
        for track in (exact, sampled):
            track.predict(SensorBuffer().take(step - 1.0, float(step)))
        fuse(exact, fix, 2.0)
        if step % 3:
            weigh(sampled, lambda points, fix=fix: -np.square(points - fix).sum(axis=1) / 8)
        else:
            fuse(sampled, fix, 2.0)
    assert sampled.motion.position == pytest.approx(exact.motion.position, abs=0.05)
    assert sampled.motion.velocity == pytest.approx(exact.motion.velocity, abs=0.03)
    assert sampled.kalman.covariance == pytest.approx(exact.kalman.covariance, abs=0.08)


def test_two_places_stay_apart_until_the_data_decide():
    track = new_track()
    weigh(track, lambda points: -np.square(abs(points[:, 0]) - 3) / 0.1)
    assert track.kalman.covariance[0, 0] == pytest.approx(9, abs=0.5)
    track.predict(SensorBuffer().take(0.0, 0.01))
    weigh(track, lambda points: -20.0 * (points[:, 0] < 0))
    assert track.motion.position[0] == pytest.approx(3, abs=0.1)
    assert track.kalman.covariance[0, 0] < 0.1


def test_a_sharp_fix_gathers_the_whole_cloud():
    track = new_track()
    weigh(track, lambda points: -np.square(abs(points[:, 0]) - 3))
    fuse(track, np.array((1.0, 1.0)), 0.01)
    points = track.motion.position[:2] + Draw(track).sample(XY)
    assert points.std(axis=0) == pytest.approx(0.01, rel=0.05)
    assert points.mean(axis=0) == pytest.approx(1.0, abs=1e-3)
