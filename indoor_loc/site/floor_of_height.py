"""The floor of a reference that gives its height in the map instead, as a pose in a bag does."""

import numpy as np
from numpy.typing import NDArray

from ..rotations import Array
from .site import Site

ABOVE_FLOOR_M = (-0.5, 2.0)
"""How far above its floor a robot or a carried device may be, with room for the height's error."""
CLIMB_M, CLIMB_S = 0.3, 1.0
"""A height that changes this much within ±`CLIMB_S` is on stairs, or in a lift that passes."""


def floors_at(site: Site, t: Array, z: Array) -> NDArray[np.object_]:
    """For each time and height, the name of its floor, or "" if it is on none that is known.

    Only floors whose height the site gives count. Heights that are all zero come from a planar
    system, and say nothing.
    """
    names = np.full(len(z), "", object)
    if site.floors and np.nan_to_num(z).any():
        low, high = ABOVE_FLOOR_M
        for floor in site.floors:
            if floor.height is not None:
                names[(floor.height + low <= z) & (z <= floor.height + high)] = floor.name
        order = np.argsort(t)
        first = order[np.searchsorted(t[order], t - CLIMB_S)]
        last = order[np.searchsorted(t[order], t + CLIMB_S, "right") - 1]
        names[abs(z[last] - z[first]) > CLIMB_M] = ""
    return names
