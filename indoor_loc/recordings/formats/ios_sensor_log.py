"""The CSV of the iOS app SensorLog: a wide table in which each sensor has its own time column."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import isfinite
from statistics import median

from ...errors import InputError
from ...files.csv_tables import CsvTable, Row
from ...files.times import parse_moment
from ...geodesy import STANDARD_GRAVITY
from ...measurements import AirPressure, GnssFix, Imu, MagneticField, Record, Vector
from ...rotations import add_scaled, scaled
from ..reading import Arrival, Input, in_order
from .android import magnetic_field
from .phone_fixes import STALE_FIX, STALE_S, sigma_from_accuracy, velocity_from_phone

_DISORDER_S = 10.0
_SAMPLE_ROWS = 2000
_ZONE_STEP_S = 900
"""Every time zone is a multiple of this from UTC."""
_CLOCKS = {
    "accelerometer": "accelerometerTimestamp_sinceReboot",
    "gyro": "gyroTimestamp_sinceReboot",
    "motion": "motionTimestamp_sinceReboot",
    "altimeter": "altimeterTimestamp_sinceReboot",
    "location": "locationTimestamp_since1970",
    "heading": "locationHeadingTimestamp_since1970",
}
_TRIPLES = "accelerometerAcceleration gyroRotation motionRotationRate motionUserAcceleration \
motionGravity motionMagneticField locationHeading"
_OF_A_FIX = "Latitude Longitude Altitude HorizontalAccuracy VerticalAccuracy"
_OF_A_VELOCITY = "Speed Course SpeedAccuracy CourseAccuracy"
_COLUMNS = [
    *("loggingTime", "altimeterPressure", *_CLOCKS.values()),
    *(triple + axis for triple in _TRIPLES.split() for axis in "XYZ"),
    *(f"location{name}" for name in (*_OF_A_FIX.split(), *_OF_A_VELOCITY.split())),
]


def _vector(row: Row, triple: str) -> Vector | None:
    x, y, z = (row.number(triple + axis) for axis in "XYZ")
    return None if x is None or y is None or z is None else (x, y, z)


class _Log:
    """A row repeats a sensor's last reading, or leaves it out, until there is a new one."""

    def __init__(self, file: Input) -> None:
        self._file = file
        spellings = dict.fromkeys(_COLUMNS, ())
        self._table = CsvTable(
            file.path, spellings, [[c] for c in _CLOCKS.values()], file.notes.warn
        )
        rows = [*islice(self._table, _SAMPLE_ROWS)]
        self._start, self._boot = self._clock(rows)
        present = {t for t in _TRIPLES.split() if any(row.text(f"{t}X") for row in rows)}
        self._has_raw_force = "accelerometerAcceleration" in present
        # Core Motion's turn rate and field are calibrated.
        self._has_motion_rate = "motionRotationRate" in present
        self._has_compass = "locationHeading" in present

    def _clock(self, rows: list[Row]) -> tuple[float, float]:
        """The Unix times of the first row and of the phone's boot."""
        logged: list[float] = []
        lags: dict[bool, list[float]] = {True: [], False: []}
        for row in rows:
            with suppress(ValueError, InputError):
                logged.append(parse_moment(row.text("loggingTime")))
                for column in _CLOCKS.values():
                    if (t := row.number(column)) and isfinite(t):
                        lags[column.endswith("1970")].append(logged[-1] - t)
        if not logged:
            raise self._file.error("has no loggingTime with a date; export it again, unedited")
        # Older versions write the local time without its zone.
        zone_s = _ZONE_STEP_S * round(median(lags[True] or [0]) / _ZONE_STEP_S)
        is_zoned = rows[0].text("loggingTime")[-6:].strip("0123456789: ") in ("+", "-")
        zone_s = 0 if is_zoned else zone_s
        return logged[0] - zone_s, min(lags[False], default=0.0) - zone_s

    def __iter__(self) -> Iterator[Arrival]:
        clocks = {name: c for name, c in _CLOCKS.items() if c in self._table.columns}
        last = dict.fromkeys(clocks, "")
        for row in self._table:
            self._file.progress = self._table.file.progress
            try:
                for sensor, column in clocks.items():
                    if row.text(column) != last[sensor] and (t := row.number(column)):
                        last[sensor] = row.text(column)
                        t = round(t if column.endswith("1970") else t + self._boot, 6)
                        records = self._records(sensor, t, row) if isfinite(t) else []
                        yield from ((t, record) for record in records if record)
            except InputError as error:
                self._file.notes.skip("unreadable line", str(error))

    def _records(self, sensor: str, t: float, row: Row) -> list[Record | None]:
        if sensor == "accelerometer":
            return [_force(t, _vector(row, "accelerometerAcceleration"))]
        if sensor == "gyro" and not self._has_motion_rate:
            return [_rate(t, _vector(row, "gyroRotation"))]
        if sensor == "motion":
            return self._motion(t, row)
        if sensor == "heading":
            return [_field(t, _vector(row, "locationHeading"))]
        if sensor == "altimeter" and (kilopascals := row.number("altimeterPressure")):
            return [AirPressure(t, kilopascals * 1000)]
        return self._location(t, row) if sensor == "location" else []

    def _motion(self, t: float, row: Row) -> list[Record | None]:
        records = [_rate(t, _vector(row, "motionRotationRate"))]
        if not self._has_raw_force:
            user, gravity = _vector(row, "motionUserAcceleration"), _vector(row, "motionGravity")
            records.append(_force(t, add_scaled(user, gravity) if user and gravity else None))
        if not self._has_compass:
            records.append(_field(t, _vector(row, "motionMagneticField")))
        return records

    def _location(self, t: float, row: Row) -> list[Record | None]:
        latitude, longitude, altitude, horizontal_m, vertical_m = (
            row.number(f"location{name}") for name in _OF_A_FIX.split()
        )
        if latitude is None or longitude is None:
            return []
        if t < self._start - STALE_S:
            self._file.notes.skipped[STALE_FIX] += 1
            return []
        # A negative accuracy marks a value as invalid.
        altitude = None if (vertical_m or 0) < 0 else altitude
        sigma = sigma_from_accuracy(horizontal_m, vertical_m)
        motion = (row.number(f"location{name}") for name in _OF_A_VELOCITY.split())
        return [
            GnssFix(t, latitude, longitude, altitude, sigma, (horizontal_m or 0) >= 0),
            velocity_from_phone(t, *motion),
        ]


def _force(t: float, in_g: Vector | None) -> Record | None:
    """An iPhone that lies on its back reads -1 on z."""
    return Imu(t, scaled(in_g, -STANDARD_GRAVITY)) if in_g else None


def _rate(t: float, rate: Vector | None) -> Record | None:
    return Imu(t, None, rate) if rate else None


def _field(t: float, microtesla: Vector | None) -> Record | None:
    return MagneticField(t, magnetic_field(microtesla)) if microtesla and any(microtesla) else None


def read(file: Input) -> Iterator[Arrival]:
    """Each reading once, at its own time."""
    return in_order(_Log(file), _DISORDER_S)
