"""The particles give what the Kalman filter gives on a Gaussian problem, and keep other shapes."""

import numpy as np
import pytest

from indoor_loc.fusion.aiding.pose import PosePosition
from indoor_loc.fusion.core import Alignment, Quantity, monitor
from indoor_loc.fusion.core.hypothesis import Hypothesis
from indoor_loc.fusion.input.context import Context
from indoor_loc.fusion.input.sensor_buffer import Interval
from indoor_loc.fusion.motion.constant_velocity import ConstantVelocity
from indoor_loc.measurements import Pose
from indoor_loc.parameters import Parameters
from indoor_loc.site import Site

XY = np.eye(2, ConstantVelocity.size)


def new_hypothesis():
    settings = Parameters({"profile": "robot", "particles": 20_000})
    hypothesis = Hypothesis(Context(settings, Site()), 0.0, ConstantVelocity())
    hypothesis.inflate({0: 3.0, 1: 3.0})
    hypothesis.align(Quantity.POSITION, Alignment.FULL)
    return hypothesis


def fuse(hypothesis, fix, sigma):
    pose = Pose(hypothesis.t, *fix, sigma=(sigma,) * 3)
    monitor.apply([hypothesis], [PosePosition("pose")], pose)


def reweight(hypothesis, log_likelihood):
    update = hypothesis.importance_update()
    points = hypothesis.motion.position[:2] + update.sample(XY)
    hypothesis.reweight(update, update.reweighted(log_likelihood(points))[0])


def in_two_corridors(variance):
    """At x = ±3 m, with that variance in each."""
    hypothesis = new_hypothesis()
    reweight(hypothesis, lambda points: -np.square(abs(points[:, 0]) - 3) / (2 * variance))
    return hypothesis


def test_importance_and_gaussian_updates_in_turn_equal_the_kalman_filter():
    exact, sampled = new_hypothesis(), new_hypothesis()
    for step in range(1, 7):
        fix = np.array((step, 0.5 * step))
        for hypothesis in (exact, sampled):
            hypothesis.predict(Interval(float(step), 1.0))
        fuse(exact, fix, 2.0)
        if step % 3:
            reweight(sampled, lambda points, fix=fix: -np.square(points - fix).sum(axis=1) / 8)
        else:
            fuse(sampled, fix, 2.0)
    assert sampled.motion.position == pytest.approx(exact.motion.position, abs=0.05)
    assert sampled.motion.velocity == pytest.approx(exact.motion.velocity, abs=0.03)
    assert sampled.kalman.covariance == pytest.approx(exact.kalman.covariance, abs=0.08)


def test_two_places_stay_apart_until_the_data_decide():
    hypothesis = in_two_corridors(0.05)
    assert hypothesis.variance(0) == pytest.approx(9, abs=0.5)
    hypothesis.predict(Interval(0.01, 0.01))
    reweight(hypothesis, lambda points: -20.0 * (points[:, 0] < 0))
    assert hypothesis.motion.position[0] == pytest.approx(3, abs=0.1)
    assert hypothesis.variance(0) < 0.1


def test_a_place_that_was_all_but_ruled_out_can_still_win():
    hypothesis = new_hypothesis()
    reweight(hypothesis, lambda points: -60.0 * (points[:, 0] > 3))
    reweight(hypothesis, lambda points: -120.0 * (points[:, 0] < 3))
    assert hypothesis.motion.position[0] > 3


def test_a_vague_fix_chooses_between_two_corridors():
    hypothesis = in_two_corridors(0.05)
    fuse(hypothesis, (3.0, 0.0), 2.0)
    # Bayes' rule leaves the far corridor 1.2 %. A Kalman update would give 2.09 ± 1.66 m.
    assert hypothesis.motion.position[0] == pytest.approx(2.92, abs=0.04)
    assert hypothesis.variance(0) ** 0.5 == pytest.approx(0.66, abs=0.06)


def test_a_sharp_fix_gathers_all_particles():
    hypothesis = in_two_corridors(0.5)
    fuse(hypothesis, (1.0, 1.0), 0.01)
    points = hypothesis.motion.position[:2] + hypothesis.importance_update().sample(XY)
    assert points.std(axis=0) == pytest.approx(0.01, rel=0.05)
    assert points.mean(axis=0) == pytest.approx(1.0, abs=1e-3)
