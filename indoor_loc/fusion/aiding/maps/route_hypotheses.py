"""Which line the vehicle is on, if any: the labels that a route map gives a Gaussian sum.

A hypothesis on the map follows one path, and forks before each switch. Each update costs it its
misfit. A hypothesis off the map pays a fixed cost instead, so the difference in weight is Page's
cumulative sum (CUSUM). Two kinds keep a wrong map from trapping the track:

- When the map stops fitting, a copy of the best hypothesis goes on without it.
- One that has long done without the map is held in reserve, in case a wrong line has seemed to fit.

Either puts new hypotheses on the lines around it once it becomes likely. A line that lies beside
a track which has just left the map is in doubt: it may be the same line, drawn in the wrong place.
"""

from math import dist, exp, hypot, inf, pi

from ....estimates import Update
from ....forkable import Forkable
from ....rotations import ZERO, wrap_angle, yaw_of
from ....site.route_network import PARTING_M, Network
from ....site.route_path import SCALES_M, Leg, branches
from ...core import SIGNIFICANT_SIGMAS, Alignment, monitor
from ...core.gaussian_sum import SECTORS, reduced
from ...core.hypothesis import Hypothesis
from ...core.measurement_model import MAP_PERIOD_S, SHARP_SIGMA
from ...core.recovery import VAGUER_BY
from ...input.context import TIMEOUT_S
from ...input.sensor_buffer import Epoch
from ...motion.constant_velocity import SLOW_M_S
from .route import (
    OUTLIER_NATS,
    WINDOW_SIGMAS,
    Match,
    Place,
    RouteMap,
    Step,
    major_sigma,
    network_in,
    travel_of,
)
from .route_search import candidates, coincide, faces, is_at
from .route_steering import cover_bends, steer

MIN_STEP_M = 1.0
"""Resource limit: the map is applied again once the vehicle has moved this far."""
OFF_ROUTE_NATS = 2.0
"""Derived: twice the mean misfit of a right map, which has two degrees of freedom."""
LEAVE_NATS, RESERVE_NATS, JOIN_NATS, SWITCH_NATS = 8.0, 11.0, 5.0, 1.0
"""The costs of leaving the map, of having been misled by it, of joining a line, and of changing to
another. Fitted on the simulated network and on maps derived from the real drives."""
STRAIGHT_M_PER_NAT, TURN_RAD_PER_NAT = 60.0, 0.25
"""How much following a line in doubt says for it. Fitted on the simulated faults of a map."""
REVERSAL_RAD = 2 * pi / 3
"""Physical limit: between two updates the course turns this far only by way of a stop."""
NOISE_RISE, NOISE_FALL = 0.3, 0.01
"""How fast the logarithm of the map's variance follows misfits over and under the usual. It falls
slowly, since a rough map shows only at corners. Fitted on maps derived from `city`."""
MAX_SIGMA_M, MAX_ON_ROUTE = 150.0, 8
"""Resource limits: a vaguer position is not matched, and no more hypotheses are kept on the map."""

_MAP = RouteMap("route")
Hypotheses = tuple[Hypothesis, ...]


def place_of(hypothesis: Hypothesis) -> Place | None:
    """None if it is off the map."""
    return hypothesis.label.get("route")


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


class RouteFollower(Forkable):
    """Serves one lane."""

    def __init__(self) -> None:
        self._step_m = self._step_s = 0.0
        """Since the last step: the way, and the time spent moving."""
        self._course: float | None = None
        self._has_followed = False
        """Whether the best hypothesis has ever been on the map."""
        self._noise_scale = 1.0
        self._astray_s = 0.0
        """For how long the vehicle has moved with no line that fits."""

    def follow(self, hypotheses: Hypotheses, epoch: Epoch) -> Hypotheses:
        """After each epoch. The best is first."""
        best = hypotheses[0]
        # A vehicle that only seems to stand must meet the map too.
        speed = hypot(*best.motion.velocity[:2], best.velocity_sigma)
        self._step_m += speed * epoch.dt
        self._step_s += epoch.dt * (speed > SLOW_M_S)
        if self._step_m < MIN_STEP_M or not epoch.ends(MAP_PERIOD_S):
            return hypotheses
        if best.context.parameters["route.enabled"] and best.context.datum:
            hypotheses = self._step(network_in(best.context), hypotheses)
        else:
            hypotheses = tuple(map(leave_map, hypotheses))
            _warn_without_datum(best)
        self._step_m = self._step_s = 0.0
        for each in hypotheses:
            if each.recorder:
                each.recorder.place = place_of(each)
        return hypotheses

    def _step(self, network: Network, hypotheses: Hypotheses) -> Hypotheses:
        course, turn = travel_of(hypotheses[0]).course, 0.0
        if course is not None:
            turn = 0.0 if self._course is None else abs(wrap_angle(course - self._course))
            self._course = course
        has_reversed = turn > REVERSAL_RAD
        waiting = [leave_map(each) for each in hypotheses if not _can_match(each)]
        on = [each for each in hypotheses if place_of(each)]
        off = [each for each in hypotheses if not place_of(each) and each not in waiting]
        if not (on or off):
            return hypotheses
        on += [fork for each in on if has_reversed for fork in _reversed(network, each)]
        joining = [each for each in off if each.log_weight > -JOIN_NATS]
        for each in joining:
            on += _joined(network, each, JOIN_NATS, off[0] if self._has_followed else None)
        on = _branched(network, on, self._step_m)
        unaided = on[0].fork() if on else None

        step = Step(self._step_m, 0.0 if has_reversed else turn, self._noise_scale)
        costs = [_apply(network, each, step, self._step_s) for each in on]
        # The map says nothing of one that waits for its heading, or goes the same way in reverse.
        neutral = [each for each in waiting if major_sigma(each) < MAX_SIGMA_M]
        neutral += [each for each in off if each not in joining and _mirrors(each, hypotheses[0])]
        for each in (*off, *waiting):
            each.log_weight -= min([OFF_ROUTE_NATS, *costs]) if each in neutral else OFF_ROUTE_NATS
        has_fit = any(
            cost < OFF_ROUTE_NATS and not each.label["route"].is_doubted
            for each, cost in zip(on, costs, strict=True)
        )
        on = _distinct(network, on)
        off = _rivals(on[0], unaided, off) if unaided else _without_twins(off)
        hypotheses = reduced((*on, *off, *waiting))
        self._report(hypotheses[0], has_fit)
        return hypotheses

    def _report(self, best: Hypothesis, has_fit: bool) -> None:
        if place := place_of(best):
            _placed(best, place._replace(is_doubted=False))
            self._has_followed, self._astray_s = True, 0.0
            match: Match = best.memory(_MAP)
            if match.nats < OUTLIER_NATS:
                excess = match.nats - OFF_ROUTE_NATS / 2
                scale = self._noise_scale * exp(excess * (NOISE_RISE if excess > 0 else NOISE_FALL))
                self._noise_scale = min(max(scale, 1.0), SIGNIFICANT_SIGMAS**2)
            ratio = (max(match.nats, 0.0) / OUTLIER_NATS) ** 0.5
            rejection = None if ratio < 1 else "outlier"
            best.report(Update(best.t, "route", rejection, 1, match.offset_m, match.sigma_m, ratio))
            return
        best.report(Update(best.t, "route", "on no line"))
        self._astray_s += 0.0 if has_fit else self._step_s
        if self._astray_s > TIMEOUT_S / 2 and best.context.datum:
            latitude, longitude, _ = best.context.datum.to_geodetic(best.motion.position)
            best.warn(
                "off route",
                f"The vehicle was off the route map at {latitude:.5f}, {longitude:.5f}, so the "
                "map is not used until it is back on a line. If it never left, check the lines "
                "there: their place, their one-way direction, and their sigma in the site file.",
            )


def _warn_without_datum(best: Hypothesis) -> None:
    if best.anchored and best.context.parameters["route.enabled"]:
        best.warn(
            "routes without datum",
            "The route map is not used, since nothing has placed the map frame on the earth. Add a "
            "datum to the site file, or set the parameter datum.",
        )


def _can_match(hypothesis: Hypothesis) -> bool:
    has_heading = hypothesis.heading is Alignment.FULL or not hypothesis.motion.has_attitude
    return hypothesis.anchored and has_heading and major_sigma(hypothesis) < MAX_SIGMA_M


def _placed(hypothesis: Hypothesis, place: Place) -> Hypothesis:
    label = {key: value for key, value in hypothesis.label.items() if key != "left_route_t"}
    hypothesis.label = {**label, "route": place}
    return hypothesis


def leave_map(hypothesis: Hypothesis) -> Hypothesis:
    """Let it go on without the map, if it has been on it."""
    if place_of(hypothesis):
        label = {key: value for key, value in hypothesis.label.items() if key != "route"}
        hypothesis.label = {**label, "left_route_t": hypothesis.t}
    return hypothesis


def _fork(hypothesis: Hypothesis, place: Place, nats: float) -> Hypothesis:
    fork = _placed(hypothesis.fork(), place)
    fork.log_weight -= nats
    return fork


def _joined(
    network: Network, hypothesis: Hypothesis, nats: float, trusted: Hypothesis | None = None
) -> list[Hypothesis]:
    """Copies on the lines around it. Those away from the `trusted` track are in doubt."""
    forks = []
    for place in candidates(network, hypothesis, travel_of(hypothesis)):
        is_doubted = trusted is not None and not is_at(
            network, place, trusted.motion.point(ZERO)[0], trusted.position_sigma
        )
        forks.append(_fork(hypothesis, place._replace(is_doubted=is_doubted), nats))
    return forks


def _reversed(network: Network, hypothesis: Hypothesis) -> list[Hypothesis]:
    """It may go back the way that it came, if need be against a one-way line."""
    path, along, *_ = hypothesis.label["route"]
    lengths = [network.track(leg.track).length for leg in path]
    passed = [index for index, leg in enumerate(path) if not index or leg.start <= along]
    leg, length = path[passed[-1]], lengths[passed[-1]]
    back = length - (along - leg.zero)
    is_forwards = faces(hypothesis, travel_of(hypothesis).course or 0.0)
    place = Place((Leg(leg.track ^ 1, 0.0, 0.0),), back, back - PARTING_M, is_forwards)
    is_allowed = network.track(leg.track ^ 1).is_allowed
    own = _fork(hypothesis, place, 0.0 if is_allowed else JOIN_NATS)
    return [own, *_joined(network, hypothesis, SWITCH_NATS)]


def _branched(network: Network, hypotheses: list[Hypothesis], step_m: float) -> list[Hypothesis]:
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
            done.append(_placed(hypothesis, place._replace(path=path, searched=until)))
    return done


def _apply(network: Network, hypothesis: Hypothesis, step: Step, seconds: float) -> float:
    """Update it, and charge and return its cost."""
    if not hypothesis.motion.senses_turns:
        steer(network, hypothesis, seconds)
    monitor.apply((hypothesis,), (_MAP,), step)
    match: Match = hypothesis.memory(_MAP)
    place, nats = match.place, match.nats
    _placed(hypothesis, place)
    if not hypothesis.motion.senses_turns:
        cover_bends(network, hypothesis)
    elif hypothesis.velocity_sigma > SHARP_SIGMA:
        # One that has come to a false stop would fit for ever, so standing earns nothing.
        speed = hypot(*hypothesis.motion.velocity[:2])
        nats += OFF_ROUTE_NATS * max(1 - speed / hypothesis.velocity_sigma, 0.0)
    if place.is_doubted:
        evidence = step.metres / STRAIGHT_M_PER_NAT + step.turn_rad / TURN_RAD_PER_NAT
        nats = max(nats, OFF_ROUTE_NATS - evidence)
    if not network.track(place.path[-1].track).is_allowed:
        nats += OFF_ROUTE_NATS / 4
    hypothesis.log_weight -= nats
    return nats


def _distinct(network: Network, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """The likeliest, best first, without those that have come to say the same as a better one."""
    kept: list[Hypothesis] = []
    for each in sorted(hypotheses, key=lambda each: -each.log_weight):
        if len(kept) == MAX_ON_ROUTE:
            break
        if not any(_are_alike(other, each) and _go_one_way(network, other, each) for other in kept):
            kept.append(each)
    return kept


def _are_alike(a: Hypothesis, b: Hypothesis) -> bool:
    """Apart from the route: the same label, heading and position."""
    apart_m = dist(a.motion.position[:2], b.motion.position[:2])
    return apart_m < min(major_sigma(a), major_sigma(b)) and _face_alike(a, b)


def _face_alike(a: Hypothesis, b: Hypothesis) -> bool:
    labels = [{**each.label, "route": None, "left_route_t": None} for each in (a, b)]
    return _turn_between(a, b) < pi / SECTORS and labels[0] == labels[1]


def _mirrors(a: Hypothesis, b: Hypothesis) -> bool:
    """Whether it makes the same motion, facing the other way."""
    first, second = (complex(*each.motion.velocity[:2]) for each in (a, b))
    return _turn_between(a, b) > REVERSAL_RAD and abs(first - second) < abs(second) / 2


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
    is_same_lap = abs(rests[0] - rests[1]) < SIGNIFICANT_SIGMAS * major_sigma(a) + MIN_STEP_M
    return ahead[0] == ahead[1] and is_same_lap


def _without_twins(off: list[Hypothesis]) -> list[Hypothesis]:
    """Away from all lines, fixes make a reserve the same as the best, and so of no more use."""
    return off[:1] + [
        each
        for each in off[1:]
        if not (_are_alike(off[0], each) and major_sigma(each) < VAGUER_BY * major_sigma(off[0]))
    ]


def _rivals(best: Hypothesis, unaided: Hypothesis, off: list[Hypothesis]) -> list[Hypothesis]:
    """The hypotheses off the map that are worth keeping beside the best on it.

    `unaided` is a copy of the best on it from before this update.
    """
    leader = max((best, *off), key=lambda each: each.log_weight)
    top = leader.log_weight
    off = [each for each in off if each is leader or not each.lost]
    fit = [each for each in off if _turn_between(each, leader) < 2 * pi / SECTORS]
    unaided.log_weight -= OFF_ROUTE_NATS + LEAVE_NATS
    is_likelier = unaided.log_weight > max((each.log_weight for each in off), default=-inf)
    if not fit or (is_likelier and unaided.log_weight > best.log_weight - LEAVE_NATS):
        off.append(leave_map(unaided))
    reserve = longest_off_the_map(tuple(fit or [unaided]))
    reserve.log_weight = max(reserve.log_weight, top - RESERVE_NATS)
    spent = [each for each in fit if each.log_weight < top - LEAVE_NATS and each is not reserve]
    return [each for each in off if each not in spent]
