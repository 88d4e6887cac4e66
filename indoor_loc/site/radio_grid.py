"""A signal map sampled on a square grid, between whose nodes the particles interpolate."""

from collections.abc import Callable
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..rotations import Array

Indices = NDArray[np.intp]

NODES_PER_REACH = 8
"""Bilinear interpolation at this spacing is within 0.2 dB RMS of the map itself."""
TILE_NODES = 8
"""Along each side of a tile, which is the unit that is worked out and kept."""
MAX_CACHE_BYTES = 64_000_000
"""Unless a single question needs more."""
REFINEMENT = 4
"""A dense cloud of points takes the nearest of values that are interpolated this much finer."""

_LOCK = Lock()
"""Estimators in several threads may share a site."""
_TILE = np.indices((TILE_NODES, TILE_NODES)).reshape(2, -1).T
_CORNERS = np.array(((0, 0, 1, 1), (0, 1, 0, 1)))


class Patch(NamedTuple):
    """The interpolation to a dense cloud of points, from the rectangle of nodes around it."""

    nodes: Indices
    """The nodes' numbers along x, and along y."""
    shape: tuple[int, int]
    nearest: Indices
    """Each point's node in the refined rectangle."""

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """From values by node and quantity, to values by quantity and point."""
        across, up = self.shape
        columns = values.T.reshape(-1, up) @ _refining(up).T
        refined = _refining(across) @ columns.reshape(values.shape[1], across, -1)
        return refined.reshape(len(refined), -1).take(self.nearest, axis=1)  # type: ignore[no-any-return]


class Corners(NamedTuple):
    """The interpolation to scattered points, from the four nodes around each."""

    nodes: Indices
    weights: np.ndarray
    corners: Indices
    """By corner and point, as the weights are: which of the nodes it is."""

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """As `Patch.interpolate`."""
        return np.einsum("cp,cpq->qp", self.weights, values.take(self.corners, axis=0))  # type: ignore[no-any-return]


@lru_cache(100)
def _refining(nodes: int) -> np.ndarray:
    """The matrix of linear interpolation along one axis."""
    places = np.arange((nodes - 1) * REFINEMENT + 1)[:, None] / REFINEMENT
    return np.maximum(1 - np.abs(places - np.arange(nodes)), 0).astype(np.float32)


def stencil(points: Array, spacing_m: float) -> Patch | Corners:
    """The cheaper bilinear interpolation to points of shape (n, 2)."""
    steps = np.multiply(points.T, 1 / spacing_m, order="C")
    low = np.floor(steps.min(axis=1, keepdims=True))
    across, up = (steps.max(axis=1) + 2 - low[:, 0]).tolist()
    if across * up * REFINEMENT < 2 * len(points):
        across, up = int(across), int(up)
        x, y = ((steps - (low - 0.5 / REFINEMENT)) * REFINEMENT).astype(np.intp)
        nodes = np.array(np.divmod(np.arange(across * up), up)) + low.astype(np.intp)
        return Patch(nodes, (across, up), x * ((up - 1) * REFINEMENT + 1) + y)
    # A point on a node needs no other, and most points of a search lie on nodes.
    steps = steps.round(6)
    below = np.floor(steps)
    shares = (steps - below).astype(np.float32)[:, None]
    x, y = below.astype(np.intp)[:, None] + _CORNERS[:, :, None] * (shares > 0)
    _, first, corners = np.unique(_keys(x, y).ravel(), return_index=True, return_inverse=True)
    weights = np.where(_CORNERS[:, :, None], shares, 1 - shares).prod(axis=0)
    return Corners(np.array((x.take(first), y.take(first))), weights, corners.reshape(x.shape))


class TileCache:
    """The values of a function on the grid's nodes, worked out when they are first needed."""

    def __init__(self, width: int, spacing_m: float) -> None:
        self.spacing_m = spacing_m
        self._first_rows: dict[int, int] = {}
        self._table = np.empty((0, width), np.float32)

    def __reduce__(self) -> tuple[type, tuple[int, float]]:
        """A copy starts empty."""
        return TileCache, (self._table.shape[1], self.spacing_m)

    def values(self, function: Callable[[Array], Array], nodes: Indices, columns: Indices) -> Array:
        """By node and column. `function`, always the same, gives a row for each point of a tile.

        Were it kept here, a map would refer to itself and outlive its use, with all its tiles.
        """
        tiles, (x, y) = np.divmod(nodes, TILE_NODES)
        keys = _keys(*tiles).tolist()
        with _LOCK:
            if not self._first_rows.keys() >= set(keys):
                self._add(function, dict(zip(keys, tiles.T, strict=True)))
            rows = x * TILE_NODES + y + [self._first_rows[key] for key in keys]
            return self._table.take(rows[:, None] * self._table.shape[1] + columns)  # type: ignore[no-any-return]

    def _add(self, function: Callable[[Array], Array], wanted: dict[int, Indices]) -> None:
        """Work out the missing ones, in the place of the oldest others if the table is full."""
        size, width = len(_TILE), self._table.shape[1]
        if len(wanted) * size > len(self._table):
            # Pages that are never written take no memory.
            tiles = max(MAX_CACHE_BYTES // (size * width * self._table.itemsize), 2 * len(wanted))
            self._first_rows, self._table = {}, np.empty((tiles * size, width), np.float32)
        others = (key for key in list(self._first_rows) if key not in wanted)
        for key in wanted.keys() - self._first_rows.keys():
            rows = function(np.multiply(_TILE + wanted[key] * TILE_NODES, self.spacing_m))
            first = len(self._first_rows) * size
            if first == len(self._table):
                first = self._first_rows.pop(next(others))
            self._table[first : first + size], self._first_rows[key] = rows, first


def _keys(x: Indices, y: Indices) -> NDArray[np.int64]:
    return (x.astype(np.int64, copy=False) << 32) + y
