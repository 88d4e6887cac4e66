"""The estimate: the mean and covariance of the Gaussian sum, with the best component's attitude."""

from collections.abc import Sequence
from math import log

import numpy as np

from ...estimates import UNKNOWN_ANGLE_SIGMA_RAD, Estimate
from ...rotations import wrap_angle
from ..aiding.routes.model import network_in
from ..aiding.routes.search import name_route
from ..core import State
from ..core.hypothesis import Hypothesis
from ..input.sensor_buffer import Interval

MIN_WEIGHT = 0.025
"""Derived: half of the 5 % that the ellipse may miss. A hypothesis with less is left out."""

_LEVEL = np.diag((1.0, 1.0, 0.0))


def mixture(hypotheses: Sequence[Hypothesis], interval: Interval) -> Estimate:
    """At the end of a short interval; nothing changes. The best hypothesis comes first."""
    best = hypotheses[0]
    estimate = _moments(hypotheses, interval) if hypotheses[1:] else estimate_of(best, interval)
    if place := best.label.get("route"):
        name_route(estimate, network_in(best.context), place)
    return estimate


def _moments(hypotheses: Sequence[Hypothesis], interval: Interval) -> Estimate:
    best = estimate_of(hypotheses[0], interval)
    top = hypotheses[0].log_weight
    rivals = [each for each in hypotheses[1:] if each.log_weight > top + log(MIN_WEIGHT)]
    if not rivals:
        return best
    estimates = [best, *(estimate_of(each, interval) for each in rivals)]
    weights = np.exp([0.0, *(each.log_weight - top for each in rivals)])
    weights /= weights.sum()
    positions = np.array([estimate.position for estimate in estimates])
    mean = weights @ positions
    offsets = positions - mean
    covariance = np.tensordot(weights, [estimate.covariance for estimate in estimates], 1)
    velocities = np.array([estimate.velocity for estimate in estimates]) - best.velocity
    turns = np.array([wrap_angle(estimate.yaw - best.yaw) for estimate in estimates])
    roll, pitch, yaw = best.attitude_sigma
    best.position = tuple(mean.tolist())
    best.covariance = covariance + (offsets.T * weights) @ offsets
    best.attitude_sigma = (roll, pitch, float(np.sqrt(yaw * yaw + weights @ turns**2)))
    best.velocity_sigma = tuple(
        np.sqrt(np.square(best.velocity_sigma) + weights @ velocities**2).tolist()
    )
    return best


def estimate_of(state: State, interval: Interval) -> Estimate:
    """That of one hypothesis."""
    spread, (vx, vy, vz, roll, pitch, yaw) = state.output_covariance(interval.dt)
    if not state.heading and state.anchored:
        # The sensor's place is known, but not on which side of it base_link lies.
        x, y, _ = state.pivot
        spread += _LEVEL * (x * x + y * y)
    if yaw > UNKNOWN_ANGLE_SIGMA_RAD or not state.oriented:
        yaw = UNKNOWN_ANGLE_SIGMA_RAD
    position, orientation, velocity, angular_velocity = state.motion.kinematics(interval)
    return Estimate(
        interval.t,
        position,
        orientation,
        velocity,
        spread,
        (roll, pitch, yaw),
        (vx, vy, vz),
        angular_velocity,
        sources=state.active.at(interval.t),
    )
