"""A route map as a measurement: somewhere along its path, the vehicle is on it and follows it.

    z(s) = (point(s), heading(s)),   h = (p − σ · (shift + side · n), course)

The map's error is a shift and an offset to the side n, both Gauss-Markov over distance. The
distance s along the path is unknown, and the path may bend within the position's uncertainty. So
every s is weighted by its likelihood, as in probabilistic data association (PDA), and the moments
of that mixture become one Kalman update. On a straight it says nothing of s. A bend pins it down.
"""

from cmath import phase
from math import ceil, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from ....estimates import Update
from ....geodesy import EARTH_RADIUS_M
from ....rotations import TINY, ZERO, Array, yaw_of
from ....site.route_network import Network, network_of
from ....site.route_path import SCATTER, SPACING_M, Curve, Path, curve_around, leg_at, overrun
from ...core import SIGNIFICANT_SIGMAS, Alignment, GaussMarkov, Model, Observation, State, identity
from ...input.context import Context
from ...motion.constant_velocity import SLOW_M_S

SHIFT = GaussMarkov(("route_shift_x_sigmas", "route_shift_y_sigmas"), (0.8, 0.8), length_m=500.0)
SIDE = GaussMarkov(("route_side_sigmas",), (0.5,), length_m=50.0)
"""In units of the line's σ: a survey's offset lasts for streets, and the place in a lane for a
block. Fitted on maps derived from the real drives."""
MIN_HEADING_SIGMA_RAD = 0.02
"""How far a vehicle weaves about a straight line. Fitted on the same."""
OUTLIER_NATS = 8.0
"""Derived: a fit as poor as 4σ is not used, and a worse one counts no more against the path."""
CLEAR_SPEED_SIGMAS = 5.0
"""Derived: a course is divided by the speed, which is about linear if that is known to a fifth."""
WINDOW_SIGMAS, MAX_SAMPLES = 5.0, 300
"""Resource limits: how much of the path is weighted, and at how many places."""


class Place(NamedTuple):
    """The label of a hypothesis that is on the map."""

    path: Path
    along: float
    """Metres along the path, at the last update."""
    searched: float
    """How far along the path its switches have been given hypotheses."""
    is_forwards: bool = True
    """Whether the vehicle faces the way that the path goes."""
    is_doubted: bool = False
    """Whether the line would fit as well if the map had drawn it in the wrong place."""


class Match(NamedTuple):
    """How well the path fits."""

    nats: float
    """The negative log likelihood, less that of a straight line through the prediction."""
    along: float
    offset_m: float
    sigma_m: float
    """The distance from the line, and what was expected of it."""


class Travel(NamedTuple):
    """What a map can be compared with: x, y and, if it is known, the course."""

    place: complex
    course: float | None
    jacobian: Array


def network_in(context: Context) -> Network:
    """Of a site with routes, once there is a datum."""
    assert context.site.routes and context.datum
    return network_of(context.site.routes, context.datum)


def on_the_ground(x: float, y: float, z: float) -> complex:
    """Verticals diverge, so a point above the datum's altitude seems further out than the map's."""
    return complex(x, y) * (1 - (z + (x * x + y * y) / (2 * EARTH_RADIUS_M)) / EARTH_RADIUS_M)


def travel_of(state: State, is_forwards: bool | None = None) -> Travel:
    """Of `base_link`. Its course, unlike its yaw, follows the line in reverse and in a skid.

    Where the speed is too uncertain to give a course, the yaw stands in if `is_forwards` is given.
    """
    position, jacobian = state.motion.point(ZERO)
    (vx, vy, _), velocity_jacobian = state.motion.point_velocity(ZERO)
    rows, size, square = velocity_jacobian[:2], state.motion.size, vx * vx + vy * vy
    variance = rows.dot(state.kalman.covariance[:size, :size]).dot(rows.T).trace()
    has_yaw = state.motion.has_attitude and state.context.parameters["sideslip.enabled"]
    has_yaw, place = has_yaw and is_forwards is not None, on_the_ground(*position)
    clear_sigmas = CLEAR_SPEED_SIGMAS if has_yaw else 2
    if square > max(SLOW_M_S**2, clear_sigmas**2 * variance):
        course, row = phase(complex(vx, vy)), (vx * rows[1] - vy * rows[0]) / square
    elif has_yaw:
        course = yaw_of(state.motion.orientation) + (0.0 if is_forwards else pi)
        row = state.motion.attitude_jacobian()[2]
    else:
        return Travel(place, None, state.widened(jacobian[:2]))
    return Travel(place, course, state.widened(np.array((jacobian[0], jacobian[1], row))))


def major_sigma(state: State) -> float:
    """A bound on the position's σ in any direction."""
    return state.position_sigma * sqrt(2)


class RouteMap(Model):
    """Its record is the metres travelled since the last one. It remembers the `Match`."""

    # The hypotheses are scored by their matches, and the map's errors say nothing of the IMU.
    evidence, authority, is_counted = 0.0, Alignment.COARSE, False

    def states(self, state: State, step_m: float) -> tuple[GaussMarkov, ...]:
        return (SHIFT, SIDE)

    def observe(self, state: State, step_m: float) -> Observation:
        network, (path, along, _, is_forwards, _) = network_in(state.context), state.label["route"]
        sigma = network.track(leg_at(path, along).track).sigma
        reach_m = WINDOW_SIGMAS * (major_sigma(state) + sigma)
        curve = curve_around(network, path, along, 2 * reach_m)
        travel = travel_of(state, is_forwards)
        along = curve.project(travel.place, along)[0]
        tangent = curve.tangents.item(curve.index(along))
        tangent /= abs(tangent)
        travel, error = on_the_map(state, travel, sigma, 1j * tangent)
        prior = travel.jacobian.dot(state.kalman.covariance).dot(travel.jacobian.T)

        stride = ceil(2 * reach_m / SPACING_M / MAX_SAMPLES)
        window = slice(curve.index(along - reach_m), curve.index(along + reach_m) + 1, stride)
        residuals, noises = _compared(travel, curve, window, sigma, step_m)
        lengths_m = abs(curve.tangents[window]) * stride * SPACING_M
        nats, weights, mean, information = _associated(prior, residuals, noises, lengths_m, tangent)
        matched = curve.start + SPACING_M * (
            window.start + stride * weights.dot(range(len(weights)))
        )
        # An error of the map beyond its σ counts against it for as long as it lasts.
        nats += max(error * error - SIGNIFICANT_SIGMAS**2, 0.0) / 2
        if overrun(network, path, along) > reach_m / 2:
            nats = OUTLIER_NATS
        normal = np.array((-tangent.imag, tangent.real))
        spread = sqrt(normal.dot(prior[:2, :2]).dot(normal) + (SCATTER * sigma) ** 2)
        is_used = nats < OUTLIER_NATS
        match = Match(
            float(nats) if is_used else OUTLIER_NATS,
            float(matched) if is_used else along,
            curve.project(travel.place, along)[1],
            spread,
        )
        residual, rows, noise = _as_measurement(prior, mean, information)
        jacobian = rows.dot(travel.jacobian)
        veto = None if is_used else "outlier"
        return Observation(residual, jacobian, noise, veto=veto, is_gated=False, detail=match)

    def learn(self, state: State, step_m: float, verdict: Any, update: Update | None) -> Any:
        return verdict.detail


def on_the_map(state: State, travel: Travel, sigma: float, left: complex) -> tuple[Travel, float]:
    """Where the map would draw the vehicle; and the map's error to the `left`, in units of σ."""
    shift_column, (x, y) = state.augmented(SHIFT.names)
    side_column, (side,) = state.augmented(SIDE.names)
    error, jacobian = complex(x, y) + side * left, travel.jacobian.copy()
    jacobian[:2, shift_column : shift_column + 2] = -sigma * identity(2)
    jacobian[:2, side_column] = (-sigma * left.real, -sigma * left.imag)
    return Travel(travel.place - sigma * error, travel.course, jacobian), (error / left).real


def _compared(
    travel: Travel, curve: Curve, window: slice, sigma: float, step_m: float
) -> tuple[Array, Array]:
    """The residual and its noise, for each sample in the window."""
    offsets, tangents = curve.points[window] - travel.place, curve.tangents[window]
    scales_m, rows = curve.scales_m[window], len(travel.jacobian)
    # What is left of the nodes' scatter lasts for as far as it was smoothed.
    repeats = np.maximum(scales_m / step_m, 1.0)
    residuals, noises = np.empty((len(offsets), rows)), np.zeros((len(offsets), rows, rows))
    residuals[:, 0], residuals[:, 1] = offsets.real, offsets.imag
    # Each sample stands for the path up to its neighbours.
    spans = np.column_stack((tangents.real, tangents.imag)) * (window.step * SPACING_M)
    noises[:, :2, :2] = spans[:, :, None] * spans[:, None, :]
    scatter = ((SCATTER * sigma) ** 2 + curve.corners_m[window] ** 2) * repeats
    noises[:, (0, 1), (0, 1)] += scatter[:, None]
    if travel.course is not None:
        residuals[:, 2] = (np.angle(tangents) - travel.course + pi) % (2 * pi) - pi
        noises[:, 2, 2] = (MIN_HEADING_SIGMA_RAD**2 + (SCATTER * sigma / scales_m) ** 2) * repeats
    return residuals, noises


def _associated(
    prior: Array, residuals: Array, noises: Array, lengths_m: Array, tangent: complex
) -> tuple[float, Array, Array, Array]:
    """The misfit, each sample's weight, and the mixture's E[S⁻¹r] and E[S⁻¹] − Cov[S⁻¹r]."""
    inverses = np.linalg.inv(prior + noises)
    scores = (inverses @ residuals[:, :, None])[:, :, 0]
    logs = (np.log(np.linalg.det(inverses)) - (scores * residuals).sum(axis=1)) / 2
    weights = np.exp(logs - logs.max()) * lengths_m
    log_likelihood = logs.max() + log(weights.sum())
    weights /= weights.sum()
    mean, inverse = weights.dot(scores), np.tensordot(weights, inverses, 1)
    along = np.array((tangent.real, tangent.imag))
    straight = log(2 * pi * np.linalg.det(inverse) / along.dot(inverse[:2, :2]).dot(along)) / 2
    spread = ((scores - mean).T * weights).dot(scores - mean)
    return float(straight - log_likelihood), weights, mean, inverse - spread


def _as_measurement(prior: Array, mean: Array, information: Array) -> tuple[Array, Array, Array]:
    """The update δh = prior · mean, which takes prior · information · prior from the covariance.

    It is given as a residual, a map from h to its rows, and a noise. The rows are independent, and
    in units of their prior σ. One whose variance would grow keeps it, and is only shifted.
    """
    root = np.linalg.cholesky(prior + TINY * identity(len(prior)))
    shares, directions = np.linalg.eigh(root.T.dot(information).dot(root))
    shares = shares.clip(TINY**0.5, 1 - TINY**0.5)
    residual = mean.dot(root).dot(directions) / shares
    return residual, directions.T.dot(np.linalg.inv(root)), np.diag(1 / shares - 1)
