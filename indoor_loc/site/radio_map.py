"""What a survey found: how strongly and how often each transmitter is heard, anywhere."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..rotations import Array
from .propagation import spreading_db, squared_distances
from .radio_grid import NODES_PER_REACH, TileCache

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

Indices = NDArray[np.intp]

MOUNTING_HEIGHT_M = 3.0
"""A fitted transmitter is taken to be this far above the receiver, which blunts its peak."""
RARELY_HEARD = 0.01
DETECTION_LENGTH_REACHES = 0.25


class Calibration(NamedTuple):
    """What a survey learnt about its own errors."""

    reach_m: float = 20.0
    """How far a surveyed cell has a say."""
    sigma_db: float = 6.0
    """The error of one reading against the map."""
    typical_dbm: float = -80.0
    weakest_dbm: float = -95.0
    body_db: float = 0.0
    """The gain from facing a transmitter, and the loss from turning one's back on it."""
    sharpness: float = 4.0
    """How far a scan's likelihood can be trusted, given that its readings share their errors."""
    bias_m: float = 1.0
    """Per axis, the part of the position error that further scans nearby do not average away."""


class Expectation(NamedTuple):
    """By point and transmitter."""

    level_dbm: Array
    heard: Array
    """The share of scans that hear it."""
    total_heard: Array
    """By point: how many transmitters a scan hears."""


class NodeValues(NamedTuple):
    """An `Expectation` on the grid, by node and transmitter; and the distance to the data."""

    level_dbm: Array
    log_heard: Array
    total_heard: Array
    distance_m: Array


def wendland(squared_distance: Array, reach: float) -> Array:
    """A smooth correlation that ends at `reach`, so that only nearby cells cost any time."""
    ratio = np.minimum(np.sqrt(squared_distance) * (1 / reach), 1)
    rest = np.square(1 - ratio)
    return rest * rest * (4 * ratio + 1)


@dataclass(frozen=True, eq=False)
class SignalMap:
    """The map of BLE or of WiFi.

    A transmitter's level is a log-distance trend plus a Gaussian process over the cells in which
    it was heard. Each such pair of a transmitter and a cell is an entry.
    """

    macs: NDArray[np.uint64]
    transmitter_of_mac: Indices
    """An access point that serves several networks has several addresses."""
    trends: Array
    """By transmitter: x, y, dBm at 1 m and exponent."""
    first_entry: Indices
    """By transmitter, and then the number of entries."""
    cells: Array
    """x and y."""
    cell_scans: Array
    entry_cell: Indices
    entry_scans: Array
    """How many of the cell's scans heard it."""
    entry_dbm: Array
    entry_weight: Array
    """Of the Gaussian process."""
    calibration: Calibration

    @cached_property
    def index(self) -> dict[str, int]:
        """The transmitter behind each MAC address."""
        names = [mac.to_bytes(6, "big").hex(":").upper() for mac in self.macs.tolist()]
        return dict(zip(names, self.transmitter_of_mac.tolist(), strict=True))

    @cached_property
    def _tree(self) -> "cKDTree":
        from scipy.spatial import cKDTree

        return cKDTree(self.cells)

    def distance_to_data(self, points: Array) -> Array:
        """From each point to the nearest surveyed cell."""
        return self._tree.query(points)[0]

    def entries_of(self, transmitters: Indices) -> tuple[Indices, Indices]:
        """Their entries, and for each which of `transmitters` it belongs to."""
        starts = self.first_entry[transmitters]
        counts = self.first_entry[transmitters + 1] - starts
        owner = np.repeat(np.arange(len(counts)), counts)
        return np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner], owner

    def expect(self, points: Array, transmitters: Indices | slice = slice(None)) -> Expectation:
        """What a receiver should hear of these transmitters at points that lie close together."""
        centre, reach = points.mean(axis=0), self.calibration.reach_m
        points = (points - centre).astype(np.float32)
        x_y = (self.trends[:, :2] - centre).astype(np.float32)
        power, exponent = self.trends[:, 2:].T.astype(np.float32)
        spread = spreading_db(squared_distances(points, x_y) + np.float32(MOUNTING_HEIGHT_M**2))
        level, heard = power + exponent * spread, np.zeros_like(spread)

        beyond = np.maximum(np.abs(self.cells - centre) - np.abs(points).max(axis=0), 0)
        near, local, weights, shares = self._entries_in(np.hypot(*beyond.T) < reach)
        squared = squared_distances(points, (self.cells[near] - centre).astype(np.float32))
        correlation = wendland(squared, reach)
        say = correlation / (1 + squared * (DETECTION_LENGTH_REACHES * reach) ** -2)
        say *= np.sqrt(self.cell_scans[near], dtype=np.float32)
        say /= say.sum(axis=1, keepdims=True) + np.float32(1e-6)
        level[:, local] += correlation @ weights
        heard[:, local] = say @ shares
        return Expectation(
            np.maximum(level[:, transmitters], self.calibration.weakest_dbm),
            np.maximum(heard[:, transmitters], RARELY_HEARD),
            say @ shares.sum(axis=1),
        )

    def _entries_in(self, is_near: NDArray[np.bool_]) -> tuple[np.ndarray, ...]:
        """Those cells, the transmitters heard in them, and by both the weight and share heard."""
        entries = np.flatnonzero(is_near.take(self.entry_cell))
        cell, counts = self.entry_cell[entries], np.diff(entries.searchsorted(self.first_entry))
        near, local = np.flatnonzero(is_near), np.flatnonzero(counts)
        place = (np.cumsum(is_near)[cell] - 1, np.repeat(np.arange(len(local)), counts[local]))
        weights, shares = np.zeros((2, len(near), len(local)), np.float32)
        weights[place] = self.entry_weight[entries]
        shares[place] = self.entry_scans[entries] / self.cell_scans[cell]
        return near, local, weights, shares

    @cached_property
    def grid(self) -> TileCache:
        """What `on_nodes` reads: every level, then every log share, the total and the distance."""
        spacing_m = self.calibration.reach_m / NODES_PER_REACH
        return TileCache(2 * len(self.trends) + 2, spacing_m)

    @cached_property
    def nodes_of_cells(self) -> tuple[Array, Indices]:
        """The nodes of the `grid` that are nearest to the cells, and which is each cell's."""
        return snapped(self.cells, self.grid.spacing_m)

    def _grid_rows(self, points: Array) -> Array:
        level, heard, total = self.expect(points)
        centre = points.mean(axis=0)
        away_m = np.hypot(*(self.cells - centre).T)
        cells = self.cells[away_m <= away_m.min() + np.hypot(*np.ptp(points, axis=0))]
        distance = np.sqrt(squared_distances(points, cells).min(axis=1), dtype=np.float32)
        return np.column_stack((level, np.log(heard), total, distance))

    def on_nodes(self, nodes: Indices, transmitters: Indices) -> NodeValues:
        """What a receiver should hear of these transmitters on those nodes of the `grid`."""
        count, every = len(transmitters), len(self.trends)
        columns = np.concatenate((transmitters, transmitters + every, (2 * every, 2 * every + 1)))
        values = self.grid.values(self._grid_rows, nodes, columns)
        return NodeValues(values[:, :count], values[:, count:-2], values[:, -2], values[:, -1])


@dataclass(frozen=True)
class RadioMap:
    """The maps of one survey, by source."""

    layers: dict[str, SignalMap]


def snapped(points: Array, spacing: float) -> tuple[Array, Indices]:
    """The nodes of a square grid that are nearest to the points, and which is each point's."""
    steps = np.rint(points / spacing).astype(np.int64)
    _, first, node = np.unique(
        (steps[:, 0] << 32) + steps[:, 1], return_index=True, return_inverse=True
    )
    return steps[first].astype(float) * spacing, node
