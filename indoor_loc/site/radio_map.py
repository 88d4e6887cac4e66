"""What a survey found: how strongly and how often each transmitter is heard, anywhere."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..rotations import Array
from .propagation import spreading_db, squared_distances

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

Indices = NDArray[np.intp]

MOUNTING_HEIGHT_M = 3.0
"""A fitted transmitter is taken to be this far above the receiver, which blunts its peak."""
RARELY_HEARD = 0.01
DETECTION_LENGTH_REACHES = 0.25
NODES_PER_REACH = 30
_BLOCK_REACHES = 2.0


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

    @cached_property
    def _cell_totals(self) -> Array:
        heard = np.bincount(self.entry_cell, self.entry_scans, len(self.cells))
        return heard / self.cell_scans

    def distance_to_data(self, points: Array) -> Array:
        """From each point to the nearest surveyed cell."""
        return self._tree.query(points)[0]

    def entries_of(self, transmitters: Indices) -> tuple[Indices, Indices]:
        """Their entries, and for each which of `transmitters` it belongs to."""
        starts = self.first_entry[transmitters]
        counts = self.first_entry[transmitters + 1] - starts
        owner = np.repeat(np.arange(len(counts)), counts)
        return np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner], owner

    def expect(self, points: Array, transmitters: Indices) -> Expectation:
        """What a receiver should hear of these transmitters at each point."""
        x_y, (power, exponent) = self.trends[transmitters, :2], self.trends[transmitters, 2:].T
        spread = spreading_db(squared_distances(points, x_y) + MOUNTING_HEIGHT_M**2)
        level, heard = power + exponent * spread, np.empty_like(spread)
        total = np.empty(len(points))
        entries = self.entries_of(transmitters)
        for block in _blocks(points, _BLOCK_REACHES * self.calibration.reach_m):
            local = self._interpolate(points[block], *entries, len(transmitters))
            level[block] += local.level_dbm
            heard[block], total[block] = local.heard, local.total_heard
        np.maximum(level, self.calibration.weakest_dbm, out=level)
        return Expectation(level, np.maximum(heard, RARELY_HEARD), total)

    def _interpolate(
        self, points: Array, entries: Indices, owner: Indices, count: int
    ) -> Expectation:
        reach, low, high = self.calibration.reach_m, points.min(axis=0), points.max(axis=0)
        centre, radius = (low + high) / 2, np.hypot(*(high - low)) / 2 + reach
        near = np.array(self._tree.query_ball_point(centre, radius, return_sorted=True), np.intp)
        if not len(near):
            return Expectation(np.zeros(1), np.zeros(1), np.zeros(1))
        row = np.minimum(np.searchsorted(near, self.entry_cell[entries]), len(near) - 1)
        is_near = near[row] == self.entry_cell[entries]
        entries, place = entries[is_near], (row[is_near], owner[is_near])
        weights, shares = np.zeros((2, len(near), count), np.float32)
        weights[place] = self.entry_weight[entries]
        shares[place] = self.entry_scans[entries] / self.cell_scans[near[place[0]]]

        squared = squared_distances(
            (points - centre).astype(np.float32), (self.cells[near] - centre).astype(np.float32)
        )
        correlation = wendland(squared, reach)
        say = correlation / (1 + squared * (DETECTION_LENGTH_REACHES * reach) ** -2)
        say *= np.sqrt(self.cell_scans[near], dtype=np.float32)
        say /= say.sum(axis=1, keepdims=True) + np.float32(1e-6)
        return Expectation(correlation @ weights, say @ shares, say @ self._cell_totals[near])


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


def _blocks(points: Array, size: float) -> list[slice | Indices]:
    """Groups of points that lie together, so that far-flung ones do not draw in every cell."""
    if np.ptp(points, axis=0).max() < size:
        return [slice(None)]
    nodes, node = snapped(points, size)
    return [np.flatnonzero(node == index) for index in range(len(nodes))]
