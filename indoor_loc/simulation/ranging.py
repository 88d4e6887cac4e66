"""Two-way ranges, whose multipath and blocked paths belong to places in the room."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from ..measurements import RangeReading, RangeSet, Vector
from ..rotations import Array

_WAVES = 24


@dataclass(frozen=True)
class RangeErrors:
    """In metres. The first three are standard deviations."""

    noise: float
    multipath: float
    anchor_bias: float
    common_bias: float
    detour: float
    """The mean excess of a blocked path."""
    blocked_share: float = 0.05
    reach: float = inf


UWB = RangeErrors(noise=0.03, multipath=0.06, anchor_bias=0.07, common_bias=0.2, detour=0.6)
WIFI_RTT = RangeErrors(noise=0.6, multipath=0.7, anchor_bias=0.6, common_bias=1.5, detour=4.0)


def range_sets(
    rng: Generator, anchors: Mapping[int, Vector], t: Array, antenna: Array, errors: RangeErrors
) -> list[RangeSet]:
    """A set for each time and position of the antenna at which an anchor is within reach."""
    distances = np.linalg.norm(antenna[:, None] - list(anchors.values()), axis=2)
    ranges = rng.normal(distances + errors.common_bias, errors.noise)
    for column in ranges.T:
        column += rng.normal(0.0, errors.anchor_bias) + errors.multipath * _field(rng, antenna, 1.0)
        is_blocked = _field(rng, antenna, 2.0) < ndtri(errors.blocked_share)
        column += is_blocked * errors.detour * rng.uniform(0.5, 1.5) * rng.gamma(16, 1 / 16, len(t))
    sets = []
    for now, row, heard in zip(t.tolist(), ranges.tolist(), distances < errors.reach, strict=True):
        readings = zip(anchors, row, heard, strict=True)
        sets.append(RangeSet(now, tuple(RangeReading(n, m) for n, m, ok in readings if ok)))
    return [each for each in sets if each.readings]


def _field(rng: Generator, positions: Array, length_m: float) -> Array:
    """A smooth random function of place, of unit variance, that changes over about that length."""
    waves = rng.normal(0.0, 1 / length_m, (3, _WAVES))
    return (
        np.cos(positions @ waves + rng.uniform(0, 2 * np.pi, _WAVES)).sum(1) * (2 / _WAVES) ** 0.5
    )
