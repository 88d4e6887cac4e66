"""Quaternion arithmetic on plain tuples, which for one rotation is far quicker than numpy.

`transforms3d` converts from Euler angles, which is never needed at a high rate. Its quaternions
start with w, and ours end with it.
"""

from math import atan2, cos, hypot, pi, sin, sqrt, tau

import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import euler2quat

from .measurements import Quaternion, Vector

Array = NDArray[np.float64]

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)
ZERO: Vector = (0.0, 0.0, 0.0)
TINY = 1e-12
"""Keeps a division or a factorisation clear of rounding errors."""


def wrap_angle(angle: float) -> float:
    """The same angle within [-π, π)."""
    return (angle + pi) % tau - pi


def cross(a: Vector, b: Vector) -> Vector:
    """The cross product."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def add_scaled(a: Vector, b: Vector, scale: float = 1.0) -> Vector:
    """a + scale · b."""
    return (a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2])


def difference(a: Vector, b: Vector) -> Vector:
    """a - b."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scaled(v: Vector, scale: float) -> Vector:
    """scale · v."""
    return (scale * v[0], scale * v[1], scale * v[2])


def skew(v: Vector) -> Array:
    """The matrix that takes the cross product with `v` from the left."""
    x, y, z = v
    return np.array((0.0, -z, y, z, 0.0, -x, -y, x, 0.0)).reshape(3, 3)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation `b`, then `a`."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def divide(a: Quaternion, b: Quaternion) -> Quaternion:
    """The inverse of `b`, then `a`."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        ax * bw - aw * bx - ay * bz + az * by,
        ax * bz - aw * by + ay * bw - az * bx,
        ay * bx - aw * bz - ax * by + az * bw,
        aw * bw + ax * bx + ay * by + az * bz,
    )


def inverse(q: Quaternion) -> Quaternion:
    """The opposite rotation."""
    return (-q[0], -q[1], -q[2], q[3])


def normalized(q: Quaternion) -> Quaternion:
    """`q` at unit length."""
    x, y, z, w = q
    length = hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length)


def rotate(q: Quaternion, v: Vector) -> Vector:
    """`v` turned by `q`."""
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def from_rotation_vector(v: Vector) -> Quaternion:
    """The rotation about `v` by its length."""
    x, y, z = v
    angle = sqrt(x * x + y * y + z * z)
    scale = sin(angle * 0.5) / angle if angle > 1e-12 else 0.5
    return (x * scale, y * scale, z * scale, cos(angle * 0.5))


def from_yaw(yaw: float) -> Quaternion:
    """The rotation about z."""
    return (0.0, 0.0, sin(yaw * 0.5), cos(yaw * 0.5))


def turned_by_yaw(q: Quaternion, yaw: float) -> Quaternion:
    """The rotation `q`, and then one about z."""
    (x, y, z, w), s, c = q, sin(yaw * 0.5), cos(yaw * 0.5)
    return (c * x - s * y, c * y + s * x, c * z + s * w, c * w - s * z)


def from_rpy(rpy: Vector) -> Quaternion:
    """Roll, pitch and yaw about the fixed x, y and z axes, as in URDF."""
    w, x, y, z = euler2quat(*rpy, axes="sxyz").tolist()
    return (x, y, z, w)


def yaw_of(q: Quaternion) -> float:
    """Where the x axis points, counter-clockwise from the parent's."""
    x, y, z, w = q
    return atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))


def angle_between(a: Quaternion, b: Quaternion) -> float:
    """The angle of the rotation that leads from one to the other."""
    x, y, z, w = multiply(inverse(a), b)
    return 2 * atan2(hypot(x, y, z), abs(w))


def is_rotation(q: Quaternion) -> bool:
    """Whether a quaternion from outside was set, going by its length."""
    return 0.5 < hypot(*q) < 2


def yaw_if_valid(q: Quaternion) -> float | None:
    """The yaw of a quaternion from outside, or None if it was not set."""
    return yaw_of(normalized(q)) if is_rotation(q) else None


def to_rpy(q: Quaternion) -> Vector:
    """The inverse of `from_rpy`."""
    xx, _, _, yx, yy, yz, zx, zy, zz = matrix_entries(q)
    level = hypot(xx, yx)
    # In gimbal lock roll and yaw are one turn, and rounding errors must not divide it.
    roll, yaw = (atan2(zy, zz), atan2(yx, xx)) if level > 1e-6 else (atan2(-yz, yy), 0.0)
    pitch = atan2(-zx, level if level > 1e-6 else 0.0)
    return (roll, pitch + 0.0, yaw)  # Adding zero turns -0.0 into 0.0.


def matrix_entries(q: Quaternion) -> tuple[float, ...]:
    """The rotation matrix, row by row."""
    x, y, z, w = q
    xx, yy, zz, xy, xz, yz = (
        2.0 * x * x,
        2.0 * y * y,
        2.0 * z * z,
        2.0 * x * y,
        2.0 * x * z,
        2.0 * y * z,
    )
    xw, yw, zw = 2.0 * x * w, 2.0 * y * w, 2.0 * z * w
    return (
        1.0 - yy - zz,
        xy - zw,
        xz + yw,
        xy + zw,
        1.0 - xx - zz,
        yz - xw,
        xz - yw,
        yz + xw,
        1.0 - xx - yy,
    )


def to_matrix(q: Quaternion) -> Array:
    """The 3×3 rotation matrix."""
    return np.array(matrix_entries(q)).reshape(3, 3)


def levelling(up: Vector) -> Quaternion:
    """The smallest rotation that turns `up` onto z."""
    x, y, z = up
    length = sqrt(x * x + y * y + z * z)
    if length + z <= 1e-9 * length:
        return (1.0, 0.0, 0.0, 0.0) if length else IDENTITY
    return normalized((y, -x, 0.0, length + z))
