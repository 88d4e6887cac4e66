"""The pose as aircraft and ships give it: forward-right-down body axes in north-east-down."""

import math

import numpy as np
from nav_msgs.msg import Odometry

from ...rotations import ZERO, Array, from_rpy, rotate, to_matrix
from ..common.geometry import Transform, vector_of, write_vector

FRD_IN_BASE_LINK = Transform(ZERO, (1.0, 0.0, 0.0, 0.0))


def ned_in_map(datum_yaw: float) -> Transform:
    """The pose of `map_ned` in a map whose x axis is `datum_yaw` from east."""
    return Transform(ZERO, from_rpy((math.pi, 0.0, math.pi / 2 - datum_yaw)))


def to_ned(odometry: Odometry, datum_yaw: float) -> Odometry:
    """`odometry` with its pose, twist and covariances in the other axes."""
    ned = Odometry(child_frame_id=f"{odometry.child_frame_id}_frd")
    ned.header.stamp = odometry.header.stamp
    ned.header.frame_id = f"{odometry.header.frame_id}_ned"
    map_in_ned = ned_in_map(datum_yaw).inverted()
    body = Transform.of(odometry.pose.pose.position, odometry.pose.pose.orientation)
    (map_in_ned @ body @ FRD_IN_BASE_LINK).write(ned.pose.pose.position, ned.pose.pose.orientation)
    ned.pose.covariance = _turned(odometry.pose.covariance, map_in_ned)
    twist, flip = odometry.twist.twist, FRD_IN_BASE_LINK.rotation
    write_vector(ned.twist.twist.linear, rotate(flip, vector_of(twist.linear)))
    write_vector(ned.twist.twist.angular, rotate(flip, vector_of(twist.angular)))
    ned.twist.covariance = _turned(odometry.twist.covariance, FRD_IN_BASE_LINK)
    return ned


def _turned(covariance: Array, transform: Transform) -> Array:
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = to_matrix(transform.rotation)
    return (both @ covariance.reshape(6, 6) @ both.T).ravel()
