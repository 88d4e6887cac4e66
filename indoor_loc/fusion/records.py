"""Measurements as the engine sees them, once they are in the map frame."""

from dataclasses import dataclass

from ..measurements import Pose, Vector
from ..rotations import Array


@dataclass(slots=True)
class MapFix:
    """A position from `gnss` or `cell`."""

    t: float
    source: str
    position: Vector
    covariance: Array
    """2×2, horizontal."""
    vertical_sigma: float | None
    """None where the fix had no altitude."""


@dataclass(slots=True)
class MapVelocity:
    """A GNSS velocity: x and y, and z where it was given."""

    t: float
    velocity: tuple[float, ...]
    sigma: float
    source: str = "gnss_velocity"


@dataclass(slots=True)
class Placement:
    """The user says that the platform is here."""

    t: float
    pose: Pose
    source: str = "set_pose"
