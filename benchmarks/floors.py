"""Finding the floor: four real floors of a mall, and a simulated building with stairs and lifts."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from indoor_loc.evaluation import Errors, Track, errors, localize
from indoor_loc.measurements import Reference
from indoor_loc.simulation import simulate
from indoor_loc.site import Floor, Site

from .comparison import trials_in
from .data import data_folder
from .sites import surveyed
from .table import OURS, Row, metres, percent

FLOORS = ("F5", "F6", "F7", "F8")
GIVEN = "Floor given"
SEEDS = 5
RIDERS = {"handheld": "Walker", "wheelchair": "Wheelchair", "robot": "Robot"}


def real_floors() -> Iterator[Row]:
    """Each test trace alone: in a site of all four floors, and in a site of just its own."""
    folders = {name: data_folder() / "mall" / f"site2_{name}" for name in FLOORS}
    sites = {name: surveyed(folder) for name, folder in folders.items()}
    building = Site(floors=tuple(Floor(name, site) for name, site in sites.items()))
    names, trials, runs = [], [], {OURS: [], GIVEN: []}
    for name, folder in folders.items():
        for trial in trials_in(folder / "test", {"profile": "handheld"}, sites[name]):
            names.append(name)
            trials.append(trial)
            runs[OURS].append(trial._replace(site=building).run(smooth=True))
            runs[GIVEN].append(trial.run(smooth=True))
    for kind in ("causal", "smoothed"):
        right = np.concatenate(
            [
                floors_at(getattr(run, kind), np.array([mark.t for mark in trial.truth])) == name
                for name, trial, run in zip(names, trials, runs[OURS], strict=True)
            ]
        )
        cells = {OURS: f"{100 * right.mean():.1f} %", GIVEN: "100 %"}
        case = f"On the right floor, of {len(right)} waypoints, {kind}"
        yield Row(case, cells, "≥ 98 %", right.mean() >= 0.98)
        scores = {
            heading: Errors.pooled(
                trial.errors(run, kind) for trial, run in zip(trials, each, strict=True)
            ).score()
            for heading, each in runs.items()
        }
        cells = {heading: metres(score.mean) for heading, score in scores.items()}
        is_close = scores[OURS].mean <= 1.1 * scores[GIVEN].mean
        yield Row(f"Mean error, {kind}", cells, "≤ 10 % above", is_close)
        yield Row(f"Inside, {kind}", {name: percent(s.inside_95) for name, s in scores.items()})
    seconds = {heading: sum(run.cpu_s for run in each) for heading, each in runs.items()}
    cells = {heading: f"{each:.1f} s" for heading, each in seconds.items()}
    yield Row("Processor time", cells, "≤ 1.5 times", seconds[OURS] <= 1.5 * seconds[GIVEN])


def floors_at(track: Track, times: np.ndarray) -> np.ndarray:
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
        for case, barometer, most_s in (("with a barometer", True, 5), ("radio alone", False, 15)):
            changes, pooled = [], []
            for seed in range(SEEDS):
                options = {"profile": profile, "barometer": barometer, "heights": False}
                ride = simulate("building", seed, **options)
                track = localize(ride.records, ride.parameters, ride.site).causal
                changes += visits(track, ride.references)[1:]
                pooled.append(errors(track, ride.references))
            delays_s, misses_m = zip(*changes, strict=True)
            score = Errors.pooled(pooled).score()
            cells = {
                "Longest time from arriving to the new floor": f"{max(delays_s):.1f} s",
                "Mean height error": metres(float(np.mean(misses_m))),
                "Mean horizontal error": metres(score.mean),
                "Inside": percent(score.inside_95),
            }
            yield Row(f"{rider}, {case}", cells, f"≤ {most_s} s", max(delays_s) <= most_s)
