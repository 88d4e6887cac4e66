"""The compass of a carried IMU, with a lasting offset and a deviation that varies by place."""

from math import hypot, inf, pi

import numpy as np

from ...estimates import Update
from ...forkable import Forkable
from ...rotations import wrap_angle, yaw_of
from ...signals.compass import Bearing
from ..earth_field import expected_field
from ..motion.reckoning import COMPASS_DEVIATION, COMPASS_OFFSET, YAW, Reckoning
from ..pacing import Pace
from ..track import Track

JITTER_RAD = 0.08
GUESSED_OFFSET_SIGMA_RAD = 0.4
"""Where the device's pose comes from the gait, or its north from its own word alone."""
READINGS_PER_DISTURBANCE = 10
MAX_DISTURBANCE = 3.0
PATIENCE_S = 30.0


class CarriedCompass(Forkable):
    """Gives the first heading. Once the track has refuted it, it only checks the gyro's drift."""

    def __init__(self) -> None:
        self.doubted = False
        self._offset_sigma: float | None = None
        """None until the first bearing."""
        self._pose_offset = 0.0
        self._used_t = -inf

    @staticmethod
    def set_aside(track: Track, pace: Pace, reason: str) -> None:
        """Count the pace's magnetometer samples as not used."""
        if pace.field_count:
            track.report(Update(pace.t, "mag", reason, pace.field_count))

    def is_refuted(self, track: Track, motion: Reckoning) -> bool:
        """Whether the track goes another way than the compass can excuse."""
        if self.doubted or track.heading != "compass" or self._offset_sigma is None:
            return False
        sigma = max(self._offset_sigma, track.kalman.covariance.item(YAW, YAW) ** 0.5)
        return abs(motion.compass_offset) > 0.2 + 2.5 * sigma

    def apply(self, track: Track, motion: Reckoning, pace: Pace) -> None:
        """Fuse the pace's bearing, if it has one."""
        bearing, settings = pace.bearing, track.context.parameters
        if bearing is None or bearing.disturbance > MAX_DISTURBANCE:
            self.set_aside(track, pace, "disturbed" if bearing else "no bearing")
            return
        if track.heading == "unknown" and self.doubted:
            self._used_t = -inf
            self.set_aside(track, pace, "disagrees with the motion")
            return
        north = expected_field(track.context, pace.t).direction
        facing = bearing.yaw + north - pi / 2 + pace.heading
        self._start_if_due(track, motion, bearing, facing)
        residual = _residual(motion, facing)
        jacobian = np.zeros((1, track.kalman.size))
        jacobian[0, (YAW, COMPASS_OFFSET, COMPASS_DEVIATION)] = 1.0
        excess = settings["mag.sigma"] ** 2 * (bearing.disturbance**2 - 1)
        noise = np.array([[JITTER_RAD**2 + excess * READINGS_PER_DISTURBANCE * pace.senses_turns]])
        update = track.fuse(
            "mag", np.array([residual]), jacobian, noise, settings["mag.gate"], "hint"
        )
        if not update.rejection:
            self._used_t = pace.t
        if pace.field_count:
            update.count = pace.field_count
            track.report(update)

    def _start_if_due(
        self, track: Track, motion: Reckoning, bearing: Bearing, facing: float
    ) -> None:
        """At first, after a lockout, and when the device turns out to point another way."""
        is_turned = abs(wrap_angle(bearing.pose_offset - self._pose_offset)) > 0.7
        is_due = is_turned or track.heading == "unknown" or track.t - self._used_t > PATIENCE_S
        if not is_due:
            return
        sigma = track.context.parameters["reckoning.compass_offset_sigma"]
        if bearing.pose_offset or not bearing.verified:
            sigma = hypot(sigma, GUESSED_OFFSET_SIGMA_RAD)
        is_first = self._offset_sigma is None
        self._offset_sigma, self._pose_offset = sigma, bearing.pose_offset
        if track.heading == "known":
            track.loosen({COMPASS_OFFSET: pi})
        else:
            track.turn(_residual(motion, facing), pi)
            track.loosen({COMPASS_OFFSET: sigma if is_first else sigma / 2})
            track.heading = "compass"


def _residual(motion: Reckoning, facing: float) -> float:
    error = motion.compass_offset + motion.compass_deviation
    return wrap_angle(facing - yaw_of(motion.orientation) - error)
