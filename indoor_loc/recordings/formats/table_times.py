"""The time column of a plain table."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from math import cos, dist, isclose, isfinite, nan, radians
from statistics import median

from ...errors import InputError
from ...files.csv_tables import Row
from ...files.times import (
    DAY_S,
    guess_ticks_per_second,
    nearest_day,
    parse_moment,
)
from .table_header import SensorTable
from .table_units import TIME

_SAMPLE_ROWS = 500
_LONGEST_IMU_STEP_S = 1.5
_LONGEST_STEP_S = 50.0
_FASTEST_M_S = 150.0
_DEGREE_M = 111_000.0
_SERIAL_DATES, _SERIAL_UNIX_EPOCH = (30_000, 80_000), 25_569
"""Spreadsheets count days from the end of 1899; these are 1982, 2119 and 1970."""
_CLOCKS = {"s": "hhmmss", "ms": "hhmmssmmm"}
_LONGEST_LEAP_S = 15.0
_DESCRIPTIONS = {"days": "a spreadsheet's count of days"} | {
    unit: f"a time of day as {unit}" for unit in _CLOCKS.values()
}


class TimeColumn:
    """Gives each row's time in seconds, whether the column holds dates or counts of any unit."""

    def __init__(self, table: SensorTable, warn: Callable[[str], None]) -> None:
        self._table = table
        self._last_time_of_day: float | None = None
        self._has_nanoseconds = "nanosec" in table.columns
        is_open = not (table.units["t"] or table.is_settled("t") or self._has_nanoseconds)
        self._unit = self._guessed_unit(warn) if is_open else table.units["t"] or "s"
        self._ticks = 1 / (TIME[self._unit] * table.scales.get("t", 1.0))
        # Dividing by a whole number keeps all the digits of a count of nanoseconds.
        self._ticks = (
            round(self._ticks) if isclose(self._ticks, round(self._ticks)) else self._ticks
        )

    def rewind(self) -> None:
        """Prepare for another pass over the rows."""
        self._last_time_of_day = None

    def seconds(self, row: Row) -> float | None:
        """The row's time; None if it is empty or NaN."""
        text = row.text("t")
        if ":" in text or "T" in text:
            return self._moment(row, text)
        count = int(text) if len(text) < 30 and text.isdecimal() else row.number("t")
        if count is None or not isfinite(t := count / self._ticks):
            return None
        if self._has_nanoseconds:
            return (
                t + nanoseconds / 1e9
                if isfinite(nanoseconds := row.number("nanosec") or 0)
                else None
            )
        if self._unit == "days":
            return self._serial_date(row, t)
        return self._clock_time(row, t) if self._unit.startswith("hh") else t

    def _serial_date(self, row: Row, t: float) -> float:
        # Such a count resolves a microsecond at best.
        if t < DAY_S:
            return self._on_its_day(row, round(t, 5))
        return round(t - _SERIAL_UNIX_EPOCH * DAY_S, 5)

    def _clock_time(self, row: Row, digits: float) -> float:
        if not isfinite(t := _clock_seconds(digits)):
            raise InputError(f"{row.where}: t is {row.text('t')[:40]!r}, which is no {self._unit}")
        return self._on_its_day(row, round(t, 6))

    def _on_its_day(self, row: Row, time_of_day: float) -> float:
        """That of the column `date`, if it leaves no doubt, or else carried over midnight."""
        date = row.text("date")
        if date.isdecimal() and len(date) == 5:
            return (int(date) - _SERIAL_UNIX_EPOCH) * DAY_S + time_of_day
        with suppress(ValueError):
            if len(date) >= len("20240301"):
                return parse_moment(f"{date} 00:00") + time_of_day
        return self._past_midnight(time_of_day)

    def _past_midnight(self, time_of_day: float) -> float:
        last = self._last_time_of_day
        self._last_time_of_day = time_of_day if last is None else nearest_day(time_of_day, last)
        return self._last_time_of_day

    def _moment(self, row: Row, text: str) -> float:
        if date := row.text("date") if len(text.partition(":")[0]) <= 2 else "":
            text = f"{date} {text}"
        try:
            t = parse_moment(text)
        except ValueError as error:
            raise InputError(f"{row.where}: t is {text[:40]!r}, {error}") from None
        return self._past_midnight(t) if t < DAY_S and len(text.partition(":")[0]) <= 2 else t

    def _counts(self, most: int | None = None) -> Iterator[float]:
        for row in islice(self._table, most):
            with suppress(InputError):  # A date, or a fault that is reported when the row is read.
                if isfinite(count := row.required_number("t")):
                    yield count

    def _guessed_unit(self, warn: Callable[[str], None]) -> str:
        counts = list(self._counts(_SAMPLE_ROWS))
        has_imu = not self._table.columns.keys().isdisjoint(("ax", "gx"))
        longest_step_s = _LONGEST_IMU_STEP_S if has_imu else _LONGEST_STEP_S
        ticks, is_unix = guess_ticks_per_second(counts, longest_step_s)
        if ticks > 1 and not is_unix and not has_imu and self._is_too_fast(ticks):
            ticks //= 1000
        # An IMU's log of its own, in whole numbers, is far likelier to be at 1 kHz than at 1 Hz.
        is_counter = len(set(counts)) > _SAMPLE_ROWS / 2 and not any(count % 1 for count in counts)
        if (
            ticks == 1
            and not is_unix
            and is_counter
            and has_imu
            and "lat" not in self._table.columns
        ):
            ticks = 1000
        unit = {1: "s", 10**3: "ms", 10**6: "us", 10**9: "ns"}[ticks]
        if is_unix or not counts:
            return unit
        if _are_days(counts, longest_step_s):
            unit = "days"
        elif unit in _CLOCKS and _is_clock(self._counts(), ticks):
            unit = _CLOCKS[unit]
        if unit != "s":
            warn(
                f"{self._table.path}: took t to be {_DESCRIPTIONS.get(unit, f'in {unit}')}, from "
                f'the spacing of the rows; head the column "t ({unit})" or "t (s)" to be sure'
            )
        return unit

    def _is_too_fast(self, ticks: int) -> bool:
        """Whether the table's fixes would outrun any vehicle, as a fix a minute does in ms."""
        points = []
        for row in islice(self._table, _SAMPLE_ROWS):
            with suppress(InputError):
                points.append((row.required_number("t") / ticks, *self._metres(row)))
        speeds = [
            dist(a[1:], b[1:]) / (b[0] - a[0])
            for a, b in pairwise(sorted(p for p in points if isfinite(sum(p))))
            if b[0] > a[0]
        ]
        return bool(speeds) and median(speeds) > _FASTEST_M_S

    def _metres(self, row: Row) -> tuple[float, float]:
        latitude, longitude = row.number("lat"), row.number("lon")
        if latitude is None or longitude is None or not abs(latitude) <= 90:
            return row.number("easting") or nan, row.number("northing") or nan
        return longitude * _DEGREE_M * cos(radians(latitude)), latitude * _DEGREE_M


def _are_days(counts: list[float], longest_step_s: float) -> bool:
    """Whether they are a spreadsheet's dates or times, which as seconds would exceed 1 kHz."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(counts)))]
    is_serial = (
        _SERIAL_DATES[0] < median(counts) < _SERIAL_DATES[1]
        or 0.04 < min(counts) <= max(counts) < 1
    )
    return is_serial and bool(steps) and median(steps) * DAY_S < 1.5 * longest_step_s


def _clock_seconds(digits: float) -> float:
    """The time of day that is written as hhmmss; NaN if it is none."""
    hours, rest = divmod(digits, 10_000)
    minutes, seconds = divmod(rest, 100)
    is_time = 0 <= hours < 24 and minutes < 60 and seconds < 60
    return hours * 3600 + minutes * 60 + seconds if is_time else nan


def _is_clock(counts: Iterable[float], ticks: int) -> bool:
    """Whether all are times of day, which leap from second 59 to the next hundred."""
    has_leap = False
    for earlier, later in pairwise(count / ticks for count in counts):
        step_s = _clock_seconds(later) - _clock_seconds(earlier)
        if not isfinite(step_s):
            return False
        has_leap |= later - earlier > 40 and 0 < step_s <= _LONGEST_LEAP_S
    return has_leap
