"""CSV files of measurements or references, read by their header."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import copysign, hypot, nan

from ...codec.decoding import reference_from_fix
from ...devices.nmea import sigma_from_dop
from ...errors import InputError
from ...files.csv_tables import Row, plain_name
from ...measurements import (
    AirPressure,
    BleScan,
    CellFix,
    Fix,
    GnssFix,
    GnssVelocity,
    Imu,
    MagneticField,
    RangeReading,
    RangeSet,
    Record,
    Reference,
    RssiReading,
    TdoaReading,
    TdoaSet,
    Vector,
    WheelSpeed,
    WifiScan,
    anchor_id,
    canonical_mac,
)
from ...rotations import add_scaled
from ..reading import Arrival, Input, radios_of, sorted_by_time, usual_radio
from .phone_fixes import sigma_from_accuracy, velocity_from_phone
from .table_columns import ACCELERATION, GRAVITY, GYRO
from .table_header import SensorTable
from .table_times import TimeColumn
from .table_values import ValueCheck
from .unit_parameters import parameter_factor

_TESLA_BY_MAGNITUDE = ((0.01, 1.0), (3.0, 1e4), (3000.0, 1e6), (float("inf"), 1e9))
"""The earth's field is below the first number in tesla, gauss, microtesla and nanotesla."""
_UTM_ZONE = re.compile(r"0?([1-9]|[1-5]\d|60) ?(NORTH|SOUTH|[C-HJ-NP-X])?")
_BAND_S_NORTHINGS = (3_540_000, 4_440_000)
_LONGEST_HOLD_S = 10.5
"""A fix that stays the same for longer is that of a receiver at rest."""


class Table:
    """Each method from `_imu` on reads one group of columns, and gives None if they are empty."""

    def __init__(
        self, file: Input, known_units: Mapping[str, str] | None = None, is_gravity: bool = False
    ) -> None:
        self._file = file
        self._table = table = SensorTable(file, known_units, is_gravity)
        values, self._is_in_order = ValueCheck(table, file), True
        if table.has_records:
            self._times = TimeColumn(table, file.notes.warn)
            self._is_in_order = values.sample(self._timed_rows(lambda *_: None))
            values.apply()
        table.require_records()
        self._adds_gravity = values.lacks_gravity and table.columns.keys() >= set(GRAVITY)
        self._adds_gravity &= not file.parameters["imu.gravity_removed"]
        self.lacks_gravity = values.lacks_gravity and not self._adds_gravity
        """Whether the accelerations that it gives are too weak to include gravity."""
        self._factors = {name: table.factor(name) for name in table.columns}
        for names in (ACCELERATION + GRAVITY, GYRO):
            for name in self._factors.keys() & names:
                self._factors[name] /= parameter_factor(file.parameters, names[0])
        self._per_tesla = None if file.parameters["mag.unit"] == "T" else 1.0
        self._radio_of, self._usual_radio = radios_of(file.site), usual_radio(file.site)
        self._has_imu = not table.columns.keys().isdisjoint(("ax", "gx"))
        self._held: dict[str, tuple[float, tuple[float, float]]] = {}
        readers: list[tuple[str, Callable[[float, Row], Record | None]]] = [
            ("ax gx", self._imu),
            ("mx", self._magnetic_field),
            ("lat easting", self._fix),
            ("ve bearing", self._velocity),
            ("speed wheel_speed", self._wheel_speed),
            ("pressure", self._pressure),
            ("rssi", self._scan),
            ("range", self._range),
            ("tdoa", self._difference),
            ("x", self._reference),
        ]
        self._readers = [read for names, read in readers if table.columns.keys() & names.split()]

    def _timed_rows(self, skip: Callable[[int, str], None]) -> Iterator[tuple[float, Row]]:
        self._times.rewind()
        for row in self._table:
            if self._table.file.ends_mid_line and len(row.cells) < len(self._table.headings):
                skip(row.line, "the file ends in the middle of this row")
            elif (t := self._times.seconds(row)) is None:
                skip(row.line, "it has no time")
            else:
                yield t, row

    def __iter__(self) -> Iterator[Arrival]:
        """The rows' records in order of time."""
        if self._is_in_order:
            return self._arrivals()
        self._file.notes.warn(f"{self._file.path}: its rows are not in order of time; sorted them")
        return sorted_by_time(self._arrivals())

    def _arrivals(self) -> Iterator[Arrival]:
        for t, row in self._timed_rows(self._file.skip_line):
            self._file.progress = self._table.file.progress
            records = [record for read in self._readers if (record := read(t, row))]
            if not records:
                self._file.notes.skipped["row without values"] += 1
            for record in records:
                if isinstance(record, Fix | GnssVelocity) and self._is_held(record):
                    self._file.notes.skipped["fix repeated from the row before"] += isinstance(
                        record, Fix
                    )
                elif isinstance(record, GnssFix) and self._file.is_reference:
                    yield t, replace(reference_from_fix(record), floor=row.text("floor") or None)
                else:
                    yield t, record

    def _is_held(self, record: Fix | GnssVelocity) -> bool:
        """A logger that writes a row per IMU sample repeats the last fix until the next comes."""
        if isinstance(record, Fix):
            kind, values = "fix", (record.latitude, record.longitude)
        else:
            kind, values = "velocity", (record.east, record.north)
        since, held = self._held.get(kind, (nan, None))
        if self._has_imu and values == held and 0 <= record.t - since < _LONGEST_HOLD_S:
            return True
        self._held[kind] = (record.t, values)
        return False

    def _value(self, row: Row, name: str) -> float | None:
        value = row.number(name)
        return None if value is None or value != value else value * self._factors[name]

    def _vector(self, row: Row, x: str, y: str, z: str) -> Vector | None:
        a, b, c = self._value(row, x), self._value(row, y), self._value(row, z)
        if a is None and b is None and c is None:
            return None
        return (nan if a is None else a, nan if b is None else b, nan if c is None else c)

    def _imu(self, t: float, row: Row) -> Record | None:
        acceleration, rate = (
            self._vector(row, "ax", "ay", "az"),
            self._vector(row, "gx", "gy", "gz"),
        )
        if self._adds_gravity and acceleration:
            gravity = self._vector(row, *GRAVITY)
            acceleration = gravity and add_scaled(acceleration, gravity)
        return Imu(t, acceleration, rate) if acceleration or rate else None

    def _magnetic_field(self, t: float, row: Row) -> Record | None:
        field = self._vector(row, "mx", "my", "mz")
        if field is None:
            return None
        if self._per_tesla is None and 0 < (size := hypot(*field)) < 1e9:
            self._per_tesla = next(unit for below, unit in _TESLA_BY_MAGNITUDE if size < below)
        x, y, z = (value / (self._per_tesla or 1.0) for value in field)
        return MagneticField(t, (x, y, z))

    def _fix(self, t: float, row: Row) -> Record | None:
        latitude, longitude = self._degrees(row, "lat"), self._degrees(row, "lon")
        if latitude is None and longitude is None:
            easting, northing = self._value(row, "easting"), self._value(row, "northing")
            if easting is None or northing is None:
                return None
            latitude, longitude = self._from_utm(row, easting, northing)
        altitude, accuracy = self._value(row, "alt"), self._value(row, "accuracy")
        sigma = sigma_from_dop(1, self._value(row, "hdop"), self._value(row, "vdop"))
        kind = CellFix if row.text("provider").lower() == "network" else GnssFix
        return kind(
            t,
            nan if latitude is None else latitude,
            nan if longitude is None else longitude,
            altitude,
            sigma_from_accuracy(accuracy, self._value(row, "vertical_accuracy")) or sigma,
        )

    def _degrees(self, row: Row, name: str) -> float | None:
        value = self._value(row, name)
        if value is None or self._table.units[name] != "ddmm":
            return value
        degrees, minutes = divmod(abs(value), 100)
        return copysign(degrees + minutes / 60, value)

    def _from_utm(self, row: Row, easting: float, northing: float) -> tuple[float, float]:
        import utm

        zone = _UTM_ZONE.fullmatch(row.text("zone").upper())
        if not zone or not (0 < easting < 1e6 and -1e6 < northing < 1.1e7):
            raise InputError(
                f"{row.where}: {row.text('zone')[:20]!r}, {easting:g}, {northing:g} is no UTM "
                "position; write the zone as in 30T, and easting and northing in metres"
            )
        band = zone[2] or "NORTH"
        northern = band != "SOUTH" and band >= "N"
        if band == "S":  # Either the band from 32° to 40° north, or short for south.
            northern = _BAND_S_NORTHINGS[0] < northing < _BAND_S_NORTHINGS[1]
        if not zone[2] or (band == "S" and northern):
            self._file.notes.warn(
                f"{self._file.path}: took zone {zone[0]} to be north of the equator; "
                f'write "{zone[1]} north" or "{zone[1]} south" to be sure'
            )
        position = utm.to_latlon(easting, northing, int(zone[1]), northern=northern, strict=False)
        return float(position[0]), float(position[1])

    def _velocity(self, t: float, row: Row) -> Record | None:
        east, north = self._value(row, "ve"), self._value(row, "vn")
        if east is not None and north is not None:
            return GnssVelocity(t, east, north, self._value(row, "vu"))
        names = ("gnss_speed", "bearing", "speed_accuracy", "bearing_accuracy")
        return velocity_from_phone(t, *(self._value(row, name) for name in names))

    def _wheel_speed(self, t: float, row: Row) -> Record | None:
        speed = self._value(row, "wheel_speed" if "wheel_speed" in self._factors else "speed")
        return None if speed is None else WheelSpeed(t, speed)

    def _pressure(self, t: float, row: Row) -> Record | None:
        pascals = self._value(row, "pressure")
        return None if pascals is None else AirPressure(t, pascals)

    def _scan(self, t: float, row: Row) -> Record | None:
        rssi = self._value(row, "rssi")
        if rssi is None and not row.text("mac"):
            return None
        try:
            mac = canonical_mac(row.text("mac"))
        except ValueError as error:
            raise InputError(f"{row.where}: {str(error)[-100:]}") from None
        megahertz, age = self._value(row, "frequency"), self._value(row, "age") or 0.0
        frequency = megahertz and (megahertz if megahertz > 1e6 else megahertz * 1e6)
        reading = RssiReading(mac, nan if rssi is None else rssi, age, frequency=frequency)
        return (WifiScan if self._is_wifi(row, mac) else BleScan)(t, (reading,))

    def _is_wifi(self, row: Row, mac: str) -> bool:
        stated = plain_name(row.text("source")) if "source" in self._table.columns else ""
        radio = stated if stated in ("wifi", "ble") else self._radio_of.get(mac)
        if radio:
            return radio == "wifi"
        heading = self._table.heading("mac")
        if "bssid" in heading.lower() or row.text("ssid") or row.text("frequency"):
            return True
        return self._usual_radio == "wifi"

    def _range(self, t: float, row: Row) -> Record | None:
        metres = self._value(row, "range")
        if metres is None:
            return None
        stddev, age = self._stddev(row, "range"), self._value(row, "age") or 0.0
        return RangeSet(t, (RangeReading(_id(row, "id"), metres, stddev, age),))

    def _difference(self, t: float, row: Row) -> Record | None:
        seconds = self._value(row, "tdoa")
        if seconds is None:
            return None
        ids, age = (_id(row, "id"), _id(row, "ref_id")), self._value(row, "age") or 0.0
        return TdoaSet(t, (TdoaReading(*ids, seconds, self._stddev(row, "tdoa"), age, age),))

    def _stddev(self, row: Row, name: str) -> float | None:
        """It has the unit of its value, unless it states another."""
        value = row.number("stddev")
        if not (value and value > 0):
            return None
        return value * self._factors["stddev" if self._table.units["stddev"] else name]

    def _reference(self, t: float, row: Row) -> Record | None:
        x, y = self._value(row, "x"), self._value(row, "y")
        if x is None or y is None:
            return None
        return Reference(t, (x, y, self._value(row, "z")), floor=row.text("floor") or None)


def _id(row: Row, name: str) -> int:
    try:
        return anchor_id(row.text(name))
    except ValueError as error:
        raise InputError(f"{row.where}: {error}") from None


def read(file: Input) -> Iterator[Arrival]:
    """The rows' records in order of time."""
    return iter(Table(file))
