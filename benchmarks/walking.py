"""Step counts and dead reckoning on real recordings, and simulated pockets and wheelchairs."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from indoor_loc.evaluation import Errors, errors, localize, score
from indoor_loc.measurements import Imu, MagneticField, Measurement, Pose, Reference, WheelSpeed
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.rotations import Array
from indoor_loc.simulation import gait, manual_chair, sensors, simulate
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order

from .comparison import HONEST_INSIDE, Records, Trial, compare, is_inside, pooled
from .data import data_folder
from .indoor import BY_POSITIONS
from .odometry import wheel_odometry
from .table import OURS, Row, check, metres, percent

HANDHELD = {"profile": "handheld"}
WAYPOINT_SIGMA_M = 0.5
SEEDS, MANUAL_SEEDS = 10, 20
THIGH = {"profile": "thigh"}
YARD_STEPS, YARD_OUTAGE_S = 190, 15
YARD_OUTAGE_STARTS_S = ((26, 51, 76, 101), (34, 59, 84), (42, 67, 92))
POCKET_FOLLOWS, POCKET_GYRO_BIAS_RAD_S, POCKET_START_S = 0.7, 0.025, 5.0
PEAK_CUTOFF_HZ, PEAK_PROMINENCE_M_S2, PEAK_SPACING_S = 3.0, 1.0, 0.3
VEHICLES = ("hill", "highway", "husky.bag", "city", "motorbike", "circles")


def steps() -> Iterator[Row]:
    """Counts for six ways of carrying a phone, two thighs, a gentle walk, and vehicles."""
    data = data_folder()
    with (data / "steps" / "counts.csv").open(encoding="utf-8") as table:
        counts = {row["walk"]: int(row["steps"]) for row in csv.DictReader(table)}
    shares = []
    for walk, true in counts.items():
        found, peaks = _counts(data / "steps" / f"{walk}.csv")
        shares.append(1 - abs(found - true) / true)
        yield _count_row(f"Phone, `{walk}`", true, found, peaks, "within 3 %", shares[-1] >= 0.97)
    mean = float(np.mean(shares))
    yield check("Mean of the six", f"{100 * mean:.2f} % right", "≥ 99 %", mean >= 0.99)
    true_times = np.loadtxt(data / "walking" / "thigh.steps.csv", skiprows=1)
    true, start_t, early = len(true_times), true_times[0] - 1, np.zeros(2, int)
    for name in ("thigh_left", "thigh_right"):
        records = _records(data / "walking" / f"{name}.csv", (Imu,))
        times = (np.array([step.t for step in localize(records, THIGH).steps]), _peaks(records))
        found, peaks = (int(np.sum(each >= start_t)) for each in times)
        early += [np.sum(each < start_t) for each in times]
        is_close = abs(found - true) <= 0.03 * true
        yield _count_row(f"`{name}`, walking", true, found, peaks, "within 3 %", is_close)
    found, peaks = early.tolist()
    yield _count_row("Both thighs, sitting down and getting up", 0, found, peaks, "none", not found)
    found, peaks = _counts(data / "walking" / "yard")
    case, about = "`yard`, gentle steps", f"about {YARD_STEPS}"
    yield _count_row(case, about, found, peaks, "≥ 150", found >= 150)
    found, peaks = np.sum([_counts(data / "vehicle" / name) for name in VEHICLES], axis=0).tolist()
    yield _count_row("The six recordings of vehicles", 0, found, peaks, "none", not found)


def _count_row(case: str, true: int | str, found: int, peaks: int, target: str, met: bool) -> Row:
    cells = {"True steps": str(true), OURS: str(found), "Peak counting": str(peaks)}
    return Row(case, cells, target, met)


def _counts(path: Path) -> tuple[int, int]:
    """Our pedometer's count, and that of peaks."""
    records = _records(path, (Imu,))
    return len(localize(records, {**HANDHELD, "frequency": 1}).steps), len(_peaks(records))


def _peaks(records: Records) -> Array:
    """The times of the peaks in the low-passed size of the acceleration: the textbook pedometer."""
    samples = [(r.t, *r.acceleration) for _, r in records if isinstance(r, Imu) and r.acceleration]
    table, rate_hz = np.array(sorted(samples)), 100.0
    t = np.arange(table[0, 0], table[-1, 0], 1 / rate_hz)
    size = np.interp(t, table[:, 0], np.linalg.norm(table[:, 1:], axis=1))
    smooth = signal.sosfiltfilt(signal.butter(4, PEAK_CUTOFF_HZ, fs=rate_hz, output="sos"), size)
    found, _ = signal.find_peaks(
        smooth, prominence=PEAK_PROMINENCE_M_S2, distance=PEAK_SPACING_S * rate_hz
    )
    return t[found]


def reckoning() -> Iterator[Row]:
    """The mall's survey walks by IMU and compass alone, a simulated pocket, and a gentle walk."""
    for floor in ("site1_F1", "site2_F6"):
        paths = sorted((data_folder() / "mall" / floor).glob("survey/*"))
        yield _reckoning_row(f"{len(paths)} survey walks of `{floor}`", map(_survey_walk, paths))
    yield _reckoning_row("Simulated loose pocket", map(_pocket, range(MANUAL_SEEDS)))
    yield from _yard()


def _reckoning_row(case: str, walks: Iterable[tuple[Trial, float]]) -> Row:
    """Of trials that start at a known place, each with the length of its way."""
    ours, theirs, walked_m = [], [], 0.0
    for trial, length_m in walks:
        ours.append(trial.errors(trial.run()))
        theirs.append(trial.errors(trial.run("pdr")))
        walked_m += length_m
    result = Errors.pooled(ours).score()
    drift, their_drift = (sum(e.distance[-1] for e in each) / walked_m for each in (ours, theirs))
    cells = {
        OURS: metres(result.mean),
        "Inside": percent(result.inside_95),
        "Drift": percent(drift),
        "`pdr`": metres(Errors.pooled(theirs).score().mean),
        "Drift of `pdr`": percent(their_drift),
    }
    return Row(case, cells)


def _survey_walk(path: Path) -> tuple[Trial, float]:
    """It starts at the first waypoint, and is scored at the others."""
    records = _records(path, (Imu, MagneticField, Reference))
    marks = [record for _, record in records if isinstance(record, Reference)]
    start = Pose(marks[0].t, *marks[0].position[:2], sigma=(WAYPOINT_SIGMA_M,) * 3)
    arrivals = sorted([(start.t, start), *records], key=lambda arrival: arrival[0])
    way = np.array([mark.position[:2] for mark in marks])
    return Trial(arrivals, HANDHELD, None, marks[1:]), _length(way)


def _pocket(seed: int) -> tuple[Trial, float]:
    rng = np.random.default_rng(seed)
    walk = gait.walk(rng, [(0, 0), (30, 0), (30, 15)])
    gyro = replace(sensors.MEMS, gyro_bias=POCKET_GYRO_BIAS_RAD_S)
    imus = gait.thigh_samples(rng, walk, rate_hz=50.0, errors=gyro, followed=POCKET_FOLLOWS)
    imus = [imu for imu in imus if imu.t >= START_TIME + POCKET_START_S]
    x, y, _ = walk.body.position(imus[0].t).tolist()
    settings = {**THIGH, "initial_pose": [x, y, 0.0]}
    trial = Trial(in_arrival_order(imus), settings, None, sensors.references(walk.body))
    return trial, walk.route.distance[-1] - x


def _yard() -> Iterator[Row]:
    records = _records(data_folder() / "walking" / "yard", (Measurement,))
    truth = read_reference(data_folder() / "walking" / "yard.reference.csv")
    yard, methods = Trial(records, HANDHELD, None, truth), ("gps_kalman", "pdr")
    found = compare([yard], methods)
    without_imu_m = score(localize(records, {"profile": "tag"}).causal, truth).rms
    yield found.row("`yard`, all fixes", "rms", round(without_imu_m, 2), HONEST_INSIDE)
    conflict = found.runs[0].status_shares["conflict"]
    yield check("The same, in `conflict`", f"{conflict:.1%}", "never", not conflict)
    trials = [
        yard._replace(drops=[f"gnss:{start}-{start + YARD_OUTAGE_S}" for start in starts])
        for starts in YARD_OUTAGE_STARTS_S
    ]
    case = f"`yard`, {sum(map(len, YARD_OUTAGE_STARTS_S))} outages of {YARD_OUTAGE_S} s"
    yield compare(trials, methods).row(case, "rms", inside=HONEST_INSIDE)


def wheelchair() -> Iterator[Row]:
    """A simulated room of 5 × 3 m with eight beacons; and manual chairs with no beacons."""
    rides = [simulate("wheelchair", seed) for seed in range(SEEDS)]
    trials = [Trial(ride.records, ride.parameters, ride.site) for ride in rides]
    found = compare(trials, BY_POSITIONS)
    limit_m = round(found.baselines["centroid"].mean * 2 / 3, 2)
    yield found.row("Simulated powered chair, beacons and phone", "mean", limit_m)
    tags = [trial._replace(settings={**trial.settings, "profile": "tag"}) for trial in trials]
    alone = replace(found, causal=pooled(tags, (trial.run() for trial in tags)))
    yield alone.row("The same, beacons alone (profile `tag`)", "mean")
    for course in manual_chair.COURSES:
        yield from _manual_chair(course)


def _manual_chair(course: str) -> Iterator[Row]:
    """Without wheel encoders and with them, beside the encoders alone."""
    rides = [
        simulate("wheelchair", seed, course=course, compass=False, wheel=True)
        for seed in range(MANUAL_SEEDS)
    ]
    odometry = Errors.pooled(errors(wheel_odometry(r.records), r.references) for r in rides)
    for sensors_used, left_out in (("IMU alone", (WheelSpeed,)), ("IMU and wheels", ())):
        found, length_errors = [], []
        for ride in rides:
            records = (each for each in ride.records if not isinstance(each[1], left_out))
            track = localize(records, {**ride.parameters, "frequency": 10}).causal
            found.append(errors(track, ride.references))
            true = np.array([reference.position for reference in ride.references])
            length_errors.append(abs(_length(track.position) / _length(true) - 1))
        result, length_error = Errors.pooled(found).score(), float(np.mean(length_errors))
        cells = {
            OURS: metres(result.mean),
            "Inside": percent(result.inside_95),
            "Length error": percent(length_error),
            "Worst length error": percent(max(length_errors)),
            "Wheels alone": metres(odometry.score().mean),
        }
        is_met = length_error <= 0.15 and is_inside(result, (0.9, 0.99)) if left_out else None
        target = "length within 15 %; 90 to 99 % inside"
        yield Row(f"Simulated `{course}`, {sensors_used}", cells, target, is_met)


def _length(positions: Array) -> float:
    return float(np.hypot(*np.diff(positions[:, :2], axis=0).T).sum())


def _records(path: Path, kinds: tuple[type, ...]) -> Records:
    recording = open_recording(path, Parameters(HANDHELD))
    return [(received, record) for received, record in recording if isinstance(record, kinds)]
