"""Calibrations of real recordings, against what is known of them and by the track that results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import dist
from typing import Any

import numpy as np

from indoor_loc.calibration import anchors, imu, mounting, pathloss
from indoor_loc.calibration.findings import Evidence
from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.measurements import GnssFix
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.site import Site, load_site

from . import vehicle
from .comparison import trials_in
from .data import data_folder
from .table import Row, metres

AUTHORS_DEGREES = {"pitch": 6.8, "yaw": 5.4}
RESTAMPED_S = 0.2
HELD_OUT_S = 20.0
LAG = "fixes later than the IMU by"
EARLY_OUTAGE_STARTS_S = ((42,), (50,), (60,))
"""The car sets off at about 40 s, so by then the estimator has had little time to learn."""


def recordings() -> Iterator[Row]:
    """`hill`, the office, and the recordings of ranges."""
    rows = [
        *_hill(),
        *_office(),
        *_anchors("trolley", {"height": 0.97}),
        *_anchors("canteen", {"height": 1.0}),
    ]
    yield from sorted(rows, key=lambda row: [*row.columns])  # One table for each kind of row.


def _effect(case: str, before_m: float, after_m: float) -> Row:
    return Row(case, {"Calibrated": metres(after_m), "Not calibrated": metres(before_m)})


def _placement(case: str, off_m: list[float], count: int, placed_m: float, given_m: float) -> Row:
    """How well transmitters are placed, and the track's error beside that with true positions."""
    cells = {
        "Placed": f"{len(off_m)} of {count}",
        "Mean misplacement": metres(float(np.mean(off_m))),
        "Largest": metres(max(off_m)),
        "Track error": metres(placed_m),
        "With known positions": metres(given_m),
    }
    return Row(case, cells)


def _hill() -> Iterator[Row]:
    records, truth = vehicle.load("hill"), vehicle.reference("hill")
    found = mounting.calibrate(Evidence([records]))
    for axis, true in AUTHORS_DEGREES.items():
        angle = found.findings[f"misalignment in {axis}"]
        cells = {"Estimated": f"{abs(angle.value):.2f} ± {angle.sigma:.2f}°", "Known": f"{true}°"}
        is_met = abs(abs(angle.value) - true) <= 1.5
        yield Row(f"`mounting` on `hill`, misalignment in {axis}", cells, "within 1.5°", is_met)
    restamped = [
        (received + RESTAMPED_S, replace(record, t=record.t + RESTAMPED_S))
        if isinstance(record, GnssFix)
        else (received, record)
        for received, record in records
    ]
    later = mounting.calibrate(Evidence([sorted(restamped, key=lambda arrival: arrival[0])]))
    before_s, after_s = found.findings[LAG].value, later.findings[LAG].value
    yield Row(
        "`mounting` on `hill`, a delay added to the fixes",
        {"Estimated": f"{after_s - before_s:.3f} s", "Known": f"{RESTAMPED_S:.3f} s"},
        "within 0.02 s",
        abs(after_s - before_s - RESTAMPED_S) <= 0.02,
    )

    def outage_rms(values: Mapping[str, Any], schedules: Sequence[Sequence[int]]) -> float:
        runs = (localize(records, values, drops=vehicle.outages(each)) for each in schedules)
        parts = (errors(run.causal, truth, run.dropped_windows) for run in runs)
        return Errors.pooled(parts).score().rms

    files = {"mounting": found.values, "imu": imu.calibrate(Evidence([records])).values}
    for outages, schedules in (
        ("3 outages just after setting off", EARLY_OUTAGE_STARTS_S),
        ("13 later outages", (vehicle.HILL_OUTAGE_STARTS_S, *vehicle.OTHER_HILL_OUTAGE_STARTS_S)),
    ):
        uncalibrated = outage_rms({}, schedules)
        for kind, values in files.items():
            case = f"`{kind}` on `hill`, {outages}"
            yield _effect(case, uncalibrated, outage_rms(values, schedules))


def _office() -> Iterator[Row]:
    folder, settings = data_folder() / "office", {"profile": "tag", "height": 1.8}
    site, survey = load_site(folder), [list(open_recording(folder / "survey"))]
    trials = trials_in(folder / "test", settings, site)

    def mean_error(values: Mapping[str, Any], place: Site | None) -> float:
        runs = (localize(trial.records, {**settings, **values}, place) for trial in trials)
        pairs = zip(runs, trials, strict=True)
        return Errors.pooled(errors(run.causal, trial.truth) for run, trial in pairs).score().mean

    uncalibrated = mean_error({}, site)
    fitted = pathloss.calibrate(Evidence(survey, Parameters(settings), site))
    case, fitted_m = "`pathloss` in the office", mean_error(fitted.values, fitted.site)
    yield _effect(case, uncalibrated, fitted_m)
    placed = pathloss.calibrate(Evidence(survey, Parameters(settings), replace(site, ble=())))
    assert placed.site is not None
    true = {each.mac: each.position[:2] for each in site.ble}
    off_m = [dist(each.position[:2], true[each.mac]) for each in placed.site.ble]
    placed_m = mean_error(placed.values, placed.site)
    yield _placement(case, off_m, len(true), placed_m, fitted_m)


def _anchors(name: str, values: Mapping[str, Any]) -> Iterator[Row]:
    """Calibrated on every other stretch of the walk, and scored on the stretches between."""
    folder, settings = data_folder() / "ranges", {"profile": "tag", **values}
    site, records = load_site(folder / f"{name}.yaml"), [*open_recording(folder / f"{name}.csv.gz")]
    marks = read_reference(folder / f"{name}.reference.csv")

    def is_held_out(t: float) -> bool:
        return (t - marks[0].t) // HELD_OUT_S % 2 == 1

    walk = [arrival for arrival in records if not is_held_out(arrival[0])]
    truth = [mark for mark in marks if is_held_out(mark.t)]

    def calibrated(given: Site) -> Site:
        found = anchors.calibrate(Evidence([walk], Parameters(settings), given, references=marks))
        assert found.site is not None
        return found.site

    def mean_error(place: Site) -> float:
        return errors(localize(records, settings, place).causal, truth).score().mean

    kept, placed = calibrated(site), calibrated(Site())
    case, kept_m = f"`anchors` on `{name}`", mean_error(kept)
    yield _effect(case, mean_error(site), kept_m)
    off_m = [dist(xyz[:2], site.anchors[anchor][:2]) for anchor, xyz in placed.anchors.items()]
    yield _placement(case, off_m, len(site.anchors), mean_error(placed), kept_m)
