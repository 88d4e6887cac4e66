"""A survey's readings by scan and transmitter, and by cell and transmitter."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..rotations import Array
from ..site.radio_map import Indices, snapped
from .readings import Readings

MIN_SCANS = 3
"""An address that is heard less often is a passer-by's."""
TWIN_OVERLAP = 0.5
TWIN_DIFFERENCE_DB = 2.0
CELL_M = 1.0
MAX_CELLS_PER_TRANSMITTER = 500


class Transmitters(NamedTuple):
    """The addresses worth mapping, and the transmitter that sends each."""

    macs: np.ndarray
    of_mac: Indices

    def of(self, readings: Readings) -> Indices:
        """By reading; -1 for any other address."""
        row = np.minimum(np.searchsorted(self.macs, readings.mac), len(self.macs) - 1)
        return np.where(self.macs[row] == readings.mac, self.of_mac[row], -1)


class Cells(NamedTuple):
    """Scans pooled by place. An entry is a transmitter in a cell; they are sorted that way."""

    position: Array
    scans: np.ndarray
    entry_transmitter: Indices
    entry_cell: Indices
    entry_scans: np.ndarray
    entry_dbm: Array
    entry_position: Array
    entry_yaw: np.ndarray
    """The mean of the unit vectors along which the surveyor faced, as a complex number."""


def means_by(group: Indices, values: Array) -> Array:
    """The mean of the values, of shape (n,) or (n, columns), in each group."""
    if values.ndim == 2:
        return np.column_stack([means_by(group, column) for column in values.T])
    return np.bincount(group, values) / np.maximum(np.bincount(group), 1)


def find_transmitters(readings: Readings, has_twins: bool) -> Transmitters:
    """An access point sends several networks from one antenna; they must count as one."""
    macs, first, column = np.unique(readings.mac, return_index=True, return_inverse=True)
    pairs, pair = np.unique(readings.scan * len(macs) + column, return_inverse=True)
    place, shape = np.divmod(pairs, len(macs)), (readings.scan.max() + 1, len(macs))
    scans = np.bincount(place[1])
    label = np.arange(len(macs))
    if has_twins:
        heard = sparse.csc_matrix((np.ones(len(pairs)), place), shape)
        level = sparse.csc_matrix((means_by(pair, readings.dbm), place), shape)
        together = sparse.triu(heard.T @ heard, 1).tocoo()
        a, b, both = together.row, together.col, together.data
        is_pair = (both >= MIN_SCANS) & (both > TWIN_OVERLAP * (scans[a] + scans[b] - both))
        is_pair &= readings.frequency[first[a]] == readings.frequency[first[b]]
        a, b, both = a[is_pair], b[is_pair], both[is_pair]
        difference = level[:, a].multiply(heard[:, b]) - level[:, b].multiply(heard[:, a])
        is_twin = np.asarray(difference.power(2).sum(axis=0))[0] < TWIN_DIFFERENCE_DB**2 * both
        links = sparse.coo_matrix((both[is_twin], (a[is_twin], b[is_twin])), (len(macs),) * 2)
        label = connected_components(links, directed=False)[1]
    is_kept = scans >= MIN_SCANS
    return Transmitters(macs[is_kept], np.unique(label[is_kept], return_inverse=True)[1])


def pool(readings: Readings, transmitter: Indices) -> Cells:
    """Cells are as small as they can be while no usual transmitter fills too many of them."""
    scan = np.unique(readings.scan, return_inverse=True)[1]
    scan_position, size_m = means_by(scan, readings.position), CELL_M
    while True:
        nodes, cell = snapped(scan_position, size_m)
        entries, entry = np.unique(transmitter * len(nodes) + cell[scan], return_inverse=True)
        entry_transmitter, entry_cell = np.divmod(entries, len(nodes))
        if np.quantile(np.bincount(entry_transmitter), 0.98) <= MAX_CELLS_PER_TRANSMITTER:
            break
        size_m *= 1.3
    hearings = np.unique(entry * len(scan_position) + scan) // len(scan_position)
    ahead = np.nan_to_num(np.column_stack((np.cos(readings.yaw), np.sin(readings.yaw))))
    return Cells(
        means_by(cell, scan_position),
        np.bincount(cell),
        entry_transmitter,
        entry_cell,
        np.bincount(hearings),
        means_by(entry, readings.dbm),
        means_by(entry, readings.position),
        means_by(entry, ahead) @ (1, 1j),
    )
