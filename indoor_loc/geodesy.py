"""The map frame and its place on the earth."""

from dataclasses import dataclass
from functools import cached_property
from math import radians, sin, sqrt

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from .measurements import Vector
from .rotations import Array, from_yaw, to_matrix

EARTH_RADIUS_M = 6_371_000.0
EARTH_RATE_RAD_S = 7.292115e-5
STANDARD_GRAVITY = 9.80665


def _ecef_to_enu(latitude: float, longitude: float) -> Array:
    x, y, z = np.eye(3)
    return np.array(pymap3d.ecef2enuv(x, y, z, latitude, longitude))


@dataclass(frozen=True)
class Datum:
    """The origin of the map frame, which is Cartesian and level at that point.

    `yaw` is the angle of the map's x axis, counter-clockwise from east, in radians.
    """

    latitude: float
    longitude: float
    altitude: float = 0.0
    yaw: float = 0.0

    @cached_property
    def _origin_ecef(self) -> Array:
        return np.array(pymap3d.geodetic2ecef(self.latitude, self.longitude, self.altitude))

    @cached_property
    def _ecef_to_map(self) -> Array:
        return to_matrix(from_yaw(-self.yaw)) @ _ecef_to_enu(self.latitude, self.longitude)

    @cached_property
    def gravity(self) -> float:
        """Normal gravity here in m/s² (Somigliana's formula with the free-air correction)."""
        sin2 = sin(radians(self.latitude)) ** 2
        at_sea_level = 9.7803253359 * (1 + 0.00193185265 * sin2) / sqrt(1 - 0.00669438 * sin2)
        return at_sea_level - 3.086e-6 * self.altitude

    @cached_property
    def earth_rate(self) -> Vector:
        """The earth's rotation in the map's axes."""
        x, y, z = (self._ecef_to_map[:, 2] * EARTH_RATE_RAD_S).tolist()
        return (x, y, z)

    def to_map(self, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Array:
        """Map coordinates of one point, shape (3,), or of many, shape (n, 3)."""
        ecef = np.array(pymap3d.geodetic2ecef(latitude, longitude, altitude))
        return (ecef.T - self._origin_ecef) @ self._ecef_to_map.T

    def to_geodetic(self, position: ArrayLike) -> Array:
        """Latitude, longitude and altitude; the inverse of `to_map`, with the same shapes."""
        ecef = np.asarray(position, dtype=float) @ self._ecef_to_map + self._origin_ecef
        return np.array(pymap3d.ecef2geodetic(*ecef.T), dtype=float).T

    def enu_to_map(self, latitude: float, longitude: float) -> Array:
        """The rotation from east-north-up at that point into the map's axes."""
        return self._ecef_to_map @ _ecef_to_enu(latitude, longitude).T
