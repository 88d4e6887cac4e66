"""Weighted nearest neighbours among a survey's fingerprints."""

import numpy as np

from ..fusion.input.context import Context
from ..rotations import Array
from .centroid import weighted_centroid
from .method import lacking
from .rssi_window import Locator, RadioSnapshot

_UNHEARD_DBM = -100.0
_NEAREST_DB = 1e-3


class NeighbourLocator(Locator):
    """A fingerprint is a surveyed cell's mean readings, as they were before any interpolation."""

    def __init__(self, context: Context) -> None:
        self._context, radio_map = context, context.site.radio_map
        layers = radio_map.layers if radio_map else {}
        usable = [s for s in ("wifi", "ble") if s in layers and context.parameters[f"{s}.enabled"]]
        if not usable:
            raise lacking(
                context, "a radio map; make one with `indoor_loc survey`, and give --site"
            )
        self.source = usable[0]
        self._map = survey = layers[self.source]
        self._strengths = np.maximum(survey.entry_dbm - _UNHEARD_DBM, 0.0, dtype=float)
        self._squares = np.bincount(survey.entry_cell, self._strengths**2, len(survey.cells))

    def locate(self, levels: dict[str, float]) -> tuple[Array, Array] | str:
        survey = self._map
        heard = {survey.index[mac]: level for mac, level in levels.items() if mac in survey.index}
        if not heard:
            return "no surveyed transmitter"
        strengths = np.maximum(np.array(list(heard.values())) - _UNHEARD_DBM, 0.0)
        entries, owner = survey.entries_of(np.array(list(heard)))
        products = self._strengths[entries] * strengths[owner]
        shared = np.bincount(survey.entry_cell[entries], products, len(survey.cells))
        squares = self._squares
        if self.source == "ble":  # A beacon may just not have advertised in so short a window.
            own = self._strengths[entries] ** 2
            squares = np.bincount(survey.entry_cell[entries], own, len(survey.cells))
        distances = np.sqrt(np.maximum(squares - 2 * shared + strengths @ strengths, 0.0))
        nearest = np.argsort(distances)[: self._context.parameters["fingerprint.neighbours"]]
        return weighted_centroid(survey.cells[nearest], 1 / (distances[nearest] + _NEAREST_DB))


class Fingerprint(RadioSnapshot):
    """The distance is Euclidean, in dB, and each neighbour weighs as its inverse."""

    locator = NeighbourLocator
    needs = "readings of transmitters that the survey heard"


METHOD = Fingerprint
