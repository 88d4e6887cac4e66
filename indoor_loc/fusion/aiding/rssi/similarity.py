"""How much a scan resembles what the survey heard, as the cosine between two fingerprints.

A fingerprint is the vector of all transmitters' levels at one place.
"""

from functools import cached_property

import numpy as np

from ....rotations import TINY, Array
from ....site.radio_map import SignalMap
from .coverage import RssiObservation

SILENCE_DBM = -100.0
"""Physical limit of a receiver's sensitivity."""
POWER = 0.75
"""Fitted on four floors of a mall, by leaving out one walk at a time."""


def features(dbm: Array) -> Array:
    """The components of a fingerprint: zero for silence, and growing with the level."""
    return np.maximum(dbm - SILENCE_DBM, 0.0) ** POWER


def entry_features(layer: SignalMap) -> Array:
    """Those of a radio map's entries. A transmitter that is seldom heard there counts less."""
    return features(layer.entry_dbm) * layer.entry_scans / layer.cell_scans[layer.entry_cell]


class SurveyedFingerprints:
    """Those of the cells of one radio map."""

    def __init__(self, layer: SignalMap) -> None:
        self._layer = layer

    @cached_property
    def _unit_features(self) -> Array:
        values, cell = entry_features(self._layer), self._layer.entry_cell
        return values / (np.sqrt(np.bincount(cell, values * values))[cell] + TINY)

    def best_cosine(self, heard: RssiObservation) -> float:
        """With the most similar cell. It is 1 if none of the transmitters was surveyed."""
        is_surveyed = heard.transmitters < len(self._layer.trends)
        if not is_surveyed.any():
            return 1.0
        entries, owner = self._layer.entries_of(heard.transmitters[is_surveyed])
        values = features(heard.dbm[is_surveyed]) + TINY
        products = self._unit_features[entries] * values[owner]
        best = np.bincount(self._layer.entry_cell[entries], products, 1).max()
        return float(best / np.linalg.norm(values))
