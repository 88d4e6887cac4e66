"""Charts as data for chart.js, thinned so that a long run makes no larger a page."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...rotations import Array

MAX_POINTS = 3000
_FEW_POINTS = 60


@dataclass
class Series:
    """An `area` lies between `y` and `extent`; `bars` and `spans` reach from `x` to `extent`."""

    kind: Literal["line", "dots", "area", "bars", "spans"]
    name: str
    colour: str
    x: Array
    y: Array
    extent: Array | None = None


@dataclass
class Chart:
    """One plot. Those with no `x_label` share the time axis, and zoom together."""

    title: str
    unit: str
    series: list[Series]
    note: str = ""
    x_label: str = ""
    from_zero: bool = False
    lanes: list[str] = field(default_factory=list)
    """Names in place of numbers on the y axis, from the top down."""
    lane_pixels: int = 24
    wide: bool = False

    def __post_init__(self) -> None:
        self.series = [series for series in self.series if np.isfinite(series.y).any()]


def line(name: str, colour: str, x: Array, y: Array) -> Series:
    """A curve that keeps its peaks."""
    kept = _extremes(y)
    return Series("line", name, colour, x[kept], y[kept])


def dots(name: str, colour: str, x: Array, y: ArrayLike) -> Series:
    """Points: the extreme ones, and a fair sample of the others."""
    y = np.asarray(y, dtype=float)
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    kept = np.union1d(_extremes(y, MAX_POINTS // 10), evenly(len(y), MAX_POINTS))
    return Series("dots", name, colour, x[kept], y[kept])


def broken_line(name: str, colour: str, x: Array, y: Array, is_break: np.ndarray) -> Series:
    """A curve that leaves out the steps from point to point that `is_break` marks."""
    breaks = np.flatnonzero(is_break) + 1
    return line(name, colour, np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan))


def sampled(name: str, colour: str, t: Array, values: Array) -> Series:
    """A few samples as they are, and many as a line that crosses no long gap."""
    if len(t) < _FEW_POINTS:
        return dots(name, colour, t, values)
    return broken_line(name, colour, t, values, np.diff(t) > 10 * np.median(np.diff(t)) + 1)


def band(name: str, colour: str, x: Array, high: Array, symmetric: bool = False) -> Series:
    """The area from zero, or from its mirror image, up to `high`."""
    kept = _extremes(high)
    return Series("area", name, colour, x[kept], high[kept], -high[kept] * symmetric)


def spans(name: str, colour: str, lane: int, starts: Array, ends: Array, join: float) -> Series:
    """Stretches of a lane, sorted by start. Those closer than `join` become one."""
    ends = np.maximum.accumulate(ends)
    is_break = np.flatnonzero(starts[1:] - ends[:-1] > join)
    if len(starts):
        starts, ends = starts[np.append(0, is_break + 1)], ends[np.append(is_break, -1)]
    return Series("spans", name, colour, starts, np.full(len(starts), float(lane)), ends)


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _extremes(y: Array, most: int = MAX_POINTS) -> np.ndarray:
    """The indices of the least and the greatest value of each small stretch."""
    if len(y) <= most:
        return np.arange(len(y))
    size = -(-2 * len(y) // most)
    stretches = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    firsts = np.arange(len(stretches)) * size
    # A NaN wins both, which keeps the break that it makes in a line.
    found = (firsts + stretches.argmin(axis=1), firsts + stretches.argmax(axis=1), [0, len(y) - 1])
    return np.unique(np.concatenate(found))
