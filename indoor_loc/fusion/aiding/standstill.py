"""At rest, velocity and turn rate are zero."""

from math import hypot, inf

import numpy as np

from ...rotations import ZERO
from ..kalman import identity
from ..motion.inertial import Inertial
from ..motion.inertial_errors import GYRO_BIAS, MOUNT_PITCH, MOUNT_YAW
from ..senses import Epoch
from ..track import Track
from .base import Aiding

STOPPED_WHEEL_M_S = 0.005
STOPPED_WHEEL_RAD_S = 0.005
MAX_SPEED_M_S = 2.0
MAX_ACCELERATION_M_S2 = 0.12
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
        self._since_t, self._rate_agreed_t = inf, -inf
        self._turned = 0.0

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        motion, settings = track.motion, track.context.parameters
        track.standing = False
        if not (isinstance(motion, Inertial) and settings["standstill.enabled"]):
            return
        if not is_quiet(track, epoch) or not (epoch.wheel or self._is_plausible(track, motion)):
            self._since_t = inf
            return
        jacobian = np.zeros((3, track.kalman.size))
        velocity = motion.body_velocity(ZERO, jacobian)
        # Ease in, since the last of the braking is quiet too.
        self._since_t = min(self._since_t, epoch.t)
        sigma = settings["standstill.sigma"] * (1 + 4 * max(0.0, 1 - (epoch.t - self._since_t)))
        noise = identity(3) * sigma**2
        # Once the stop has corrected the way here, a parked platform must not creep about.
        spared = PARKED_COLUMNS if epoch.t - self._since_t > SETTLED_S else []
        update = track.fuse(
            "standstill", -np.array(velocity), jacobian, noise, GATE, "hint", spared
        )
        if update.rejection:
            self._turned = track.turned
            return
        track.standing = track.velocity_known = True
        track.report(update)
        if epoch.imu:
            self._hold_heading(track, motion, epoch, spared)
        self._turned = track.turned

    @staticmethod
    def _is_plausible(track: Track, motion: Inertial) -> bool:
        if not track.velocity_known or hypot(*motion.velocity) > MAX_SPEED_M_S:
            return False
        # A gentle start is quiet too. A tilt error looks the same, so allow for that.
        tilt_sigma = track.kalman.covariance.item(6, 6) ** 0.5
        allowed = MAX_ACCELERATION_M_S2 + 10 * tilt_sigma
        return hypot(*motion.acceleration[:2]) < allowed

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
