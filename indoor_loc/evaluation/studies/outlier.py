"""How far false fixes pull the track, and for how long."""

from functools import partial

import numpy as np

from ...errors import InputError
from ...measurements import Fix, Pose
from ...rotations import Array
from ..colours import PALETTE
from ..faults.catalogue import moved
from ..metrics import interpolated, within
from ..runner import Records
from ..track import Track
from .bench import Bench, Trial
from .result import Result, Row, column, logarithmic, new_figure
from .schedules import has_position

OFFSETS_M = (2, 5, 10, 20, 50, 200)
PLOTTED_OFFSET_M = 50
LONG_RUN_S = 15.0
_WATCHED_S = 45.0
_RECOVERED_SHARE = 0.1
"""The track has recovered once it stays within this share of the offset."""


def study(bench: Bench) -> Result:
    """Move one fix, three fixes, and all those of `LONG_RUN_S`, in a stretch with no gaps."""
    source = bench.source
    arrivals = np.array([t for t, fix in bench.measurements(source) if has_position(fix)])
    if len(arrivals) < 10:
        raise InputError(f"this study needs ten fixes or poses, and {source} has {len(arrivals)}")
    later = arrivals[_first_false(arrivals) :]
    start = float(later[0])
    counts = sorted({1, 3, max(3, int(np.searchsorted(later, start + LONG_RUN_S)))})
    cases = [(count, offset) for count in counts for offset in OFFSETS_M]
    trials = [
        Trial(partial(falsified, source, start, *case), until=later[case[0] - 1] + _WATCHED_S)
        for case in cases
    ]
    figure, (over_time, by_offset) = new_figure(f"Response to false {source} fixes", panels=2)
    colours, rows = dict(zip(counts, PALETTE, strict=False)), []
    for (count, offset), track in zip(cases, bench.tracks(trials), strict=True):
        t, shift = _shift(track, bench.clean, start)
        rows.append(_row(bench, track, count, offset, later[[0, count - 1]]))
        if offset == PLOTTED_OFFSET_M:
            over_time.plot(t - start, shift, color=colours[count], label=_label(count))
    for count in counts:
        shifts = column([row for row in rows if row["false_fixes"] == count], "peak_shift_m")
        by_offset.plot(OFFSETS_M, shifts, "o-", color=colours[count], label=_label(count))
    over_time.set(
        title=f"Fixes that are {PLOTTED_OFFSET_M} m off",
        xlabel="time from the first false fix, s",
        ylabel="distance from the clean run, m",
    )
    by_offset.set(title="At its furthest", xlabel="offset of the false fixes, m")
    for name in "xy":
        logarithmic(by_offset, name)
    over_time.legend(frameon=False)
    return Result(rows, figure)


def falsified(source: str, start: float, count: int, offset_m: float, records: Records) -> Records:
    """Move the source's next `count` positions north, or along y."""
    for received, record in records:
        if isinstance(record, Fix | Pose) and record.source == source and has_position(record):  # noqa: SIM102
            if count and received >= start:
                count -= 1
                record = moved(record, 0.0, offset_m)
        yield received, record


def _first_false(arrivals: Array) -> int:
    """The earliest fix, from a quarter of the way on, with nearly the most others close by."""
    close_by = np.searchsorted(arrivals, arrivals + _WATCHED_S) - np.searchsorted(
        arrivals, arrivals - 10
    )
    close_by[: len(arrivals) // 4] = close_by[-3:] = 0
    return int(np.argmax(close_by >= 0.95 * close_by.max()))


def _shift(track: Track, clean: Track, start: float) -> tuple[Array, Array]:
    track = track.rows(slice(int(np.searchsorted(track.t, start - 5)), -1))
    expected = interpolated(track.t, clean.t, clean.position[:, :2])
    return track.t, np.hypot(*(track.position[:, :2] - expected).T)


def _row(bench: Bench, track: Track, count: int, offset: float, false_span: Array) -> Row:
    start, last_false = false_span
    t, shift = _shift(track, bench.clean, start)
    astray = t[shift > _RECOVERED_SHARE * offset]
    recovery = max(0.0, float(astray[-1] - last_false)) if len(astray) else 0.0
    found = bench.errors(track)
    distance = found.distance[within(found.t, [(start, np.inf)])] if found else []
    return {
        "false_fixes": count,
        "offset_m": offset,
        "peak_shift_m": float(shift.max()),
        "peak_error_m": float(max(distance)) if len(distance) else None,
        "recovery_s": None if len(astray) and astray[-1] == t[-1] else recovery,
    }


def _label(count: int) -> str:
    return "one false fix" if count == 1 else f"{count} in a row"
