"""The radio map on disk: a NumPy archive of plain arrays, with no pickle."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import atomic_write
from ..measurements import RADIOS
from .radio_map import Calibration, RadioMap, SignalMap

FORMAT = 1
MAX_UNPACKED_BYTES = 1 << 30
_STORED_AS = {
    "macs": np.uint64,
    "transmitter_of_mac": np.int32,
    "trends": np.float64,
    "first_entry": np.int32,
    "cells": np.float64,
    "cell_scans": np.int32,
    "entry_cell": np.int32,
    "entry_scans": np.int32,
    "entry_dbm": np.float16,
    "entry_weight": np.float16,
}
_CURE = "make it again with indoor_loc survey"


def save_radio_map(radio_map: RadioMap, path: Path) -> None:
    """Write the archive."""
    arrays: dict[str, Any] = {"format": FORMAT}
    for source, layer in radio_map.layers.items():
        for name, kind in _STORED_AS.items():
            arrays[f"{source}.{name}"] = getattr(layer, name).astype(kind)
        for name, value in layer.calibration._asdict().items():
            arrays[f"{source}.{name}"] = float(value)
    with atomic_write(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def load_radio_map(path: Path) -> RadioMap:
    """Read the archive, and check that its arrays fit together."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to over 1 GB; survey a floor at a time")
        with np.load(path, allow_pickle=False) as arrays:
            if (version := int(arrays["format"])) != FORMAT:
                raise InputError(
                    f"{path}: a radio map of format {version}, and this version of indoor_loc "
                    f"reads format {FORMAT}; upgrade indoor_loc"
                )
            sources = [source for source in RADIOS if f"{source}.macs" in arrays]
            layers = {source: _layer(arrays, source) for source in sources}
    except InputError:
        raise
    except (
        *(OSError, EOFError, MemoryError, RuntimeError, SyntaxError),
        *(LookupError, TypeError, ValueError, zipfile.BadZipFile, zlib.error),
    ) as error:
        raise InputError(f"{path}: not a radio map, or damaged ({error}); {_CURE}") from None
    if not layers:
        raise InputError(f"{path}: holds neither BLE nor WiFi; {_CURE}")
    return RadioMap(layers)


def _layer(arrays: Any, source: str) -> SignalMap:
    fields: dict[str, Any] = {}
    for name, kind in _STORED_AS.items():
        array = arrays[f"{source}.{name}"]
        if array.dtype.kind != np.dtype(kind).kind or not np.isfinite(array).all():
            raise ValueError(f"{source}.{name} holds the wrong values")
        fields[name] = array.astype({"i": np.intp, "u": np.uint64, "f": float}[array.dtype.kind])
    calibration = Calibration(*(float(arrays[f"{source}.{name}"]) for name in Calibration._fields))
    layer = SignalMap(**fields, calibration=calibration)
    if not _is_consistent(layer):
        raise ValueError(f"the arrays of {source} do not fit together")
    return layer


def _is_consistent(layer: SignalMap) -> bool:
    transmitters, cells, entries = len(layer.trends), len(layer.cells), len(layer.entry_cell)
    by_entry = (layer.entry_cell, layer.entry_scans, layer.entry_dbm, layer.entry_weight)
    fit = layer.calibration
    return bool(
        layer.trends.shape == (transmitters, 4)
        and layer.cells.shape == (cells, 2)
        and layer.cell_scans.shape == (cells,)
        and layer.macs.shape == layer.transmitter_of_mac.shape == (len(layer.macs),)
        and layer.first_entry.shape == (transmitters + 1,)
        and all(array.shape == (entries,) for array in by_entry)
        and layer.macs.max() < 1 << 48
        and 0 <= layer.transmitter_of_mac.min() <= layer.transmitter_of_mac.max() < transmitters
        and 0 <= layer.entry_cell.min() <= layer.entry_cell.max() < cells
        and (layer.first_entry[0], layer.first_entry[-1]) == (0, entries)
        and np.diff(layer.first_entry).min() > 0
        and min(layer.cell_scans.min(), layer.entry_scans.min()) > 0
        and min(fit.reach_m, fit.sigma_db, fit.sharpness, fit.bias_m) > 0
        and np.isfinite(fit).all()
    )
