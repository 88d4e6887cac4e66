"""Step counts and dead reckoning on real recordings, and simulated pockets and wheelchairs."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize, score
from indoor_loc.evaluation.metrics import Score
from indoor_loc.measurements import Imu, MagneticField, Measurement, Pose, Record, Reference
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.rotations import Array
from indoor_loc.simulation import gait, manual_chair, sensors, simulate
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order

from .data import data_folder
from .table import Row

HANDHELD = {"profile": "handheld"}
WAYPOINT_SIGMA_M = 0.5
SEEDS, MANUAL_SEEDS = 10, 20
THIGH = {"profile": "thigh"}
YARD_STEPS, YARD_OUTAGE_S = 190, 15
YARD_OUTAGE_STARTS_S = ((26, 51, 76, 101), (34, 59, 84), (42, 67, 92))
POCKET_FOLLOWS, POCKET_GYRO_BIAS_RAD_S, POCKET_START_S = 0.7, 0.025, 5.0


def steps() -> Iterator[Row]:
    """Counts for six ways of carrying a phone, two thighs, a gentle walk, and vehicles."""
    data = data_folder()
    with (data / "steps" / "counts.csv").open(encoding="utf-8") as table:
        counts = {row["walk"]: int(row["steps"]) for row in csv.DictReader(table)}
    shares = []
    for walk, true in counts.items():
        found = _count(data / "steps" / f"{walk}.csv")
        shares.append(1 - abs(found - true) / true)
        measured = f"{100 * shares[-1]:.1f} % ({found} of {true})"
        yield Row(f"Steps, `{walk}`", "≥ 97 % right", measured, shares[-1] >= 0.97)
    mean = float(np.mean(shares))
    yield Row("Steps, mean of the six", "≥ 99 % right", f"{100 * mean:.2f} %", mean >= 0.99)
    true_times = np.loadtxt(data / "walking" / "thigh.steps.csv", skiprows=1)
    for name in ("thigh_left", "thigh_right"):
        found_steps = localize(_records(data / "walking" / f"{name}.csv", (Imu,)), THIGH).steps
        early = sum(step.t < true_times[0] - 1 for step in found_steps)
        found = len(found_steps) - early
        share = 1 - abs(found - len(true_times)) / len(true_times)
        yield Row(
            f"Steps, `{name}`, profile `thigh`",
            "≥ 97 % right; none before the walk",
            f"{100 * share:.1f} % ({found} of {len(true_times)}); {early} before",
            share >= 0.97 and not early,
        )
    found = _count(data / "walking" / "yard")
    yield Row("Gentle steps, `yard`", "≥ 150", f"{found} of about {YARD_STEPS}", found >= 150)
    for name in ("hill", "highway", "husky.bag", "city", "motorbike", "circles"):
        found = _count(data / "vehicle" / name)
        yield Row(f"Steps in a vehicle, `{name}`", "None", str(found), found == 0)


def reckoning() -> Iterator[Row]:
    """The mall's survey walks by IMU and compass alone, a gentle walk, and a simulated pocket."""
    for floor in ("site1_F1", "site2_F6"):
        walks = [
            _reckon(path) for path in sorted((data_folder() / "mall" / floor).glob("survey/*"))
        ]
        pooled = Errors.pooled(error for error, _ in walks).score()
        drift = sum(error.distance[-1] for error, _ in walks) / sum(length for _, length in walks)
        yield Row(
            f"Dead reckoning, {len(walks)} survey walks of `{floor}`",
            "",
            f"mean {pooled.mean:.2f} m; ends {100 * drift:.1f} % of the distance off; "
            f"{100 * pooled.inside_95:.0f} % inside the ellipse",
        )
    yield from _yard()
    yield _pocket()


def _yard() -> Iterator[Row]:
    records = _records(data_folder() / "walking" / "yard", (Measurement,))
    truth = read_reference(data_folder() / "walking" / "yard.reference.csv")
    alone = score(localize(records, {"profile": "tag"}).causal, truth)
    track = localize(records, HANDHELD).causal
    fused, conflicts = score(track, truth), list(track.status).count("conflict")
    yield Row(
        "`yard` with its fixes",
        f"RMS ≤ {alone.rms:.2f} m, as `tag`; 85–99 % inside; no `conflict`",
        f"RMS {fused.rms:.2f} m; {100 * fused.inside_95:.0f} % inside; {conflicts} in `conflict`",
        fused.rms <= alone.rms and 0.85 <= fused.inside_95 <= 0.99 and not conflicts,
    )
    first_t, outages = records[0][0], []
    for starts in YARD_OUTAGE_STARTS_S:
        drops = [f"gnss:{start}-{start + YARD_OUTAGE_S}" for start in starts]
        windows = [(first_t + start, first_t + start + YARD_OUTAGE_S) for start in starts]
        outages.append(errors(localize(records, HANDHELD, drops=drops).causal, truth, windows))
    pooled = Errors.pooled(outages).score()
    yield Row(
        f"`yard` in {sum(map(len, YARD_OUTAGE_STARTS_S))} outages of {YARD_OUTAGE_S} s",
        "85–99 % inside",
        f"RMS {pooled.rms:.1f} m; {100 * pooled.inside_95:.0f} % inside",
        0.85 <= pooled.inside_95 <= 0.99,
    )


def _pocket() -> Row:
    found, shares = [], []
    for seed in range(MANUAL_SEEDS):
        rng = np.random.default_rng(seed)
        walk = gait.walk(rng, [(0, 0), (30, 0), (30, 15)])
        gyro = replace(sensors.MEMS, gyro_bias=POCKET_GYRO_BIAS_RAD_S)
        imus = gait.thigh_samples(rng, walk, rate_hz=50.0, errors=gyro, followed=POCKET_FOLLOWS)
        imus = [imu for imu in imus if imu.t >= START_TIME + POCKET_START_S]
        x, y, _ = walk.body.position(imus[0].t).tolist()
        run = localize(in_arrival_order(imus), {**THIGH, "initial_pose": [x, y, 0.0]})
        found.append(errors(run.causal, sensors.references(walk.body)))
        shares.append(sum(step.length for step in run.steps) / (walk.route.distance[-1] - x))
    return Row(
        f"Simulated loose pocket, profile `thigh`, {MANUAL_SEEDS} seeds",
        "",
        f"{_distances(shares)}; {100 * Errors.pooled(found).score().inside_95:.0f} % inside",
    )


def wheelchair() -> Iterator[Row]:
    """A simulated room of 5 × 3 m with eight beacons; and manual chairs with no beacons."""
    rides = [simulate("wheelchair", seed) for seed in range(SEEDS)]

    def scored(**settings: str) -> Score:
        results = (localize(r.records, {**r.parameters, **settings}, r.site) for r in rides)
        return Errors.pooled(errors(result.causal, result.references) for result in results).score()

    centroid, alone, fused = scored(method="centroid"), scored(profile="tag"), scored()
    case = f"Simulated wheelchair, {SEEDS} seeds"
    yield Row(f"{case}: weighted centroid", "", f"mean {centroid.mean:.2f} m")
    yield Row(f"{case}: beacons alone, profile `tag`", "", f"mean {alone.mean:.2f} m")
    saved = 1 - fused.mean / centroid.mean
    yield Row(
        f"{case}: profile `wheelchair`",
        "A third less than the centroid",
        f"mean {fused.mean:.2f} m, {100 * saved:.0f} % less; "
        f"{100 * fused.inside_95:.0f} % inside the ellipse",
        saved >= 1 / 3,
    )
    for wheel in (False, True):
        yield from (_manual_chair(course, wheel) for course in manual_chair.COURSES)


def _manual_chair(course: str, wheel: bool) -> Row:
    found, shares = [], []
    for seed in range(MANUAL_SEEDS):
        ride = simulate("wheelchair", seed, course=course, compass=False, wheel=wheel)
        run = localize(ride.records, {**ride.parameters, "frequency": 10})
        found.append(errors(run.causal, run.references))
        true = np.array([reference.position for reference in ride.references])
        shares.append(_length(run.causal.position) / _length(true))
    pooled = Errors.pooled(found).score()
    case = f"Simulated manual chair, `{course}`, {'with odometry' if wheel else 'IMU alone'}"
    measured = (
        f"{_distances(shares)}; mean {pooled.mean:.1f} m; {100 * pooled.inside_95:.0f} % inside"
    )
    if wheel:
        return Row(case, "", measured)
    is_met = np.mean(abs(np.subtract(shares, 1))) <= 0.15 and 0.9 <= pooled.inside_95 <= 0.99
    return Row(case, "Distance ≤ 15 % off; 90–99 % inside", measured, bool(is_met))


def _length(positions: Array) -> float:
    return float(np.hypot(*np.diff(positions[:, :2], axis=0).T).sum())


def _distances(shares: list[float]) -> str:
    off = np.mean(abs(np.subtract(shares, 1)))
    spread = f"{100 * min(shares):.0f}–{100 * max(shares):.0f} % of the true one"
    return f"distance {100 * off:.0f} % off ({spread})"


def _records(path: Path, kinds: tuple[type, ...]) -> list[tuple[float, Record]]:
    recording = open_recording(path, Parameters(HANDHELD))
    return [(received, record) for received, record in recording if isinstance(record, kinds)]


def _count(path: Path) -> int:
    return len(localize(_records(path, (Imu,)), {**HANDHELD, "frequency": 1}).steps)


def _reckon(path: Path) -> tuple[Errors, float]:
    """The errors at all waypoints but the first, and the length of the way through them."""
    records = _records(path, (Imu, MagneticField, Reference))
    marks = [record for _, record in records if isinstance(record, Reference)]
    start = Pose(marks[0].t, *marks[0].position[:2], sigma=(WAYPOINT_SIGMA_M,) * 3)
    arrivals = sorted([(start.t, start), *records], key=lambda arrival: arrival[0])
    legs = np.diff([mark.position[:2] for mark in marks], axis=0)
    return errors(localize(arrivals, HANDHELD).causal, marks[1:]), float(np.hypot(*legs.T).sum())
