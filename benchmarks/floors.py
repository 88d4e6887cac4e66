"""Finding the floor: four real floors of a mall, and a simulated building with stairs and lifts."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from indoor_loc.evaluation import Errors, Track, errors, localize
from indoor_loc.measurements import Reference
from indoor_loc.simulation import simulate
from indoor_loc.site import Floor, Site

from .data import data_folder
from .indoor import _runs, surveyed_site
from .table import OURS, Row

FLOORS = ("F5", "F6", "F7", "F8")
SEEDS = 5
RIDERS = {"handheld": "Walker", "wheelchair": "Wheelchair", "robot": "Robot"}


def real_floors() -> Iterator[Row]:
    """Each test trace alone: in a site of all four floors, and in a site of just its own."""
    folders = {name: data_folder() / "mall" / f"site2_{name}" for name in FLOORS}
    sites = {n: surveyed_site(f, sorted((f / "survey").iterdir())) for n, f in folders.items()}
    yield from floor_rows(sites, {name: _runs(folder) for name, folder in folders.items()})


def floor_rows(sites, runs) -> Iterator[Row]:
    building = Site(floors=tuple(Floor(name, site) for name, site in sites.items()))
    traces = [(name, records, marks) for name in sites for records, marks in runs[name]]
    found, given = [], []
    for name, records, _ in traces:
        found.append(localize(records, {"profile": "handheld"}, building, smooth=True))
        given.append(localize(records, {"profile": "handheld"}, sites[name], smooth=True))
    for kind in ("causal", "smoothed"):
        tracks = [getattr(run, kind) for run in found]
        right = np.concatenate(
            [
                floors_at(track, [mark.t for mark in marks]) == name
                for track, (name, _, marks) in zip(tracks, traces, strict=True)
            ]
        )
        ours, theirs = (
            Errors.pooled(
                errors(getattr(run, kind), marks)
                for run, (_, _, marks) in zip(results, traces, strict=True)
            ).score()
            for results in (found, given)
        )
        yield Row(
            f"Waypoints on the right floor, {kind}",
            {OURS: f"{right.sum()} of {len(right)}, {right.mean():.1%}", "Floor given": "all"},
            "≥ 98 %",
            right.mean() >= 0.98,
        )
        yield Row(
            f"Mean error and share inside, {kind}",
            {
                name: f"{score.mean:.2f} m, {100 * score.inside_95:.0f} %"
                for name, score in ((OURS, ours), ("Floor given", theirs))
            },
            "≤ 10 % above",
            ours.mean <= 1.1 * theirs.mean,
        )
    ours_s, theirs_s = (sum(run.cpu_s for run in results) for results in (found, given))
    cells = {OURS: f"{ours_s:.1f} s", "Floor given": f"{theirs_s:.1f} s"}
    yield Row("Processor time", cells, "≤ 1.5 times", ours_s <= 1.5 * theirs_s)


def floors_at(track: Track, times) -> np.ndarray:
    """The floor of the last row up to each time."""
    return np.array(track.floor)[np.maximum(np.searchsorted(track.t, times, "right") - 1, 0)]


class Visit(NamedTuple):
    """How a track has followed one stay on a floor."""

    delay_s: float
    """From the arrival until the floor is right for the rest of the stay."""
    height_error_m: float
    """At the end of the stay."""


def visits(track: Track, truth: list[Reference]) -> list[Visit]:
    """One for each stay. The first counts from the start of the recording."""
    found = []
    for floor, group in groupby(truth, lambda mark: mark.floor):
        marks = list(group)
        t = np.array([mark.t for mark in marks])
        # A lift passes a floor in under a second.
        if floor and t[-1] - t[0] > 2:
            wrong_t = t[floors_at(track, t) != floor]
            end = marks[-len(marks) // 10]
            z = np.interp(end.t, track.t, track.position[:, 2])
            found.append(Visit(wrong_t.max(initial=t[0]) - t[0], abs(z - end.position[2])))
    return found


def simulated_building() -> Iterator[Row]:
    """Three changes of floor in each run. The site lacks the floors' heights."""
    for profile, rider in RIDERS.items():
        delays_s, heights_m, means_m = {}, {}, {}
        for heading, barometer in (("With a barometer", True), ("Radio alone", False)):
            changes, pooled = [], []
            for seed in range(SEEDS):
                ride = simulate(
                    "building", seed, profile=profile, barometer=barometer, heights=False
                )
                track = localize(ride.records, ride.parameters, ride.site).causal
                changes += visits(track, ride.references)[1:]
                pooled.append(errors(track, ride.references))
            delays_s[heading] = max(each.delay_s for each in changes)
            heights_m[heading] = f"{np.mean([each.height_error_m for each in changes]):.2f} m"
            score = Errors.pooled(pooled).score()
            means_m[heading] = f"{score.mean:.2f} m, {100 * score.inside_95:.0f} %"
        with_s, without_s = delays_s.values()
        yield Row(
            f"{rider}: longest time from arriving to the new floor",
            {heading: f"{seconds:.1f} s" for heading, seconds in delays_s.items()},
            "≤ 5 s and ≤ 15 s",
            with_s <= 5 and without_s <= 15,
        )
        yield Row(f"{rider}: mean error of the height", heights_m)
        yield Row(f"{rider}: mean horizontal error and share inside", means_m)
