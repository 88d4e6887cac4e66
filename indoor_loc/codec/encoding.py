"""Records to ROS messages, for bags and for nodes alike."""

from collections.abc import Callable, Iterable
from math import isnan, nan
from typing import Any

import numpy as np

from ..measurements import (
    Fix,
    GnssFix,
    GnssVelocity,
    Heading,
    Imu,
    MagneticField,
    Measurement,
    Mounting,
    Pose,
    RangeSet,
    Reference,
    RssiScan,
    TdoaSet,
    WheelSpeed,
    source_of,
)
from ..parameters import default_topic
from ..rotations import IDENTITY, ZERO, Array, from_rpy, from_yaw
from . import message_types as kinds
from .direct import DIRECT
from .message_types import Types, header, ros_types
from .tables import range_table, rssi_table, tdoa_table

GEODETIC_REFERENCE_TOPIC = "reference/fix"
_UNMEASURED = 1e6


def written_topic(sensor: str) -> str:
    """Its source's default topic, and a further sensor's number after it: gps/fix2."""
    source = source_of(sensor) or sensor
    return default_topic(source) + sensor.removeprefix(source)


def topic_of(record: Measurement | Reference) -> str:
    """The topic that a record is written to, without a leading slash."""
    if isinstance(record, Reference):
        return GEODETIC_REFERENCE_TOPIC if record.geodetic else default_topic("reference")
    return written_topic(record.sensor)


def sensor_frame(sensor: str) -> str:
    """The frame that we give a sensor which has a mounting."""
    return "gps_link" if sensor == "gnss" else f"{sensor}_link"


def _point(types: Types, values: Iterable[float], kind: str = "Vector3") -> Any:
    fields = dict(zip("xyzw", map(float, values), strict=False))
    return types(f"geometry_msgs/msg/{kind}")(**fields)


def _diagonal(*variances: float) -> Array:
    cells = np.zeros(len(variances) ** 2)
    cells[:: len(variances) + 1] = variances
    return cells


def _variance(value: float | None, sigma: float | None) -> float:
    return _UNMEASURED if value is None else (sigma or 0.0) * (sigma or 0.0)


def _pose(types: Types, position: Iterable[float | None], yaw: float | None) -> Any:
    return types("geometry_msgs/msg/Pose")(
        position=_point(types, (value or 0.0 for value in position), "Point"),
        orientation=_point(types, from_yaw(yaw or 0.0), "Quaternion"),
    )


def _twist(types: Types, linear: Iterable[float], turn_rate: float, covariance: Array) -> Any:
    twist = types("geometry_msgs/msg/Twist")(
        linear=_point(types, linear), angular=_point(types, (0.0, 0.0, turn_rate))
    )
    return types("geometry_msgs/msg/TwistWithCovariance")(twist=twist, covariance=covariance)


def _imu(imu: Imu, types: Types, frame: str) -> Any:
    def covariance(part: object) -> Array:
        return _diagonal(-1.0 if part is None else 0.0, 0.0, 0.0)

    return types(kinds.IMU)(
        header=header(types, imu.t, frame),
        orientation=_point(types, imu.orientation or IDENTITY, "Quaternion"),
        orientation_covariance=_diagonal(0.0, 0.0, (imu.yaw_sigma or 0.0) ** 2)
        if imu.orientation
        else covariance(None),
        angular_velocity=_point(types, imu.angular_velocity or ZERO),
        angular_velocity_covariance=covariance(imu.angular_velocity),
        linear_acceleration=_point(types, imu.acceleration or ZERO),
        linear_acceleration_covariance=covariance(imu.acceleration),
    )


def _magnetic_field(sample: MagneticField, types: Types, frame: str) -> Any:
    return types(kinds.MAGNETIC_FIELD)(
        header=header(types, sample.t, frame),
        magnetic_field=_point(types, sample.field),
        magnetic_field_covariance=np.zeros(9),
    )


def _fix(fix: Fix, types: Types, frame: str) -> Any:
    return types(kinds.FIX)(
        header=header(types, fix.t, frame),
        status=types("sensor_msgs/msg/NavSatStatus")(
            status=0 if fix.valid else -1, service=int(isinstance(fix, GnssFix))
        ),
        latitude=float(fix.latitude),
        longitude=float(fix.longitude),
        altitude=nan if fix.altitude is None else float(fix.altitude),
        position_covariance=_diagonal(*(sigma * sigma for sigma in fix.sigma or ZERO)),
        position_covariance_type=2 if fix.sigma else 0,
    )


def _velocity(velocity: GnssVelocity, types: Types, frame: str) -> Any:
    linear = (velocity.east, velocity.north, velocity.up)
    covariance = _diagonal(*(_variance(v, velocity.sigma) for v in linear), *[_UNMEASURED] * 3)
    return types(kinds.TWIST_WITH_COVARIANCE)(
        header=header(types, velocity.t, frame),
        twist=_twist(types, (v or 0.0 for v in linear), 0.0, covariance),
    )


def _wheel_speed(wheel: WheelSpeed, types: Types, frame: str) -> Any:
    speed = None if isnan(wheel.speed) else wheel.speed
    covariance = _diagonal(
        _variance(speed, wheel.sigma),
        _variance(wheel.lateral, wheel.lateral_sigma),
        *[_UNMEASURED] * 3,
        _variance(wheel.turn_rate, wheel.turn_sigma),
    )
    linear = (speed or 0.0, wheel.lateral or 0.0, 0.0)
    return types(kinds.ODOMETRY)(
        header=header(types, wheel.t, "odom"),
        child_frame_id=frame,
        pose=types("geometry_msgs/msg/PoseWithCovariance")(
            pose=_pose(types, ZERO, None), covariance=_diagonal(*[_UNMEASURED] * 6)
        ),
        twist=_twist(types, linear, wheel.turn_rate or 0.0, covariance),
    )


def _external_pose(pose: Pose, types: Types, frame: str) -> Any:
    position = (pose.x, pose.y, pose.z)
    covariance = _diagonal(
        *map(_variance, position, pose.sigma or ZERO),
        *[_UNMEASURED] * 2,
        _variance(pose.yaw, pose.yaw_sigma),
    )
    return types(kinds.POSE_WITH_COVARIANCE)(
        header=header(types, pose.t, frame),
        pose=types("geometry_msgs/msg/PoseWithCovariance")(
            pose=_pose(types, position, pose.yaw), covariance=covariance
        ),
    )


def _heading(heading: Heading, types: Types, frame: str) -> Any:
    quaternion = _point(types, from_yaw(heading.yaw), "Quaternion")
    return types(kinds.QUATERNION)(header=header(types, heading.t, frame), quaternion=quaternion)


def _reference(reference: Reference, types: Types, frame: str) -> Any:
    if reference.geodetic:
        return _fix(GnssFix(reference.t, *reference.position), types, "base_link")
    return types(kinds.POSE)(
        header=header(types, reference.t, frame),
        pose=_pose(types, reference.position, reference.yaw),
    )


_BUILDERS: dict[type, Callable[[Any, Types, str], Any]] = {
    Imu: _imu,
    MagneticField: _magnetic_field,
    Fix: _fix,
    GnssVelocity: _velocity,
    WheelSpeed: _wheel_speed,
    RssiScan: lambda scan, types, frame: rssi_table(scan.readings, scan.t, frame, types),
    TdoaSet: lambda cycle, types, frame: tdoa_table(cycle.readings, cycle.t, frame, types),
    RangeSet: lambda table, types, frame: range_table(table.readings, table.t, frame, types),
    Pose: _external_pose,
    Heading: _heading,
    **{each.record: each.encode for each in DIRECT},
    Reference: _reference,
}


def to_message(
    record: Measurement | Reference, types: Types = ros_types, frame_id: str | None = None
) -> Any:
    """The message that carries `record`: by default in base_link, or for a pose in map."""
    build = next((_BUILDERS[kind] for kind in type(record).__mro__ if kind in _BUILDERS), None)
    if build is None:
        raise TypeError(f"{type(record).__name__} has no entry in {__name__}._BUILDERS")
    if frame_id is None:
        frame_id = "map" if isinstance(record, Pose | Reference) else "base_link"
    return build(record, types, frame_id)


def to_transforms(
    mountings: Iterable[Mounting], types: Types = ros_types, base_frame: str = "base_link"
) -> Any:
    """A message for /tf_static that places each sensor's `sensor_frame`."""
    return types(kinds.TRANSFORMS)(
        transforms=[
            types(kinds.TRANSFORM)(
                header=header(types, mounting.t, base_frame),
                child_frame_id=sensor_frame(mounting.source),
                transform=types("geometry_msgs/msg/Transform")(
                    translation=_point(types, mounting.xyz),
                    rotation=_point(types, from_rpy(mounting.rpy), "Quaternion"),
                ),
            )
            for mounting in mountings
        ]
    )
