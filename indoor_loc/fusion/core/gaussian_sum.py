"""A Gaussian-sum filter, for what one linear filter cannot hold, such as an unknown heading."""

from math import exp, hypot, log, pi

from ...rotations import wrap_angle, yaw_of
from .hypothesis import Hypothesis
from .resets import Alignment, Quantity

SECTORS = 12
"""Derived: within half a sector, 15°, the small-angle approximation errs by about 1 %."""
PRUNE_NATS = 14.0
"""A hypothesis whose log weight is this far under the best is dropped. Fitted on the simulated
starts, where errors that repeat make the weights overconfident."""


def split_heading(hypothesis: Hypothesis) -> list[Hypothesis]:
    """Copies of it that face every way."""
    sectors = []
    for index in range(SECTORS):
        sector = hypothesis.fork()
        sector.turn(index * 2 * pi / SECTORS, pi / SECTORS)
        sector.align(Quantity.YAW, Alignment.FULL)
        sector.log_weight -= log(SECTORS)
        sectors.append(sector)
    return sectors


def reduced(hypotheses: tuple[Hypothesis, ...]) -> tuple[Hypothesis, ...]:
    """Best first and with a log weight of zero, after pruning and merging."""
    ranked = sorted(hypotheses, key=lambda each: -each.log_weight)
    top = ranked[0].log_weight
    leaders: dict[Alignment, float] = {}
    kept: list[tuple[Hypothesis, float]] = []
    for hypothesis in ranked:
        hypothesis.log_weight -= top
        # The sectors of a heading stand or fall together against a hypothesis that waits at rest.
        leader = leaders.setdefault(hypothesis.heading, hypothesis.log_weight)
        # The second best is cheap to keep, and often is the same motion driven in reverse.
        yaw = yaw_of(hypothesis.motion.orientation)
        is_second = len(kept) == 1 or _is_first_to_face_away(hypothesis, yaw, kept)
        is_second = is_second and hypothesis.heading == kept[0][0].heading
        if min(hypothesis.log_weight - leader, leader) < -PRUNE_NATS * (1 + is_second):
            continue
        for better, better_yaw in kept:
            if _are_alike(better, hypothesis, wrap_angle(better_yaw - yaw)):
                better.log_weight += log(1 + exp(hypothesis.log_weight - better.log_weight))
                break
        else:
            kept.append((hypothesis, yaw))
    return tuple([hypothesis for hypothesis, _ in kept])


def _is_first_to_face_away(
    hypothesis: Hypothesis, yaw: float, kept: list[tuple[Hypothesis, float]]
) -> bool:
    """Whether only the rival routes of one heading rank above it."""
    if not (kept and hypothesis.context.site.routes):
        return False
    faces_away = [abs(wrap_angle(each - kept[0][1])) > pi / 2 for _, each in kept]
    return abs(wrap_angle(yaw - kept[0][1])) > pi / 2 and not any(faces_away)


def _are_alike(a: Hypothesis, b: Hypothesis, yaw_difference: float) -> bool:
    """The same label, and a Mahalanobis distance under 1 in heading and position."""
    if abs(yaw_difference) > pi / SECTORS or not a.heading or _label(a) != _label(b):
        return False
    (ax, ay, _), (bx, by, _) = a.motion.position, b.motion.position
    apart = hypot(ax - bx, ay - by) / (a.position_sigma + b.position_sigma)
    return hypot(yaw_difference / min(a.yaw_sigma, b.yaw_sigma), apart) < 1


def _label(hypothesis: Hypothesis) -> tuple[object, ...]:
    return (hypothesis.label, hypothesis.heading, hypothesis.standing, hypothesis.velocity_known)
