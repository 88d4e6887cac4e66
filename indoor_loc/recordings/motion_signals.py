"""Turn rate and forward acceleration, as each sensor of a recording sees them by itself."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf, nan
from struct import Struct

import numpy as np

from ..fusion.input.clocks import CLOCK_TOLERANCE_S, TIME_JUMP_S
from ..geodesy import Datum
from ..measurements import (
    GnssFix,
    GnssVelocity,
    Imu,
    Measurement,
    Mounting,
    Pose,
    WheelSpeed,
    in_sensor_order,
    source_of,
)
from ..parameters import Parameters
from ..rotations import Array
from .reading import Arrival

MOTION_SOURCES = ("imu", "wheel", "pose", "gnss_velocity", "gnss")
"""Where one of two is off, and nothing tells which, the later one here is taken to be."""
STEP_S = 0.1
_LONGEST_GAP_SPANS = 1.25
_LONGEST_S = 4 * 3600.0
_SLOWEST_M_S = 0.5
"""Below this a course is mostly noise."""
_LARGEST_READING = 1e12
_UNKNOWN = (nan, nan, nan)
_IMU_ROW, _OTHER_ROW = Struct("7d").pack, Struct("3d").pack


@dataclass(frozen=True)
class Motion:
    """A row every `STEP_S`, and NaN where unknown. Signs and units do not matter."""

    turning: Array
    acceleration: Array
    """One column, or both level axes of an IMU, since its mounting may be unknown."""
    curvature: Array | None = None
    """Of the path, where `turning` is that of the course and not of the heading."""


class MotionLog:
    """Collects readings at the times that the estimator would give them."""

    def __init__(self, parameters: Parameters, longest_s: float = _LONGEST_S) -> None:
        """It keeps the first `longest_s` of each sensor."""
        self._longest_s, self._latest = longest_s, -inf
        self._parameters, self._max_lateness_s = parameters, parameters["max_lateness"]
        self._ahead_m: dict[str, float] = {}
        self._rows: defaultdict[str, bytearray] = defaultdict(bytearray)
        self._first_t: dict[str, float] = {}

    def watched(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        """The same arrivals, so that one reading of a file can serve another purpose too."""
        add = self.add
        for arrival in arrivals:
            add(arrival[0], arrival[1])
            yield arrival

    def add(self, received: float, record: object) -> None:
        """Note a record, if it tells of motion."""
        if not isinstance(record, Measurement):
            if isinstance(record, Mounting):
                self._ahead_m[record.source] = record.xyz[0]
            return
        is_on_time = -CLOCK_TOLERANCE_S <= received - record.t <= self._max_lateness_s
        t = record.t if is_on_time else received
        if type(record) is Imu:
            ax, ay, az = record.acceleration or _UNKNOWN
            gx, gy, gz = record.angular_velocity or _UNKNOWN
            row = _IMU_ROW(t, ax, ay, az, gx, gy, gz)
        elif pair := _pair_in(record):
            row = _OTHER_ROW(t, *pair)
        else:
            return
        if received < self._latest - TIME_JUMP_S:
            self._longest_s = -inf  # A second pass over the same times would mix with the first.
        self._latest, rows = received, self._rows[record.sensor]
        if t - self._first_t.setdefault(record.sensor, t) <= self._longest_s or not rows:
            rows += row

    def motions(self, span_s: float) -> dict[str, Motion]:
        """Of each enabled sensor, on one grid. Changes are taken over `span_s`."""
        tables = {name: self._table(name) for name in in_sensor_order(self._rows)}
        tables = {name: table for name, table in tables.items() if len(table) > 2}
        if len(tables) < 2:
            return {}
        t = max(tables.values(), key=len)[:, 0]
        grid = t[0] + np.arange(0.0, min(t[-1] - t[0], _LONGEST_S), STEP_S)
        if len(grid) < 4 * span_s / STEP_S:
            return {}
        return {
            name: _at_base_link(_motion(source_of(name), table, grid, span_s), self._ahead(name))
            for name, table in tables.items()
        }

    def _ahead(self, sensor: str) -> float:
        """How far ahead of `base_link` it sits. A velocity comes from its receiver's antenna."""
        for name in (sensor, sensor.replace("_velocity", "")):
            xyz = self._parameters.get(f"{name}.mount_xyz")
            if ahead_m := xyz[0] if xyz else self._ahead_m.get(name):
                return ahead_m
        return 0.0

    def _table(self, sensor: str) -> Array:
        table = np.frombuffer(self._rows[sensor].copy())
        table = table.reshape(-1, 7 if source_of(sensor) == "imu" else 3)
        table[~(abs(table) < _LARGEST_READING)] = nan
        table[:, 0] -= self._parameters.get(f"{sensor}.delay", 0.0)
        is_enabled = bool(self._parameters.get(f"{sensor}.enabled", True))
        table = table[np.isfinite(table[:, :2]).all(axis=1) & is_enabled]
        return table[np.unique(table[:, 0], return_index=True)[1]]


def _pair_in(record: Measurement) -> tuple[float, float] | None:
    if isinstance(record, WheelSpeed):
        return (record.speed, nan if record.turn_rate is None else record.turn_rate)
    if isinstance(record, GnssVelocity):
        return (record.east, record.north)
    if isinstance(record, Pose):
        return (record.x, record.y)
    if isinstance(record, GnssFix) and record.valid and 0 < abs(record.latitude) <= 90:
        return (record.latitude, record.longitude)
    return None


def _motion(source: str | None, table: Array, grid: Array, span_s: float) -> Motion:
    t, values = table[:, 0], table[:, 1:]

    def mean(column: Array) -> Array:
        return _mean(t, column, grid, span_s)

    # A measured rate is averaged twice, for the same blur as one that comes from a difference.
    if source == "imu":
        gravity = np.nan_to_num(np.median(values[:, :3], axis=0)) + np.array([0, 0, 1e-9])
        up, *level = np.linalg.svd(gravity[None])[2]
        forces = [averaged(mean(values[:, :3] @ axis), span_s) for axis in level]
        return Motion(averaged(mean(values[:, 3:] @ up), span_s), np.column_stack(forces))
    if source == "wheel":
        after, before = _either_side(mean(values[:, 0]), span_s)
        return Motion(averaged(mean(values[:, 1]), span_s), (after - before)[:, None])
    if source == "gnss_velocity":
        velocity = mean(values[:, 0]) + 1j * mean(values[:, 1])
    else:
        velocity = _velocity(t, values, source == "gnss", grid, span_s)
    after, before = _either_side(velocity, span_s)
    is_moving = np.minimum(abs(after), abs(before)) > _SLOWEST_M_S
    turning = np.where(is_moving, np.angle(after * before.conj()), nan)
    curvature = turning / np.maximum(abs(velocity), _SLOWEST_M_S)
    return Motion(turning, (abs(after) - abs(before))[:, None], curvature)


def _at_base_link(motion: Motion, ahead_m: float) -> Motion:
    """Ahead of the rear axle, the course leads the heading by the lever arm times the curvature."""
    if motion.curvature is None or not 0 < abs(ahead_m) < _LARGEST_READING:
        return motion
    turning = motion.turning - ahead_m * np.gradient(motion.curvature, STEP_S)
    return Motion(turning, motion.acceleration)


def _velocity(t: Array, places: Array, geodetic: bool, grid: Array, span_s: float) -> Array:
    """As complex numbers."""
    # A receiver that is polled faster than it measures repeats its fix.
    is_new = np.append(True, np.diff(places, axis=0).any(axis=1)) & np.isfinite(places[:, 1])
    if not is_new.any():
        return nan * grid
    t, (x, y) = t[is_new], places[is_new].T
    if geodetic:
        y = (y + 180) % 360 - 180
        x, y, _ = Datum(x[0], y[0], 0.0).to_map(x, y, 0 * t).reshape(-1, 3).T
    return (_change(t, x, grid, span_s) + 1j * _change(t, y, grid, span_s)) / span_s


def _change(t: Array, values: Array, grid: Array, span_s: float) -> Array:
    """Over the span around each grid time; NaN if it reaches into a gap."""
    first, last = grid - span_s / 2, grid + span_s / 2
    gaps = np.append(0, np.cumsum(np.diff(t) > _LONGEST_GAP_SPANS * span_s))
    is_whole = np.interp(last, t, gaps, nan, nan) == np.interp(first, t, gaps, nan, nan)
    return np.where(is_whole, np.interp(last, t, values) - np.interp(first, t, values), nan)


def _mean(t: Array, values: Array, grid: Array, span_s: float) -> Array:
    t, values = t[np.isfinite(values)], values[np.isfinite(values)]
    if not len(t):
        return nan * grid
    integral = np.append(0.0, np.cumsum(np.diff(t) * (values[1:] + values[:-1]) / 2))
    return _change(t, integral, grid, span_s) / span_s


def _either_side(values: Array, span_s: float) -> tuple[Array, Array]:
    """Half a span later, and half a span earlier."""
    half = round(span_s / STEP_S / 2)
    padded = np.pad(values, half, constant_values=nan)
    return padded[2 * half :], padded[: -2 * half]


def averaged(signal: Array, span_s: float) -> Array:
    """The mean over the span around each row; NaN where any of it is unknown."""
    half = round(span_s / STEP_S / 2)
    weights = np.ones(2 * half + 1)
    weights[[0, -1]] = 0.5
    return np.convolve(np.pad(signal, half, constant_values=nan), weights / (2 * half), "valid")
