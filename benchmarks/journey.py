"""A simulated walker: along the ultrasonic corridor, and on the whole journey around it."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.fusion.localizer import Localizer
from indoor_loc.measurements import Measurement, Reference
from indoor_loc.rotations import Array
from indoor_loc.simulation import Simulation, corridor, journey, simulate

from .comparison import Comparison, Trial
from .table import NOT_MEASURED, OURS, Row, check, metres, percent

CORRIDOR_SEEDS, JOURNEY_SEEDS = 50, 10
SOURCES = {"gnss": "GNSS", "wifi": "WiFi", "ble": "BLE", "tdoa": "Ultrasound"}
CORRIDOR_METHODS = ("step_ekf", "gauss_newton", "pdr")
NEAR_BUILDING_M = 12.0
MAX_ODOM_SPEED_M_S = 3.0
"""Twice a walker's speed, between two rows 50 ms apart."""


def along_corridor() -> Iterator[Row]:
    """From raw IMU samples and sound, with another walker for each seed."""
    found: dict[tuple[str, str], list[Errors]] = defaultdict(list)
    for seed in range(CORRIDOR_SEEDS):
        walk = simulate("corridor", seed)
        covered = _under_a_unit(np.array([pose.position for pose in walk.references]))
        under = [pose for pose, c in zip(walk.references, covered, strict=True) if c]
        for method in ("default", *CORRIDOR_METHODS):
            track = Trial(walk.records, walk.parameters, walk.site).run(method).causal
            since = -inf if method == "default" else track.first_fix_time or -inf
            for part, truth in (("under a unit", under), ("whole walk", walk.references)):
                found[part, method].append(errors(track, truth, [(since, inf)]))
    scores = {key: Errors.pooled(runs).score() for key, runs in found.items()}
    for part, targets in (("under a unit", (0.05,)), ("whole walk", (0.3, (0.9, 0.99)))):
        baselines = {method: scores[part, method] for method in CORRIDOR_METHODS}
        compared = Comparison(scores[part, "default"], baselines)
        yield compared.row(f"Simulated corridor, {part}", "mean", *targets)


def whole_journey() -> Iterator[Row]:
    """Each stretch against each source on its own, which is localized with the profile `tag`."""
    found: dict[tuple[str, str], list[Errors]] = defaultdict(list)
    fastest = 0.0
    for seed in range(JOURNEY_SEEDS):
        walk = simulate("journey", seed)
        fastest = max(fastest, fastest_odom_m_s(walk))
        for key, stretch_errors in errors_by_stretch(walk):
            found[key].append(stretch_errors)
    scores = {key: Errors.pooled(runs).score() for key, runs in found.items()}
    for stretch in dict.fromkeys(stretch for stretch, _ in scores):
        fused = scores[stretch, "fused"]
        alone = {s: scores[stretch, s].mean for s in SOURCES if (stretch, s) in scores}
        cells = {OURS: metres(fused.mean), "Inside": percent(fused.inside_95)}
        for source, label in SOURCES.items():
            cells[f"{label} alone"] = metres(alone[source]) if source in alone else NOT_MEASURED
        yield Row(stretch.capitalize(), cells, "least error", fused.mean <= min(alone.values()))
    target, measured = f"no jump: ≤ {MAX_ODOM_SPEED_M_S:g} m/s", f"{fastest:.2f} m/s"
    yield check("Fastest step of `odom`", measured, target, fastest <= MAX_ODOM_SPEED_M_S)


def errors_by_stretch(walk: Simulation) -> Iterator[tuple[tuple[str, str], Errors]]:
    """For the fused track and for each source alone, if that spans most of the stretch."""
    tracks = {"fused": localize(walk.records, walk.parameters, walk.site).causal}
    for source in SOURCES:
        own = [(t, r) for t, r in walk.records if isinstance(r, Measurement) and r.source == source]
        tracks[source] = localize(own, walk.parameters | {"profile": "tag"}, walk.site).causal
    for stretch, truth in stretches(walk.references).items():
        for name, track in tracks.items():
            if np.mean([track.t[0] <= pose.t <= track.t[-1] for pose in truth]) > 0.8:
                yield (stretch, name), errors(track, truth)


def stretches(truth: list[Reference]) -> dict[str, list[Reference]]:
    """The references, by which sources there are to be had."""
    position = np.array([pose.position for pose in truth])
    outside_m, under = journey.metres_outside(position), _under_a_unit(position)
    index, passed = np.arange(len(truth)), np.flatnonzero(under)
    before, after = index < passed[0], index > passed[-1]
    street, inside = outside_m > NEAR_BUILDING_M, outside_m < 0
    masks = {
        "street, coming": before & street,
        "before the door": before & ~street & ~inside,
        "lobby": before & inside,
        "under a unit": under,
        "between the units": ~before & ~after & ~under,
        "back hall": after & inside,
        "behind the door": after & ~street & ~inside,
        "street, leaving": after & street,
    }
    return {name: [truth[n] for n in np.flatnonzero(mask)] for name, mask in masks.items()}


def fastest_odom_m_s(walk: Simulation) -> float:
    """The largest step between two rows of `odom`, over their 50 ms."""
    localizer = Localizer(None, walk.parameters, site=walk.site)
    rows, due = [], walk.records[0][0]
    for received, record in walk.records:
        while due < received:
            if estimate := localizer.estimate(due):
                rows.append(estimate.odom_position)
            due += 0.05
        if not isinstance(record, Reference):
            localizer.add(record, received)
    return float(np.linalg.norm(np.diff(rows, axis=0), axis=1).max() / 0.05)


def _under_a_unit(position: Array) -> Array:
    centres = np.array((corridor.START, corridor.CORNER, corridor.END))
    distances = np.linalg.norm(position[:, None, :2] - centres, axis=2)
    return distances.min(axis=1) <= corridor.COVERED_RADIUS_M
