"""Wheels roll forwards: the axle moves neither sideways nor off the ground."""

from math import hypot

import numpy as np

from ..motion.inertial import Inertial
from ..motion.inertial_errors import MOUNT_PITCH, MOUNT_YAW
from ..senses import Epoch
from ..track import Track
from .base import Aiding
from .chassis import chassis, spared_when_slow
from .position import Linearized

GATE = 6.0
REVERSE_DOUBT_PER_M = 0.05
MAX_REVERSE_DOUBT = 2.0
"""Where the data cannot tell, forwards is the likelier way to drive: by this many nats."""
REVERSE_WARNING_M = 100.0
BLIND_START_S = 5.0


class NoSideslip(Aiding):
    """Learns where that axle is, and how far tyres and springs give under acceleration."""

    def __init__(self) -> None:
        self._net_reverse_m = self._doubt = self._waited_s = 0.0

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        motion, dt = track.motion, epoch.dt
        if not isinstance(motion, Inertial) or track.standing:
            return
        if not track.context.parameters["sideslip.enabled"]:
            return
        if not track.velocity_known:
            # Until fixes have shown the velocity, it would be forced onto a guessed heading.
            self._waited_s += dt
            if track.anchored or self._waited_s < BLIND_START_S:
                return
        residual, jacobian, noise = self.linearize(track, motion, dt)
        spared = spared_when_slow(motion, epoch)
        track.report(track.fuse("sideslip", residual, jacobian, noise, GATE, "constraint", spared))
        if not epoch.wheel:
            self._weigh_direction(track, motion, dt)

    @staticmethod
    def linearize(track: Track, motion: Inertial, dt: float) -> Linearized:
        """The axle's sideways and upward velocity against zero."""
        settings = track.context.parameters
        column, (axle_x, axle_z, slip, squat) = chassis(track)
        jacobian = np.zeros((3, track.kalman.size))
        forward, left, up = motion.body_velocity((axle_x, 0.0, axle_z), jacobian)
        roll_rate, pitch_rate, yaw_rate = motion.angular_velocity
        sway, surge = forward * forward * yaw_rate, forward * motion.acceleration[0]
        jacobian[1, column : column + 3] = (yaw_rate, -roll_rate, sway)
        jacobian[2, column], jacobian[2, column + 3] = -pitch_rate, surge
        residual = np.array((-left - slip * sway, -up - squat * surge))
        # The parameter is for one reading a second; the errors of closer ones overlap.
        sideways = hypot(settings["sideslip.sigma"], settings["sideslip.turn_sigma"] * yaw_rate)
        upward = settings["sideslip.vertical_sigma"]
        # Doubt about the axes times doubt about the speed is beyond a linear model. Left out, it
        # would let the constraint seem to show the speed.
        variance, speed_variance = track.kalman.covariance.item, track.velocity_sigma**2
        sideways_variance = sideways**2 + speed_variance * (
            variance(MOUNT_YAW, MOUNT_YAW) + track.yaw_sigma**2 * track.anchored
        )
        upward_variance = upward**2 + speed_variance * variance(MOUNT_PITCH, MOUNT_PITCH)
        return (
            residual,
            jacobian[1:],
            np.array(((sideways_variance, 0.0), (0.0, upward_variance))) / dt,
        )

    def _weigh_direction(self, track: Track, motion: Inertial, dt: float) -> None:
        reverse_m = -motion.forward_speed * dt
        self._net_reverse_m += reverse_m
        doubt = max(0.0, self._net_reverse_m) * REVERSE_DOUBT_PER_M
        if not track.mount_quarters:
            doubt = min(doubt, MAX_REVERSE_DOUBT)
        track.log_weight -= doubt - self._doubt
        self._doubt = doubt
        crossed = self._net_reverse_m - reverse_m <= REVERSE_WARNING_M < self._net_reverse_m
        if crossed and track.context.mount("imu") is None:
            track.warn(
                "imu backwards",
                "The platform moves mostly against the IMU's x axis. If it is not reversing, the "
                "IMU faces backwards and the yaw is off by 180°: give its transform or set "
                "imu.mount_rpy.",
            )
