"""Taking fewer fixes, and the track of a device that only shows its last one."""

from collections.abc import Mapping
from math import inf

import numpy as np

from ...geodesy import Datum
from ...measurements import Fix, Measurement, Pose
from ..runner import Records
from ..track import COLUMNS, MAX_GAP_S, Track

_JITTER_S = 0.05


def with_companions(source: str) -> tuple[str, ...]:
    """A receiver that gives no fix gives no velocity either."""
    return (source, "gnss_velocity") if source == "gnss" else (source,)


def thinned(periods: Mapping[str, float], records: Records) -> Records:
    """Keep each sensor's first message in each of its source's periods, which may be infinite."""
    periods = {name: p for source, p in periods.items() for name in with_companions(source)}
    first: dict[str, float] = {}
    last_slot: dict[str, float] = {}
    for received, record in records:
        if isinstance(record, Measurement) and record.source in periods:
            if isinstance(record, Fix) and not has_position(record):
                continue
            sensor, period = record.sensor, periods[record.source]
            slot = (received - first.setdefault(sensor, received) + _JITTER_S) // period
            if slot <= last_slot.get(sensor, -inf):
                continue
            last_slot[sensor] = slot
        yield received, record


def without(source: str, start: float, records: Records) -> Records:
    """Lose a source for good at that time."""
    lost = with_companions(source)
    for received, record in records:
        if received < start or not (isinstance(record, Measurement) and record.source in lost):
            yield received, record


def has_position(measurement: object) -> bool:
    """Whether it is a usable position by itself."""
    if isinstance(measurement, Fix):
        place = (measurement.latitude, measurement.longitude)
        return measurement.valid and abs(place[0]) <= 90 and abs(place[1]) <= 360 and any(place)
    return isinstance(measurement, Pose) and bool(np.isfinite(measurement.x + measurement.y))


def holding(fixes: Records, datum: Datum | None, end: float) -> Track:
    """The track that stays at each fix or pose until the next arrives."""
    rows: list[tuple[float, ...]] = []
    for received, fix in fixes:
        if isinstance(fix, Pose) and has_position(fix):
            rows.append((received, fix.x, fix.y, 0.0))
        elif isinstance(fix, Fix) and datum and has_position(fix):
            rows.append((received, *datum.to_map(fix.latitude, fix.longitude, datum.altitude)))
    if not rows:
        return Track(np.empty((0, len(COLUMNS))))
    known = np.array(rows)
    # A row just before each change makes the interpolation a step.
    filler = np.arange(known[0, 0], end, MAX_GAP_S / 2)
    t = np.unique(np.concatenate((known[:, 0], known[1:, 0] - 1e-4, filler, [end])))
    position = known[(np.searchsorted(known[:, 0], t, side="right") - 1).clip(0), 1:]
    columns = {"t": t, **dict(zip("xyz", position.T, strict=True))}
    if datum:
        columns |= zip(("lat", "lon", "alt"), datum.to_geodetic(position).T, strict=True)
    return Track.of_columns(columns)
