"""What a Bluetooth advertisement says of its sender: iBeacon, Eddystone or neither."""

import struct
from collections.abc import Mapping

from ..measurements import RssiReading, canonical_mac

_APPLE = 0x004C
_IBEACON = struct.Struct(">2x16sHHb")
_IBEACON_PREFIX = b"\x02\x15"
_EDDYSTONE = "0000feaa-0000-1000-8000-00805f9b34fb"
_UID_FRAME, _URL_FRAME, _EID_FRAME = 0x00, 0x10, 0x30
_FIRST_METRE_LOSS_DB = 41
"""Eddystone gives its power at 0 m."""


def parse_advertisement(
    address: str,
    rssi: float,
    manufacturer_data: Mapping[int, bytes],
    service_data: Mapping[str, bytes],
) -> RssiReading:
    """One packet as a reading. An Eddystone's namespace and instance together are its `uuid`."""
    reading = RssiReading(canonical_mac(address), float(rssi))
    apple, frame = manufacturer_data.get(_APPLE, b""), service_data.get(_EDDYSTONE, b"")
    if apple.startswith(_IBEACON_PREFIX) and len(apple) >= _IBEACON.size:
        reading.uuid, reading.major, reading.minor, power = _IBEACON.unpack_from(apple)
        reading.tx_power = _calibrated(power)
    elif len(frame) >= 2 and frame[0] in (_UID_FRAME, _URL_FRAME, _EID_FRAME):
        reading.tx_power = _calibrated(struct.unpack_from("b", frame, 1)[0] - _FIRST_METRE_LOSS_DB)
        if frame[0] == _UID_FRAME and len(frame) >= 18:
            reading.uuid = frame[2:18]
    return reading


def _calibrated(power_dbm: int) -> float | None:
    """Beacons that nobody calibrated send zero, or their radiated power."""
    return float(power_dbm) if power_dbm < 0 else None
