"""One way through a route network, and the smooth curve that a vehicle takes along it."""

from collections.abc import Iterator
from functools import lru_cache
from math import ceil, floor, pi
from typing import Any, NamedTuple

import numpy as np

from ..rotations import Array
from .route_network import CONTACT_M, STRETCH_M, Network, Points, Track

SPACING_M = 0.5
SCALES_M = (1.5, 3.0, 6.0, 12.0, 24.0)
"""The widths over which a line is smoothed. Each place gets the widest that keeps to the line."""
TURNING_SCALE_M = 6.0
"""A vehicle may cut a corner by as much as smoothing over this width does."""
SCATTER = 0.4
"""The share of a line's σ that differs from node to node."""
_BLEND_M = 10.0


class Leg(NamedTuple):
    """From `start` metres along the path on, it follows `track`, whose own zero is at `zero`."""

    track: int
    zero: float
    start: float


Path = tuple[Leg, ...]


class Curve(NamedTuple):
    """A stretch of a path, sampled every `SPACING_M` from `start` on."""

    start: float
    points: Points
    tangents: Points
    """The derivatives by the distance along the path, so of about unit length."""
    scales_m: Array
    """Over how much it was smoothed."""
    corners_m: Array
    """How far a vehicle may cut the corner there."""

    def sample_at(self, along: float) -> int:
        """Of the nearest sample."""
        return min(max(round((along - self.start) / SPACING_M), 0), len(self.points) - 1)

    def direction(self, along: float) -> complex:
        """Of unit length."""
        tangent = self.tangents.item(self.sample_at(along))
        return tangent / abs(tangent)

    def project(self, place: complex, along: float) -> tuple[float, float]:
        """The foot of the perpendicular that is reached from `along`, and its length."""
        for _ in range(8):
            index = self.sample_at(along)
            offset = (place - self.points.item(index)) / self.direction(along)
            along = self.start + index * SPACING_M + offset.real
            if abs(offset.real) <= SPACING_M:
                break
        return along, abs(offset.imag)


def leg_at(path: Path, along: float) -> Leg:
    """The first leg also serves before its start."""
    return next((leg for leg in reversed(path) if leg.start <= along), path[0])


def chainage_at(network: Network, path: Path, along: float) -> tuple[str, float]:
    """The name of the line there, and the metres along it."""
    leg = leg_at(path, along)
    track = network.track(leg.track)
    distance = min(max(along - leg.zero, 0.0), track.length)
    return track.name, track.start_chainage + track.sense * distance


def overrun(network: Network, path: Path, along: float) -> float:
    """How far beyond an end of the path that is; negative within it."""
    last = path[-1]
    return max(path[0].zero - along, along - last.zero - network.track(last.track).length)


def branches(
    network: Network, path: Path, after: float, until: float
) -> Iterator[tuple[Path, bool]]:
    """The paths that part from the last leg in that span, and whether that leg ends there."""
    last = path[-1]
    low, high = max(after, last.start + CONTACT_M / 4) - last.zero, until - last.zero
    length = network.track(last.track).length
    # A switch is listed with the stretch in which its branch has come clear.
    for stretch in range(floor(low / STRETCH_M), floor(high / STRETCH_M) + 2):
        for switch in network.switches(last.track, stretch):
            if low < switch.distance <= high:
                start = last.zero + switch.distance
                leg = Leg(switch.track, start - switch.entry, start)
                yield (*path, leg), switch.distance > length - 2 * CONTACT_M


def curve_around(network: Network, path: Path, along: float, reach_m: float) -> Curve:
    """It covers at least the reach to either side."""
    low, high = floor((along - reach_m) / STRETCH_M), ceil((along + reach_m) / STRETCH_M)
    return _curve(network, path, low * STRETCH_M, high * STRETCH_M)


@lru_cache(maxsize=64)
def _curve(network: Network, path: Path, low: float, high: float) -> Curve:
    margin = round(4 * SCALES_M[-1] / SPACING_M)
    along = low + SPACING_M * np.arange(-margin, round((high - low) / SPACING_M) + margin)
    tracks = [network.track(leg.track) for leg in path]
    columns = _smoothed(_polyline(tracks, path, along), SCATTER * tracks[-1].sigma)
    return Curve(low, *[column[margin:-margin] for column in columns])


def _polyline(tracks: list[Track], path: Path, along: Array) -> Points:
    points = tracks[0].at(along - path[0].zero)
    for index, leg in enumerate(path[1:], 1):
        before, track = tracks[index - 1], tracks[index]
        gap = before.at(leg.start - path[index - 1].zero) - track.at(leg.start - leg.zero)
        is_on = along >= leg.start
        fade = np.maximum(1 - (along[is_on] - leg.start) / _BLEND_M, 0.0)
        points[is_on] = track.at(along[is_on] - leg.zero) + gap * fade
    return points


def _smoothed(line: Points, scatter_m: float) -> tuple[Any, ...]:
    """The arrays of a `Curve`. Straights come out straight, so that scatter is taken for no bend.

    The kernel is 2G − G², for a Gaussian G (Tukey's twicing), which leaves a circle its radius.
    """
    chord = np.linspace(line[0], line[-1], len(line))
    slope = (chord[1] - chord[0]) / SPACING_M
    spectrum, waves = np.fft.fft(line - chord), 2 * pi * np.fft.fftfreq(len(line), SPACING_M)
    points, tangents = line, np.gradient(line, SPACING_M)
    share, scales_m = np.ones(len(line)), np.full(len(line), SCALES_M[0] / 2)
    for scale_m in SCALES_M:
        gaussian = np.exp(-((waves * scale_m) ** 2) / 2)
        kept = spectrum * gaussian * (2 - gaussian)
        smooth = np.fft.ifft(kept) + chord
        if scale_m == TURNING_SCALE_M:
            corners_m = abs(smooth - line)
        rms_m = np.sqrt(abs(np.fft.ifft(np.fft.fft(abs(smooth - line) ** 2) * gaussian)))
        share = np.minimum(share, (2.5 - 2 * rms_m / scatter_m).clip(0.0, 1.0))
        points = points + share * (smooth - points)
        tangents = tangents + share * (np.fft.ifft(kept * waves * 1j) + slope - tangents)
        scales_m += share * (scale_m - scales_m)
    return points, tangents + 1e-9, scales_m, corners_m
