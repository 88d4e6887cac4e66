"""The floor of a reference that gives its height in the map instead, as a pose in a bag does."""

import numpy as np
from numpy.typing import NDArray

from ..rotations import Array
from .site import Site

ABOVE_FLOOR_M = (-0.5, 2.0)
"""How far above its floor a robot or a carried device may be, with room for the height's error."""


def floors_at(site: Site, z: Array) -> NDArray[np.object_]:
    """For each height the name of its floor, or "" between floors and where it is unknown.

    Only floors whose height the site gives count. Heights that are all zero come from a planar
    system, and say nothing.
    """
    names = np.full(len(z), "", object)
    if np.nan_to_num(z).any():
        low, high = ABOVE_FLOOR_M
        for floor in site.floors:
            if floor.height is not None:
                names[(floor.height + low <= z) & (z <= floor.height + high)] = floor.name
    return names
