"""Without a gyro the route map does the steering: the constant velocity turns with the line."""

from cmath import phase, rect

import numpy as np

from ....rotations import Array
from ....site.route_network import STRETCH_M, Network
from ....site.route_path import curve_around
from ...core.hypothesis import Hypothesis
from .model import WINDOW_SIGMAS, major_sigma, travel_of

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
"""Resource limit: the places along the line at which its bends are looked at, in units of σ."""


def steer(network: Network, hypothesis: Hypothesis, seconds: float) -> None:
    """Turn the motion of the last `seconds` by as much as the line has turned meanwhile."""
    motion, (path, along, *_) = hypothesis.motion, hypothesis.label["route"]
    (x, y, z), (vx, vy, vz) = motion.position, motion.velocity
    velocity = complex(vx, vy)
    curve = curve_around(network, path, along, WINDOW_SIGMAS * major_sigma(hypothesis) + STRETCH_M)
    along = curve.project(travel_of(hypothesis).place, along)[0]
    gone_m = (velocity / curve.direction(along)).real * seconds
    angle = phase(curve.direction(along) / curve.direction(along - gone_m))
    turn = rect(1.0, angle)

    def change() -> tuple[Array, Array]:
        shift = velocity * seconds * (rect(1.0, angle / 2) - 1)
        motion.position = (x + shift.real, y + shift.imag, z)
        motion.velocity = ((velocity * turn).real, (velocity * turn).imag, vz)
        transition = np.eye(motion.size)
        transition[:2, :2] = transition[3:5, 3:5] = (turn.real, -turn.imag), (turn.imag, turn.real)
        return transition, np.zeros(motion.size)

    if angle:
        hypothesis.drive(change)


def cover_bends(network: Network, hypothesis: Hypothesis) -> None:
    """Widen the ellipses of position and velocity to hold the bends that they reach into."""
    motion, (path, along, *_) = hypothesis.motion, hypothesis.label["route"]
    sigma_m = major_sigma(hypothesis)
    curve = curve_around(network, path, along, WINDOW_SIGMAS * sigma_m + STRETCH_M)
    samples = [curve.sample_at(along + sigma_m * node) for node in _NODES.tolist()]
    here, ahead = curve.points[curve.sample_at(along)], curve.direction(along)
    weights, left = _WEIGHTS / _WEIGHTS.sum(), np.array((-ahead.imag, ahead.real))
    speed = abs(complex(*motion.velocity[:2]))
    noise = np.zeros((motion.size, motion.size))
    for rows, offsets in (
        (slice(0, 2), (curve.points[samples] - here) / ahead),
        (slice(3, 5), curve.tangents[samples] * speed / ahead),
    ):
        variance = left.dot(hypothesis.kalman.covariance[rows, rows]).dot(left)
        noise[rows, rows] = np.outer(left, left) * max(weights.dot(offsets.imag**2) - variance, 0.0)
    if noise.any():
        hypothesis.drive(lambda: (np.eye(motion.size), noise))
