"""Which line the vehicle is on, if any: the labels that a route map gives a Gaussian sum.

A hypothesis on the map follows one path, and forks before each switch. Each update costs it its
misfit. A hypothesis off the map pays a fixed cost instead, so the difference in weight is Page's
cumulative sum (CUSUM). Two kinds keep a wrong map from trapping the track:

- When the map stops fitting, a copy of the best hypothesis goes on without it.
- One that has long done without the map is held in reserve, in case a wrong line has seemed to fit.

Either puts new hypotheses on the lines around it once it becomes likely. A line that lies beside
a track which has just left the map is in doubt: it may be the same line, drawn in the wrong place.
"""

from math import exp, hypot

from ....estimates import Update
from ....forkable import Forkable
from ....rotations import wrap_angle
from ....site.route_network import Network
from ...core import SIGNIFICANT_SIGMAS, Alignment, monitor
from ...core.gaussian_sum import reduced
from ...core.hypothesis import MAX_YAW_SIGMA_RAD, Hypothesis
from ...core.measurement_model import MAP_PERIOD_S, SHARP_SIGMA
from ...input.context import TIMEOUT_S
from ...input.sensor_buffer import Epoch
from .forks import JOIN_NATS, branched, joined, shows_motion, turned_back
from .labels import (
    OFF_ROUTE_NATS,
    REVERSAL_RAD,
    Hypotheses,
    distinct,
    leave_map,
    mirrors,
    place_of,
    placed,
    rivals_off_the_map,
    without_twins,
)
from .model import (
    OUTLIER_NATS,
    Match,
    RouteMap,
    Step,
    major_sigma,
    network_in,
    travel_of,
)
from .search import coincide
from .steering import cover_bends, steer

MIN_STEP_M = 1.0
"""Resource limit: the map is applied again once the vehicle has moved this far."""
STRAIGHT_M_PER_NAT, TURN_RAD_PER_NAT = 60.0, 0.25
"""How much following a line in doubt says for it. Fitted on the simulated faults of a map."""
NOISE_RISE, NOISE_FALL = 0.3, 0.01
"""How fast the logarithm of the map's variance follows misfits over and under the usual. It falls
slowly, since a rough map shows only at corners. Fitted on maps derived from `city`."""
MAX_SIGMA_M = 150.0
"""Resource limit: a vaguer position is not matched."""
FAR_M = 1000.0
"""Physical limit: no error of a map or a fix puts a line this far away."""

_MAP = RouteMap("route")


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
        self._step_s += 0.0 if best.standing else epoch.dt
        # Without a gyro, the heading would be forgotten during a long stop.
        is_fading = place_of(best) and best.standing and best.yaw_sigma > MAX_YAW_SIGMA_RAD / 3
        is_enabled = best.context.parameters["route.enabled"]
        is_due = self._step_m >= MIN_STEP_M or is_fading or not is_enabled
        if not (is_due and epoch.ends(MAP_PERIOD_S)):
            return hypotheses
        self._step_m = max(self._step_m, MIN_STEP_M)
        if is_enabled and best.context.datum:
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
        # Each is on the map, off it, or waits until it can be compared with it.
        waiting = [leave_map(each) for each in hypotheses if not _can_match(each)]
        on = [each for each in hypotheses if place_of(each)]
        off = [each for each in hypotheses if not place_of(each) and each not in waiting]
        if not (on or off):
            return hypotheses
        # New hypotheses: back from a stop, onto a line, and on from a switch.
        on += [fork for each in on if has_reversed for fork in turned_back(network, each)]
        joining = [each for each in off if each.log_weight > -JOIN_NATS and shows_motion(each)]
        for each in joining:
            on += joined(network, each, JOIN_NATS, off[0] if self._has_followed else None)
        on = branched(network, on, self._step_m)
        # Should the map fail now, this copy goes on from before the damage.
        unaided = on[0].fork() if on else None

        step = Step(self._step_m, 0.0 if has_reversed else turn, self._noise_scale)
        costs = [_apply(network, each, step, self._step_s) for each in on]
        _level_overlaps(network, on, costs)
        # The map says nothing of one that waits for its heading, or goes the same way in reverse.
        neutral = [each for each in waiting if major_sigma(each) < MAX_SIGMA_M]
        neutral += [each for each in off if each not in joining and mirrors(each, hypotheses[0])]
        for each in (*off, *waiting):
            each.log_weight -= min([OFF_ROUTE_NATS, *costs]) if each in neutral else OFF_ROUTE_NATS
        has_fit = any(
            cost < OFF_ROUTE_NATS and not each.label["route"].is_doubted
            for each, cost in zip(on, costs, strict=True)
        )
        on = distinct(network, on)
        off = rivals_off_the_map(on[0], unaided, off) if unaided else without_twins(off)
        hypotheses = reduced((*on, *off, *waiting))
        self._report(network, hypotheses[0], has_fit)
        return hypotheses

    def _report(self, network: Network, best: Hypothesis, has_fit: bool) -> None:
        if place := place_of(best):
            placed(best, place._replace(is_doubted=False))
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
        self._astray_s += 0.0 if has_fit or not shows_motion(best) else self._step_s
        if self._astray_s > TIMEOUT_S / 2:
            best.warn("off route", _off_route_text(network, best))
            self._astray_s = 0.0


def _level_overlaps(network: Network, on: list[Hypothesis], costs: list[float]) -> None:
    """A line in the same bed as the best, which fits, must not win by the scatter of its nodes."""
    if not on or costs[0] > OFF_ROUTE_NATS / 2:
        return
    best = on[0].label["route"]
    for each, cost in zip(on[1:], costs[1:], strict=True):
        gain = costs[0] - max(cost, 0.0)
        if gain > 0 and coincide(network, best, each.label["route"]):
            each.log_weight -= gain


def _off_route_text(network: Network, best: Hypothesis) -> str:
    assert best.context.datum
    latitude, longitude, _ = best.context.datum.to_geodetic(best.motion.position)
    text = f"The vehicle was off the route map at {latitude:.5f}, {longitude:.5f}"
    if not len(network.near(travel_of(best).place, FAR_M).track):
        return (
            f"{text}, with no line within {FAR_M / 1000:g} km. Check that it is the right map, and "
            "that its latitudes and longitudes are not swapped."
        )
    return (
        f"{text}, so the map is not used until it is back on a line. If it never left, check the "
        "lines there: their place, their one-way direction, and their sigma in the site file."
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


def _apply(network: Network, hypothesis: Hypothesis, step: Step, seconds: float) -> float:
    """Update it, and charge and return its cost."""
    if not hypothesis.motion.senses_turns:
        steer(network, hypothesis, seconds)
    monitor.apply((hypothesis,), (_MAP,), step)
    match: Match = hypothesis.memory(_MAP)
    place, nats = match.place, match.nats
    placed(hypothesis, place)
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
