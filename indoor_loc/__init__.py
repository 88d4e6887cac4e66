"""Localization outdoors and indoors. Only the names in `__all__` are public."""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "errors": ("InputError",),
    "estimates": ("Estimate", "SourceHealth", "Step", "Update"),
    "fusion.localizer": ("Localizer",),
    "geodesy": ("Datum",),
    "measurements": (
        "AirPressure",
        "BleScan",
        "CellFix",
        "GnssFix",
        "GnssVelocity",
        "Heading",
        "Imu",
        "MagneticField",
        "Mounting",
        "Pose",
        "RangeReading",
        "RangeSet",
        "RssiReading",
        "TdoaReading",
        "TdoaSet",
        "WheelSpeed",
        "WifiScan",
    ),
    "codec.tables": (
        "range_table",
        "read_range_table",
        "read_rssi_table",
        "read_tdoa_table",
        "rssi_table",
        "tdoa_table",
    ),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without numpy.
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOME[name]}", __name__), name)
