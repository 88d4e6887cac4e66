"""Rigid transforms, and their way in and out of messages."""

from typing import Any, NamedTuple

from ...measurements import Quaternion, Vector
from ...rotations import (
    IDENTITY,
    ZERO,
    add_scaled,
    difference,
    inverse,
    multiply,
    normalized,
    rotate,
    scaled,
)


class Transform(NamedTuple):
    """The pose of a child frame in its parent."""

    translation: Vector = ZERO
    rotation: Quaternion = IDENTITY

    @classmethod
    def of(cls, point: Any, quaternion: Any) -> "Transform":
        """From the two parts of a Pose or Transform message. All zeros count as no rotation."""
        rotation = (quaternion.x, quaternion.y, quaternion.z, quaternion.w)
        return cls(vector_of(point), normalized(rotation) if any(rotation) else IDENTITY)

    def __matmul__(self, child: "Transform") -> "Transform":
        return Transform(
            add_scaled(self.translation, rotate(self.rotation, child.translation)),
            multiply(self.rotation, child.rotation),
        )

    def inverted(self) -> "Transform":
        """The pose of the parent in the child."""
        back = inverse(self.rotation)
        return Transform(scaled(rotate(back, self.translation), -1.0), back)

    def towards(self, other: "Transform", share: float) -> "Transform":
        """The transform `share` of the way to a nearby `other`."""
        pairs = list(zip(self.rotation, other.rotation, strict=True))
        weight = share if sum(a * b for a, b in pairs) >= 0 else -share
        x, y, z, w = ((1 - share) * a + weight * b for a, b in pairs)
        step = difference(other.translation, self.translation)
        return Transform(add_scaled(self.translation, step, share), normalized((x, y, z, w)))

    def write(self, point: Any, quaternion: Any) -> None:
        """Fill the two parts of a Pose or Transform message."""
        write_vector(point, self.translation)
        quaternion.x, quaternion.y, quaternion.z, quaternion.w = map(float, self.rotation)


def vector_of(point: Any) -> Vector:
    """A Point or Vector3 as a tuple."""
    return (point.x, point.y, point.z)


def write_vector(point: Any, vector: Vector) -> None:
    """Fill a Point or Vector3."""
    point.x, point.y, point.z = map(float, vector)


def seconds_of(stamp: Any) -> float:
    """A Time message in seconds."""
    return stamp.sec + stamp.nanosec * 1e-9


def write_stamp(stamp: Any, t: float) -> None:
    """Fill a Time message, to the microsecond: a float of today's date holds little more."""
    stamp.sec, microseconds = divmod(round(t * 1e6), 1_000_000)
    stamp.nanosec = microseconds * 1000
