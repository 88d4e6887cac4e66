"""At rest, velocity and turn rate are zero."""

from math import hypot, inf, sqrt

import numpy as np

from ...geodesy import STANDARD_GRAVITY
from ...rotations import ZERO
from ..kalman import identity
from ..motion.inertial import Inertial
from ..motion.inertial_errors import ATTITUDE, GYRO_BIAS, MOUNT_PITCH, MOUNT_YAW
from ..senses import Epoch
from ..track import Track
from .base import Aiding

STOPPED_WHEEL_M_S = 0.005
STOPPED_WHEEL_RAD_S = 0.005
MAX_SPEED_M_S = 2.0
MAX_ACCELERATION_M_S2 = 0.12
GENTLE_START_M_S2 = 0.03
RECENT_REST_S = 5.0
FLICKER_S = 1.0
"""A break in the quiet shorter than this does not make a new stop."""
CREEP_M_S = 0.2
SMOOTH_RIDER_S = 2.0
"""Quiet for this long in all while clearly moving marks a platform that rides smoothly."""
MAX_QUIET_MOTION_S = 10.0
GATE = 4.0
SETTLED_S = 2.0
PARKED_COLUMNS = [0, 1, Inertial.yaw_column, MOUNT_PITCH, MOUNT_YAW]
STEADY_BIAS_S = 1.0
MAX_GYRO_BIAS_RAD_S = 0.03


def is_quiet(track: Track, epoch: Epoch) -> bool:
    """Whether the sensors look as they do at rest. A perfectly smooth cruise does too."""
    wheel, settings, agitation = epoch.wheel, track.context.parameters, epoch.agitation
    if wheel:
        return (
            abs(wheel.speed) < STOPPED_WHEEL_M_S
            and abs(wheel.turn_rate or 0.0) < STOPPED_WHEEL_RAD_S
        )
    sway = settings["standstill.acceleration_spread"]
    rocking = settings["standstill.turn_rate_spread"]
    # A noisy sensor is allowed more, but not so much that a rough road passes for rest.
    return bool(
        agitation.force_spread < sway + min(agitation.force_jitter, sway)
        and agitation.rate_spread < rocking + min(agitation.rate_jitter, rocking)
    )


class Standstill(Aiding):
    """Applies when the sensors are quiet and the filter's own speed allows it."""

    def __init__(self) -> None:
        self._since_t = inf
        self._rate_agreed_t = self._settled_t = -inf
        self._turned = self._quiet_motion_s = 0.0

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        motion = track.motion
        track.standing = False
        if not (isinstance(motion, Inertial) and track.context.parameters["standstill.enabled"]):
            return
        if self._looks_still(track, motion, epoch):
            self._since_t = min(self._since_t, epoch.t)
            self._hold(track, motion, epoch)
        else:
            self._since_t = inf
        self._turned = track.turned

    def _looks_still(self, track: Track, motion: Inertial, epoch: Epoch) -> bool:
        quiet, speed = is_quiet(track, epoch), hypot(*motion.velocity)
        if epoch.wheel:
            return quiet
        if not quiet and speed > MAX_SPEED_M_S:
            self._quiet_motion_s = max(self._quiet_motion_s - epoch.dt / 4, 0.0)
        if not (quiet and track.velocity_known):
            return False
        if speed > CREEP_M_S + 2.5 * track.velocity_sigma:
            self._quiet_motion_s = min(self._quiet_motion_s + epoch.dt, MAX_QUIET_MOTION_S)
        most = MAX_SPEED_M_S
        if self._quiet_motion_s > SMOOTH_RIDER_S:
            # Quiet proves nothing on this platform, so the speed itself must have come to zero.
            most = CREEP_M_S + min(2 * track.velocity_sigma, CREEP_M_S)
        return speed <= most and hypot(*motion.acceleration[:2]) < self._allowance(track, epoch)

    def _allowance(self, track: Track, epoch: Epoch) -> float:
        """The acceleration that still passes for rest; a gentle start is quiet too."""
        if epoch.t - self._settled_t < RECENT_REST_S:
            return GENTLE_START_M_S2 + min(2 * epoch.agitation.force_jitter, GENTLE_START_M_S2)
        # A ride leaves the tilt in error, which looks like an acceleration.
        tilt_variance: float = track.kalman.covariance.item(ATTITUDE.start, ATTITUDE.start)
        return MAX_ACCELERATION_M_S2 + STANDARD_GRAVITY * sqrt(tilt_variance)

    def _hold(self, track: Track, motion: Inertial, epoch: Epoch) -> None:
        still_s = epoch.t - self._since_t
        is_settled = still_s > SETTLED_S or epoch.t - self._settled_t < FLICKER_S
        sigma = track.context.parameters["standstill.sigma"]
        if epoch.t - self._settled_t > RECENT_REST_S:
            sigma *= 1 + 4 * max(0.0, 1 - still_s)  # the last of the braking is quiet too
        # Once the stop has corrected the way here, a parked platform must not creep about.
        spared = PARKED_COLUMNS if is_settled else []
        jacobian = np.zeros((3, track.kalman.size))
        residual = -np.array(motion.body_velocity(ZERO, jacobian))
        noise = identity(3) * sigma**2
        update = track.fuse("standstill", residual, jacobian, noise, GATE, "hint", spared)
        if update.rejection:
            return
        track.standing = track.velocity_known = True
        track.report(update)
        if is_settled:
            self._settled_t = epoch.t
        if epoch.imu:
            self._hold_heading(track, motion, epoch, spared)

    def _hold_heading(
        self, track: Track, motion: Inertial, epoch: Epoch, spared: list[int]
    ) -> None:
        assert epoch.imu is not None
        rate = np.array(epoch.imu.rotation) * (motion.gyro_scale / epoch.imu.dt)
        jacobian = np.zeros((3, track.kalman.size))
        jacobian[:, GYRO_BIAS] = identity(3)
        gyro_sigma = track.context.parameters["imu.gyro_sigma"] / epoch.imu.dt**0.5
        sigma = hypot(gyro_sigma, min(epoch.agitation.rate_spread, 1.0))
        noise = identity(3) * sigma**2
        residual = rate - motion.gyro_bias
        if not track.fuse("standstill", residual, jacobian, noise, GATE, "hint", spared).rejection:
            self._rate_agreed_t = epoch.t
            if spared:
                # Whatever turning was summed in this epoch was noise.
                motion.turn(self._turned - track.turned, motion.position)
                track.turned = self._turned
        elif epoch.t - max(self._rate_agreed_t, self._since_t) > STEADY_BIAS_S:
            # Standing, yet steadily turning: the bias is larger than anybody expected.
            doubts = np.minimum(np.abs(residual), MAX_GYRO_BIAS_RAD_S).tolist()
            track.loosen(dict(enumerate(doubts, GYRO_BIAS.start)))
            self._rate_agreed_t = epoch.t
