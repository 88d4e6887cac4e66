"""Fixes and velocities as Android and iOS report them."""

from collections.abc import Iterator
from math import radians

from ...devices.nmea import velocity_from_course
from ...measurements import GnssVelocity, Vector
from ..reading import Arrival

STALE_S = 2.0
"""A phone first hands over the fix that it had last, which may be from long before the start."""
STALE_FIX = "fix from before the recording"
_VELOCITY_SIGMA_M_S = 1.0
"""A phone's velocity is smoothed and 1 to 2 s late, so a receiver's default would overrate it."""


def sigma_from_accuracy(
    horizontal_m: float | None, vertical_m: float | None = None
) -> Vector | None:
    """Standard deviations east, north and up. Zero and negative accuracies mean unknown."""
    if not (horizontal_m and horizontal_m > 0):
        return None
    return (horizontal_m, horizontal_m, vertical_m if vertical_m and vertical_m > 0 else 0.0)


def velocity_from_phone(
    t: float,
    speed: float | None,
    bearing_deg: float | None,
    speed_sigma: float | None = None,
    bearing_sigma_deg: float | None = None,
) -> GnssVelocity | None:
    """For an unknown value, iOS gives -1, and Android zero with an accuracy of zero."""
    if bearing_deg == -1 or bearing_deg == bearing_sigma_deg == 0:
        bearing_deg = None
    velocity = None if speed == speed_sigma == 0 else velocity_from_course(t, speed, bearing_deg)
    if velocity and speed is not None and speed_sigma and speed_sigma > 0:
        velocity.sigma = max(speed_sigma, speed * radians(min(bearing_sigma_deg or 0.0, 90.0)))
    return velocity


def with_velocity_sigma(arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
    """The same stream, with a phone's usual σ on each velocity that states none."""
    for received, record in arrivals:
        if isinstance(record, GnssVelocity) and record.sigma is None:
            record.sigma = _VELOCITY_SIGMA_M_S
        yield received, record
