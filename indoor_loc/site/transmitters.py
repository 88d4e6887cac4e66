"""Beacons and access points of known position, from a site file or a table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.csv_tables import CsvTable, Row
from ..measurements import Vector, canonical_mac
from .fields import existing_file, mapping_of, number, numbers, shown

ASSUMED_HEIGHT_M = 2.0
"""Stands in for a height that was not given."""
_KEYS = ("mac", "position", "name", "major", "minor", "power", "exponent")
_COLUMNS = {
    "mac": ("mac address", "bssid", "address"),
    "name": ("id", "ssid"),
    **{axis: (f"pos {axis}", f"position {axis}") for axis in "xyz"},
}
_METRES_PER_UNIT = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}


@dataclass(frozen=True)
class Transmitter:
    """A BLE beacon or a WiFi access point."""

    mac: str
    position: Vector
    name: str = ""
    power: float | None = None
    """Calibrated dBm at 1 m; None where it is to be learnt."""
    exponent: float | None = None
    """Calibrated path-loss exponent; None where it is to be learnt."""

    def to_mapping(self) -> dict[str, Any]:
        """Its entry in a site file."""
        entry: dict[str, Any] = {"mac": self.mac, "position": [float(c) for c in self.position]}
        if self.name:
            entry["name"] = self.name
        calibration = {"power": self.power, "exponent": self.exponent}
        return entry | {key: float(v) for key, v in calibration.items() if v is not None}


def parse_transmitters(value: Any, folder: Path, where: str) -> tuple[Transmitter, ...]:
    """The value of `ble` or `wifi` in a site file: a list, or the path of a table."""
    if isinstance(value, str):
        entries = _table_entries(existing_file(value, folder, where))
    elif isinstance(value, list):
        entries = [(f"{where}, entry {index}", entry) for index, entry in enumerate(value, 1)]
    else:
        raise InputError(f"{where} must be a list or the path of a CSV file, not {shown(value)}")
    by_mac: dict[str, Transmitter] = {}
    for place, entry in entries:
        transmitter = _parse_transmitter(entry, place)
        if by_mac.setdefault(transmitter.mac, transmitter).position != transmitter.position:
            raise InputError(f"{place}: {transmitter.mac} is listed at two positions; keep one")
    return tuple(by_mac.values())


def _parse_transmitter(value: Any, where: str) -> Transmitter:
    entry = mapping_of(value, _KEYS, where)
    if not {"mac", "position"} <= entry.keys():
        raise InputError(f"{where} needs a mac and a position")
    try:
        mac = canonical_mac(str(entry["mac"]))
    except ValueError as error:
        raise InputError(f"{where}: {error}; write it with colons") from None
    x, y, *z = numbers(entry["position"], (2, 3), f"{where}: position")
    power, exponent = entry.get("power"), entry.get("exponent")
    return Transmitter(
        mac,
        (x, y, z[0] if z else ASSUMED_HEIGHT_M),
        str(entry.get("name", "")),
        None if power is None else number(power, f"{where}: power (dBm at 1 m)", -120, 20),
        None if exponent is None else number(exponent, f"{where}: exponent", 0.1, 10),
    )


def _table_entries(path: Path) -> list[tuple[str, Any]]:
    table = CsvTable(path, _COLUMNS, [("mac", "x", "y")])
    for axis in {"x", "y", "z"} & table.columns.keys():
        if table.unit(axis) not in _METRES_PER_UNIT:
            raise InputError(f"{path}: {axis} is in {shown(table.unit(axis))}; give it in metres")
    entries = [(row.where, _entry_of(row)) for row in table]
    if not entries:
        raise InputError(f"{path}: has a header but no rows; list a transmitter on each line")
    return entries


def _entry_of(row: Row) -> dict[str, Any]:
    axes = "xy" if row.number("z") is None else "xyz"
    return {
        "mac": row.text("mac"),
        "position": [row.required_number(a) * _METRES_PER_UNIT[row.table.unit(a)] for a in axes],
        "name": row.text("name"),
    }
