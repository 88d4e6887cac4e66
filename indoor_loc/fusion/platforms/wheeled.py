"""Vehicles and robots: how inertial navigation starts by itself."""

from math import acos, degrees, hypot, inf, log, pi

import numpy as np

from ...measurements import Quaternion, Vector
from ...rotations import IDENTITY, ZERO, levelling, multiply, rotate, to_rpy
from ..aiding.base import Aiding
from ..aiding.compass import Compass
from ..aiding.sideslip import NoSideslip
from ..aiding.standstill import Standstill, is_quiet
from ..aiding.wheel import Wheel
from ..context import Context, Notice
from ..hypotheses import HEADINGS, PRUNE_NATS, split_heading
from ..motion.constant_velocity import ConstantVelocity
from ..motion.inertial import Inertial
from ..motion.inertial_errors import ATTITUDE, FIX_LAG, VELOCITY
from ..senses import Epoch
from ..track import Track
from .base import Platform

WHEELS_ALONE_AFTER_S = 0.7
MAX_COASTING_S = 5.0
MAX_MOUNT_TILT_RAD = 0.7
"""Gravity further than this from where the given mounting puts it overrules that mounting."""
SQUARE_MOUNT_RAD = 0.3
CRUISING_PRIOR = 0.02
"""That a platform whose IMU is quiet at the start is nevertheless moving."""
CRUISING_DOUBT_PER_S = 0.3
TURNED_MOUNT_PRIOR = 0.02
WRONG_COMPASS_PRIOR = 0.1
RESTING_SPEED_M_S = 0.03
MAX_RESTING_RATE_RAD_S = 0.15
UNDER_WAY_M_S = 0.1
LATE_TRANSFORM_S = 4.0
REJOIN_AFTER_S = 5.0
FIX_LAG_WARNING_S = 0.1
COARSE_VARIANCE_M2 = 0.5
LAG_CREDIT_MEMORY_S = 5.0


class Wheeled(Platform):
    """Constant velocity until an IMU or wheels report; then rival starts, weeded out by motion."""

    def __init__(self) -> None:
        self._given: tuple[Quaternion | None, Vector] | None = None
        """The IMU's mounting that the running model was started with; None if without an IMU."""
        self._mount_is_guess = False
        self._wheels_turn: bool | None = None
        """None where there are no wheels to tell."""
        self._tilt_rad = 0.0
        """By how much gravity overruled the mounting, until that has been said."""
        self._started_t = inf
        self._wheels_since_t = self._standing_since_t = inf

    def aiding(self, context: Context) -> tuple[Aiding, ...]:
        return (Standstill(), Wheel(), NoSideslip(), Compass(), *super().aiding(context))

    def steer(self, tracks: tuple[Track, ...], epoch: Epoch) -> tuple[Track, ...]:
        best = tracks[0]
        motion, context = best.motion, best.context
        self._wheels_turn = None if epoch.wheel is None else not is_quiet(best, epoch)
        if epoch.agitation.force_spread < inf:
            given = (context.mount("imu"), context.lever("imu"))
            if not isinstance(motion, Inertial) or given != self._given:
                self._given = given
                return self._start_inertial(best, epoch)
        if not isinstance(motion, Inertial):
            return self._start_on_wheels(best, epoch)
        if motion.coasted_s > MAX_COASTING_S and not epoch.wheel:
            best.switch(ConstantVelocity())
            return (best,)
        if best.holds.at(epoch.t):
            # Under fixes of a few centimetres, users expect the track to lie on them.
            credit = min(max(best.position_variance / COARSE_VARIANCE_M2 - 1, 0.0), 1.0)
            motion.lag_credit += (credit - motion.lag_credit) * epoch.dt / LAG_CREDIT_MEMORY_S
        if self._tilt_rad and epoch.t - self._started_t > LATE_TRANSFORM_S:
            self._warn_of_tilt(best)
        if len(tracks) == 1 or tracks[1].log_weight < -PRUNE_NATS:
            self._warn_of_findings(best, motion)
        return self._rejoin(tracks, epoch)

    def _start_on_wheels(self, track: Track, epoch: Epoch) -> tuple[Track, ...]:
        self._wheels_since_t = min(self._wheels_since_t, epoch.t) if epoch.wheel else inf
        if epoch.t - self._wheels_since_t >= WHEELS_ALONE_AFTER_S:
            assert epoch.wheel is not None
            _limit_speed(track, abs(epoch.wheel.speed))
            motion = Inertial(track.context.mount("imu") or IDENTITY, None, ZERO)
            sigmas = motion.initial_sigmas(track.context)
            if not epoch.imu:
                sigmas[ATTITUDE.start :] = 1e-4  # there is no IMU whose errors could be learnt
            track.switch(motion, sigmas)
            self._given, self._mount_is_guess = None, False
        return (track,)

    def _start_inertial(self, track: Track, epoch: Epoch) -> tuple[Track, ...]:
        context, up = track.context, epoch.agitation.force
        mount, self._mount_is_guess, self._tilt_rad = _choose_mount(context.mount("imu"), up)
        self._started_t = epoch.t
        motion = Inertial(mount, up, context.lever("imu"))
        if epoch.wheel:
            _limit_speed(track, abs(epoch.wheel.speed))
            if is_quiet(track, epoch):
                motion.gyro_bias = _as_bias(epoch.agitation.rate)
        cruising = track.fork()
        cruising.switch(motion.fork())
        if epoch.wheel or not is_quiet(track, epoch) or not _limit_speed(track, 0.0):
            return (cruising,)
        sigmas = motion.initial_sigmas(context)
        sigmas[VELOCITY] = RESTING_SPEED_M_S
        motion.gyro_bias = _as_bias(epoch.agitation.rate)
        track.switch(motion, sigmas)
        track.velocity_known = track.standing = True
        cruising.log_weight += log(CRUISING_PRIOR)
        return (track, cruising)

    def split(self, tracks: tuple[Track, ...]) -> tuple[Track, ...]:
        """At rest all headings and mountings behave alike, so one track serves until it moves."""
        if len(tracks) == 1 and tracks[0].heading == "known" and not self._mount_is_guess:
            return tracks
        return tuple([rival for track in tracks for rival in self._rivals(track)])

    def _rivals(self, track: Track) -> list[Track]:
        needs_mount = self._mount_is_guess and track.mount_quarters is None
        needs_heading = track.anchored and track.heading != "known"
        if not ((needs_mount or needs_heading) and self._is_under_way(track)):
            return [track]
        rivals = [track]
        if needs_mount:
            # Without wheels, an IMU that faces backwards cannot be told from reversing.
            quarters = (0, 1, 3) if self._wheels_turn is None else (0, 1, 2, 3)
            rivals = [_with_mount_turned(track, quarter) for quarter in quarters]
        if needs_heading:
            rivals = [rival for each in rivals for rival in _with_any_heading(each)]
        return rivals

    def _is_under_way(self, track: Track) -> bool:
        if not isinstance(track.motion, Inertial):
            return False
        if self._wheels_turn is not None:
            return self._wheels_turn
        is_moving = not track.standing and hypot(*track.motion.velocity) > UNDER_WAY_M_S
        return is_moving or not track.velocity_known

    def _rejoin(self, tracks: tuple[Track, ...], epoch: Epoch) -> tuple[Track, ...]:
        """Undo a split that was set off by a door being shut, not by driving."""
        if len(tracks) == 1:
            self._standing_since_t = inf
            return tracks
        if tracks[0].standing:
            for rival in tracks[1:]:
                # With no fix to settle it, lasting quiet must count against a smooth cruise.
                rival.log_weight -= 0.0 if rival.standing else CRUISING_DOUBT_PER_S * epoch.dt
        if any(track.standing and track.heading != "known" for track in tracks):
            # A cruising start that has turned out to stand adds nothing to the resting one.
            tracks = tuple(
                [each for each in tracks if not (each.standing and each.heading == "known")]
            )
        is_undecided = tracks[0].standing and len(tracks) > HEADINGS // 2 and tracks[0].anchored
        self._standing_since_t = min(self._standing_since_t, epoch.t) if is_undecided else inf
        if epoch.t - self._standing_since_t < REJOIN_AFTER_S:
            return tracks
        survivor = next((track for track in tracks if not track.mount_quarters), tracks[0])
        survivor.heading, survivor.mount_quarters = "unknown", None
        survivor.reshape(survivor.motion.without_yaw_error, survivor.pivot)
        return (survivor,)

    def _warn_of_tilt(self, track: Track) -> None:
        against = "its given mounting" if track.context.mount("imu") else "base_link"
        text = (
            f"Gravity shows that the IMU is tilted by {degrees(self._tilt_rad):.0f}° against "
            f"{against}, so the mounting is taken from gravity and motion. Give its true "
            "transform, or set imu.mount_rpy."
        )
        track.context.journal.append(Notice("imu tilted", text))
        self._tilt_rad = 0.0

    @staticmethod
    def _warn_of_findings(track: Track, motion: Inertial) -> None:
        if track.mount_quarters:
            rpy = ", ".join(f"{angle:.2f}" for angle in to_rpy(motion.mount))
            track.warn(
                "imu turned",
                "The motion shows that the IMU's x axis does not point forwards. To start sooner, "
                f"give its transform or set imu.mount_rpy, to about [{rpy}].",
            )
            track.mount_quarters = 0
        lag_sigma = track.kalman.covariance.item(FIX_LAG, FIX_LAG) ** 0.5
        if abs(motion.fix_lag_s) > FIX_LAG_WARNING_S + 3 * lag_sigma:
            late = "gnss" if motion.fix_lag_s > 0 else "imu"
            track.warn(
                "fix lag",
                f"The stamps of {late} seem {abs(motion.fix_lag_s):.2f} s later than those of "
                f"{'imu' if late == 'gnss' else 'gnss'}. The filter allows for it; if it is the "
                f"same in every run, add it to {late}.delay.",
            )


class Vehicle(Wheeled):
    """Too heavy to change its motion much in a fifth of a second."""

    epochs_per_s = 5


def _as_bias(resting_rate: Vector) -> Vector:
    return resting_rate if hypot(*resting_rate) < MAX_RESTING_RATE_RAD_S else ZERO


def _limit_speed(track: Track, speed: float) -> bool:
    """Tell the outgoing model that it has moved no faster than about this; False if it has."""
    velocity, jacobian = track.motion.point_velocity(ZERO)
    noise = np.eye(3) * hypot(speed, RESTING_SPEED_M_S) ** 2
    return not track.fuse(
        "start", -np.array(velocity), track.widen(jacobian), noise, 4.0, "hint"
    ).rejection


def _choose_mount(given: Quaternion | None, up: Vector) -> tuple[Quaternion, bool, float]:
    """The IMU's mounting, whether its forward axis is a guess, and any tilt that was overruled."""
    mount = given or IDENTITY
    up = rotate(mount, up)
    length = hypot(*up) or 1.0
    tilt = acos(max(-1.0, min(1.0, up[2] / length)))
    if tilt < (MAX_MOUNT_TILT_RAD if given else SQUARE_MOUNT_RAD):
        return mount, given is None, 0.0
    axis = max(range(3), key=lambda index: abs(up[index]))
    if acos(min(1.0, abs(up[axis]) / length)) < SQUARE_MOUNT_RAD:
        x, y, z = (up[index] if index == axis else 0.0 for index in range(3))
        up = (x, y, z)
    return multiply(levelling(up), mount), True, tilt


def _with_mount_turned(track: Track, quarters: int) -> Track:
    rival = track.fork()
    rival.mount_quarters = quarters
    if quarters:
        rival.log_weight += log(TURNED_MOUNT_PRIOR)
        motion, angle, pivot = rival.motion, quarters * pi / 2, rival.pivot
        assert isinstance(motion, Inertial)
        # Only a compass tells the IMU's heading. Otherwise it is that of base_link which stays.
        turn = 0.0 if rival.heading == "compass" else angle
        rival.reshape(lambda: motion.swing_mount(angle, turn, pivot), pivot)
    return rival


def _with_any_heading(track: Track) -> list[Track]:
    rivals = split_heading(track)
    for rival in rivals:
        for source in rival.aiding:
            if isinstance(source, Compass):
                source.doubted = True
    if track.heading == "compass":
        for rival in rivals:
            rival.log_weight += log(WRONG_COMPASS_PRIOR)
        track.heading = "known"
        rivals.append(track)
    return rivals
