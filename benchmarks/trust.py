"""Never confidently wrong: failing IMUs, poor ones, false first fixes, and sound recordings."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from indoor_loc.evaluation import Run, localize, score
from indoor_loc.evaluation.faults.blame import blamed
from indoor_loc.evaluation.faults.injection import injected
from indoor_loc.evaluation.outcome import warnings_of
from indoor_loc.measurements import Imu, Measurement, Reference, WheelSpeed
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.recordings.clock_offsets import lags_in, offsets_among
from indoor_loc.rotations import yaw_of

from .comparison import Records, Trial, compare
from .data import data_folder
from .odometry import wheel_odometry
from .table import OURS, Row, check, metres, percent
from .vehicle import HUSKY_MOUNT, ON_WHEELS, drive_row, load, outages, reference

HILL_IMU_FAULTS = {
    "The IMU freezes for 2 s in a turn": ("frozen", 110, 112),
    "The gyro's bias steps by 2°/s": ("gyro_bias_step", 100, inf),
    "The IMU is knocked by 15°": ("knocked", 100, inf),
    "The yaw rate has the wrong sign": ("gyro_wrong_sign", 0, inf),
}
"""The fault, and from when to when in seconds from the first measurement."""
CIRCLES_OFFSET_S = -4.7
_CITY_LAGS_S = np.arange(0.0, 1.51, 0.05).tolist()
_TRUE_LAG = "The stamps of imu seem 0.1"
"""The clock of that IMU does drift against the receiver's."""
_ROBOT_DATUM = [48.1, 11.5, 500.0]
_ROBOTS = {
    "gazebo": ("The IMU shows no acceleration, as in Gazebo", 0.5),
    "gyro_reversed": ("The gyro is reversed", 2.0),
    "gyro_bias": ("The gyro is biased, and the start is in motion", 2.0),
    "mecanum": ("A mecanum base drives sideways", 0.7),
    "pose_only_odometry": ("The odometry has a pose and no twist", 0.7),
    "visual_odometry_lost": ("Visual odometry loses track", 0.7),
}
"""By recording: its habit, and the largest error that is allowed, in metres."""


def hill() -> Iterator[Row]:
    """With its RTK fixes throughout, beside the sound run and a filter that needs no IMU."""
    records, truth = load("hill"), reference("hill")
    first = next(t for t, record in records if isinstance(record, Measurement))
    sound, fixes_only = localize(records), localize(records, {"method": "gps_kalman"})

    def cells(ours: Run, without_fault: Run, baseline: Run, since: float) -> dict[str, str]:
        found, expected, theirs = (
            score(run.causal, truth, [(since, inf)]) for run in (ours, without_fault, baseline)
        )
        return {
            OURS: metres(found.max),
            "Inside": percent(found.inside_95),
            "Warns of": _named(blamed(warnings_of(ours), warnings_of(without_fault))),
            "Without the fault": metres(expected.max),
            "`gps_kalman`": metres(theirs.max),
        }

    for case, (fault, start_s, end_s) in HILL_IMU_FAULTS.items():
        run = localize(injected("imu", fault, (first + start_s, first + end_s), records))
        result = score(run.causal, truth, [(first + start_s, inf)])
        is_named = "imu" in blamed(warnings_of(run), warnings_of(sound))
        yield Row(
            case,
            cells(run, sound, fixes_only, first + start_s),
            "≤ 3 m off; ≥ 85 % inside; IMU named",
            result.max <= 3 and result.inside_95 >= 0.85 and is_named,
        )
    late = [(t, r) for t, r in records if t >= first + 70.1 or not isinstance(r, Measurement)]
    fix_t = next(t for t, r in late if isinstance(r, Measurement) and r.sensor == "gnss")
    faulty = list(injected("gnss", "false_first", (fix_t, fix_t + 1e-3), late))
    run = localize(faulty)
    rejected = run.localizer.health["gnss"].rejected.total()
    yield Row(
        "The first fix is 550 m off",
        cells(run, localize(late), localize(faulty, {"method": "gps_kalman"}), fix_t + 10),
        f"≤ 5 fixes rejected, and it was {rejected}",
        rejected <= 5,
    )


def drives() -> Iterator[Row]:
    """Poor IMUs, and clocks that differ."""
    yield from _city()
    motorbike = Trial(load("motorbike"), {}, drops=outages((45,)))
    found = compare([motorbike], ON_WHEELS, smooth=True)
    yield drive_row("`motorbike`, one outage", found, 12.0, 0.85)
    yield from _circles()


def _city() -> Iterator[Row]:
    records = load("city")
    found = compare([Trial(records, {}, drops=outages((60, 150)))], ON_WHEELS, smooth=True)
    yield drive_row("`city`, two outages", found, 45.0, 0.85)
    nees = found.causal.mean_nees or inf
    yield check("The same, mean NEES", f"{nees:.2f}", "≤ 6", nees <= 6)
    track, fixes = localize(records).causal, read_reference(data_folder() / "vehicle" / "city")
    scores = {s: score(track, [replace(f, t=f.t - s) for f in fixes]) for s in _CITY_LAGS_S}
    lag_s = min(scores, key=lambda each: scores[each].rms)
    yield check(
        "`city`, distance from all fixes, at the constant lag that fits best",
        f"{scores[lag_s].rms:.2f} m at {lag_s:.2f} s, and at most {scores[lag_s].max:.1f} m; "
        f"{scores[0].rms:.2f} m as stamped",
        "RMS ≤ 2 m",
        scores[lag_s].rms <= 2,
    )


def _circles() -> Iterator[Row]:
    records, truth, defaults = load("circles"), reference("circles"), Parameters()
    cure = dict(lag.cure(defaults) for lag in offsets_among(lags_in(records, defaults)))
    delay_s = cure.get("gnss.delay", 0.0)
    is_found = abs(delay_s - CIRCLES_OFFSET_S) <= 0.1
    yield check("`circles`, the offset that is named", f"{delay_s:g} s", "−4.7 ± 0.1 s", is_found)
    found = compare([Trial(records, {}, None, truth)], ON_WHEELS, smooth=True)
    # No estimator can be right on such stamps, so the check above stands in for a target.
    yield replace(drive_row("`circles`, fixes stamped 4.7 s early", found), met=None)
    placed = localize(records, cure).causal.first_fix_time or -inf
    cured = Trial(records, cure, None, [mark for mark in truth if mark.t >= placed])
    case = f"`circles`, with the suggested `gnss.delay` of {delay_s:g}"
    yield drive_row(case, compare([cured], ON_WHEELS, smooth=True), 2.0)


def robots() -> Iterator[Row]:
    """Simulated robots with one habit each, beside dead reckoning from their true start."""
    for name, (habit, limit_m) in _ROBOTS.items():
        records, run, truth = _robot(name)
        result, names = score(run.causal, truth), blamed(warnings_of(run))
        is_of_gyro = name.startswith("gyro")
        cells = {
            OURS: metres(result.max),
            "Inside": percent(result.inside_95),
            "Warns of": _named(names),
            "Wheels alone": metres(score(wheel_odometry(records), truth).max),
            "Wheels and gyro": metres(score(wheel_odometry(records, gyro=True), truth).max),
        }
        target = f"≤ {limit_m:g} m off" + ("; gyro named" if is_of_gyro else "")
        is_met = result.max <= limit_m and ("imu" in names or not is_of_gyro)
        yield Row(f"{habit} (`{name}`)", cells, target, is_met)
    yield _robot_yaw("parked_with_amcl", 5.0, 0.0)
    yield _robot_yaw("imu_heading", 15.0, 2.0)
    yield _jackal()


def _robot_yaw(name: str, limit_deg: float, after_s: float) -> Row:
    track = _robot(name)[1].causal
    path = data_folder() / "robots" / f"{name}.reference.csv"
    truth = np.genfromtxt(path, delimiter=",", names=True)
    error = track.yaw - np.interp(track.t, truth["t"], np.unwrap(truth["yaw"]))
    worst = abs(np.angle(np.exp(1j * error[track.t >= track.t[0] + after_s]), deg=True)).max()
    target = f"Yaw within {limit_deg:g}°" + (f" from {after_s:g} s on" if after_s else "")
    return check(f"`{name}`", f"at most {worst:.2f}°", target, worst <= limit_deg)


def _jackal() -> Row:
    records = list(open_recording(data_folder() / "robots" / "jackal.bag"))
    imu_t, yaws = np.transpose(
        [(r.t, yaw_of(r.orientation)) for _, r in records if isinstance(r, Imu) and r.orientation]
    )
    t, speeds = np.transpose([(r.t, r.speed) for _, r in records if isinstance(r, WheelSpeed)])
    way = speeds * np.exp(1j * np.interp(t, imu_t, np.unwrap(yaws))) * np.gradient(t)
    end = localize(records, {"profile": "robot"}).causal.position[-1]
    apart_m = abs(complex(*end[:2]) - way.sum())
    return check(
        "`jackal.bag`, against its wheel speed summed along its IMU's yaw",
        f"{apart_m:.2f} m after {abs(way).sum():.0f} m",
        "ends ≤ 1 m away",
        apart_m <= 1,
    )


def _robot(name: str) -> tuple[Records, Run, list[Reference]]:
    folder = data_folder() / "robots"
    recording = open_recording(folder / f"{name}.mcap")
    datum = _ROBOT_DATUM if "gnss" in recording.topics else None
    records = list(recording)
    run = localize(records, {"profile": "robot", "datum": datum})
    return records, run, read_reference(folder / f"{name}.reference.csv")


def clean() -> Iterator[Row]:
    """Sound sensors, with their mountings given, must raise no alarm."""
    cases: list[tuple[str, dict[str, Any]]] = [
        ("vehicle/hill", {"profile": "vehicle"}),
        ("vehicle/highway", {"profile": "vehicle"}),
        ("vehicle/husky.bag", {"profile": "robot", **HUSKY_MOUNT}),
        ("walking/yard", {"profile": "handheld"}),
        ("walking/yard", {"profile": "tag"}),
        ("office/test/straight_01", {"profile": "tag", "site": str(data_folder() / "office")}),
    ]
    for name, given in cases:
        records: Records = list(open_recording(data_folder() / name))
        run = localize(records, given)
        offsets = offsets_among(lags_in(records, run.parameters))
        warnings = [*warnings_of(run), *(lag.advice(run.parameters) for lag in offsets)]
        conflict = run.status_shares["conflict"]
        told = "; ".join(f"“{text[:60]}…”" for text in warnings) or "No warning"
        yield check(
            f"`{name}`, profile `{given['profile']}`",
            f"{told}; {conflict:.1%} `conflict`",
            "no false warning, no `conflict`",
            not conflict and all(name == "vehicle/hill" and _TRUE_LAG in each for each in warnings),
        )


def _named(sensors: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in sensors) or "nothing"
