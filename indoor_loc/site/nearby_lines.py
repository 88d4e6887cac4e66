"""The part of a route network that is worth drawing: a city's has far too many points."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..geodesy import Datum
from ..rotations import Array
from .routes import Routes


class Segments:
    """The straight pieces of all lines, in the map frame and in the order of the lines."""

    def __init__(self, routes: Routes, datum: Datum) -> None:
        self.names, lines = zip(*routes.polylines(datum), strict=True)
        self.starts = np.vstack([points[:-1] for points in lines])
        self.ends = np.vstack([points[1:] for points in lines])
        self.line = np.repeat(np.arange(len(lines)), [len(points) - 1 for points in lines])
        """For each piece, its index into `names`."""
        self._middles = (self.starts + self.ends) / 2
        self._half_lengths = np.hypot(*(self.ends - self.starts).T) / 2

    def nearest(self, places: Array, count: int) -> NDArray[np.intp]:
        """The indices, in order, of about the `count` pieces nearest to any of the N×2 places."""
        if len(self.line) <= count:
            return np.arange(len(self.line))
        distances = cKDTree(places).query(self._middles)[0] - self._half_lengths
        return np.sort(np.argpartition(distances, count)[:count])
