"""Building ROS messages with either family of classes: ROS's own, or those of `rosbags`."""

import importlib
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any

from ..errors import InputError

Types = Callable[[str], Any]
"""From a name such as sensor_msgs/msg/Imu to a constructor that takes keywords."""

IMU = "sensor_msgs/msg/Imu"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
FIX = "sensor_msgs/msg/NavSatFix"
CLOUD = "sensor_msgs/msg/PointCloud2"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
POINT = "geometry_msgs/msg/PointStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
OLD_TRANSFORMS = "tf/msg/tfMessage"
"""The same layout, under the name that ROS 1's first transform library gave it."""


@cache
def ros_types(name: str) -> Any:
    """The class that a ROS installation has for a type."""
    package, _, kind = name.rpartition("/")
    return getattr(importlib.import_module(package.replace("/", ".")), kind)


@cache
def typestore(ros1: bool = False) -> Any:
    """The standard types as `rosbags` knows them. Loading them takes a tenth of a second."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    if TRANSFORMS not in store.types:
        store.register(get_types_from_msg(f"{TRANSFORM}[] transforms", TRANSFORMS))
    return store


def bag_types(name: str) -> Any:
    """The class that `rosbags` has for a type."""
    return typestore().types[name]


def seconds(stamp: Any) -> float:
    """A builtin_interfaces/Time in seconds."""
    return (stamp.sec * 10**9 + stamp.nanosec) / 10**9


def nanoseconds(t: float) -> int:
    """`t` in whole nanoseconds, or an InputError if ROS cannot stamp it."""
    if not 0 <= t < 2**31 - 1:
        raise InputError(f"time {t:g} s does not fit a ROS stamp; shift times into 0 to 2³¹ s")
    # By way of its shortest decimal, so that a time in milliseconds gains no stray nanoseconds.
    return round(Decimal(repr(float(t))).scaleb(9))


def header(types: Types, t: float, frame_id: str) -> Any:
    """A std_msgs/Header."""
    sec, nanosec = divmod(nanoseconds(t), 10**9)
    stamp = types("builtin_interfaces/msg/Time")(sec=sec, nanosec=nanosec)
    return types("std_msgs/msg/Header")(stamp=stamp, frame_id=frame_id)
