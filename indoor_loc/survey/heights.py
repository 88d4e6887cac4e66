"""The heights of floors, from the air pressure in recordings that lead from one to another."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..measurements import AirPressure
from ..rotations import Array
from ..signals.barometer import in_pascals, pressure_altitude_m
from .route import MARGIN_S, MAX_GAP_S

WINDOW_S = 90.0
"""Long enough to outlast the stairs, and short enough that the weather adds only decimetres."""
MIN_STOREY_M = 2.0
MAX_DISAGREEMENT_M = 0.75


class Stay(NamedTuple):
    """From the first mark on a floor to the last before the surveyor left it."""

    floor: str
    start: float
    end: float


class Climb(NamedTuple):
    """One change of floor, as the barometer measured it."""

    origin: str
    destination: str
    rise_m: float


def climbs(stays: Sequence[Stay], readings: Sequence[AirPressure]) -> Iterator[Climb]:
    """Compare the median pressure altitudes before and after each change of floor."""
    pascals = ((each.t, in_pascals(each.pressure)) for each in readings)
    rows = [(t, pressure_altitude_m(value)) for t, value in pascals if value]
    t, altitude_m = np.array(rows).reshape(-1, 2).T

    def between(start: float, end: float) -> Array:
        return altitude_m[(start - MARGIN_S <= t) & (t <= end + MARGIN_S)]

    for left, entered in pairwise(stays):
        before = between(max(left.start, left.end - WINDOW_S), left.end)
        after = between(entered.start, min(entered.end, entered.start + WINDOW_S))
        is_change = left.floor != entered.floor and entered.start - left.end <= MAX_GAP_S
        if is_change and len(before) and len(after):
            yield Climb(left.floor, entered.floor, float(np.median(after) - np.median(before)))


def linked_heights(
    measured: Sequence[Climb], known: Mapping[str, float]
) -> dict[str, float] | None:
    """By least squares, the heights of the floors that climbs link to those of known height.

    None if the climbs contradict each other, or put two floors at nearly the same height.
    """
    names = list(dict.fromkeys([*known, *(name for climb in measured for name in climb[:2])]))
    design = np.zeros((len(measured), len(names)))
    for row, climb in zip(design, measured, strict=True):
        row[names.index(climb.origin)], row[names.index(climb.destination)] = -1.0, 1.0
    _, group = connected_components(design.T @ design != 0)
    is_wanted = np.isin(group, group[: len(known)]) & (np.arange(len(names)) >= len(known))
    if not is_wanted.any():
        return {}
    rises = np.array([climb.rise_m for climb in measured])
    rises -= design[:, : len(known)] @ list(known.values())
    is_used = design[:, is_wanted].any(axis=1)
    design, rises = design[is_used][:, is_wanted], rises[is_used]
    heights = np.linalg.lstsq(design, rises, rcond=None)[0]
    storeys = np.diff(np.sort([*heights, *known.values()]))
    if abs(design @ heights - rises).max() > MAX_DISAGREEMENT_M or storeys.min() < MIN_STOREY_M:
        return None
    wanted = [name for name, is_new in zip(names, is_wanted, strict=True) if is_new]
    return dict(zip(wanted, heights.round(2).tolist(), strict=True))
