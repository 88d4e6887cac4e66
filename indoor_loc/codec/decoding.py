"""ROS messages to records, the same for rclpy's objects, those of `rosbags`, and raw bytes."""

from collections.abc import Callable
from functools import partial
from math import isfinite, nan, sqrt
from typing import Any

from ..measurements import (
    BleScan,
    CellFix,
    Fix,
    GnssFix,
    GnssVelocity,
    Heading,
    Imu,
    MagneticField,
    Measurement,
    Pose,
    Record,
    Reference,
    TdoaSet,
    Vector,
    WheelSpeed,
    WifiScan,
    source_of,
)
from ..parameters import Parameters
from ..rotations import is_rotation, yaw_if_valid
from . import message_types as kinds
from .layouts import Unpacked, Values, from_message, unpacker
from .mountings import MountingResolver
from .tables import read_rssi_table, read_tdoa_table

UNMEASURED_VARIANCE = 1e3
"""Drivers mark what they do not measure with a variance of this or more, often 1e6."""
_NO_FIX = -1
_NO_VARIANCES = (0.0, 0.0, 0.0, 0.0)


def _sigma(variance: float) -> float | None:
    return sqrt(variance) if variance > 0 and isfinite(variance) else None


def _sigmas(x: float, y: float, z: float) -> Vector | None:
    if x < 0 or not (_sigma(x) or _sigma(y)):
        return None
    return (_sigma(x) or 0.0, _sigma(y) or 0.0, _sigma(z) or 0.0)


def _measured(value: float, variance: float) -> float | None:
    return value if 0 <= variance < UNMEASURED_VARIANCE and isfinite(value) else None


def _imu(t: float, values: Values) -> Record:
    # Each part is followed by the first cell of its covariance, where -1 means absent.
    orientation = values[:4]
    return Imu(
        t,
        None if values[12] < 0 else values[9:12],
        None if values[8] < 0 else values[5:8],
        None if values[4] < 0 or not is_rotation(orientation) else orientation,
    )


def _magnetic_field(t: float, values: Values) -> Record:
    return MagneticField(t, (nan, nan, nan) if values[3] < 0 else values[:3])


def _fix(kind: type[Fix], t: float, values: Values) -> Fix:
    status, latitude, longitude, altitude, *variances, covariance_type = values
    sigma = _sigmas(*variances) if covariance_type else None
    height = altitude if isfinite(altitude) else None
    # STATUS_UNKNOWN, -2, is what a driver sends that never sets the status, with a fix or not.
    is_sane = abs(latitude) <= 90 and abs(longitude) <= 360 and bool(latitude or longitude)
    is_valid = status > _NO_FIX or (status < _NO_FIX and is_sane)
    return kind(t, latitude, longitude, height, sigma, is_valid)


def _velocity(t: float, values: Values) -> Record:
    east, north, up = values[:3]
    east_variance, north_variance, up_variance, _ = values[6:] or _NO_VARIANCES
    sigma = _sigma(max(east_variance, north_variance)) if east_variance >= 0 else None
    # Receivers that give only speed and course leave z at zero.
    return GnssVelocity(t, east, north, _measured(up, up_variance) if up else None, sigma)


def _wheel_speed(t: float, values: Values) -> Record:
    speed_variance, _, _, turn_variance = values[6:] or _NO_VARIANCES
    return WheelSpeed(t, values[0], _measured(values[5], turn_variance), _sigma(speed_variance))


def _pose(t: float, values: Values) -> Record:
    x, y, z = values[:3]
    *variances, yaw_variance = values[7:11] or _NO_VARIANCES
    yaw = yaw_if_valid(values[3:7])
    return Pose(
        t,
        x,
        y,
        # A 2D localizer such as AMCL leaves both z and its variance at zero.
        _measured(z, variances[2]) if z or variances[2] else None,
        None if yaw is None else _measured(yaw, yaw_variance),
        _sigmas(*variances),
        _sigma(yaw_variance) if variances[0] >= 0 and yaw_variance < UNMEASURED_VARIANCE else None,
    )


def _heading(t: float, values: Values) -> Record:
    turn = values[0].quaternion
    yaw = yaw_if_valid((turn.x, turn.y, turn.z, turn.w))
    return Heading(t, nan if yaw is None else yaw)


def _reference(t: float, values: Values) -> Record:
    x, y, z = values[:3]
    return Reference(t, (x, y, z if isfinite(z) else None), yaw=yaw_if_valid(values[3:7]))


def reference_from_fix(fix: Fix) -> Reference:
    """A fix taken as the truth. Without a valid one the position is NaN."""
    if not fix.valid or fix.latitude == fix.longitude == 0:
        return Reference(fix.t, (nan, nan, None), geodetic=True)
    return Reference(fix.t, (fix.latitude, fix.longitude, fix.altitude), geodetic=True)


_POSES = (kinds.POSE_WITH_COVARIANCE, kinds.POSE, kinds.ODOMETRY)
_TWISTS = (kinds.TWIST, kinds.TWIST_WITH_COVARIANCE)

CONVERSIONS: dict[str, dict[str, Callable[[float, Values], Record]]] = {
    "imu": {kinds.IMU: _imu},
    "mag": {kinds.MAGNETIC_FIELD: _magnetic_field},
    "gnss": {kinds.FIX: partial(_fix, GnssFix)},
    "gnss_velocity": dict.fromkeys(_TWISTS, _velocity),
    "cell": {kinds.FIX: partial(_fix, CellFix)},
    "wheel": {kinds.ODOMETRY: lambda t, values: _wheel_speed(t, values[11:])}
    | dict.fromkeys(_TWISTS, _wheel_speed),
    "ble": {kinds.CLOUD: lambda t, values: BleScan(t, read_rssi_table(*values))},
    "wifi": {kinds.CLOUD: lambda t, values: WifiScan(t, read_rssi_table(*values))},
    "tdoa": {kinds.CLOUD: lambda t, values: TdoaSet(t, read_tdoa_table(*values))},
    "pose": dict.fromkeys(_POSES, _pose),
    "heading": {kinds.QUATERNION: _heading},
    "reference": dict.fromkeys((kinds.POSE, *_POSES, kinds.POINT, kinds.TRANSFORM), _reference)
    | {kinds.FIX: lambda t, values: reference_from_fix(_fix(GnssFix, t, values))},
}
"""For each source, the message types that it takes, the usual one first."""
_WITHOUT_MOUNTING = ("pose", "reference")
"""Their frame_id names the world, not the sensor."""


def message_types_of(sensor: str) -> list[str]:
    """The types that a sensor, or `reference`, takes: the usual one first."""
    return list(CONVERSIONS[source_of(sensor) or sensor])


def type_name(message: Any) -> str:
    """A message object's type, such as sensor_msgs/msg/Imu."""
    kind = type(message)
    return getattr(kind, "__msgtype__", f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}")


class Converter:
    """Turns messages into records: the measurement last, after any Mounting that is news.

    A message that cannot be read raises ValueError.
    """

    def __init__(self, parameters: Parameters, warn: Callable[[str], None]) -> None:
        self.mountings = MountingResolver(parameters, warn)
        """Give it every message of /tf_static."""

    def records(self, sensor: str, message: Any) -> list[Record]:
        """The records in a message object."""
        kind = type_name(message)
        return self._converter(sensor, kind, partial(from_message, kind))(message)

    def decoder(
        self, sensor: str, kind: str, ros1: bool = False
    ) -> Callable[[bytes], list[Record]]:
        """A function that gives the records in one serialized message of a topic."""
        return self._converter(sensor, kind, unpacker(kind, ros1))

    def _converter(
        self, sensor: str, kind: str, unpack: Callable[[Any], Unpacked]
    ) -> Callable[[Any], list[Record]]:
        source = source_of(sensor) or sensor
        convert, is_further = CONVERSIONS[source][kind], sensor != source
        mountings, frames = self.mountings, self.mountings.frames

        def to_records(message: Any) -> list[Record]:
            t, frame, values = unpack(message)
            record = convert(t, values)
            if is_further and isinstance(record, Measurement):
                record.sensor = sensor
            if frames.get(sensor) == frame or source in _WITHOUT_MOUNTING:
                return [record]
            return [*mountings.set_frame(t, sensor, frame), record]

        return to_records
