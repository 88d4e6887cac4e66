"""At rest, velocity and turn rate are zero."""

from math import hypot, inf

import numpy as np

from ...rotations import ZERO
from ..motion.inertial import Inertial
from ..motion.inertial_errors import GYRO_BIAS
from ..senses import Epoch
from ..track import Track
from .base import Aiding

STOPPED_WHEEL_M_S = 0.005
STOPPED_WHEEL_RAD_S = 0.005
MAX_SPEED_M_S = 2.0
MAX_ACCELERATION_M_S2 = 0.12
GATE = 4.0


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
        noise = np.eye(3) * sigma**2
        update = track.fuse("standstill", -np.array(velocity), jacobian, noise, GATE, "hint")
        if update.rejection:
            return
        track.standing = track.velocity_known = True
        track.report(update)
        if epoch.imu:
            self._hold_heading(track, motion, epoch)

    @staticmethod
    def _is_plausible(track: Track, motion: Inertial) -> bool:
        if not track.velocity_known or hypot(*motion.velocity) > MAX_SPEED_M_S:
            return False
        # A gentle start is quiet too. A tilt error looks the same, so allow for that.
        tilt_sigma = track.kalman.covariance.item(6, 6) ** 0.5
        allowed = MAX_ACCELERATION_M_S2 + 10 * tilt_sigma
        return hypot(*motion.acceleration[:2]) < allowed

    @staticmethod
    def _hold_heading(track: Track, motion: Inertial, epoch: Epoch) -> None:
        assert epoch.imu is not None
        rate = np.array(epoch.imu.rotation) * (motion.gyro_scale / epoch.imu.dt)
        jacobian = np.zeros((3, track.kalman.size))
        jacobian[:, GYRO_BIAS] = np.eye(3)
        gyro_sigma = track.context.parameters["imu.gyro_sigma"] / epoch.imu.dt**0.5
        sigma = hypot(gyro_sigma, min(epoch.agitation.rate_spread, 1.0))
        noise = np.eye(3) * sigma**2
        track.fuse("standstill", rate - motion.gyro_bias, jacobian, noise, GATE, "hint")
