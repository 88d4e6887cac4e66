"""New hypotheses on a route map: on joining a line, at a switch, and on reversing."""

from ....rotations import ZERO
from ....site.route_network import PARTING_M, Network
from ....site.route_path import SCALES_M, Leg, branches, leg_at
from ...core import SIGNIFICANT_SIGMAS
from ...core.hypothesis import Hypothesis
from .labels import MAX_ON_ROUTE, UNSURE_SPEED_SIGMA_M_S, placed
from .model import (
    WINDOW_SIGMAS,
    Place,
    major_sigma,
    travel_of,
)
from .search import candidates, faces, is_at

JOIN_NATS, SWITCH_NATS = 5.0, 1.0
"""The costs of joining a line, and of changing to another. Fitted on the simulated network and on
maps derived from the real drives."""


def shows_motion(hypothesis: Hypothesis) -> bool:
    """Until a sensor has shown how it moves, every line would fit."""
    if hypothesis.motion.has_attitude or hypothesis.velocity_sigma < UNSURE_SPEED_SIGMA_M_S:
        return True
    return travel_of(hypothesis).course is not None


def joined(
    network: Network, hypothesis: Hypothesis, nats: float, trusted: Hypothesis | None = None
) -> list[Hypothesis]:
    """Copies on the lines around it. A line away from the `trusted` track may be drawn wrongly.

    A copy on such a line is in doubt, and gains weight only slowly.
    """
    forks = []
    for place in candidates(network, hypothesis, travel_of(hypothesis)):
        is_doubted = trusted is not None and not is_at(
            network, place, trusted.motion.point(ZERO)[0], trusted.position_sigma
        )
        forks.append(_fork(hypothesis, place._replace(is_doubted=is_doubted), nats))
    return forks


def turned_back(network: Network, hypothesis: Hypothesis) -> list[Hypothesis]:
    """It may go back the way that it came, if need be against a one-way line."""
    path, along, *_ = hypothesis.label["route"]
    leg = leg_at(path, along)
    back = network.track(leg.track).length - (along - leg.zero)
    is_forwards = faces(hypothesis, travel_of(hypothesis).course or 0.0)
    place = Place((Leg(leg.track ^ 1, 0.0, 0.0),), back, back - PARTING_M, is_forwards)
    is_allowed = network.track(leg.track ^ 1).is_allowed
    own = _fork(hypothesis, place, 0.0 if is_allowed else JOIN_NATS)
    return [own, *joined(network, hypothesis, SWITCH_NATS)]


def branched(network: Network, hypotheses: list[Hypothesis], step_m: float) -> list[Hypothesis]:
    """With a hypothesis for each way on from each switch that may have been reached. Best first."""
    done: list[Hypothesis] = []
    while hypotheses and len(done) < 2 * MAX_ON_ROUTE:
        hypothesis = max(hypotheses, key=lambda each: each.log_weight)
        hypotheses.remove(hypothesis)
        path, along, searched, *_ = place = hypothesis.label["route"]
        sigma = major_sigma(hypothesis)
        until = max(along + step_m + SCALES_M[-1] + SIGNIFICANT_SIGMAS * sigma, searched)
        while len(path) > 1 and path[1].start < along - 2 * WINDOW_SIGMAS * sigma - 3 * PARTING_M:
            path = path[1:]
        forks = list(branches(network, path, searched, until))
        for branch, is_at_end in forks:
            other = place._replace(path=branch, searched=branch[-1].start)
            hypotheses.append(_fork(hypothesis, other, 0.0 if is_at_end else SWITCH_NATS))
        if not any(is_at_end for _, is_at_end in forks):
            done.append(placed(hypothesis, place._replace(path=path, searched=until)))
    return done


def _fork(hypothesis: Hypothesis, place: Place, nats: float) -> Hypothesis:
    fork = placed(hypothesis.fork(), place)
    fork.log_weight -= nats
    return fork
