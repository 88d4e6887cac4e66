"""A route map as a measurement: somewhere along its path, the vehicle is on it and follows it.

    z(s) = (point(s), heading(s)),   h = (p − σ · (shift + side · n), course)

The map's error is a shift and an offset to the side n, both Gauss-Markov over distance. The
distance s along the path is unknown. A straight says nothing of it, and a bend pins it down.

A bend that the vehicle has yet to reach cuts off a tail of the position's distribution. A Gaussian
grows that tail back, and would be cut anew at every step until it had collapsed. So bends enter
the state only while the vehicle turns. Until then they count for the hypothesis's weight alone.
"""

from cmath import phase, rect
from math import ceil, hypot, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from ....estimates import Update
from ....geodesy import EARTH_RADIUS_M
from ....rotations import ZERO, Array, yaw_of
from ....site.route_network import Network, network_of
from ....site.route_path import SCATTER, SPACING_M, Curve, Path, curve_around, leg_at, overrun
from ...core import SIGNIFICANT_SIGMAS, Alignment, GaussMarkov, Model, Observation, State, identity
from ...input.context import Context
from ...motion.constant_velocity import SLOW_M_S
from .association import as_measurement, associate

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
CLEAR_TURN_RAD = MIN_HEADING_SIGMA_RAD
"""A turn within one step that is more than weaving."""
SLANT_RAD = 1.5
"""Times the square of the speed's relative σ: how far a line may seem to slant across the ellipse
without saying anything of the distance along it. Fitted on maps derived from `hill` and `city`."""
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
    unused_nats: float = 0.0
    """The misfit that it has been charged with, but that its state has not taken in."""


class Step(NamedTuple):
    """What the vehicle has done since the map was last applied."""

    metres: float
    turn_rad: float
    noise_scale: float = 1.0
    """The factor on the variance of the map's scatter, as the misfits have shown it."""


class Match(NamedTuple):
    """How well the path fits."""

    place: Place
    nats: float
    """The negative log likelihood, less that of a straight line through the prediction."""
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


def _slant_variance(state: State) -> float:
    """Where the speed is in doubt, the map's small errors of heading would be taken to show it."""
    doubt = state.velocity_sigma / hypot(*state.motion.velocity[:2], state.velocity_sigma, SLOW_M_S)
    return (SLANT_RAD * doubt**2 * major_sigma(state)) ** 2


class RouteMap(Model):
    """Its record is a `Step`. It remembers the `Match`."""

    # The hypotheses are scored by their matches, and the map's errors say nothing of the IMU.
    evidence, authority, is_counted = 0.0, Alignment.COARSE, False

    def states(self, state: State, step: Step) -> tuple[GaussMarkov, ...]:
        return (SHIFT, SIDE)

    def observe(self, state: State, step: Step) -> Observation:
        network, place = network_in(state.context), state.label["route"]
        sigma = network.track(leg_at(place.path, place.along).track).sigma
        reach_m = WINDOW_SIGMAS * (major_sigma(state) + sigma)
        curve = curve_around(network, place.path, place.along, 2 * reach_m)
        travel = travel_of(state, place.is_forwards)
        foot = curve.project(travel.place, place.along)[0]
        ahead = curve.direction(foot) if travel.course is None else rect(1.0, travel.course)
        travel, error = on_the_map(state, travel, sigma, 1j * ahead)
        prior = travel.jacobian.dot(state.kalman.covariance).dot(travel.jacobian.T)

        # Without a gyro, nothing shows whether a bend has been reached.
        span_m = reach_m * state.motion.senses_turns
        stride = max(ceil(2 * span_m / SPACING_M / MAX_SAMPLES), 1)
        window = slice(curve.sample_at(foot - span_m), curve.sample_at(foot + span_m) + 1, stride)
        residuals, noises = _compared(travel, curve, window, sigma, step.metres)
        noises[:, (0, 1), (0, 1)] += _slant_variance(state)
        noises *= step.noise_scale
        straight, bent, index = associate(
            residuals, prior + noises, curve.tangents[window], stride * SPACING_M
        )
        along = curve.start + SPACING_M * (window.start + stride * index)
        share = min((step.turn_rad / CLEAR_TURN_RAD) ** 2, 1.0)
        residual, rows, noise = as_measurement(prior, straight.towards(bent, share))

        # An error of the map beyond its σ counts against it for as long as it lasts.
        nats = bent.nats + max(error * error - SIGNIFICANT_SIGMAS**2, 0.0) / 2
        is_used = nats < OUTLIER_NATS and overrun(network, place.path, foot) < reach_m / 2
        left = np.array((-ahead.imag, ahead.real))
        offset_m = abs(left.dot(residuals[index, :2]))
        sigma_m = sqrt(left.dot((prior + noises[index])[:2, :2]).dot(left))
        if is_used:
            unused_nats = (1 - share) * (bent.nats - straight.nats)
            place = place._replace(along=along, unused_nats=unused_nats)
            nats -= state.label["route"].unused_nats
        else:
            place, nats = place._replace(along=foot), OUTLIER_NATS
        match, veto = Match(place, nats, offset_m, sigma_m), None if is_used else "outlier"
        jacobian = rows.dot(travel.jacobian)
        return Observation(residual, jacobian, noise, veto=veto, is_gated=False, detail=match)

    def learn(self, state: State, step: Step, verdict: Any, update: Update | None) -> Any:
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
