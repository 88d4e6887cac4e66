"""A route map in the map frame: which lines are near a place, and where one leads into another.

Connections are found from the geometry alone, and only where a vehicle goes. So shared nodes,
shapes that overlap, and a ride that crosses itself need no graph, and a large map costs nothing.
A point of the plane is a complex number, x + iy.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import cos, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geodesy import Datum
from ..rotations import Array
from .routes import Routes

Points = NDArray[np.complex128]

CONTACT_M = 1.2
"""Lines that come this close are connected. It is under half the spacing of parallel tracks."""
MAX_TURN_RAD = 3 * pi / 4
"""A sharper corner is a place where the vehicle reverses."""
STRETCH_M = 100.0
"""Switches are found, and remembered, for this much of a track at a time."""
PARTING_M = 60.0
"""The longest way over which a branch still touches the line that it leaves."""
_SEGMENT_M, _MAX_PARTS = 20.0, 1000


class Track(NamedTuple):
    """A piece of a line in one direction. Track n ^ 1 is track n in reverse."""

    name: str
    sigma: float
    points: Points
    distances: Array
    start_chainage: float
    sense: int
    """Whether the chainage grows (1) or falls (−1) along it."""
    is_allowed: bool

    @property
    def length(self) -> float:
        """In metres."""
        return self.distances.item(-1)

    def at(self, distances: Any) -> Any:
        """The points that far along it. Beyond its ends it goes straight on."""
        known, points = self.distances, self.points
        before, after = np.minimum(distances, 0.0), np.maximum(distances - known[-1], 0.0)
        first = (points[1] - points[0]) / known[1]
        last = (points[-1] - points[-2]) / (known[-1] - known[-2])
        return np.interp(distances, known, points) + before * first + after * last


class Switch(NamedTuple):
    """`distance` along one track, the way goes on at `entry` along `track`."""

    distance: float
    track: int
    entry: float


class Segments(NamedTuple):
    """Straight parts of the even-numbered tracks, in order, as parallel arrays."""

    number: NDArray[np.intp]
    track: NDArray[np.intp]
    distance: Array
    start: Points
    direction: Points
    length: Array

    def only(self, chosen: Any) -> "Segments":
        """Those that an index or a mask picks."""
        return Segments(*[column[chosen] for column in self])

    def runs(self) -> list[NDArray[np.intp]]:
        """The positions of those that follow each other, for each such run."""
        breaks = np.flatnonzero((np.diff(self.number) != 1) | (np.diff(self.track) != 0)) + 1
        return np.split(np.arange(len(self.number)), breaks) if len(self.number) else []


class Network:
    """The tracks of a route map under one datum."""

    def __init__(self, routes: Routes, datum: Datum) -> None:
        from scipy.spatial import KDTree  # slow to import, and most runs have no routes

        self._lines = routes.lines
        polylines = [_spaced(points @ (1, 1j)) for _, points in routes.polylines(datum)]
        self._points = points = np.concatenate(polylines)
        self._line = line = np.repeat(np.arange(len(polylines)), list(map(len, polylines)))
        first = np.flatnonzero(np.diff(line) == 0)
        steps = points[first + 1] - points[first]
        lengths = abs(steps)
        directions = steps / lengths
        goes_on = np.diff(first, prepend=-2) == 1
        goes_on[1:] &= (directions[1:] * directions[:-1].conj()).real > cos(MAX_TURN_RAD)
        piece, starts = np.cumsum(~goes_on) - 1, np.flatnonzero(~goes_on)
        self._bounds = np.column_stack((first[starts], first[np.roll(starts, -1) - 1] + 2))
        self._along = np.zeros(len(points))
        self._along[first + 1] = lengths
        self._along = self._along.cumsum()

        parts = np.minimum(np.ceil(lengths / _SEGMENT_M), _MAX_PARTS).astype(int)
        of = np.repeat(np.arange(len(parts)), parts)
        length = (lengths / parts)[of]
        into = (np.arange(len(of)) - (parts.cumsum() - parts)[of]) * length
        distance = (self._along[first] - self._along[first[starts]][piece])[of] + into
        start = points[first][of] + directions[of] * into
        self._segments = Segments(
            np.arange(len(of)), 2 * piece[of], distance, start, directions[of], length
        )
        middles = start + directions[of] * length / 2
        self._tree = KDTree(np.column_stack((middles.real, middles.imag)), balanced_tree=False)
        self.track = lru_cache(maxsize=1024)(self._track)
        self.switches = lru_cache(maxsize=1024)(self._switches)

    def _track(self, number: int) -> Track:
        first, stop = self._bounds[number // 2].tolist()
        line, sense = self._lines[self._line[first]], -1 if number % 2 else 1
        points, along = self._points[first:stop][::sense], self._along[first:stop][::sense]
        origin = self._along[self._line.searchsorted(self._line[first])]
        chainage = float(line.start_chainage + along[0] - origin)
        distances, is_allowed = abs(along - along[0]), line.oneway != -sense
        return Track(line.name, line.sigma, points.copy(), distances, chainage, sense, is_allowed)

    def near(self, place: complex, radius_m: float) -> Segments:
        """All that come within the radius, and a few more."""
        found = self._tree.query_ball_point(
            (place.real, place.imag), radius_m + _SEGMENT_M / 2, return_sorted=True
        )
        return self._segments.only(np.array(found, dtype=np.intp))

    def directed(self, number: int, distance: float) -> Iterator[tuple[int, float]]:
        """A place on an even-numbered track, as a place on each track that may be taken there."""
        track = self.track(number)
        if track.is_allowed:
            yield number, distance
        if self.track(number + 1).is_allowed:
            yield number + 1, track.length - distance

    def _switches(self, number: int, stretch: int) -> tuple[Switch, ...]:
        """Where other tracks part from this one, in order. Of those that go one way, the first."""
        track, start = self.track(number), stretch * STRETCH_M
        if not 0 <= start <= track.length:
            return ()
        distances = np.arange(max(start - PARTING_M, 0.0), start + STRETCH_M + 1)
        distances = np.unique(np.minimum(distances, track.length))
        kept: list[Switch] = []
        for switch in sorted(self._partings(number, distances, start), key=lambda each: each.track):
            if not any(self._go_together(other, switch) for other in kept):
                kept.append(switch)
        return tuple(sorted(kept))

    def _partings(self, number: int, distances: Array, start: float) -> Iterator[Switch]:
        track = self.track(number)
        places = track.at(distances)
        near = self.near(places[len(places) // 2], len(places) / 2 + 2 * CONTACT_M)
        offsets = (places[:, None] - near.start) * near.direction.conj()
        into = offsets.real.clip(0.0, near.length)
        gaps, entries = abs(offsets - into), near.distance + into
        own = (track.length - distances if number % 2 else distances)[:, None]
        gaps[(near.track == number & ~1) & (abs(entries - own) < 4 * CONTACT_M)] = np.inf
        touches = (gaps < CONTACT_M).any(axis=0)
        near, gaps, entries = near.only(touches), gaps[:, touches], entries[:, touches]
        is_in_stretch = (start <= distances) & (distances < start + STRETCH_M)
        for run in near.runs():
            gap = gaps[:, run].min(axis=1)
            is_last = np.diff((gap < CONTACT_M).astype(int), append=0) < 0
            for row in np.flatnonzero(is_last & is_in_stretch).tolist():
                # Back to where the gap began to open.
                while row and gap[row - 1] < gap[row] - CONTACT_M / PARTING_M / 4:
                    row -= 1
                column = run[gaps[row, run].argmin()]
                for other in self.directed(near.track.item(column), entries.item(row, column)):
                    if switch := self._switch(track, distances.item(row), *other):
                        yield switch

    def _switch(self, track: Track, distance: float, number: int, entry: float) -> Switch | None:
        other = self.track(number)
        if entry > other.length - CONTACT_M / 2:
            return None
        behind, here = track.at(np.array((distance - 2 * CONTACT_M, distance)))
        there, ahead = other.at(np.array((entry, entry + 2 * CONTACT_M)))
        heading = (here - behind) / abs(here - behind)
        turn = abs(np.angle((ahead - there) / heading))
        # Lines that cross with no node there are a bridge, or a crossing without a switch.
        has_node = abs(other.distances - entry).min() < CONTACT_M
        if turn > (MAX_TURN_RAD if has_node else MAX_TURN_RAD / 3):
            return None
        return Switch(distance + float(((there - here) / heading).real), number, entry)

    def _go_together(self, a: Switch, b: Switch) -> bool:
        if abs(a.distance - b.distance) > PARTING_M / 2:
            return False
        onwards = max(a.distance, b.distance) + np.linspace(0.0, PARTING_M / 2, 4)
        first, second = (self.track(s.track).at(onwards - s.distance + s.entry) for s in (a, b))
        return bool(abs(first - second).max() < CONTACT_M)


def _spaced(points: Any) -> Points:
    """Without nodes that crowd the one before, whose scatter would look like reversals."""
    *inner, end = points.tolist()
    kept = inner[:1]
    for point in inner:
        if abs(point - kept[-1]) >= CONTACT_M:
            kept.append(point)
    if len(kept) > 1 and abs(end - kept[-1]) < CONTACT_M / 2:
        kept.pop()
    return np.array([*kept, end] if not kept or abs(end - kept[-1]) > 1e-3 else kept)


@lru_cache(maxsize=2)
def network_of(routes: Routes, datum: Datum) -> Network:
    """One for all who ask."""
    return Network(routes, datum)
