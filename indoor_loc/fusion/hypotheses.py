"""Rival tracks: a Gaussian sum over what one linear filter cannot hold, such as any heading."""

from math import exp, log, pi

import numpy as np

from ..estimates import UNKNOWN_ANGLE_SIGMA_RAD, Estimate
from ..rotations import wrap_angle, yaw_of
from .senses import Interval
from .track import Track

HEADINGS = 12
HEADING_SIGMA_RAD = 0.5 * 2 * pi / HEADINGS
PRUNE_NATS = 14.0
"""A hypothesis this much less likely than the best is dropped."""
RUNNER_UP_PRUNE_NATS = 35.0
"""The second best is cheap to keep, and often is the same motion driven the other way."""
GROUP_PRUNE_NATS = 20.0
VISIBLE_NATS = 3.5
"""One this much less likely no longer shows in the output."""

_LEVEL = np.diag((1.0, 1.0, 0.0))


def split_heading(track: Track) -> list[Track]:
    """The track, and copies of it facing every other way."""
    pivot = track.pivot
    rivals = []
    for index in range(HEADINGS):
        rival = track.fork()
        rival.turn(index * 2 * pi / HEADINGS, HEADING_SIGMA_RAD, pivot)
        rival.heading = "known"
        rival.log_weight -= log(HEADINGS)
        rivals.append(rival)
    return rivals


def rank(tracks: tuple[Track, ...]) -> tuple[Track, ...]:
    """Best first, without the hopeless ones and those that have become the same."""
    ranked = sorted(tracks, key=lambda track: -track.log_weight)
    top = ranked[0].log_weight
    leaders: dict[bool, float] = {}
    kept: list[tuple[Track, float]] = []
    for track in ranked:
        track.log_weight -= top
        # Rivals for the heading stand or fall together against a track that waits at rest.
        leader = leaders.setdefault(track.heading == "known", track.log_weight)
        margin = RUNNER_UP_PRUNE_NATS if _is_runner_up(track, kept) else PRUNE_NATS
        if track.log_weight < leader - margin or leader < -GROUP_PRUNE_NATS:
            continue
        yaw = yaw_of(track.motion.orientation)
        for better, better_yaw in kept:
            if abs(wrap_angle(yaw - better_yaw)) < 0.2 and _are_alike(
                better, track, better_yaw - yaw
            ):
                better.log_weight += log(1 + exp(track.log_weight - better.log_weight))
                break
        else:
            kept.append((track, yaw))
    return tuple([track for track, _ in kept])


def _is_runner_up(track: Track, kept: list[tuple[Track, float]]) -> bool:
    return len(kept) == 1 and track.heading == "known" == kept[0][0].heading


def _are_alike(a: Track, b: Track, yaw_difference: float) -> bool:
    return (
        (a.mount_quarters, a.heading, a.standing, a.velocity_known)
        == (b.mount_quarters, b.heading, b.standing, b.velocity_known)
        and a.heading != "unknown"
        and abs(wrap_angle(yaw_difference)) < 0.7 * min(a.yaw_sigma, b.yaw_sigma)
    )


def blend(tracks: tuple[Track, ...], interval: Interval) -> Estimate:
    """The best track's estimate, with the position and the doubt of all that are likely."""
    best = _estimate(tracks[0], interval)
    if len(tracks) == 1:
        return best
    rivals = [
        track for track in tracks[1:] if track.log_weight > tracks[0].log_weight - VISIBLE_NATS
    ]
    if not rivals:
        return best
    estimates = [best, *(_estimate(track, interval) for track in rivals)]
    weights = np.exp([track.log_weight - tracks[0].log_weight for track in (tracks[0], *rivals)])
    weights /= weights.sum()
    positions = np.array([estimate.position for estimate in estimates])
    mean = weights @ positions
    offsets = positions - mean
    covariance = np.tensordot(weights, [estimate.covariance for estimate in estimates], 1)
    velocities = np.array([estimate.velocity for estimate in estimates]) - best.velocity
    turns = np.array([wrap_angle(estimate.yaw - best.yaw) for estimate in estimates])
    roll, pitch, yaw = best.attitude_sigma
    best.position = tuple(mean.tolist())
    best.covariance = covariance + (offsets.T * weights) @ offsets
    best.attitude_sigma = (roll, pitch, float(np.sqrt(yaw * yaw + weights @ turns**2)))
    best.velocity_sigma = tuple(
        np.sqrt(np.square(best.velocity_sigma) + weights @ velocities**2).tolist()
    )
    return best


def _estimate(track: Track, interval: Interval) -> Estimate:
    """That of one track, at the end of a short interval; nothing changes."""
    output = track.output_covariance()
    spread = output.position_after(interval.dt)
    if track.anchored and track.heading == "unknown":
        # The sensor's place is known, but not on which side of it base_link lies.
        x, y, _ = track.pivot
        spread += _LEVEL * (x * x + y * y)
    vx, vy, vz, roll, pitch, yaw = output.sigmas
    state = track.motion.kinematics(interval)
    return Estimate(
        interval.t,
        state.position,
        state.orientation,
        state.velocity,
        spread,
        (roll, pitch, yaw if track.oriented else UNKNOWN_ANGLE_SIGMA_RAD),
        (vx, vy, vz),
        state.angular_velocity,
        sources=track.holds.at(interval.t),
    )
