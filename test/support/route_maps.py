"""Route maps from points x + iy in the simulator's map frame."""

import numpy as np

from indoor_loc.simulation.scenario import ORIGIN
from indoor_loc.site.routes import Route, Routes


def degrees(points):
    points = np.asarray(points, complex)
    return ORIGIN.to_geodetic(np.column_stack((points.real, points.imag, 0 * points.real)))[:, :2]


def metres(line):
    return Routes((line,)).polylines(ORIGIN)[0][1] @ (1, 1j)


def line(name, points, oneway=0, **fields):
    return Route(name, degrees(points), oneway, **fields)


def way_of(motion, start_s=0.0, end_s=np.inf, spacing_m=4.0):
    """Nodes on the way that the motion takes in that time."""
    t = motion.times(20.0)
    t = t[(t >= motion.start + start_s) & (t <= motion.start + end_s)]
    points = motion.position(t)[:, :2] @ (1, 1j)
    along = np.append(0.0, abs(np.diff(points)).cumsum())
    return np.interp(np.linspace(0, along[-1], round(along[-1] / spacing_m) + 2), along, points)
