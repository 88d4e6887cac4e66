"""A hall with one ultrasonic unit, and the truth to compare time differences with."""

import numpy as np

from indoor_loc.measurements import TdoaReading
from indoor_loc.simulation.acoustic import ceiling_unit
from indoor_loc.site.ultrasound import Beacon, Ultrasound, Unit

HALL = Ultrasound((ceiling_unit("hall"),))
SPOT = (1.2, -0.8, 1.0)

_CORNERS = [(0, 0, 2.5), (8, 0, 0.4), (8, 6, 2.5), (0, 6, 0.4), (4, 0, 2.0), (4, 6, 1.2)]
UWB_ROOM = Ultrasound(
    (Unit("room", tuple(Beacon(n, corner) for n, corner in enumerate(_CORNERS, 1))),), 299792458.0
)


def circling(speed, radius=1.2, centre=(0.5, 0.0)):
    """A path at 1 m above the floor, as a function of time."""

    def path(t):
        angle = speed * np.asarray(t) / radius
        x, y = centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle)
        return np.stack((x, y, np.ones_like(x)), axis=-1)

    return path


def distance(ultrasound, beacon, position):
    return float(np.linalg.norm(np.subtract(position, ultrasound.beacons[beacon].position)))


def readings_at(position, ultrasound=HALL, ids=None, errors_m=None, stddev_m=None):
    """Exact differences against the first of `ids`, plus an error of each beacon's range."""
    reference, *others = ids = ids or list(ultrasound.beacons)
    ranges = {n: distance(ultrasound, n, position) + (errors_m or {}).get(n, 0.0) for n in ids}
    stddev = stddev_m and stddev_m / ultrasound.speed
    return tuple(
        TdoaReading(n, reference, (ranges[n] - ranges[reference]) / ultrasound.speed, stddev)
        for n in others
    )


def errors_of(cycles, path, ultrasound=HALL):
    """Each reading's error, and its claimed standard deviation, in metres."""
    rows = []
    for cycle in cycles:
        position = path(cycle.t) if callable(path) else path
        for reading in cycle.readings:
            true = distance(ultrasound, reading.id, position)
            true -= distance(ultrasound, reading.ref_id, position)
            rows.append((reading.tdoa * ultrasound.speed - true, reading.stddev * ultrasound.speed))
    return np.array(rows).T
