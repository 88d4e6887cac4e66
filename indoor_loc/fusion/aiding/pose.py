"""A pose from another system, or from the user."""

from math import inf

import numpy as np

from ...measurements import Pose
from ...rotations import ZERO, wrap_angle, yaw_of
from ..track import Track
from .base import repeats_within
from .height import Altimeter
from .position import PATIENCE_S, Linearized, PositionAiding

INDEPENDENT_AFTER_S = 1.0
"""Poses come from a filter, so those within a second share their error."""


class ExternalPose(PositionAiding):
    """Position, and height and yaw where they are given."""

    sources = ("pose",)
    PARTS = ("_altimeter",)

    def __init__(self) -> None:
        super().__init__()
        self._altimeter = Altimeter()
        self._previous_t = self._yaw_used_t = -inf

    def apply(self, track: Track, pose: Pose) -> None:
        assert pose.sigma is not None and pose.yaw_sigma is not None
        repeats = repeats_within(INDEPENDENT_AFTER_S, pose.t - self._previous_t)
        self._previous_t = pose.t
        measured = np.array((pose.x, pose.y, pose.z or 0.0))
        noise = np.diag(np.square(pose.sigma) * repeats)

        def linearize(rows: slice) -> Linearized:
            position, jacobian = track.motion.point(track.context.lever("pose"))
            return (measured - position)[rows], track.widen(jacobian[rows]), noise[rows, rows]

        if pose.yaw is not None and track.motion.yaw_column is not None:
            mount = track.context.mount("pose")
            yaw = pose.yaw - (yaw_of(mount) if mount else 0.0)
            self._hold_yaw(track, yaw, pose.yaw_sigma * repeats**0.5)
        update = self.hold(track, "pose", lambda: linearize(slice(0, 2)))
        update.position = (pose.x, pose.y, pose.z or 0.0)
        track.report(update)
        if pose.z is not None and not update.rejection:
            self._altimeter.hold(track, "pose", lambda: linearize(slice(2, 3)))

    def _hold_yaw(self, track: Track, yaw: float, sigma: float) -> None:
        residual = wrap_angle(yaw - yaw_of(track.motion.orientation))
        if track.heading == "known":
            jacobian = track.widen(track.motion.attitude_jacobian()[2:])
            gate = track.context.parameters["pose.gate"]
            noise = np.array([[sigma * sigma]])
            if track.fuse(
                "pose", np.array([residual]), jacobian, noise, gate, "constraint"
            ).rejection:
                if track.t - self._yaw_used_t < PATIENCE_S or track.holds.at(track.t)[:1] != (
                    "pose",
                ):
                    return
                track.turn(residual, sigma)
        else:
            track.turn(residual, sigma)
            track.heading = "known"
        self._yaw_used_t = track.t


def place(track: Track, pose: Pose) -> None:
    """Put the track where the user says that it is."""
    assert pose.sigma is not None and pose.yaw_sigma is not None
    if pose.yaw is not None and track.motion.yaw_column is not None:
        track.turn(wrap_angle(pose.yaw - yaw_of(track.motion.orientation)), pose.yaw_sigma)
        track.heading = "known"
    (x, y, z), jacobian = track.motion.point(ZERO)
    has_height = pose.z is not None and track.context.parameters["height"] is None
    rows = 3 if has_height else 2
    shift = (pose.x - x, pose.y - y, (pose.z or 0.0) - z if has_height else 0.0)
    track.loosen(dict.fromkeys(range(rows), 1e3 * max(pose.sigma)), shift)
    noise = np.diag(np.square(pose.sigma[:rows]))
    track.anchored = True
    track.fuse("set_pose", np.zeros(rows), track.widen(jacobian[:rows]), noise, inf, "hint")
