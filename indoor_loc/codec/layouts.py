"""The fields that we use of each standard message, from an object or straight from its bytes.

Both ways give the same flat tuple, so one conversion serves both. Unpacking the bytes is several
times quicker than building the message, which matters for an IMU. A type that is not laid out here
works too: its tuple holds just the message object.
"""

from collections.abc import Callable
from struct import Struct, calcsize, unpack_from
from typing import Any

from . import message_types as kinds
from .message_types import seconds

Values = tuple[Any, ...]
Unpacked = tuple[float, str, Values]
"""The stamp, the frame and the fields."""
Transform = tuple[str, str, Values]
"""The parent, the child, and the translation followed by the quaternion."""


def _doubles(*paths: str) -> list[tuple[str, str]]:
    return [(path, "d") for path in paths]


def _vector(path: str, axes: str = "xyz") -> list[tuple[str, str]]:
    return _doubles(*(f"{path}.{axis}" for axis in axes))


def _cells(path: str, size: int, *used: int) -> list[tuple[str, str]]:
    return _doubles(*(f"{path}.{cell}" if cell in used else "" for cell in range(size)))


def _pose(path: str) -> list[tuple[str, str]]:
    return _vector(f"{path}.position") + _vector(f"{path}.orientation", "xyzw")


def _twist(path: str) -> list[tuple[str, str]]:
    return _vector(f"{path}.linear") + _vector(f"{path}.angular")


_DIAGONAL = (0, 7, 14, 35)
"""The variances of x, y, z and yaw in a 6×6 covariance."""
_POSE_WITH_COVARIANCE = _pose("pose.pose") + _cells("pose.covariance", 36, *_DIAGONAL)
_TWIST_WITH_COVARIANCE = _twist("twist.twist") + _cells("twist.covariance", 36, *range(0, 36, 7))

_FIELDS = {
    kinds.IMU: [
        *_vector("orientation", "xyzw"),
        *_cells("orientation_covariance", 9, 0, 8),
        *_vector("angular_velocity"),
        *_cells("angular_velocity_covariance", 9, 0),
        *_vector("linear_acceleration"),
        *_cells("linear_acceleration_covariance", 9, 0),
    ],
    kinds.MAGNETIC_FIELD: _vector("magnetic_field") + _cells("magnetic_field_covariance", 9, 0),
    kinds.FIX: [
        ("status.status", "b"),
        ("", "H"),
        *_doubles("latitude", "longitude", "altitude"),
        *_cells("position_covariance", 9, 0, 4, 8),
        ("position_covariance_type", "B"),
    ],
    kinds.TWIST: _twist("twist"),
    kinds.TWIST_WITH_COVARIANCE: _TWIST_WITH_COVARIANCE,
    kinds.POINT: _vector("point"),
    kinds.QUATERNION: _vector("quaternion", "xyzw"),
    kinds.POSE: _pose("pose"),
    kinds.POSE_WITH_COVARIANCE: _POSE_WITH_COVARIANCE,
    kinds.ODOMETRY: _POSE_WITH_COVARIANCE + _TWIST_WITH_COVARIANCE,
    kinds.TRANSFORM: _vector("transform.translation") + _vector("transform.rotation", "xyzw"),
}
"""Each message's fields after its header, in order, as (path, struct code). No path: unused."""
_WITH_CHILD_FRAME = (kinds.ODOMETRY, kinds.TRANSFORM)
"""Their frame is the child_frame_id that follows the header. Odometry's parent comes last."""
_PATHS = {
    kind: [[int(key) if key.isdigit() else key for key in p.split(".")] for p, _ in fields if p]
    for kind, fields in _FIELDS.items()
}


def from_message(kind: str, message: Any) -> Unpacked:
    """The fields of a message object."""
    header = message.header
    frame = message.child_frame_id if kind in _WITH_CHILD_FRAME else header.frame_id
    if kind not in _FIELDS:
        return seconds(header.stamp), frame, (message,)
    values = []
    for path in _PATHS[kind]:
        value = message
        for key in path:
            value = value[key] if isinstance(key, int) else getattr(value, key)
        values.append(float(value))
    parent = (header.frame_id,) if kind == kinds.ODOMETRY else ()
    return seconds(header.stamp), frame, (*values, *parent)


def _deserialize(kind: str, data: bytes, ros1: bool = False) -> Any:
    """The whole message object, or ValueError if `data` is not one."""
    store = kinds.typestore(ros1)
    try:
        return (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(data, kind)
    except Exception as error:  # Its generated code fails in many ways on damaged bytes.
        raise ValueError(f"not a valid {kind} ({error})") from None


def unpacker(kind: str, ros1: bool = False) -> Callable[[bytes], Unpacked]:
    """A function like `from_message` for serialized messages. It raises ValueError."""
    if kind not in _FIELDS:
        return lambda data: from_message(kind, _deserialize(kind, data, ros1))
    # A topic's frame names rarely change, and with them the layout is fixed.
    encoding, names, names_end, frame = b"", b"", 0, ""
    unpack: Callable[[bytes], Values] = Struct("").unpack_from
    size = -1
    parent: Values = ()

    def unpack_message(data: bytes) -> Unpacked:
        nonlocal encoding, names, names_end, frame, parent, unpack, size
        if len(data) != size or data[12:names_end] != names or not data.startswith(encoding):
            layout, names_end, frames = _layout(kind, data, ros1)
            frame, parent = frames[-1], frames[:1] if kind == kinds.ODOMETRY else ()
            encoding, names = b"" if ros1 else data[:2], data[12:names_end]
            unpack, size = layout.unpack_from, len(data)
        values = unpack(data)
        return (values[0] * 10**9 + values[1]) / 10**9, frame, values[2:] + parent

    return unpack_message


def transforms_in(message: Any) -> list[Transform]:
    """The content of a tf2_msgs/TFMessage object."""
    return [
        (stamped.header.frame_id, *from_message(kinds.TRANSFORM, stamped)[1:])
        for stamped in message.transforms
    ]


def unpack_transforms(data: bytes, ros1: bool = False) -> list[Transform]:
    """The same from its bytes, which spares most bags the loading of `rosbags`."""
    order = _byte_order(kinds.TRANSFORMS, data, ros1)
    offset = 0 if ros1 else 4

    def take(layout: str, alignment: int) -> Values:
        nonlocal offset
        start = offset + _padding(offset, alignment, ros1)
        offset = start + calcsize(order + layout)
        if offset > len(data):
            raise ValueError(f"too short for a {kinds.TRANSFORMS}")
        return unpack_from(order + layout, data, start)

    def name() -> str:
        return _text(*take(f"{take('I', 4)[0]}s", 1))

    transforms = []
    for _ in range(*take("I", 4)):
        take("12x" if ros1 else "8x", 4)
        transforms.append((name(), name(), take("7d", 8)))
    return transforms


def _byte_order(kind: str, data: bytes, ros1: bool) -> str:
    if not ros1 and data[:2] not in (b"\0\0", b"\0\1"):
        raise ValueError(f"not a {kind} in plain CDR")
    return "<" if ros1 or data[1] else ">"


def _padding(offset: int, size: int, ros1: bool) -> int:
    # CDR aligns from the end of its 4-byte prefix. ROS 1 has `seq` there, and never aligns.
    return 0 if ros1 else -(offset - 4) % size


def _text(data: bytes) -> str:
    return data.rstrip(b"\0").decode(errors="replace")


def _layout(kind: str, data: bytes, ros1: bool) -> tuple[Struct, int, tuple[str, ...]]:
    """The struct of the stamp and the fields, where the frame names end, and those names."""
    order = _byte_order(kind, data, ros1)
    offset, frames = 12, []
    for _ in range(2 if kind in _WITH_CHILD_FRAME else 1):
        start = offset + _padding(offset, 4, ros1) + 4
        if start > len(data):
            raise ValueError(f"too short for a {kind}")
        offset = start + unpack_from(f"{order}I", data, start - 4)[0]
        frames.append(_text(data[start:offset]))
    names_end, layout = offset, f"{order}4x{'I' if ros1 else 'i'}I{offset - 12}x"
    for path, code in _FIELDS[kind]:
        gap, size = _padding(offset, calcsize(code), ros1), calcsize(code)
        layout += f"{gap}x{code}" if path else f"{gap + size}x"
        offset += gap + size
    if not offset <= len(data) < offset + 8:
        raise ValueError(f"{len(data)} bytes, where a {kind} has {offset}")
    return Struct(layout), names_end, tuple(frames)
