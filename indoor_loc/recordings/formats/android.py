"""Android's sensor values in our units."""

from math import sqrt

from ...measurements import Quaternion, Vector


def magnetic_field(microtesla: Vector) -> Vector:
    """The field in tesla."""
    x, y, z = microtesla
    return (x / 1e6, y / 1e6, z / 1e6)


def orientation(rotation_vector: Vector) -> Quaternion:
    """The whole quaternion, of which Android gives x, y and z."""
    x, y, z = rotation_vector
    return (x, y, z, sqrt(max(0.0, 1 - x * x - y * y - z * z)))
