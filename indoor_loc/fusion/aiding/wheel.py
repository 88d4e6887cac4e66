"""Forward speed from the wheels."""

from math import hypot, inf

import numpy as np

from ...estimates import Update
from ...measurements import WheelSpeed
from ..kalman import Nuisance
from ..motion.inertial import Inertial
from ..motion.inertial_errors import ATTITUDE, VELOCITY
from ..senses import Epoch
from ..track import Track
from .base import Aiding
from .chassis import chassis, spared_when_slow
from .position import PATIENCE_S, Linearized

SCALE_TIME_CONSTANT_S = 3600.0
SLIP_PER_M_S2 = 0.008
"""Driven and braked wheels slip by about this share of the speed per unit of acceleration."""


class Wheel(Aiding):
    """Learns the wheels' scale. Spinning or locked wheels fail the gate."""

    sources = ("wheel",)

    def __init__(self) -> None:
        self._rejected_t = inf

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        motion, reading = track.motion, epoch.wheel
        if not (reading and epoch.wheel_count):
            return
        if not isinstance(motion, Inertial):
            track.report(Update(epoch.t, "wheel", "before the start", epoch.wheel_count))
            return
        gate = track.context.parameters["wheel.gate"]
        residual, jacobian, noise = self.linearize(track, motion, reading)
        # Only a fix can show the scale. Left to the accelerometer, noise would drag it down.
        spared = [self._scale(track)[0], *spared_when_slow(motion, epoch)]
        update = track.fuse("wheel", residual, jacobian, noise, gate, "constraint", spared)
        update.count = epoch.wheel_count
        track.report(update)
        if update.rejection:
            self._rejected_t = min(self._rejected_t, epoch.t)
            if epoch.t - self._rejected_t > PATIENCE_S:
                self._recover(track, update)
        else:
            track.velocity_known, self._rejected_t = True, inf

    @staticmethod
    def linearize(track: Track, motion: Inertial, reading: WheelSpeed) -> Linearized:
        """The reading against the scaled forward speed at its time."""
        settings = track.context.parameters
        column, (scale_error,) = Wheel._scale(track)
        axle_column, (_, axle_z, _, _) = chassis(track)
        x, y, z = track.context.lever("wheel")
        jacobian = np.zeros((3, track.kalman.size))
        speed = motion.body_velocity((x, y, z + axle_z), jacobian)[0]
        jacobian[0, axle_column + 1] = motion.angular_velocity[1]
        acceleration = motion.acceleration[0] if track.velocity_known else 0.0
        speed -= acceleration * (track.t - reading.t)
        jacobian = jacobian[:1] * (1 + scale_error)
        jacobian[0, column] = speed
        sigma = hypot(
            reading.sigma or settings["wheel.sigma"], SLIP_PER_M_S2 * acceleration * speed
        )
        return (
            np.array([reading.speed - (1 + scale_error) * speed]),
            jacobian,
            np.array([[sigma**2]]),
        )

    @staticmethod
    def _scale(track: Track) -> tuple[int, list[float]]:
        sigma = track.context.parameters["wheel.scale_sigma"]
        return track.nuisance(Nuisance(("wheel_scale_error",), (sigma,), SCALE_TIME_CONSTANT_S))

    def _recover(self, track: Track, update: Update) -> None:
        self._rejected_t = inf
        track.warn(
            "wheel disagrees",
            f"The wheel speed disagreed with the track by {update.innovation:.1f} m/s for "
            f"{PATIENCE_S:.0f} s. Check its sign and unit, and imu.mount_rpy.",
        )
        if not track.holds.at(track.t):
            # With no fix to say otherwise, wheels that stay wrong this long are right.
            doubt = update.innovation or 0.0
            speeds = dict.fromkeys((VELOCITY.start, VELOCITY.start + 1), doubt)
            track.loosen(speeds | dict.fromkeys((ATTITUDE.start, ATTITUDE.start + 1), 0.05))
