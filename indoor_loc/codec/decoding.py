"""ROS messages to records, the same for rclpy's objects, those of `rosbags`, and raw bytes."""

from collections.abc import Callable
from functools import partial
from math import isfinite, nan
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
    RangeSet,
    Record,
    Reference,
    TdoaSet,
    Vector,
    WifiScan,
    source_of,
)
from ..parameters import Parameters
from ..parameters.fields import fields_in
from ..rotations import is_rotation, yaw_if_valid
from . import message_types as kinds
from .direct import DIRECT
from .encoding import sensor_frame
from .fields import field_filter
from .layouts import Unpacked, Values, from_message, unpacker
from .mountings import MountingResolver
from .odometry import OdometryReader
from .pose_frames import in_map
from .tables import read_range_table, read_rssi_table, read_tdoa_table
from .variances import UNMEASURED_VARIANCE, measured, sigma_of

_NO_FIX = -1
_NO_VARIANCES = (0.0, 0.0, 0.0, 0.0)


def _sigmas(x: float, y: float, z: float) -> Vector | None:
    if x < 0 or not (sigma_of(x) or sigma_of(y)):
        return None
    return (sigma_of(x) or 0.0, sigma_of(y) or 0.0, sigma_of(z) or 0.0)


def _imu(t: float, values: Values) -> Record:
    # Each part is followed by the first cell of its covariance, where -1 means absent.
    orientation = None if values[4] < 0 or not is_rotation(values[:4]) else values[:4]
    return Imu(
        t,
        None if values[13] < 0 else values[10:13],
        None if values[9] < 0 else values[6:9],
        orientation,
        sigma_of(values[5]) if orientation else None,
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
    east_variance, north_variance, up_variance = (values[6:] or _NO_VARIANCES)[:3]
    sigma = sigma_of(max(east_variance, north_variance)) if east_variance >= 0 else None
    # Receivers that give only speed and course leave z at zero.
    return GnssVelocity(t, east, north, measured(up, up_variance) if up else None, sigma)


def _pose(t: float, values: Values) -> Pose:
    x, y, z = values[:3]
    *variances, yaw_variance = values[7:11] or _NO_VARIANCES
    yaw = yaw_if_valid(values[3:7])
    return Pose(
        t,
        x,
        y,
        # A 2D localizer such as AMCL leaves both z and its variance at zero.
        measured(z, variances[2]) if z or variances[2] else None,
        None if yaw is None else measured(yaw, yaw_variance),
        _sigmas(*variances),
        sigma_of(yaw_variance)
        if variances[0] >= 0 and yaw_variance < UNMEASURED_VARIANCE
        else None,
    )


def _heading(t: float, values: Values) -> Record:
    first_variance, yaw_variance = values[4:6] or (0.0, 0.0)
    yaw = yaw_if_valid(values[:4])
    if yaw is None or first_variance < 0 or yaw_variance >= UNMEASURED_VARIANCE:
        return Heading(t, nan)
    return Heading(t, yaw, sigma_of(yaw_variance))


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

CONVERSIONS: dict[str, dict[str, Callable[[float, Values], Any]]] = {
    "imu": {kinds.IMU: _imu},
    "mag": {kinds.MAGNETIC_FIELD: _magnetic_field},
    "gnss": {kinds.FIX: partial(_fix, GnssFix)},
    "gnss_velocity": dict.fromkeys(_TWISTS, _velocity),
    "cell": {kinds.FIX: partial(_fix, CellFix)},
    "wheel": {
        kinds.ODOMETRY: lambda t, values: (values[:11], values[11:-1]),
        **dict.fromkeys(_TWISTS, lambda t, values: ((), values)),
        **dict.fromkeys((kinds.POSE_WITH_COVARIANCE, kinds.POSE), lambda t, values: (values, ())),
    },
    "ble": {kinds.CLOUD: lambda t, values: BleScan(t, read_rssi_table(*values))},
    "wifi": {kinds.CLOUD: lambda t, values: WifiScan(t, read_rssi_table(*values))},
    "tdoa": {kinds.CLOUD: lambda t, values: TdoaSet(t, read_tdoa_table(*values))},
    "range": {kinds.CLOUD: lambda t, values: RangeSet(t, read_range_table(*values))},
    "pose": dict.fromkeys(_POSES, _pose),
    "heading": dict.fromkeys((kinds.QUATERNION, kinds.IMU), _heading),
    **{each.record.source: {each.kind: each.decode} for each in DIRECT},
    "reference": dict.fromkeys((kinds.POSE, *_POSES, kinds.POINT, kinds.TRANSFORM), _reference)
    | {kinds.FIX: lambda t, values: reference_from_fix(_fix(GnssFix, t, values))},
}
"""For each source, the message types that it takes, the usual one first.

Each gives a record, except that odometry gives a pose and a twist for its `OdometryReader`.
"""


def message_types_of(sensor: str) -> list[str]:
    """The types that a sensor, or `reference`, takes: the usual one first."""
    return list(CONVERSIONS[source_of(sensor) or sensor])


def type_name(message: Any) -> str:
    """A message object's type, such as sensor_msgs/msg/Imu."""
    kind = type(message)
    return getattr(kind, "__msgtype__", f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}")


class Converter:
    """Turns messages into records: the measurement last, after any Mounting that is news.

    A message that cannot be read raises ValueError, and one that is of no use its subclass
    Unusable. Odometry that has only poses does not give a measurement for every message.
    """

    def __init__(self, parameters: Parameters, warn: Callable[[str], None]) -> None:
        self.mountings = MountingResolver(parameters, warn)
        """Give it every message of /tf_static."""
        self.odometries: dict[str, OdometryReader] = {}
        self._parameters = parameters

    def records(self, sensor: str, message: Any) -> list[Record]:
        """The records in a message object."""
        kind = type_name(message)
        return self._converter(sensor, kind, partial(from_message, kind))(message)

    def placement(self, message: Any) -> Pose:
        """The pose of base_link in the map that a PoseWithCovarianceStamped asks for."""
        t, frame, values = from_message(kinds.POSE_WITH_COVARIANCE, message)
        return in_map(_pose(t, values), "pose", frame, "", self.mountings, self._parameters)

    def decoder(
        self, sensor: str, kind: str, ros1: bool = False
    ) -> Callable[[bytes], list[Record]]:
        """A function that gives the records in one serialized message of a topic."""
        return self._converter(sensor, kind, unpacker(kind, ros1))

    def _converter(
        self, sensor: str, kind: str, unpack: Callable[[Any], Unpacked]
    ) -> Callable[[Any], list[Record]]:
        source = source_of(sensor) or sensor
        convert, is_further = self._conversion(sensor, kind), sensor != source
        select = field_filter(sensor, self._parameters)
        mountings, frames = self.mountings, self.mountings.frames
        # The frame_id of a pose names the world, not the sensor.
        is_mounted = source != "reference" and kind not in (kinds.POSE, kinds.POSE_WITH_COVARIANCE)
        own_frame = sensor_frame(sensor)  # Where `convert` puts the mounting of a pose.

        def to_records(message: Any) -> list[Record]:
            t, frame, values = unpack(message)
            if is_mounted and frames.get(sensor) != frame:
                held.extend(mountings.set_frame(t, sensor, frame))
            elif source == "pose" and sensor not in frames and mountings.has_frame(own_frame):
                held.extend(mountings.set_frame(t, sensor, own_frame))
            record = convert(t, values)
            if source == "pose":
                parent, child = (values[-1], frame) if is_mounted else (frame, "")
                record = in_map(record, sensor, parent, child, mountings, self._parameters)
            if record is None:
                return []
            if is_further and isinstance(record, Measurement):
                record.sensor = sensor
            records = [*held, select(record) if select else record]
            held.clear()
            return records

        held: list[Record] = []
        return to_records

    def _conversion(self, sensor: str, kind: str) -> Callable[[float, Values], Any]:
        convert = CONVERSIONS[source_of(sensor) or sensor][kind]
        if source_of(sensor) != "wheel":
            return convert
        if sensor not in self.odometries:
            fields = fields_in(self._parameters[f"{sensor}.fields"])
            self.odometries[sensor] = OdometryReader(
                fields, partial(self.mountings.rotation, sensor)
            )
        read = self.odometries[sensor].read
        return lambda t, values: read(t, *convert(t, values))
