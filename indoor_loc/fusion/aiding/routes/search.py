"""Which lines a vehicle may be on, and the name and chainage of the one that it is on."""

from math import cos, hypot, pi

import numpy as np

from ....estimates import Estimate
from ....measurements import Vector
from ....rotations import yaw_of
from ....site.route_network import CONTACT_M, PARTING_M, Network
from ....site.route_path import Leg, chainage_at, curve_around, leg_at, overrun
from ...core import SIGNIFICANT_SIGMAS, State
from .model import OUTLIER_NATS, Place, Travel, major_sigma, on_the_ground

MAX_CANDIDATES = 4
"""Resource limit."""
CHORD_SIGMA_RAD = 0.3
"""Derived: how far a chord's heading may be from its curve's, with three chords to a right angle
or more. It only chooses what is worth a hypothesis."""
MAX_LINE_SIGMA_M = 5.0
"""Resource limit on the search: a line is looked for as if its σ were at most this."""


def candidates(network: Network, state: State, travel: Travel) -> list[Place]:
    """The best place on each pass of a line through the ellipse. Lines that overlap give one."""
    radius_m = (2 * OUTLIER_NATS) ** 0.5 * (major_sigma(state) + MAX_LINE_SIGMA_M)
    near = network.near(travel.place, radius_m)
    prior = travel.jacobian.dot(state.kalman.covariance).dot(travel.jacobian.T)
    found = []
    for run in near.runs():
        part = near.only(run)
        number = part.track.item(0)
        spread = prior[:2, :2] + np.eye(2) * network.track(number).sigma ** 2
        (a, b), (_, d) = np.linalg.cholesky(np.linalg.inv(spread)).T
        offsets, steps = (
            a * z.real + (b + 1j * d) * z.imag for z in (travel.place - part.start, part.direction)
        )
        into = (offsets / steps).real.clip(0.0, part.length)
        for direction in (0, 1):
            track, nats = network.track(number + direction), abs(offsets - into * steps) ** 2 / 2
            if travel.course is not None:
                turns = (np.angle(part.direction) + pi * (direction + 1) - travel.course) % (2 * pi)
                nats += (turns - pi) ** 2 / (prior[2, 2] + CHORD_SIGMA_RAD**2) / 2
            best = nats.argmin()
            if track.is_allowed and nats[best] < OUTLIER_NATS:
                distance = float(part.distance[best] + into[best])
                along = track.length - distance if direction else distance
                path, searched = (Leg(number + direction, 0.0, 0.0),), along - PARTING_M / 2
                heading = np.angle(part.direction[best]) + pi * direction
                place = Place(path, along, searched, faces(state, travel.course or heading))
                found.append((round(nats.item(best), 1), place))
    places: list[Place] = []
    for _, place in sorted(found):
        if len(places) < MAX_CANDIDATES and not any(coincide(network, place, p) for p in places):
            places.append(place)
    return places


def faces(state: State, course: float) -> bool:
    """Whether `base_link` points more with that course than against it."""
    return cos(course - yaw_of(state.motion.orientation)) > 0


def coincide(network: Network, a: Place, b: Place) -> bool:
    """Whether two paths run in one bed, behind and ahead of the first's place."""
    (first, zero, _), (second, other_zero, _) = leg_at(a.path, a.along), leg_at(b.path, b.along)
    steps = np.array((-CONTACT_M, 0.0, CONTACT_M)) * 2
    points = network.track(first).at(a.along - zero + steps)
    others = network.track(second).at(b.along - other_zero + steps)
    slide = ((points[1] - others[1]) / (others[2] - others[0])).real * (steps[2] - steps[0])
    others = network.track(second).at(b.along - other_zero + slide + steps)
    return bool(abs(points - others).max() < CONTACT_M)


def name_route(estimate: Estimate, network: Network, place: Place) -> None:
    """Fill in its route and chainage."""
    along = _foot(network, place, estimate.position)[0]
    estimate.route, estimate.chainage = chainage_at(network, place.path, along)


def is_at(network: Network, place: Place, position: Vector, sigma_m: float = 0.0) -> bool:
    """Whether a position is close to the place, and on its line to within the line's own error.

    The position's `sigma_m` counts too, but for no more than twice the line's.
    """
    along, offset_m = _foot(network, place, position)
    sigma = network.track(leg_at(place.path, along).track).sigma
    sigma = hypot(sigma, min(sigma_m, 2 * sigma))
    off_m = hypot(offset_m, max(overrun(network, place.path, along), 0.0))
    return off_m < SIGNIFICANT_SIGMAS * sigma and abs(along - place.along) < PARTING_M


def _foot(network: Network, place: Place, position: Vector) -> tuple[float, float]:
    curve = curve_around(network, place.path, place.along, PARTING_M)
    return curve.project(on_the_ground(*position), place.along)
