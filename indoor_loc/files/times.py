"""Times as files spell them: dates, times of day, and counts of seconds or smaller units."""

import re
from bisect import bisect_right
from datetime import date
from functools import cache
from itertools import pairwise
from statistics import median

DAY_S = 86_400
_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_MOMENT = re.compile(
    r"(?:(?:(?P<y>\d{4})[-/.]?(?P<m>\d\d|\d(?=\D))[-/.]?(?P<d>\d\d?)"
    r"|(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.](?P<year>\d{4}))(?:T|,? +|_))?"
    r"(?P<hour>\d\d|\d(?=:)):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
TICKS_PER_SECOND = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 10**3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 10**6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 10**9),
}
GPS_EPOCH = 315_964_800
"""6 January 1980 as a Unix time."""
_LEAP_MONTHS = "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 \
1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
"""A leap second came before each."""
_UNIX_TIMES = (5e8, 4.3e9)
"""1985 to 2106."""


def day_start(year: int, month: int, day: int) -> int:
    """The Unix time of that date's midnight, UTC; ValueError if there is no such date."""
    return (date(year, month, day).toordinal() - _UNIX_EPOCH) * DAY_S


@cache
def _leaps_in_gps_time() -> list[int]:
    months = (month.split("-") for month in _LEAP_MONTHS.split())
    return [day_start(int(y), int(m), 1) + count for count, (y, m) in enumerate(months, 1)]


def utc_from_gps(t: float) -> float:
    """The Unix time of a date and time that were given in GPS time, which has no leap seconds."""
    return t - bisect_right(_leaps_in_gps_time(), t)


def nearest_day(time_of_day: float, near: float) -> float:
    """`time_of_day` on the day that brings it closest to `near`."""
    return time_of_day + DAY_S * round((near - time_of_day) / DAY_S)


def parse_moment(text: str) -> float:
    """Unix seconds of a date and time, in UTC unless it has a zone; ValueError if it is none.

    A time of day alone counts from midnight.
    """
    part = _MOMENT.fullmatch(text.strip())
    if not part:
        raise ValueError("which is no time; write seconds, or ISO 8601 as in 2024-03-01T12:00:00Z")
    hour, minute, second = int(part["hour"]), int(part["minute"]), int(part["second"] or 0)
    if part["half"]:
        hour = hour % 12 + 12 * (part["half"].upper() == "PM")
    if hour > 24 or minute > 59 or second > 60:
        raise ValueError("which is no time of day")
    whole = _midnight(part) + hour * 3600 + minute * 60 + second
    if part["sign"]:
        whole -= int(f"{part['sign']}1") * (int(part["zh"]) * 3600 + int(part["zm"] or 0) * 60)
    return whole + float("0" + (part["fraction"] or "").replace(",", "."))


def _midnight(part: re.Match[str]) -> int:
    if part["y"]:
        year, month, day = int(part["y"]), int(part["m"]), int(part["d"])
    elif part["year"]:
        year, month, day = int(part["year"]), int(part["b"]), int(part["a"])
        if month > 12:
            month, day = day, month
        elif day <= 12 and day != month and part["mark"] != ".":
            raise ValueError("where day and month could be either way round; write 2024-03-01")
    else:
        return 0
    try:
        return day_start(year, month, day)
    except ValueError:
        raise ValueError("which is no date") from None


def guess_ticks_per_second(times: list[float], longest_step_s: float) -> tuple[int, bool]:
    """The unit of a column of times, and whether they are Unix times, which leaves no doubt.

    Otherwise it is the largest unit in which rows follow each other within `longest_step_s`.
    """
    steps = [later - earlier for earlier, later in pairwise(sorted(set(times)))]
    step, typical = median(steps or [0]), median(times or [0])
    units = sorted(set(TICKS_PER_SECOND.values()))
    for ticks in units:
        # A phone's nanoseconds since it booted can be as large as Unix milliseconds.
        if (
            _UNIX_TIMES[0] < typical / ticks < _UNIX_TIMES[1]
            and step / ticks < 1e3 * longest_step_s
        ):
            return ticks, True
    if longest_step_s > 10 and step < 500 and any(time % 1 for time in times):
        return 1, False  # Sparse marks, timed to a fraction of a second.
    return next((ticks for ticks in units if step / ticks < longest_step_s), units[-1]), False
