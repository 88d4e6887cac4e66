"""Brings another system's pose into our frames, or refuses it by name."""

from dataclasses import replace
from math import atan2, cos, hypot, sin

from ..measurements import Pose
from ..parameters import Parameters
from ..rotations import add_scaled, from_rpy, rotate
from .mountings import MountingResolver, bare
from .variances import Unusable


def in_map(
    pose: Pose,
    sensor: str,
    parent: str,
    child: str,
    mountings: MountingResolver,
    parameters: Parameters,
) -> Pose:
    """`pose` of the frame `child` in `parent`, in the map. The child becomes the mounting."""
    parent, child, map_frame = bare(parent), bare(child), bare(parameters["map_frame"])
    if child and not mountings.is_placed(sensor):
        raise Unusable(
            "pose of an unknown frame",
            f"it is the pose of {child!r}, which no static transform joins to "
            f"{parameters['base_link_frame']!r}; publish one, or set {sensor}.mount_xyz",
        )
    if parent in ("", map_frame):
        return pose
    placement = mountings.lookup(parent, map_frame)
    if placement is None:
        raise Unusable(
            "pose in another frame",
            f"it is in {parent!r}, which no static transform joins to {map_frame!r}; publish one, "
            "or set map_frame, or give odometry as wheel.topic",
        )
    offset, rpy = placement
    x, y, z = add_scaled(offset, rotate(from_rpy(rpy), (pose.x, pose.y, pose.z or 0.0)))
    sigma, c, s = pose.sigma, cos(rpy[2]), sin(rpy[2])
    if sigma:
        sigma = (hypot(c * sigma[0], s * sigma[1]), hypot(s * sigma[0], c * sigma[1]), sigma[2])
    yaw = pose.yaw
    if yaw is not None:
        along = rotate(from_rpy(rpy), (cos(yaw), sin(yaw), 0.0))
        yaw = atan2(along[1], along[0])
    return replace(pose, x=x, y=y, z=None if pose.z is None else z, yaw=yaw, sigma=sigma)
