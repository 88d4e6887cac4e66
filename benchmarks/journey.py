"""A simulated walker: along the ultrasonic corridor, and on the whole journey around it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.fusion.localizer import Localizer
from indoor_loc.measurements import Measurement, Reference
from indoor_loc.rotations import Array
from indoor_loc.simulation import Simulation, corridor, journey, simulate

from .table import Row

CORRIDOR_SEEDS, JOURNEY_SEEDS = 50, 10
SOURCES = ("gnss", "wifi", "ble", "tdoa")
NEAR_BUILDING_M = 12.0
MAX_ODOM_SPEED_M_S = 3.0
"""Twice a walker's speed, between two rows 50 ms apart."""


def along_corridor() -> Iterator[Row]:
    """From raw IMU samples and sound, with another walker for each seed."""
    under, everywhere = [], []
    for seed in range(CORRIDOR_SEEDS):
        walk = simulate("corridor", seed)
        track, truth = localize(walk.records, walk.parameters, walk.site).causal, walk.references
        covered = _under_a_unit(np.array([pose.position for pose in truth]))
        under.append(errors(track, [pose for pose, c in zip(truth, covered, strict=True) if c]))
        everywhere.append(errors(track, truth))
    near, overall = Errors.pooled(under).score(), Errors.pooled(everywhere).score()
    case = f"Simulated corridor, {CORRIDOR_SEEDS} seeds"
    yield Row(
        f"{case}: under a unit", "mean ≤ 5 cm", f"{near.mean * 100:.1f} cm", near.mean <= 0.05
    )
    yield Row(
        f"{case}: overall", "mean ≤ 30 cm", f"{overall.mean * 100:.1f} cm", overall.mean <= 0.3
    )
    inside = overall.inside_95
    yield Row(f"{case}: inside the ellipse", "90–99 %", f"{inside:.1%}", 0.9 <= inside <= 0.99)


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
    case = f"Simulated journey, {JOURNEY_SEEDS} seeds"
    for stretch in dict.fromkeys(stretch for stretch, _ in scores):
        fused = scores[stretch, "fused"]
        alone = {s: scores[stretch, s].mean for s in SOURCES if (stretch, s) in scores}
        best = min(alone, key=alone.__getitem__)
        target = f"mean ≤ {alone[best]:.3g} m, as {best} alone"
        measured = f"{fused.mean:.3g} m, {fused.inside_95:.0%} inside the ellipse"
        yield Row(f"{case}: {stretch}", target, measured, fused.mean <= alone[best])
    target, measured = f"no jump: ≤ {MAX_ODOM_SPEED_M_S:g} m/s", f"{fastest:.2f} m/s"
    yield Row(f"{case}: fastest step of odom", target, measured, fastest <= MAX_ODOM_SPEED_M_S)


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
