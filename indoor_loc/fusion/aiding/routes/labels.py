"""The route in a hypothesis's label, and which hypotheses are worth keeping.

One on the map has a `Place` under `route`. One that has left it has the time under `left_route_t`.
"""

from math import dist, inf, pi

from ....rotations import wrap_angle, yaw_of
from ....site.route_network import CONTACT_M, PARTING_M, Network
from ...core import SIGNIFICANT_SIGMAS
from ...core.gaussian_sum import SECTORS
from ...core.hypothesis import Hypothesis
from ...core.recovery import VAGUER_BY
from .model import (
    Place,
    major_sigma,
)
from .search import coincide

OFF_ROUTE_NATS = 2.0
"""Derived: twice the mean misfit of a right map, which has two degrees of freedom."""
LEAVE_NATS, RESERVE_NATS = 8.0, 11.0
"""The costs of leaving the map, and of having been misled by it. Fitted on the simulated network
and on maps derived from the real drives."""
UNSURE_SPEED_SIGMA_M_S, UNSURE_RESERVE_NATS = 2.5, 3.5
"""A track whose speed is this uncertain is easily misled, so the reserve then weighs enough to
widen the ellipse. Fitted on maps derived from `city`."""
REVERSAL_RAD = 2 * pi / 3
"""Physical limit: between two updates the course turns this far only by way of a stop."""
MAX_ON_ROUTE = 8
"""Resource limit."""

Hypotheses = tuple[Hypothesis, ...]


def place_of(hypothesis: Hypothesis) -> Place | None:
    """None if it is off the map."""
    return hypothesis.label.get("route")


def placed(hypothesis: Hypothesis, place: Place) -> Hypothesis:
    """The same hypothesis, labelled with that place."""
    label = {key: value for key, value in hypothesis.label.items() if key != "left_route_t"}
    hypothesis.label = {**label, "route": place}
    return hypothesis


def leave_map(hypothesis: Hypothesis) -> Hypothesis:
    """Let it go on without the map, if it has been on it."""
    if place_of(hypothesis):
        label = {key: value for key, value in hypothesis.label.items() if key != "route"}
        hypothesis.label = {**label, "left_route_t": hypothesis.t}
    return hypothesis


def longest_off_the_map(hypotheses: Hypotheses) -> Hypothesis:
    """Of those that face as the first does. If all are on the map, it is the first."""
    return min(
        (each for each in hypotheses if _turn_between(each, hypotheses[0]) < pi / 2),
        key=lambda each: inf if place_of(each) else each.label.get("left_route_t", -inf),
    )


def apart_from_routes(hypotheses: Hypotheses) -> Hypotheses:
    """The best, and those that doubt more than its route, such as its heading or its mounting."""
    best = hypotheses[0]
    if not best.context.site.routes:
        return hypotheses
    return (best, *[each for each in hypotheses[1:] if not _face_alike(best, each)])


def distinct(network: Network, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """The likeliest, best first, without those that have come to say the same as a better one."""
    kept: list[Hypothesis] = []
    for each in sorted(hypotheses, key=lambda each: -each.log_weight):
        if len(kept) == MAX_ON_ROUTE:
            break
        if not any(_are_alike(other, each) and _go_one_way(network, other, each) for other in kept):
            kept.append(each)
    return kept


def without_twins(off: list[Hypothesis]) -> list[Hypothesis]:
    """Away from all lines, fixes make a reserve the same as the best, and so of no more use."""
    return off[:1] + [
        each
        for each in off[1:]
        if not (_are_alike(off[0], each) and major_sigma(each) < VAGUER_BY * major_sigma(off[0]))
    ]


def rivals_off_the_map(
    best: Hypothesis, unaided: Hypothesis, off: list[Hypothesis]
) -> list[Hypothesis]:
    """The hypotheses off the map that are worth keeping beside the best on it.

    `unaided` is a copy of the best on it from before this update.
    """
    leader = max((best, *off), key=lambda each: each.log_weight)
    top = leader.log_weight
    off = [each for each in off if each is leader or not each.lost]
    # One with another heading is a rival start, and no reserve.
    fit = [each for each in off if _turn_between(each, leader) < 2 * pi / SECTORS]
    # The copy is kept only if the update has cost more than being off the map would have.
    unaided.log_weight -= OFF_ROUTE_NATS + LEAVE_NATS
    is_likelier = unaided.log_weight > max((each.log_weight for each in off), default=-inf)
    if not fit or (is_likelier and unaided.log_weight > best.log_weight - LEAVE_NATS):
        off.append(leave_map(unaided))
    reserve = longest_off_the_map(tuple(fit or [unaided]))
    is_unsure = best.velocity_sigma > UNSURE_SPEED_SIGMA_M_S
    floor = top - (UNSURE_RESERVE_NATS if is_unsure else RESERVE_NATS)
    reserve.log_weight = max(reserve.log_weight, floor)
    # A copy is spent once the map fits again.
    spent = [each for each in fit if each.log_weight < top - LEAVE_NATS and each is not reserve]
    return [each for each in off if each not in spent]


def mirrors(a: Hypothesis, b: Hypothesis) -> bool:
    """Whether it makes the same motion, facing the other way."""
    first, second = (complex(*each.motion.velocity[:2]) for each in (a, b))
    return _turn_between(a, b) > REVERSAL_RAD and abs(first - second) < abs(second) / 2


def _are_alike(a: Hypothesis, b: Hypothesis) -> bool:
    """Apart from the route: the same label, heading and position."""
    apart_m = dist(a.motion.position[:2], b.motion.position[:2])
    return apart_m < min(major_sigma(a), major_sigma(b)) and _face_alike(a, b)


def _face_alike(a: Hypothesis, b: Hypothesis) -> bool:
    labels = [{**each.label, "route": None, "left_route_t": None} for each in (a, b)]
    return _turn_between(a, b) < pi / SECTORS and labels[0] == labels[1]


def _turn_between(a: Hypothesis, b: Hypothesis) -> float:
    return abs(wrap_angle(yaw_of(a.motion.orientation) - yaw_of(b.motion.orientation)))


def _go_one_way(network: Network, a: Hypothesis, b: Hypothesis) -> bool:
    first, second = a.label["route"], b.label["route"]
    if first.is_doubted and not second.is_doubted:
        return False
    clear_m = PARTING_M + SIGNIFICANT_SIGMAS * major_sigma(a)
    ahead = [
        [leg.track for leg in place.path[1:] if leg.start > place.along - clear_m]
        for place in (first, second)
    ]
    if not any(ahead):
        return coincide(network, first, second)
    rests = [place.along - place.path[-1].zero for place in (first, second)]
    is_same_lap = abs(rests[0] - rests[1]) < SIGNIFICANT_SIGMAS * major_sigma(a) + CONTACT_M
    return ahead[0] == ahead[1] and is_same_lap
