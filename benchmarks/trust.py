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

from .data import data_folder
from .held_out import with_receivers_error
from .table import Row
from .vehicle import HUSKY_MOUNT, HUSKY_OUTAGE_STARTS_S, Records, honesty, load, outages, reference

HILL_IMU_FAULTS = {
    "freezes for 2 s in a turn": ("frozen", 110, 112),
    "has its gyro bias step by 2°/s": ("gyro_bias_step", 100, inf),
    "is knocked by 15°": ("knocked", 100, inf),
    "has the wrong sign of yaw rate": ("gyro_wrong_sign", 0, inf),
}
"""The fault, and from when to when in seconds from the first measurement."""
CIRCLES_OFFSET_S = -4.7
_CITY_LAGS_S = np.arange(0.0, 1.51, 0.05).tolist()
_TRUE_LAG = "The stamps of imu seem 0.1"
"""The clock of that IMU does drift against the receiver's."""
_ROBOT_DATUM = [48.1, 11.5, 500.0]
_ROBOT_LIMITS_M = {
    "gazebo": 0.5,
    "gyro_reversed": 2.0,
    "gyro_bias": 2.0,
    "mecanum": 0.7,
    "pose_only_odometry": 0.7,
    "visual_odometry_lost": 0.7,
}


def hill() -> Iterator[Row]:
    """With its RTK fixes throughout."""
    records, truth = load("hill"), reference("hill")
    first = next(t for t, record in records if isinstance(record, Measurement))
    usual = warnings_of(localize(records))
    for label, (fault, start_s, end_s) in HILL_IMU_FAULTS.items():
        run = localize(injected("imu", fault, (first + start_s, first + end_s), records))
        result = score(run.causal, truth, [(first + start_s, inf)])
        names = blamed(warnings_of(run), usual)
        yield Row(
            f"`hill`, the IMU {label}",
            "≤ 3 m off, ≥ 85 % inside, IMU named",
            f"At most {result.max:.2f} m; {honesty(result)}; {_blames(names)}",
            result.max <= 3 and result.inside_95 >= 0.85 and "imu" in names,
        )
    late = [(t, r) for t, r in records if t >= first + 70.1 or not isinstance(r, Measurement)]
    fix_t = next(t for t, r in late if isinstance(r, Measurement) and r.sensor == "gnss")
    run = localize(injected("gnss", "false_first", (fix_t, fix_t + 1e-3), late))
    rejected = run.localizer.health["gnss"].rejected.total()
    result = score(run.causal, truth, [(fix_t + 10, inf)])
    yield Row(
        "`hill` from 70.1 s, the first fix 550 m off",
        "≤ 5 fixes rejected",
        f"{rejected}; at most {result.max:.2f} m off after 10 s",
        rejected <= 5,
    )


def drives() -> Iterator[Row]:
    """Poor IMUs, and clocks that differ."""
    yield from _city()
    run = localize(load("motorbike"), drops=["gnss:45-75"])
    result = score(run.causal, run.withheld)
    met = result.rms <= 12 and result.inside_95 >= 0.85
    measured = f"{result.rms:.1f} m; {honesty(result)}"
    yield Row("`motorbike`, outage", "RMS ≤ 12 m, ≥ 85 % inside", measured, met)
    yield from _circles()


def _city() -> Iterator[Row]:
    records = load("city")
    run = localize(records, drops=outages((60, 150)))
    result = score(run.causal, run.withheld)
    yield Row(
        "`city`, outages",
        "RMS ≤ 45 m, ≥ 85 % inside, NEES ≤ 6",
        f"{result.rms:.1f} m; {honesty(result)}",
        result.rms <= 45 and result.inside_95 >= 0.85 and result.mean_nees <= 6,
    )
    track, fixes = localize(records).causal, read_reference(data_folder() / "vehicle" / "city")
    scores = {s: score(track, [replace(f, t=f.t - s) for f in fixes]) for s in _CITY_LAGS_S}
    lag_s = min(scores, key=lambda each: scores[each].rms)
    yield Row(
        "`city`, distance from all fixes, at the constant lag that fits best",
        "RMS ≤ 2 m",
        f"{scores[lag_s].rms:.2f} m at {lag_s:.2f} s, and at most {scores[lag_s].max:.1f} m; "
        f"{scores[0].rms:.2f} m as stamped",
        scores[lag_s].rms <= 2,
    )


def _circles() -> Iterator[Row]:
    records, truth, defaults = load("circles"), reference("circles"), Parameters()
    cure = dict(lag.cure(defaults) for lag in offsets_among(lags_in(records, defaults)))
    run = localize(records)
    result = score(run.causal, truth)
    named = ", ".join(f"`{name}` {value:g}" for name, value in cure.items()) or "no offset"
    yield Row(
        "`circles`, fixes stamped 4.7 s early",
        "RMS ≤ 2 m, or the offset named to 0.1 s",
        f"{result.rms:.2f} m; {honesty(result)}; names {named}",
        result.rms <= 2 or abs(cure.get("gnss.delay", 0.0) - CIRCLES_OFFSET_S) <= 0.1,
    )
    run = localize(records, cure)
    result = score(run.causal, truth, [(run.causal.first_fix_time or -inf, inf)])
    measured = f"{result.rms:.2f} m; {honesty(result)}"
    yield Row(
        "`circles` with that delay, from the first fix", "RMS ≤ 2 m", measured, result.rms <= 2
    )


def robots() -> Iterator[Row]:
    """One real robot, and simulated ones with one habit each."""
    run = localize(load("husky.bag"), {"profile": "robot"}, drops=outages(HUSKY_OUTAGE_STARTS_S))
    result, sigma_m = with_receivers_error(run).score(), run.localizer.internals()["gnss_sigma_m"]
    yield Row(
        "`husky.bag`, withheld fixes, counting the receiver's learnt error",
        "≥ 85 % inside",
        f"{honesty(result)}; RMS {result.rms:.1f} m; learnt σ {sigma_m:.2f} m",
        result.inside_95 >= 0.85,
    )
    for name, limit_m in _ROBOT_LIMITS_M.items():
        run, truth = _robot(name)
        result, names = score(run.causal, truth), blamed(warnings_of(run))
        is_of_gyro = name.startswith("gyro")
        yield Row(
            f"Simulated `robots/{name}`",
            f"≤ {limit_m:g} m off" + (", gyro named" if is_of_gyro else ""),
            f"At most {result.max:.2f} m, RMS {result.rms:.2f} m; {honesty(result)}; "
            + _blames(names),
            result.max <= limit_m and ("imu" in names or not is_of_gyro),
        )
    yield _robot_yaw("parked_with_amcl", 5.0, 0.0)
    yield _robot_yaw("imu_heading", 15.0, 2.0)
    yield _jackal()


def _robot_yaw(name: str, limit_deg: float, after_s: float) -> Row:
    track = _robot(name)[0].causal
    path = data_folder() / "robots" / f"{name}.reference.csv"
    truth = np.genfromtxt(path, delimiter=",", names=True)
    error = track.yaw - np.interp(track.t, truth["t"], np.unwrap(truth["yaw"]))
    worst = abs(np.angle(np.exp(1j * error[track.t >= track.t[0] + after_s]), deg=True)).max()
    target = f"Yaw within {limit_deg:g}°" + (f" from {after_s:g} s on" if after_s else "")
    return Row(f"Simulated `robots/{name}`", target, f"At most {worst:.2f}°", worst <= limit_deg)


def _jackal() -> Row:
    records = list(open_recording(data_folder() / "robots" / "jackal.bag"))
    imu_t, yaws = np.transpose(
        [(r.t, yaw_of(r.orientation)) for _, r in records if isinstance(r, Imu) and r.orientation]
    )
    t, speeds = np.transpose([(r.t, r.speed) for _, r in records if isinstance(r, WheelSpeed)])
    way = speeds * np.exp(1j * np.interp(t, imu_t, np.unwrap(yaws))) * np.gradient(t)
    end = localize(records, {"profile": "robot"}).causal.position[-1]
    apart_m = abs(complex(*end[:2]) - way.sum())
    return Row(
        "Simulated `robots/jackal.bag`, against its wheel speed summed along its IMU's yaw",
        "Ends ≤ 1 m away",
        f"{apart_m:.2f} m after {abs(way).sum():.0f} m",
        apart_m <= 1,
    )


def _robot(name: str) -> tuple[Run, list[Reference]]:
    folder = data_folder() / "robots"
    recording = open_recording(folder / f"{name}.mcap")
    datum = _ROBOT_DATUM if "gnss" in recording.topics else None
    run = localize(recording, {"profile": "robot", "datum": datum})
    return run, read_reference(folder / f"{name}.reference.csv")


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
        yield Row(
            f"`{name}`, profile `{given['profile']}`",
            "No false warning, no `conflict`",
            f"{told}; {conflict:.1%} `conflict`",
            not conflict and all(name == "vehicle/hill" and _TRUE_LAG in each for each in warnings),
        )


def _blames(names: list[str]) -> str:
    return f"blames {' and '.join(names) or 'none'}"
