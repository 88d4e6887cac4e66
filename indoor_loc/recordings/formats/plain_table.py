"""CSV files of measurements or references, read by their header."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from math import hypot, nan

from ...codec.decoding import reference_from_fix
from ...devices.nmea import sigma_from_dop, velocity_from_course
from ...errors import InputError
from ...files.csv_tables import CsvTable, Row, plain_name
from ...measurements import (
    AirPressure,
    BleScan,
    CellFix,
    Fix,
    GnssFix,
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
from ...parameters import DECLARED
from ..reading import Arrival, Input, radios_of, sorted_by_time, usual_radio
from .table_columns import GROUPS, SPELLINGS, checked_factors, unit_factor
from .table_times import TimeColumn

_TESLA_BY_MAGNITUDE = ((0.01, 1.0), (3.0, 1e4), (3000.0, 1e6), (float("inf"), 1e9))
"""The earth's field is below the first number in tesla, gauss, microtesla and nanotesla."""
_AIR_PRESSURES_PA = (2e4, 1.2e5)
_UTM_ZONE = re.compile(r"0?([1-9]|[1-5]\d|60) ?(NORTH|SOUTH|[C-HJ-NP-X])?")
_BAND_S_NORTHINGS = (3_540_000, 4_440_000)
_LONGEST_HOLD_S = 10.5
"""A fix that stays the same for longer is that of a receiver at rest."""


class _Table:
    """Each method from `_imu` on reads one group of columns, and gives None if they are empty."""

    def __init__(self, file: Input) -> None:
        self._file = file
        required = [("t", *group) for group in GROUPS]
        self._table = table = CsvTable(file.path, SPELLINGS, required, file.notes.warn)
        self._drop_incomplete_groups()
        self._times = TimeColumn(table, file.notes.warn)
        self._factors = {n: unit_factor(table, n) for n in table.columns}
        self._stddev_factors: dict[str, float] = {}
        for name in table.columns.keys() & ("range", "tdoa"):
            self._factors[name], self._stddev_factors[name] = checked_factors(table, name)
        # The estimator applies a unit that a parameter states, so it must not be applied here too.
        for prefix, unit in (("a", "imu.acceleration_unit"), ("g", "imu.angular_velocity_unit")):
            if file.parameters[unit] != DECLARED[unit].default:
                self._factors |= {prefix + axis: 1.0 for axis in "xyz"}
        self._per_tesla = None if file.parameters["mag.unit"] == "T" else 1.0
        self._radio_of = radios_of(file.site)
        self._usual_radio = usual_radio(file.site)
        self._has_imu = not table.columns.keys().isdisjoint(("ax", "gx"))
        self._last_fix: Fix | None = None
        readers: list[tuple[str, Callable[[float, Row], Record | None]]] = [
            ("ax gx", self._imu),
            ("mx", self._magnetic_field),
            ("lat easting", self._fix),
            ("speed", self._speed),
            ("wheel_speed", self._wheel_speed),
            ("pressure", self._pressure),
            ("rssi", self._scan),
            ("range", self._range),
            ("tdoa", self._difference),
            ("x", self._reference),
        ]
        self._readers = [read for names, read in readers if table.columns.keys() & names.split()]

    def _drop_incomplete_groups(self) -> None:
        columns = self._table.columns
        complete = [group for group in GROUPS if columns.keys() >= set(group)]
        if len(complete) > 1 and "range" in columns and not self._is_range():
            complete = [group for group in complete if "range" not in group]
            del columns["range"]
        used = {name for group in complete for name in group}
        # Tables of any kind have an id, and those of ranges often a signal strength or a MAC.
        harmless = {"id", "x", "y", *(("mac", "rssi") if "id" in used else ())}
        harmless |= set() if self._is_range() else {"range"}
        for group in GROUPS:
            missing = [name for name in group if name not in columns]
            if missing and set(group) - set(missing) - harmless:
                self._file.notes.warn(
                    f"{self._file.path}: has no column {' or '.join(missing)}, so the rest of "
                    f"{','.join(group)} is not used"
                )
        for name in {name for group in GROUPS for name in group} - used:
            columns.pop(name, None)

    def _is_range(self) -> bool:
        """A `distance` may also be the way travelled, or a guess from a signal strength."""
        column, site = self._table.columns.get("range"), self._file.site
        is_named = column is not None and "range" in self._table.headings[column].lower()
        return is_named or bool(site and site.whole.anchors)

    def _timed_rows(self, skip: Callable[[int, str], None]) -> Iterator[tuple[float, Row]]:
        self._times.rewind()
        for row in self._table:
            if self._table.file.ends_mid_line and len(row.cells) < len(self._table.headings):
                skip(row.line, "the file ends in the middle of this row")
            elif (t := self._times.seconds(row)) is None:
                skip(row.line, "it has no time")
            else:
                yield t, row

    def is_in_order(self) -> bool:
        """Whether the rows can be streamed."""
        return all(a[0] <= b[0] for a, b in pairwise(self._timed_rows(lambda *_: None)))

    def __iter__(self) -> Iterator[Arrival]:
        for t, row in self._timed_rows(self._file.skip_line):
            self._file.progress = self._table.file.progress
            records = [record for read in self._readers if (record := read(t, row))]
            if not records:
                self._file.notes.skipped["row without values"] += 1
            for record in records:
                if isinstance(record, GnssFix) and self._file.is_reference:
                    floor = row.text("floor") or None
                    record = replace(reference_from_fix(record), floor=floor)
                if isinstance(record, Fix) and self._is_held(record):
                    self._file.notes.skipped["fix repeated from the row before"] += 1
                else:
                    yield t, record

    def _is_held(self, fix: Fix) -> bool:
        """A logger that writes a row per IMU sample repeats the last fix until the next comes."""
        last = self._last_fix
        is_same = last and (fix.latitude, fix.longitude) == (last.latitude, last.longitude)
        if last and is_same and self._has_imu and 0 <= fix.t - last.t < _LONGEST_HOLD_S:
            return True
        self._last_fix = fix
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
        latitude, longitude = self._value(row, "lat"), self._value(row, "lon")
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
            (accuracy, accuracy, 0.0) if accuracy and accuracy > 0 else sigma,
        )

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

    def _speed(self, t: float, row: Row) -> Record | None:
        speed = self._value(row, "speed")
        if "bearing" in self._table.columns:
            return velocity_from_course(t, speed, self._value(row, "bearing"))
        return None if speed is None else WheelSpeed(t, speed)

    def _wheel_speed(self, t: float, row: Row) -> Record | None:
        speed = self._value(row, "wheel_speed")
        return None if speed is None else WheelSpeed(t, speed)

    def _pressure(self, t: float, row: Row) -> Record | None:
        value = self._value(row, "pressure")
        if value is None:
            return None
        low, high = _AIR_PRESSURES_PA
        return AirPressure(
            t, next((value * k for k in (100, 1e3) if low < value * k < high), value)
        )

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
        heading = self._table.headings[self._table.columns["mac"]]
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
        value = row.number("stddev")
        return value * self._stddev_factors[name] if value and value > 0 else None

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
    table = _Table(file)
    if table.is_in_order():
        return iter(table)
    file.notes.warn(f"{file.path}: its rows are not in order of time; sorted them")
    return sorted_by_time(table)
