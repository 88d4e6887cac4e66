"""The time column of a plain table."""

from collections.abc import Callable
from itertools import islice
from math import isfinite

from ..errors import InputError
from ..files.csv_tables import CsvTable, Row, plain_name
from ..files.times import DAY_S, TICKS_PER_SECOND, guess_ticks_per_second, nearest_day, parse_moment

_SAMPLE_ROWS = 500
_LONGEST_IMU_STEP_S = 1.5
_LONGEST_STEP_S = 50.0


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
        if ticks > 1 and not is_unix:
            unit = {10**3: "ms", 10**6: "us", 10**9: "ns"}[ticks]
            warn(
                f"{self._table.path}: took t to be in {unit}, from the spacing of the rows; "
                f'head the column "t ({unit})" or "t (s)" to be sure'
            )
        return ticks
