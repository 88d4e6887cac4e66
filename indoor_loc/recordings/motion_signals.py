"""Turn rate and forward acceleration, as each sensor of a recording sees them by itself."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from ..fusion.input.clocks import CLOCK_TOLERANCE_S
from ..geodesy import Datum
from ..measurements import GnssFix, GnssVelocity, Imu, Pose, WheelSpeed, in_sensor_order, source_of
from ..parameters import Parameters
from ..rotations import Array
from .reading import Arrival

STEP_S = 0.1
SPAN_S = 2.0
"""Changes are taken over this long, which averages out the noise of fixes and of vibration."""
_LONGEST_GAP_S = 2.5
_LONGEST_S = 4 * 3600.0
_SLOWEST_M_S = 0.5
"""Below this a course is mostly noise."""
_LARGEST_READING = 1e12
_UNKNOWN = (nan, nan, nan)


@dataclass(frozen=True)
class Motion:
    """A row every `STEP_S`, and NaN where unknown. Signs and units do not matter."""

    turning: Array
    acceleration: Array
    """One column, or both level axes of an IMU, since its mounting may be unknown."""


class MotionLog:
    """Collects readings at the times that the estimator would give them."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._max_lateness_s = parameters, parameters["max_lateness"]
        self._rows: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))

    def watched(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        """The same arrivals, so that one reading of a file can serve another purpose too."""
        for arrival in arrivals:
            self.add(*arrival)
            yield arrival

    def add(self, received: float, record: object) -> None:
        """Note a record, if it tells of motion."""
        values: tuple[float, ...]
        if isinstance(record, Imu):
            values = (*(record.acceleration or _UNKNOWN), *(record.angular_velocity or _UNKNOWN))
        elif isinstance(record, WheelSpeed):
            values = (record.speed, nan if record.turn_rate is None else record.turn_rate)
        elif isinstance(record, GnssVelocity):
            values = (record.east, record.north)
        elif isinstance(record, Pose):
            values = (record.x, record.y)
        elif isinstance(record, GnssFix) and record.valid and 0 < abs(record.latitude) <= 90:
            values = (record.latitude, record.longitude)
        else:
            return
        is_on_time = -CLOCK_TOLERANCE_S <= received - record.t <= self._max_lateness_s
        self._rows[record.sensor].extend((record.t if is_on_time else received, *values))

    def motions(self) -> dict[str, Motion]:
        """Of each enabled sensor, on one grid that covers the first hours of the busiest."""
        tables = {name: self._table(name) for name in in_sensor_order(self._rows)}
        tables = {name: table for name, table in tables.items() if len(table) > 2}
        if len(tables) < 2:
            return {}
        t = max(tables.values(), key=len)[:, 0]
        start = max(t[0], t[len(t) // 2] - _LONGEST_S)
        grid = start + np.arange(0.0, min(t[-1] - start, _LONGEST_S), STEP_S)
        if len(grid) < 10 * SPAN_S / STEP_S:
            return {}
        return {name: _motion(source_of(name), table, grid) for name, table in tables.items()}

    def _table(self, sensor: str) -> Array:
        table = np.array(self._rows[sensor]).reshape(-1, 7 if source_of(sensor) == "imu" else 3)
        table[~(abs(table) < _LARGEST_READING)] = nan
        table[:, 0] -= self._parameters.get(f"{sensor}.delay", 0.0)
        is_enabled = bool(self._parameters.get(f"{sensor}.enabled", True))
        table = table[np.isfinite(table[:, :2]).all(axis=1) & is_enabled]
        return table[np.unique(table[:, 0], return_index=True)[1]]


def _motion(source: str | None, table: Array, grid: Array) -> Motion:
    t, values = table[:, 0], table[:, 1:]
    if source == "imu":
        gravity = np.nan_to_num(np.median(values[:, :3], axis=0)) + np.array([0, 0, 1e-9])
        up, *level = np.linalg.svd(gravity[None])[2]
        forces = [_smoothed(_mean(t, values[:, :3] @ axis, grid)) for axis in level]
        return Motion(_smoothed(_mean(t, values[:, 3:] @ up, grid)), np.column_stack(forces))
    if source == "wheel":
        speed, turn_rate = (_mean(t, column, grid) for column in values.T)
        return Motion(_smoothed(turn_rate), np.subtract(*_either_side(speed))[:, None])
    if source == "gnss_velocity":
        velocity = _mean(t, values[:, 0], grid) + 1j * _mean(t, values[:, 1], grid)
    else:
        # A receiver that is polled faster than it measures repeats its fix.
        is_new = np.append(True, np.diff(values, axis=0).any(axis=1)) & np.isfinite(values[:, 1])
        if not is_new.any():
            return Motion(nan * grid, nan * grid[:, None])
        t, values = t[is_new], values[is_new]
        if source == "gnss":
            values[:, 1] = (values[:, 1] + 180) % 360 - 180
            values = Datum(*values[0], 0.0).to_map(values[:, 0], values[:, 1], 0 * t).reshape(-1, 3)
        velocity = _change(t, values[:, 0], grid) + 1j * _change(t, values[:, 1], grid)
    after, before = _either_side(velocity / SPAN_S if source != "gnss_velocity" else velocity)
    is_moving = np.minimum(abs(after), abs(before)) > _SLOWEST_M_S
    turning = np.where(is_moving, np.angle(after * before.conj()), nan)
    return Motion(turning, (abs(after) - abs(before))[:, None])


def _change(t: Array, values: Array, grid: Array) -> Array:
    """Over the span around each grid time; NaN if it reaches into a gap."""
    first, last = grid - SPAN_S / 2, grid + SPAN_S / 2
    gaps = np.append(0, np.cumsum(np.diff(t) > _LONGEST_GAP_S))
    is_whole = np.interp(last, t, gaps, nan, nan) == np.interp(first, t, gaps, nan, nan)
    return np.where(is_whole, np.interp(last, t, values) - np.interp(first, t, values), nan)


def _mean(t: Array, values: Array, grid: Array) -> Array:
    t, values = t[np.isfinite(values)], values[np.isfinite(values)]
    if not len(t):
        return nan * grid
    integral = np.append(0.0, np.cumsum(np.diff(t) * (values[1:] + values[:-1]) / 2))
    return _change(t, integral, grid) / SPAN_S


def _either_side(values: Array) -> tuple[Array, Array]:
    """Half a span later, and half a span earlier."""
    half = round(SPAN_S / STEP_S / 2)
    padded = np.pad(values, half, constant_values=nan)
    return padded[2 * half :], padded[: -2 * half]


def _smoothed(rate: Array) -> Array:
    """Gives a measured rate the same blur as one that comes from a difference."""
    weights = np.ones(round(SPAN_S / STEP_S) + 1)
    weights[[0, -1]] = 0.5
    return np.convolve(rate, weights / weights.sum(), "same")
