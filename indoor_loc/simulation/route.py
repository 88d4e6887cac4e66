"""Progress along a path with rounded corners, at an easy pace and with pauses."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline

from ..rotations import Array
from .motion import eased, integral
from .noise import gauss_markov
from .scenario import START_TIME

KNOT_RATE_HZ = 128
_GRID_M = 0.02


class Route(NamedTuple):
    """Arrays over the times `t`."""

    t: Array
    distance: Array
    speed: Array
    xy: Array
    heading: Array


def route(
    rng: Generator,
    waypoints: Sequence[tuple[float, float]],
    speed: float,
    pauses: Mapping[float, float] | None = None,
    corner_m: float = 3.0,
    easing_s: float = 1.2,
) -> Route:
    """Follow the waypoints, from rest to rest, at a pace that wanders by 4 % around `speed`.

    `pauses` gives the seconds spent standing, by the metres travelled until then. There are 3 s at
    the start, unless it says otherwise, and 2 s at the end.
    """
    along, line = _rounded(np.array(waypoints, dtype=float), corner_m)
    stops = {0.0: 3.0, **(pauses or {})}
    pieces, done = [], 0.0
    for metres, seconds in [*sorted(s for s in stops.items() if s[0] < along[-1]), (along[-1], 2)]:
        leg = _leg(rng, metres - done, speed, easing_s) if metres > done else np.empty(0)
        pieces += [leg, np.zeros(round(seconds * KNOT_RATE_HZ))]
        done = metres
    speeds = np.concatenate(pieces)
    t = np.arange(len(speeds)) / KNOT_RATE_HZ
    distance = integral(t, speeds)
    tangent = np.gradient(line, axis=0)
    heading = CubicSpline(along, np.unwrap(np.arctan2(tangent[:, 1], tangent[:, 0])))(distance)
    # Integrating, unlike interpolating the line, leaves no kinks for an accelerometer to feel.
    xy = line[0] + integral(
        t, speeds[:, None] * np.column_stack((np.cos(heading), np.sin(heading)))
    )
    return Route(START_TIME + t, distance, speeds, xy, heading)


def _rounded(waypoints: Array, corner_m: float) -> tuple[Array, Array]:
    """Distances along the rounded line, and its points."""
    corners = _distances(waypoints)
    grid = np.linspace(0.0, corners[-1], round(corners[-1] / _GRID_M) + 2)
    line = np.column_stack([np.interp(grid, corners, axis) for axis in waypoints.T])
    margin = round(corner_m / _GRID_M)
    padded = np.pad(line, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    line = eased(grid, padded, corner_m)[margin:-margin]
    return _distances(line), line


def _distances(points: Array) -> Array:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def _leg(rng: Generator, metres: float, speed: float, easing_s: float) -> Array:
    """Speeds that cover exactly that distance."""
    t = np.arange(round(metres / speed * KNOT_RATE_HZ) + 2) / KNOT_RATE_HZ
    pace = 1 + 0.04 * gauss_markov(rng, t, 6.0, 1)[:, 0]
    speeds = eased(t, np.pad(pace, round(easing_s / 2 * KNOT_RATE_HZ) + 2), easing_s)
    return speeds * (metres * KNOT_RATE_HZ / speeds.sum())
