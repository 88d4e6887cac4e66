"""Starts a cloud from a likelihood on a grid."""

from math import inf

import numpy as np

from ...rotations import ZERO, Array
from ..cloud import Draw, systematic_choice
from ..motion.constant_velocity import ConstantVelocity
from ..track import Track
from .registration import mapped_point

LOST_SIGMA_M = 300.0
INDOOR_SPEED_SIGMA_M_S = 0.5
OFF_PLAN_NATS = 3.0


def let_go(track: Track, point: Array) -> None:
    """Forget the position, and with no IMU take the speed to be one that is usual indoors."""
    x, y, _ = track.motion.point(ZERO)[0]
    shift = (float(point[0]) - x, float(point[1]) - y, 0.0)
    track.loosen({0: LOST_SIGMA_M, 1: LOST_SIGMA_M}, shift)
    if not track.anchored and isinstance(track.motion, ConstantVelocity):
        velocity, jacobian = track.motion.point_velocity(ZERO)
        noise = np.eye(3) * INDOOR_SPEED_SIGMA_M_S**2
        track.fuse("indoors", np.negative(velocity), track.widen(jacobian), noise, inf, "hint")
        track.velocity_known = True
    track.anchored = True


def scatter(
    track: Track, jacobian: Array, nodes: Array, log_weights: Array, spacing_m: float
) -> None:
    """Draw a new cloud from nodes, which are values of `jacobian` @ error, mostly in free space."""
    weights = np.exp(log_weights - log_weights.max())
    draw = Draw(track, afresh=True)
    count = len(draw.weights)
    points = nodes[systematic_choice(weights / weights.sum(), count, draw.random)]
    draw.place(jacobian, points + spacing_m * (draw.random.random((count, 2)) - 0.5))
    cost = np.zeros(count)
    if plan := track.context.site.floor_plan:
        point, point_jacobian = mapped_point(track, ZERO)
        is_off = ~plan.is_free(point + draw.sample(point_jacobian))
        cost = OFF_PLAN_NATS * track.context.parameters["floor_plan.weight"] * is_off
    draw.commit(-cost)
