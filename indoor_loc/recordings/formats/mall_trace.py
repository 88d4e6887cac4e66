"""Phone traces in the format of the Indoor Location Competition 2.0."""

from collections.abc import Callable, Iterator
from functools import lru_cache

from ...measurements import (
    BleScan,
    Imu,
    MagneticField,
    Record,
    Reference,
    RssiReading,
    Vector,
    WifiScan,
    canonical_mac,
)
from ..reading import Arrival, Input, in_order
from .android import magnetic_field, orientation

_DISORDER_S = 60.0
_FLOOR = "FloorName:"
_mac = lru_cache(maxsize=8192)(canonical_mac)


def _vector(cells: list[str]) -> Vector:
    return (float(cells[2]), float(cells[3]), float(cells[4]))


def _wifi(t: float, cells: list[str]) -> Record:
    # Counted from the end, since an SSID may hold a tab.
    mac, rssi, megahertz, last_seen_ms = cells[-4:]
    age = max(0.0, (int(cells[0]) - int(last_seen_ms)) / 1000)
    return WifiScan(
        t, (RssiReading(_mac(mac), float(rssi), age, frequency=float(megahertz) * 1e6),)
    )


def _beacon(t: float, cells: list[str]) -> Record:
    uuid, major, minor, power, rssi, _, mac = cells[2:9]
    identity = (bytes.fromhex(uuid.replace("-", "")), int(major), int(minor))
    return BleScan(t, (RssiReading(_mac(mac), float(rssi), 0.0, *identity, float(power)),))


_ROWS: dict[str, Callable[[float, list[str]], Record]] = {
    "TYPE_ACCELEROMETER": lambda t, cells: Imu(t, _vector(cells)),
    "TYPE_GYROSCOPE": lambda t, cells: Imu(t, None, _vector(cells)),
    "TYPE_MAGNETIC_FIELD": lambda t, cells: MagneticField(t, magnetic_field(_vector(cells))),
    "TYPE_ROTATION_VECTOR": lambda t, cells: Imu(t, None, None, orientation(_vector(cells))),
    "TYPE_WIFI": _wifi,
    "TYPE_BEACON": _beacon,
    "TYPE_WAYPOINT": lambda t, cells: Reference(t, (float(cells[2]), float(cells[3]), None)),
}


def _rows(trace: Input) -> Iterator[Arrival]:
    floor = None
    for number, line in trace.lines():
        cells = line.strip().split("\t")
        if not cells[0] or cells[0].startswith("#"):
            names = [cell[len(_FLOOR) :].strip() for cell in cells if cell.startswith(_FLOOR)]
            floor = "".join(names[:1]) or floor
            continue
        try:
            t = int(cells[0]) / 1000
            if parse := _ROWS.get(cells[1].upper()):
                record = parse(t, cells)
                if isinstance(record, Reference):
                    record.floor = floor
                yield t, record
        except IndexError:
            trace.skip_line(number, "too few fields")
        except (ValueError, OverflowError) as error:
            trace.skip_line(number, error)


def read(trace: Input) -> Iterator[Arrival]:
    """The trace's rows in order of time. Types that no source uses are passed over."""
    return in_order(_rows(trace), _DISORDER_S)
