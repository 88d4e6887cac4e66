"""The route lines around the vehicle, as the points of a marker."""

import math

import numpy as np
from geometry_msgs.msg import Point

from ...geodesy import Datum
from ...site.nearby_lines import Segments
from ...site.routes import Routes

MAX_SEGMENTS = 1000
_REDRAW_AFTER_M = 50.0


class RouteLines:
    """Chooses the pieces anew when the datum changes or the vehicle has moved on."""

    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self._datum: Datum | None = None
        self._chosen_at = (math.inf, math.inf)
        self._points: list[Point] = []

    def around(self, x: float, y: float, datum: Datum) -> list[Point]:
        """Both ends of each piece, as a line list wants them."""
        if datum != self._datum:
            self._datum, self._segments = datum, Segments(self._routes, datum)
            self._chosen_at = (math.inf, math.inf)
        if math.dist((x, y), self._chosen_at) > _REDRAW_AFTER_M:
            self._chosen_at, segments = (x, y), self._segments
            chosen = segments.nearest(np.array([(x, y)]), MAX_SEGMENTS)
            ends = np.hstack((segments.starts[chosen], segments.ends[chosen])).reshape(-1, 2)
            self._points = [Point(x=east, y=north) for east, north in ends.tolist()]
        return self._points
