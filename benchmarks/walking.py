"""Step counts and dead reckoning on real recordings, and a simulated wheelchair."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.evaluation.metrics import Score
from indoor_loc.measurements import Imu, MagneticField, Pose, Record, Reference
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording
from indoor_loc.simulation import simulate

from .data import data_folder
from .table import Row

HANDHELD = {"profile": "handheld"}
WAYPOINT_SIGMA_M = 0.5
SEEDS = 10


def steps() -> Iterator[Row]:
    """Counts for six ways of carrying a phone, and for vehicles, which should have none."""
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
    for name in ("hill", "highway", "husky.bag"):
        found = _count(data / "vehicle" / name)
        yield Row(f"Steps in a vehicle, `{name}`", "None", str(found), found == 0)


def reckoning() -> Iterator[Row]:
    """The mall's survey walks by IMU and compass alone, each from its first waypoint."""
    for floor in ("site1_F1", "site2_F6"):
        walks = [
            _reckon(path) for path in sorted((data_folder() / "mall" / floor).glob("survey/*"))
        ]
        score = Errors.pooled(error for error, _ in walks).score()
        drift = sum(error.distance[-1] for error, _ in walks) / sum(length for _, length in walks)
        yield Row(
            f"Dead reckoning, {len(walks)} survey walks of `{floor}`",
            "",
            f"mean {score.mean:.2f} m; ends {100 * drift:.1f} % of the distance off; "
            f"{100 * score.inside_95:.0f} % inside the ellipse",
        )


def wheelchair() -> Iterator[Row]:
    """A simulated room of 5 × 3 m with eight beacons, against two simpler methods."""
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
