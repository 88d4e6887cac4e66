"""The frame `utm`, as navsat_transform_node broadcasts it."""

import math

import utm

from ...geodesy import Datum
from ...rotations import from_yaw
from ..common.geometry import Transform

_BASELINE_M = 100.0


def utm_in_map(datum: Datum) -> Transform | None:
    """The grid of the datum's zone; None near the poles. Its scale, within 0.1 % of 1, is lost."""
    latitude, longitude, _ = datum.to_geodetic((_BASELINE_M, 0.0, 0.0))
    try:
        east, north, *zone = utm.from_latlon(datum.latitude, (datum.longitude + 180) % 360 - 180)
        ahead = utm.from_latlon(latitude, longitude, *zone)
    except utm.OutOfRangeError:
        return None
    yaw = math.atan2(ahead[1] - north, ahead[0] - east)
    return Transform((east, north, datum.altitude), from_yaw(yaw)).inverted()
