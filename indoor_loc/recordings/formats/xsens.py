"""Text exports of Xsens MT Manager, and the CSV files of Xsens DOT."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from math import isfinite, radians
from statistics import median

from ...errors import InputError
from ...files.csv_tables import CsvTable, Row
from ...files.times import day_start
from ...measurements import AirPressure, GnssFix, Imu, MagneticField, Record, Vector
from ...rotations import scaled
from ..reading import Arrival, Input, in_order

_RATE = re.compile(r"^//\s*(?:update|sample) rate:\s*(\d{1,6}(?:\.\d+)?)", re.I | re.MULTILINE)
_MT_TICKS_PER_S, _DOT_TICKS_PER_S = 1e4, 1e6
_SAMPLE_ROWS = 20
_FASTEST_DOT_HZ = 150.0
"""It logs at up to 120 Hz. An MT would have to run under 1.5 Hz to count as many ticks per row."""
_EARTH_FIELD_T = 50e-6
"""The magnetometer reads in units of the field in which it was calibrated."""
_FIX_PERIOD_S = 0.25
"""The device's filter gives a position with every sample, and its receiver four a second."""
_DISORDER_S = 1.0
_UTC = [f"UTC_{part}" for part in ("Year", "Month", "Day", "Hour", "Minute", "Second", "Nano")]
_SPELLINGS = {
    **{f"{triple}_{axis}": () for triple in ("Acc", "Gyr", "Mag") for axis in "XYZ"},
    **dict.fromkeys(("SampleTimeFine", "Latitude", "Longitude", "Altitude", "Pressure", *_UTC), ()),
    "PacketCounter": ("Counter",),
}


def _vector(row: Row, triple: str) -> Vector | None:
    x, y, z = (row.number(f"{triple}_{axis}") for axis in "XYZ")
    return None if x is None or y is None or z is None else (x, y, z)


class _Export:
    def __init__(self, file: Input) -> None:
        self._file = file
        required = [["PacketCounter"], ["SampleTimeFine"]]
        self._table = table = CsvTable(file.path, _SPELLINGS, required, file.notes.warn)
        head = table.file.head()
        self._is_dot = not re.search(r'^"?//', head, re.MULTILINE) and self._counts_microseconds()
        rate, first = _RATE.search(head), next(iter(table), None)
        if first and first.text("SampleTimeFine"):
            ticks_per_s = _DOT_TICKS_PER_S if self._is_dot else _MT_TICKS_PER_S
            self._counter = ("SampleTimeFine", ticks_per_s, 2**32)
        elif rate and float(rate[1]):
            self._counter = ("PacketCounter", float(rate[1]), 2**16)
        else:
            raise file.error("has neither SampleTimeFine nor an update rate; export it with one")
        if table.columns.keys().isdisjoint(("Acc_X", "Gyr_X", "Latitude")):
            raise file.error(f"{table.found()}; export it with Acc and Gyr, the calibrated data")

    def _counts_microseconds(self) -> bool:
        """As a DOT does. The separator does not tell, since a spreadsheet may have changed it."""
        counts = [row.number("SampleTimeFine") for row in islice(self._table, _SAMPLE_ROWS)]
        steps = [b - a for a, b in pairwise(count for count in counts if count is not None)]
        return not steps or median(steps) > _DOT_TICKS_PER_S / _FASTEST_DOT_HZ

    def _timed_rows(self) -> Iterator[tuple[float, Row]]:
        """Seconds on the device's counter, which wraps round."""
        column, ticks_per_s, period = self._counter
        total = None
        for row in self._table:
            count = row.number(column)
            if count is None or not isfinite(count):
                self._file.skip_line(row.line, "it has no time")
                continue
            total = count if total is None else count + period * round((total - count) / period)
            yield total / ticks_per_s, row

    def _utc_offset(self) -> float:
        """From the first row that has a date; zero if none has."""
        for t, row in self._timed_rows() if "UTC_Year" in self._table.columns else ():
            year, month, day, hour, minute, second, nano = (row.number(n) or 0.0 for n in _UTC)
            try:
                midnight = day_start(int(year), int(month), int(day))
            except (ValueError, OverflowError):
                continue
            if year > 2000 and isfinite(hour + minute + second + nano):
                return midnight + hour * 3600 + minute * 60 + second + nano / 1e9 - t
        return 0.0

    def __iter__(self) -> Iterator[Arrival]:
        offset, last_fix = self._utc_offset(), None
        for t, row in self._timed_rows():
            self._file.progress = self._table.file.progress
            t = round(t + offset, 6)
            try:
                records = self._sensors(t, row)
                latitude, longitude = row.number("Latitude"), row.number("Longitude")
                if latitude and longitude and t // _FIX_PERIOD_S != last_fix:
                    records.append(GnssFix(t, latitude, longitude, row.number("Altitude")))
                    last_fix = t // _FIX_PERIOD_S
            except InputError as error:
                self._file.notes.skip("unreadable line", str(error))
            else:
                yield from ((t, record) for record in records)

    def _sensors(self, t: float, row: Row) -> list[Record]:
        force, rate, field = (_vector(row, triple) for triple in ("Acc", "Gyr", "Mag"))
        if rate and self._is_dot:
            rate = scaled(rate, radians(1))
        records: list[Record] = [Imu(t, force, rate)] if force or rate else []
        if field:
            records.append(MagneticField(t, scaled(field, _EARTH_FIELD_T)))
        if pascals := row.number("Pressure"):
            records.append(AirPressure(t, pascals))
        return records


def read(file: Input) -> Iterator[Arrival]:
    """The calibrated sensors, and any positions."""
    return in_order(_Export(file), _DISORDER_S)
