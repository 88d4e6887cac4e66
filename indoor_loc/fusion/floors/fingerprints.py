"""The likelihood of each floor, from which transmitters are heard and how strongly.

A fingerprint is the vector of all transmitters' levels at one place. With the cosine c between what
was heard and a floor's most similar fingerprint,

    log p = −SHARPNESS · √n · log(1 − c² + MISFIT)

for n readings. That is a least-squares fit with unknown gain and unknown noise. It needs no track.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from ...measurements import (
    RADIOS,
    RangeReading,
    RangeSet,
    RssiReading,
    RssiScan,
    Table,
    TdoaReading,
    Vector,
)
from ...parameters import Parameters
from ...rotations import TINY, Array
from ...site import Site
from ...site.propagation import spreading_db, squared_distances
from ...site.radio_map import SignalMap
from ..aiding.rssi.similarity import entry_features, features

SHARPNESS, MISFIT = 1.0, 0.05
"""Readings share their errors, and no fit is perfect. Fitted on four floors of a mall, by leaving
out one walk at a time."""
FLOOR_LOSS_DB = 15.0
"""Through one ceiling: roughly the physical limit for concrete. It is assumed, not measured."""
ANCHOR_DBM, ANCHOR_EXPONENT = -60.0, 2.0
"""Derived: a range counts as the level of a beacon at that distance in free space."""
NEIGHBOURS = 3
"""Resource limit: places midway to this many transmitters stand for a floor without a survey."""


class _Source(NamedTuple):
    """A transmitter or anchor of known position."""

    key: Hashable
    position: Vector
    dbm: float
    exponent: float


_Entries = tuple[Sequence[Hashable], Any]
"""The keys of transmitters, and a sparse matrix of their levels, with a row for each place."""


class FloorFingerprints:
    """Those of one source, for all floors. They are surveyed, or else follow from path loss."""

    def __init__(self, site: Site, source: str, settings: Parameters) -> None:
        from scipy import sparse

        floors = [floor.contents for floor in site.floors]
        placed = [list(_sources(floor, source, settings)) for floor in floors]
        blocks: list[tuple[int, _Entries]] = []
        self._own = [{each.key for each in sources} for sources in placed]
        for index, floor in enumerate(floors):
            if layer := floor.radio_map and floor.radio_map.layers.get(source):
                blocks.append((index, _surveyed(layer)))
                self._own[index].update(layer.index)
            elif placed[index]:
                blocks.append((index, _modelled(placed, index)))
        keys = dict.fromkeys(key for _, (keys, _) in blocks for key in keys)
        self.columns = {key: column for column, key in enumerate(keys)}
        self._elsewhere: dict[int, set[Hashable]] = {}
        self.floors = [index for index, _ in blocks]
        self._first_rows = np.cumsum([0] + [levels.shape[0] for _, (_, levels) in blocks])[:-1]
        parts = [sparse.coo_matrix((0, len(keys)))]
        for _, (own_keys, levels) in blocks:
            columns = np.array([self.columns[key] for key in own_keys])[levels.col]
            lengths = np.sqrt(np.bincount(levels.row, levels.data**2)) + TINY
            entries = (levels.data / lengths[levels.row], (levels.row, columns))
            parts.append(sparse.coo_matrix(entries, (levels.shape[0], len(keys))))
        self._fingerprints = sparse.vstack(parts).tocsc()

    def elsewhere(self, floor: int) -> set[Hashable]:
        """The transmitters that only other floors know."""
        if floor not in self._elsewhere:
            self._elsewhere[floor] = set().union(*self._own) - self._own[floor]
        return self._elsewhere[floor]

    def log_likelihood(self, heard_dbm: Mapping[Hashable, float]) -> Array:
        """By floor, of levels of transmitters that are among `columns`."""
        levels = features(np.array(list(heard_dbm.values()))) + TINY
        known = self._fingerprints[:, [self.columns[key] for key in heard_dbm]]
        cosines = np.zeros(len(self._own))
        cosines[self.floors] = np.maximum.reduceat(known @ levels, self._first_rows)
        misfit = 1 + MISFIT - cosines**2 / (levels @ levels)
        return -SHARPNESS * sqrt(len(levels)) * np.log(misfit)  # type: ignore[no-any-return]


def keys_of(reading: RssiReading | RangeReading | TdoaReading) -> tuple[Hashable, ...]:
    """The transmitter or the anchors that it names."""
    if isinstance(reading, RssiReading):
        return (reading.mac,)
    return (reading.id, reading.ref_id) if isinstance(reading, TdoaReading) else (reading.id,)


def levels_of(table: Table) -> dict[Hashable, float]:
    """By transmitter or anchor, in dBm. Time differences tell only who was heard."""
    if isinstance(table, RssiScan):
        return {each.mac: each.rssi for each in table.readings}
    if isinstance(table, RangeSet):
        ranges = {each.id: each.range for each in table.readings if each.range}
        levels = ANCHOR_DBM + ANCHOR_EXPONENT * spreading_db(np.square(list(ranges.values())))
        return dict(zip(ranges, levels.tolist(), strict=True))
    return {anchor: ANCHOR_DBM for each in table.readings for anchor in keys_of(each)}


def _sources(floor: Site, source: str, settings: Parameters) -> Iterator[_Source]:
    if source in RADIOS:
        for each in getattr(floor, source):
            dbm = settings[f"{source}.power"] if each.power is None else each.power
            exponent = each.exponent or settings[f"{source}.exponent"]
            yield _Source(each.mac, each.position, dbm, exponent)
        return
    anchors = floor.anchors
    if source == "tdoa" and floor.ultrasound:
        anchors = {anchor: each.position for anchor, each in floor.ultrasound.beacons.items()}
    for anchor, position in anchors.items():
        yield _Source(anchor, position, ANCHOR_DBM, ANCHOR_EXPONENT)


def _surveyed(layer: SignalMap) -> _Entries:
    from scipy import sparse

    levels = entry_features(layer)
    shape = (len(layer.cells), len(layer.trends))
    by_transmitter = sparse.csc_matrix((levels, layer.entry_cell, layer.first_entry), shape)
    return list(layer.index), by_transmitter[:, list(layer.index.values())].tocoo()


def _modelled(placed: list[list[_Source]], floor: int) -> _Entries:
    """At that floor's transmitters, and midway between neighbours."""
    from scipy import sparse

    own = np.array([each.position[:2] for each in placed[floor]])
    nearest = np.argsort(squared_distances(own, own), axis=1)[:, : NEIGHBOURS + 1]
    places = np.unique(((own[:, None] + own[nearest]) / 2).reshape(-1, 2), axis=0)
    keys, blocks = {}, []
    # The nearest floors come first, since an id that is used on several counts only once.
    for other in sorted(range(len(placed)), key=lambda index: abs(index - floor))[:5]:
        if sources := [each for each in placed[other] if each.key not in keys]:
            names, positions, dbm, exponents = zip(*sources, strict=True)
            xyz = np.array(positions)
            squares = squared_distances(places, xyz[:, :2]) + xyz[:, 2] ** 2
            levels = dbm + exponents * spreading_db(squares) - FLOOR_LOSS_DB * abs(other - floor)
            keys.update(dict.fromkeys(names))
            blocks.append(sparse.coo_matrix(features(levels)))
    return list(keys), sparse.hstack(blocks).tocoo()
