"""How a signal weakens with distance."""

import numpy as np
from numpy.typing import ArrayLike

from ..rotations import Array

NEAR_FIELD_M = 0.5
"""Keeps the level finite at the transmitter itself."""


def spreading_db(squared_distance_m2: ArrayLike) -> Array:
    """The level against that at 1 m, per unit of the path-loss exponent."""
    return -5 * np.log10(np.add(squared_distance_m2, NEAR_FIELD_M**2))


def squared_distances(points: Array, others: Array) -> Array:
    """From each of the points (n, 2) to each of the others (m, 2); shape (n, m)."""
    dx, dy = points[:, :1] - others[:, 0], points[:, 1:2] - others[:, 1]
    return dx * dx + dy * dy


def facing(points: Array, transmitters: Array, yaw: ArrayLike) -> Array:
    """From 1, with a transmitter straight ahead, to -1, with it behind the walker's body."""
    dx, dy = transmitters[:, 0] - points[:, :1], transmitters[:, 1] - points[:, 1:2]
    # Close by, a transmitter is overhead rather than in any direction.
    return (dx * np.cos(yaw) + dy * np.sin(yaw)) / np.sqrt(dx * dx + dy * dy + 9.0)
