"""RSSI, TDOA and range tables: point clouds with named fields, one row per reading."""

from array import array
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import isfinite, isnan, nan
from struct import Struct
from struct import error as StructError
from typing import Any

import numpy as np

from ..errors import InputError
from ..measurements import RangeReading, RssiReading, TdoaReading, canonical_mac
from .message_types import CLOUD, Types, header, ros_types, seconds

RSSI_REQUIRED = ("mac", "rssi")
TDOA_REQUIRED = ("id", "ref_id", "tdoa")
RANGE_REQUIRED = ("id", "range")

_CODES = dict(enumerate("bBhHiIfdqQ?", 1))
"""The struct code of each PointField datatype."""
_DATATYPES = {code: datatype for datatype, code in _CODES.items()}
_RSSI_COLUMNS = {
    "mac": (6, "B"),
    "rssi": (1, "f"),
    "age": (1, "f"),
    "uuid": (16, "B"),
    "major": (1, "i"),
    "minor": (1, "i"),
    "tx_power": (1, "f"),
    "frequency": (1, "d"),
}
_TDOA_COLUMNS = dict.fromkeys(("id", "ref_id"), (1, "I")) | dict.fromkeys(
    ("tdoa", "stddev", "age", "ref_age"), (1, "d")
)
_RANGE_COLUMNS = {
    "id": (1, "I"),
    "range": (1, "d"),
    "stddev": (1, "d"),
    "age": (1, "d"),
    "mac": (6, "B"),
}
_Row = dict[str, tuple[Any, ...]]
_struct = lru_cache(maxsize=256)(Struct)


def rssi_table(
    readings: Iterable[RssiReading],
    stamp: Any,
    frame_id: str = "base_link",
    types: Types = ros_types,
) -> Any:
    """A sensor_msgs/PointCloud2 for `ble/rssi` or `wifi/rssi`; `stamp` is a Time or seconds."""
    readings = list(readings)
    names = [
        name
        for name in _RSSI_COLUMNS
        if name in RSSI_REQUIRED or any(getattr(r, name) is not None for r in readings)
    ]
    rows = [
        {
            "mac": tuple(bytes.fromhex(canonical_mac(r.mac).replace(":", ""))),
            "rssi": (r.rssi,),
            "age": (r.age,),
            "uuid": tuple(r.uuid or bytes(16)),
            "major": (-1 if r.major is None else r.major,),
            "minor": (-1 if r.minor is None else r.minor,),
            "tx_power": (nan if r.tx_power is None else r.tx_power,),
            "frequency": (nan if r.frequency is None else r.frequency,),
        }
        for r in readings
    ]
    return _cloud({name: _RSSI_COLUMNS[name] for name in names}, rows, stamp, frame_id, types)


def tdoa_table(
    readings: Iterable[TdoaReading],
    stamp: Any,
    frame_id: str = "base_link",
    types: Types = ros_types,
) -> Any:
    """A sensor_msgs/PointCloud2 for `ultrasound/tdoa`; `stamp` is a Time or seconds."""
    rows: list[_Row] = [
        {name: (nan if getattr(r, name) is None else getattr(r, name),) for name in _TDOA_COLUMNS}
        for r in readings
    ]
    return _cloud(_TDOA_COLUMNS, rows, stamp, frame_id, types)


def range_table(
    readings: Iterable[RangeReading],
    stamp: Any,
    frame_id: str = "base_link",
    types: Types = ros_types,
) -> Any:
    """A sensor_msgs/PointCloud2 for `range/anchors`; `stamp` is a Time or seconds.

    An id of more than 32 bits is a MAC. It goes whole into the field `mac`, and its end into `id`.
    """
    rows: list[_Row] = []
    for reading in readings:
        if not 0 <= reading.id < 2**48:
            raise InputError(f"an anchor's id must be from 0 up and fit 48 bits, not {reading.id}")
        high, low = divmod(int(reading.id), 2**32)
        rows.append(
            {
                "id": (low,),
                "range": (reading.range,),
                "stddev": (nan if reading.stddev is None else reading.stddev,),
                "age": (reading.age,),
                "mac": tuple(int(reading.id).to_bytes(6, "big") if high else bytes(6)),
            }
        )
    has_macs = any(any(row["mac"]) for row in rows)
    columns = {name: kind for name, kind in _RANGE_COLUMNS.items() if has_macs or name != "mac"}
    return _cloud(columns, rows, stamp, frame_id, types)


def read_rssi_table(cloud: Any) -> tuple[RssiReading, ...]:
    """The rows of an RSSI table, whatever its fields' types, order and padding."""
    return tuple(map(_rssi_reading, _rows(cloud, RSSI_REQUIRED, _RSSI_COLUMNS)))


def read_tdoa_table(cloud: Any) -> tuple[TdoaReading, ...]:
    """The rows of a TDOA table, whatever its fields' types, order and padding."""
    return tuple(map(_tdoa_reading, _rows(cloud, TDOA_REQUIRED, _TDOA_COLUMNS)))


def read_range_table(cloud: Any) -> tuple[RangeReading, ...]:
    """The rows of a range table, whatever its fields' types, order and padding."""
    return tuple(map(_range_reading, _rows(cloud, RANGE_REQUIRED, _RANGE_COLUMNS)))


def _rssi_reading(row: _Row) -> RssiReading:
    uuid = _octets(row["uuid"], 16, "uuid") if "uuid" in row else b""
    frequency = _optional(row, "frequency")
    if frequency and frequency < 1e6:
        frequency *= 1e6  # Scanners report megahertz, and drivers pass that on.
    return RssiReading(
        _octets(row["mac"], 6, "mac").hex(":").upper(),
        float(row["rssi"][0]),
        _optional(row, "age") or 0.0,
        uuid if any(uuid) else None,
        _identifier(row, "major"),
        _identifier(row, "minor"),
        _optional(row, "tx_power"),
        frequency or None,
    )


def _tdoa_reading(row: _Row) -> TdoaReading:
    beacon, reference = _identifier(row, "id"), _identifier(row, "ref_id")
    if beacon is None or reference is None:
        raise InputError("a TDOA table's id and ref_id must be whole numbers from 0 up")
    return TdoaReading(
        beacon,
        reference,
        float(row["tdoa"][0]),
        _stddev(row),
        _optional(row, "age") or 0.0,
        _optional(row, "ref_age") or 0.0,
    )


def _range_reading(row: _Row) -> RangeReading:
    mac = int.from_bytes(_octets(row["mac"], 6, "mac"), "big") if "mac" in row else 0
    anchor = mac or _identifier(row, "id")
    if anchor is None:
        raise InputError("a range table's id must be a whole number from 0 up")
    return RangeReading(
        anchor,
        float(row["range"][0]),
        _stddev(row),
        _optional(row, "age") or 0.0,
    )


def _stddev(row: _Row) -> float | None:
    """Zero or less means that the driver does not know."""
    stddev = _optional(row, "stddev")
    return stddev if stddev and stddev > 0 else None


def _optional(row: _Row, name: str) -> float | None:
    return None if name not in row or isnan(row[name][0]) else float(row[name][0])


def _identifier(row: _Row, name: str) -> int | None:
    value = row[name][0] if name in row else -1
    return int(value) if isfinite(value) and value >= 0 else None


def _octets(values: Sequence[Any], count: int, name: str) -> bytes:
    if len(values) == 1 and 0 <= values[0] < 256**count:
        return int(values[0]).to_bytes(count, "big")
    if len(values) < count or not all(map(isfinite, values)):
        raise InputError(f"a table's {name} must be {count} values of uint8")
    return bytes(int(value) & 0xFF for value in values[:count])


def _rows(cloud: Any, required: Sequence[str], known: Iterable[str]) -> list[_Row]:
    width, height, step = cloud.width, cloud.height, cloud.point_step
    if not width * height:
        return []
    fields = {field.name.strip().lower(): field for field in cloud.fields}
    if not all(name in fields for name in required):
        raise InputError(
            f"a table needs the fields {', '.join(required)}, but this one has {list(fields)[:12]}"
        )
    data, row_step = bytes(cloud.data), max(cloud.row_step, width * step)
    if not step or (height - 1) * row_step + width * step > len(data):
        raise InputError(f"a table of {width * height} rows of {step} bytes has {len(data)} bytes")
    order = ">" if cloud.is_bigendian else "<"
    columns = []
    for name in filter(fields.__contains__, known):
        field = fields[name]
        layout = _struct(f"{order}{field.count or 1}{_CODES.get(field.datatype, 'x')}")
        if field.datatype not in _CODES or field.offset + layout.size > step:
            raise InputError(f"a table's field {name} has an unknown type or overruns point_step")
        columns.append((name, layout.unpack_from, field.offset))
    starts = (i * row_step + j * step for i in range(height) for j in range(width))
    return [{name: unpack(data, at + offset) for name, unpack, offset in columns} for at in starts]


def _cloud(
    columns: dict[str, tuple[int, str]], rows: list[_Row], stamp: Any, frame_id: str, types: Types
) -> Any:
    fields, layout = [], "<"
    for name, (count, code) in columns.items():
        layout += "x" * (-_struct(layout).size % _struct(f"<{code}").size)
        fields.append(
            types("sensor_msgs/msg/PointField")(
                name=name, offset=_struct(layout).size, datatype=_DATATYPES[code], count=count
            )
        )
        layout += f"{count}{code}"
    point = _struct(layout)
    try:
        data = b"".join(point.pack(*(v for name in columns for v in row[name])) for row in rows)
    except (StructError, OverflowError) as error:
        raise InputError(f"a reading does not fit its table: {error}") from None
    stamp = stamp.to_msg() if hasattr(stamp, "to_msg") else stamp
    cloud = types(CLOUD)
    is_ros_class = hasattr(cloud, "get_fields_and_field_types")
    return cloud(
        header=header(types, seconds(stamp) if hasattr(stamp, "sec") else stamp, frame_id),
        height=1,
        width=len(rows),
        fields=fields,
        is_bigendian=False,
        point_step=point.size,
        row_step=len(data),
        data=array("B", data) if is_ros_class else np.frombuffer(data, np.uint8),
        is_dense=False,
    )
