"""The time column of a plain table."""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice, pairwise
from math import cos, dist, isfinite, nan, radians
from statistics import median

from ...errors import InputError
from ...files.csv_tables import CsvTable, Row, plain_name
from ...files.times import (
    DAY_S,
    TICKS_PER_SECOND,
    guess_ticks_per_second,
    nearest_day,
    parse_moment,
)

_SAMPLE_ROWS = 500
_LONGEST_IMU_STEP_S = 1.5
_LONGEST_STEP_S = 50.0
_FASTEST_M_S = 150.0
_DEGREE_M = 111_000.0


class TimeColumn:
    """Gives each row's time in seconds, whether the column holds dates or counts of any unit."""

    def __init__(self, table: CsvTable, warn: Callable[[str], None]) -> None:
        self._table = table
        self._last_time_of_day: float | None = None
        self._ticks = self._stated_ticks() or self._guessed_ticks(warn)

    def rewind(self) -> None:
        """Prepare for another pass over the rows."""
        self._last_time_of_day = None

    def seconds(self, row: Row) -> float | None:
        """The row's time; None if it is empty or NaN."""
        text = row.text("t")
        if ":" in text or "T" in text:
            return self._moment(row, text)
        # As an integer, a count of nanoseconds keeps all its digits.
        count = int(text) if len(text) < 30 and text.isdecimal() else row.number("t")
        return count / self._ticks if count is not None and isfinite(count) else None

    def _moment(self, row: Row, text: str) -> float:
        if date := row.text("date") if len(text.partition(":")[0]) <= 2 else "":
            text = f"{date} {text}"
        try:
            t = parse_moment(text)
        except ValueError as error:
            raise InputError(f"{row.where}: t is {text[:40]!r}, {error}") from None
        if t < DAY_S and len(text.partition(":")[0]) <= 2:
            last = self._last_time_of_day
            t = self._last_time_of_day = t if last is None else nearest_day(t, last)
        return t

    def _stated_ticks(self) -> int | None:
        heading = plain_name(self._table.headings[self._table.columns["t"]])
        has_unit = heading not in ("ts", "times", "timestamps", "stamps", "epochs")
        endings = [unit for unit in TICKS_PER_SECOND if has_unit and heading.endswith(unit)]
        return TICKS_PER_SECOND.get(self._table.unit("t") or max(endings, key=len, default=""))

    def _guessed_ticks(self, warn: Callable[[str], None]) -> int:
        counts = []
        for row in islice(self._table, _SAMPLE_ROWS):
            try:
                counts.append(row.required_number("t"))
            except InputError:
                continue  # A date, or a fault that is reported when the row is read.
        has_imu = not self._table.columns.keys().isdisjoint(("ax", "gx"))
        longest_step_s = _LONGEST_IMU_STEP_S if has_imu else _LONGEST_STEP_S
        ticks, is_unix = guess_ticks_per_second(list(filter(isfinite, counts)), longest_step_s)
        if ticks > 1 and not is_unix and not has_imu and self._is_too_fast(ticks):
            ticks //= 1000
        if ticks > 1 and not is_unix:
            unit = {10**3: "ms", 10**6: "us", 10**9: "ns"}[ticks]
            warn(
                f"{self._table.path}: took t to be in {unit}, from the spacing of the rows; "
                f'head the column "t ({unit})" or "t (s)" to be sure'
            )
        return ticks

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
