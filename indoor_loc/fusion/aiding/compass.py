"""Heading from a magnetometer."""

from math import atan2, hypot, inf

import numpy as np

from ...estimates import Update
from ...measurements import Vector
from ...rotations import rotate, wrap_angle
from ..earth_field import expected_field
from ..kalman import Nuisance
from ..motion.inertial import Inertial
from ..motion.inertial_errors import ATTITUDE
from ..senses import Epoch
from ..track import Track
from .base import Aiding
from .position import Linearized

JITTER_RAD_SQRT_S = 0.03
DEVIATION_TIME_CONSTANT_S = 60.0
SURE_YAW_SIGMA_RAD = 0.1
LOCKOUT_S = 30.0


class Compass(Aiding):
    """The field's direction, with the platform's own deviation as a state.

    A field of the wrong strength or dip is disturbed and not used. A hypothesis that doubts the
    compass takes it up again once motion has shown it to be right.
    """

    sources = ("mag",)

    def __init__(self) -> None:
        self.doubted = False
        self._used_t = -inf

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        motion = track.motion
        if epoch.field is None:
            return
        if not isinstance(motion, Inertial):
            track.report(Update(epoch.t, "mag", "no attitude", epoch.field_count))
            return
        update = self._use(track, self._in_map(track, motion, epoch), epoch.dt)
        update.count = epoch.field_count
        track.report(update)

    @staticmethod
    def _in_map(track: Track, motion: Inertial, epoch: Epoch) -> Vector:
        assert epoch.field is not None
        context = track.context
        mount, imu_mount = context.mount("mag"), context.mount("imu")
        # A magnetometer that is mounted as the IMU shares the mounting error that was learnt.
        if mount is None or mount == imu_mount:
            field = rotate(motion.attitude, epoch.field)
        else:
            field = rotate(motion.orientation, rotate(mount, epoch.field))
        # The reading is a mean over the epoch, and the platform has turned since its middle.
        lag = motion.angular_velocity[2] * epoch.dt / 2
        return (field[0] + lag * field[1], field[1] - lag * field[0], field[2])

    def _use(self, track: Track, field: Vector, dt: float) -> Update:
        expected = expected_field(track.context, track.t)
        if expected.is_disturbed(field):
            return Update(track.t, "mag", "disturbed")
        settings = track.context.parameters
        offset = wrap_angle(expected.direction - atan2(field[1], field[0]))
        locked_out = track.heading == "compass" and track.t - self._used_t > LOCKOUT_S
        if track.heading == "unknown" or locked_out:
            track.turn(offset, 1.0, track.pivot)
            track.heading, self.doubted, offset = "compass", False, 0.0
        if self.doubted:
            if track.yaw_sigma > SURE_YAW_SIGMA_RAD or abs(offset) > 2 * settings["mag.sigma"]:
                return Update(track.t, "mag", "disagrees with the motion")
            self.doubted = False
        update = track.fuse(
            "mag", *self.linearize(track, field, offset, dt), settings["mag.gate"], "hint"
        )
        if not update.rejection:
            self._used_t = track.t
        return update

    @staticmethod
    def linearize(track: Track, field: Vector, offset: float, dt: float) -> Linearized:
        """`offset` is the turn that would bring `field`, in the map, onto magnetic north."""
        sigma = track.context.parameters["mag.sigma"]
        states = Nuisance(("compass_deviation_rad",), (sigma,), DEVIATION_TIME_CONSTANT_S)
        column, (deviation,) = track.nuisance(states)
        x, y, z = field
        level = hypot(x, y) ** 2
        # A tilt error swings the steep field sideways, which looks like a turn.
        jacobian = np.zeros((1, track.kalman.size))
        jacobian[0, ATTITUDE] = (-x * z / level, -y * z / level, 1.0)
        jacobian[0, column] = 1.0
        return (
            np.array([wrap_angle(offset - deviation)]),
            jacobian,
            np.array([[JITTER_RAD_SQRT_S**2 / dt]]),
        )
