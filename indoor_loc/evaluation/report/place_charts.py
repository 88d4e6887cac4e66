"""Which floor the track was on, at what height, and where on which route."""

from collections.abc import Iterator

import numpy as np

from ...rotations import Array
from ..colours import BLUE, GREY, INK, RED, SMOOTHED_COLOUR
from ..track import Track
from .charts import Chart, Series, broken_line, dots, line, sampled, spans
from .subject import Subject

_MOST_LANES = 12


def floor_charts(subject: Subject) -> Iterator[Chart]:
    """The floor over time, among those that the track or the reference visit."""
    if not subject.floors:
        return
    t, true_floors = subject.references[:, 0], subject.true_floors
    tracks = {"causal": (subject.track, BLUE)}
    if smoothed := subject.run.smoothed:
        tracks = {"smoothed": (smoothed, SMOOTHED_COLOUR), **tracks}
    visited = {*true_floors, *(name for track, _ in tracks.values() for name in track.floor)}
    lanes = [name for name in reversed(subject.floors) if name in visited]
    lane_of = {name: float(lane) for lane, name in enumerate(lanes)}

    def in_lanes(floors: list[str] | np.ndarray) -> Array:
        return np.array([lane_of.get(name, np.nan) for name in floors])

    series = [
        _stays("reference", GREY + "66", t, true_floors, name, lane)
        for lane, name in enumerate(lanes)
    ]
    for name, (track, colour) in tracks.items():
        series.append(line(name, colour, track.t - subject.start, in_lanes(track.floor)))
    if subject.errors and subject.errors.floor_matches is not None:
        wrong_t = subject.errors.t[subject.errors.floor_matches == 0] - subject.start
        series.append(dots("wrong floor", RED, wrong_t, in_lanes(subject.floors_at(wrong_t))))
    yield Chart("Floor", "", series, lanes=lanes, lane_pixels=32, wide=True)
    yield from _height(subject, wide=True)


def height_charts(subject: Subject) -> Iterator[Chart]:
    """Where the site has floors, the height is shown beside them instead."""
    return iter(()) if subject.floors else _height(subject, wide=False)


def route_charts(subject: Subject) -> Iterator[Chart]:
    """The line that the vehicle was on, and the distance along it."""
    routes = np.array(subject.track.route, object)
    if not routes.any():
        return
    is_change = routes[1:] != routes[:-1]
    series = [broken_line("chainage", BLUE, subject.t, subject.track.chainage, is_change)]
    yield Chart("Chainage", "m", series, "The distance along the current route.")
    lanes = list(dict.fromkeys(filter(None, routes)))
    if 1 < len(lanes) <= _MOST_LANES:
        series = [_stays("", BLUE, subject.t, routes, name, n) for n, name in enumerate(lanes)]
        yield Chart("Route", "", series, lanes=lanes)


def _height(subject: Subject, wide: bool) -> Iterator[Chart]:
    def heights(name: str, colour: str, track: Track) -> Series:
        return line(name, colour, track.t - subject.start, track.position[:, 2])

    if np.ptp(subject.track.position[:, 2]) > 1e-3:
        series = [heights("causal", BLUE, subject.track)]
        if smoothed := subject.run.smoothed:
            series.append(heights("smoothed", SMOOTHED_COLOUR, smoothed))
        t, _, _, z = subject.references.T
        if not subject.outcome.truth.geodetic and np.nan_to_num(z).any():
            series.insert(0, sampled("reference", INK, t, z))
        yield Chart("Height", "m", series, "z in the map frame.", wide=wide)


def _stays(label: str, colour: str, t: Array, names: np.ndarray, name: str, lane: int) -> Series:
    """A bar from the first to the last of each run of rows with that name."""
    edges = np.flatnonzero(np.diff(names == name, prepend=False, append=False))
    return spans(label, colour, lane, t[edges[::2]], t[edges[1::2] - 1], 0.0)
