"""Speed, steps and standstill from a carried IMU, and the search for its heading."""

from cmath import phase, rect
from math import log

import numpy as np

from ...estimates import Step, Update
from ...rotations import Array, wrap_angle, yaw_of
from ..kalman import identity
from ..motion.reckoning import GAIN, LEAD, SCALE, VELOCITY, Forget, Reckoning, multiplier
from ..pacing import Pace
from ..track import Track
from .base import Aiding
from .carried_compass import CarriedCompass
from .position import Linearized

SWAY_SIGMA_M = 0.04
"""How far the body is from where even steps would put it."""
CLEAR_HEADING_SIGMA_RAD = 0.3
LOST_HEADING_SIGMA_RAD = 0.9
MAX_SCALE_CHANGE = 0.45
MAX_REFUSED_STEPS = 3
FOLLOWED_SIGMA_M = 0.12
"""A source this exact measures each step by itself."""


class Paces(Aiding):
    """Hands each pace to the motion model, and then fuses what it says."""

    sources = ("pace",)
    PARTS = ("_compass",)

    def __init__(self) -> None:
        self._compass = CarriedCompass()
        self._settled_scale = 1.0
        self._refused_steps = 0.0
        self._is_followed = False

    def apply(self, track: Track, pace: Pace) -> None:
        motion = track.motion
        if not isinstance(motion, Reckoning):
            self._compass = CarriedCompass()
            self._compass.set_aside(track, pace, "carried by a vehicle")
            _report_steps(track, pace, yaw_of(motion.orientation) - pace.heading, 1.0)
            return
        track.feed_motion(pace)
        self._compass.apply(track, motion, pace)
        if motion.oriented and track.anchored and self._heading_is_wrong(track, motion):
            track.feed_motion(Forget(heading=True))
            track.heading, self._refused_steps = "unknown", 0
        self._fuse_speed(track, motion, pace)
        if pace.placed_t is not None:
            self._fuse_steps(track, motion, pace)
        if not motion.oriented and pace.senses_turns:
            self._settle_heading(track, motion)
        _report_steps(track, pace, phase(motion.gain), motion.scale)

    def _heading_is_wrong(self, track: Track, motion: Reckoning) -> bool:
        """A heading that is far off shows as a scale or a compass offset beyond belief."""
        if track.heading == "unknown" or track.yaw_sigma > LOST_HEADING_SIGMA_RAD:
            return True
        is_wrong = (
            abs(log(motion.scale / self._settled_scale)) > MAX_SCALE_CHANGE
            or self._refused_steps >= MAX_REFUSED_STEPS
            or self._compass.is_refuted(track, motion)
        )
        self._compass.doubted |= is_wrong
        return is_wrong

    def _settle_heading(self, track: Track, motion: Reckoning) -> None:
        variance = float(track.kalman.covariance[GAIN, GAIN].trace()) / 2
        if variance > (CLEAR_HEADING_SIGMA_RAD * abs(motion.gain)) ** 2 or abs(motion.gain) < 0.3:
            return
        track.reshape(motion.settle_heading, track.pivot)
        track.heading = "known"
        # Only now can it count that strides are about as long as the model says.
        noise = np.array([[track.context.parameters["reckoning.scale_sigma"] ** 2]])
        jacobian = np.eye(1, track.kalman.size, SCALE)
        track.fuse("steps", np.array([-log(motion.scale)]), jacobian, noise, 3.0, "hint")
        self._settled_scale = motion.scale

    @staticmethod
    def _fuse_speed(track: Track, motion: Reckoning, pace: Pace) -> None:
        track.standing = pace.still
        if pace.speed_sigmas is not None:
            fuse_given_gain(track, *linearize_speed(track, motion, pace))
        if pace.still:
            track.report(Update(pace.t, "standstill"))

    def _fuse_steps(self, track: Track, motion: Reckoning, pace: Pace) -> None:
        was_followed = self._is_followed
        self._is_followed = bool(track.holds.at(pace.t)) and (
            track.position_variance < FOLLOWED_SIGMA_M**2
        )
        if not (was_followed and self._is_followed):
            fuse_given_gain(track, *linearize_lead(track, motion, pace))
            update = Update(pace.t, "steps")
        else:
            gate = track.context.parameters["imu.gate"]
            update = track.fuse("steps", *linearize_lead(track, motion, pace), gate, "hint")
            if update.rejection:
                track.feed_motion(Forget())
        if pace.strides:
            self._refused_steps = max(0, self._refused_steps + (1 if update.rejection else -0.5))
            update.count = len(pace.strides)
            track.report(update)


def _report_steps(track: Track, pace: Pace, frame_yaw: float, scale: float) -> None:
    for stride in pace.strides:
        heading = wrap_angle(frame_yaw + stride.heading)
        track.outbox += (Step(stride.t, stride.length * scale, heading),)


def fuse_given_gain(track: Track, residual: Array, jacobian: Array, noise: Array) -> None:
    """Update the rest of the state for each possible gain, and leave the gain as it is.

    Speed and steps come from the same IMU, and never quite agree. A gain of zero would reconcile
    them, so an ordinary update would shrink the stride a little at every step.
    """
    covariance = track.kalman.covariance
    cross = covariance.dot(jacobian.T)
    cross -= covariance[:, GAIN].dot(_inverse(covariance[GAIN, GAIN]).dot(cross[GAIN]))
    weights = cross.dot(_inverse(jacobian.dot(cross) + noise))
    keep = identity(len(covariance)) - weights.dot(jacobian)
    covariance = keep.dot(covariance).dot(keep.T) + weights.dot(noise).dot(weights.T)
    cloud = track.cloud and track.cloud.after(keep)
    track.replace(weights.dot(residual), covariance)
    track.cloud = cloud


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix.tolist()
    a, d = a + 1e-12, d + 1e-12
    return np.array(((d, -b), (-c, a))) / (a * d - b * c)


def linearize_speed(track: Track, motion: Reckoning, pace: Pace) -> Linearized:
    """The velocity is the IMU's, times the gain."""
    assert pace.speed_sigmas is not None
    reckoned = rect(pace.speed, pace.heading)
    jacobian = np.eye(2, track.kalman.size, VELOCITY.start)
    jacobian[:, GAIN] = multiplier(-motion.gain_basis * reckoned)
    along, across = pace.speed_sigmas
    noise = identity(2) * (along * along)
    if motion.oriented and across != along:
        ahead = _pair(rect(1.0, phase(motion.gain) + pace.heading))
        noise = identity(2) * across**2 + np.outer(ahead, ahead) * (along**2 - across**2)
    return _pair(motion.gain * reckoned - complex(*motion.velocity[:2])), jacobian, noise


def linearize_lead(track: Track, motion: Reckoning, pace: Pace) -> Linearized:
    """The lead is only the way gone while the last step was being detected."""
    assert pace.placed_t is not None
    lag_s = pace.t - pace.placed_t
    jacobian = np.eye(2, track.kalman.size, LEAD.start)
    jacobian[:, VELOCITY] = multiplier(-lag_s)
    residual = complex(*motion.velocity[:2]) * lag_s - motion.lead
    return _pair(residual), jacobian, identity(2) * SWAY_SIGMA_M**2


def _pair(value: complex) -> Array:
    return np.array((value.real, value.imag))
