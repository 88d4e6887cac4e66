"""Real two-way ranges, and the time differences that follow from them, beside least squares."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from indoor_loc.evaluation import Score, localize, score
from indoor_loc.measurements import RangeSet, Record, Reference, TdoaReading, TdoaSet, Vector
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.site import Site, load_site
from indoor_loc.site.ultrasound import SPEED_OF_LIGHT

from .data import data_folder
from .table import Row

TROLLEY_HEIGHT_M, CANTEEN_HEIGHT_M = 0.97, 1.0
INSIDE = (0.85, 0.99)

Records = list[tuple[float, Record]]


def load(name: str) -> tuple[list[RangeSet], Site, list[Reference]]:
    """A recording of `ranges/`, with its site and its reference."""
    folder = data_folder() / "ranges"
    records = open_recording(folder / f"{name}.csv.gz")
    sets = [record for _, record in records if isinstance(record, RangeSet)]
    truth = read_reference(folder / f"{name}.reference.csv")
    return sets, load_site(folder / f"{name}.yaml"), truth


def whole(sets: list[RangeSet]) -> Records:
    """As they were recorded."""
    return [(each.t, each) for each in sets]


def singly(sets: list[RangeSet]) -> Records:
    """One range of each set, with the anchors taking turns."""
    picked = [RangeSet(s.t, (s.readings[n % len(s.readings)],)) for n, s in enumerate(sets)]
    return whole(picked)


def differences(sets: list[RangeSet]) -> Records:
    """Each set as a table against its first anchor."""
    records: Records = []
    for each in sets:
        first, *others = each.readings
        rows = [
            TdoaReading(r.id, first.id, (r.range - first.range) / SPEED_OF_LIGHT) for r in others
        ]
        records.append((each.t, TdoaSet(each.t, tuple(rows))))
    return records


def pairs(sets: list[RangeSet]) -> Records:
    """One difference of each set, between neighbours that take turns round the room."""
    records: Records = []
    for number, each in enumerate(sets):
        ring = list(pairwise((*each.readings, each.readings[0])))
        reference, other = ring[number % len(ring)]
        reading = TdoaReading(
            other.id, reference.id, (other.range - reference.range) / SPEED_OF_LIGHT
        )
        records.append((each.t, TdoaSet(each.t, (reading,))))
    return records


def snapshot_errors(
    sets: list[RangeSet],
    anchors: Mapping[int, Vector],
    height: float,
    truth: list[Reference],
    has_offset: bool,
) -> np.ndarray:
    """Of least squares on the set nearest each reference. A free offset makes it that of TDOA."""
    times, found = np.array([each.t for each in sets]), []
    for pose in truth:
        readings = sets[np.abs(times - pose.t).argmin()].readings
        if times[0] <= pose.t <= times[-1] and len(readings) > 2 + has_offset:
            places = np.array([anchors[each.id] for each in readings])
            metres = np.array([each.range for each in readings])

            def misfit(xy: Any, places: Any = places, metres: Any = metres) -> Any:
                residuals = metres - np.linalg.norm(places - (*xy, height), axis=1)
                return residuals - has_offset * residuals.mean()

            found.append(least_squares(misfit, places[:, :2].mean(axis=0)).x - pose.position[:2])
    return np.hypot(*np.transpose(found))


def scores(
    records: Records, site: Site, truth: list[Reference], height: float | None
) -> tuple[Score, Score]:
    """Causal and smoothed, with the profile `tag`."""
    run = localize(records, {"profile": "tag", "height": height}, site, smooth=True)
    assert run.smoothed is not None
    return score(run.causal, truth), score(run.smoothed, truth)


def _row(case: str, kind: str, limit_m: float | None, results: tuple[Score, Score]) -> Row:
    causal, smoothed = (getattr(each, kind.lower()) for each in results)
    inside = results[0].inside_95 or 0.0
    measured = f"{kind} {causal:.3f} m, {inside:.1%} inside; smoothed {smoothed:.3f} m"
    if limit_m is None:
        return Row(case, "", measured)
    is_met = causal <= limit_m and INSIDE[0] <= inside <= INSIDE[1]
    return Row(case, f"{kind} ≤ {limit_m:g} m, 85–99 % inside", measured, is_met)


def recordings() -> Iterator[Row]:
    """UWB on a trolley, and WiFi round-trip time in a canteen."""
    (sets, site, truth), height = load("trolley"), TROLLEY_HEIGHT_M
    fewer = {
        count: [RangeSet(s.t, tuple(r for r in s.readings if r.id in ids)) for s in sets]
        for count, ids in (("three", (1, 3, 6)), ("row", (5, 6, 7)))
    }
    for case, records, given, limit_m in (
        ("ranges", whole(sets), height, 0.07),
        ("ranges, no `height`", whole(sets), None, None),
        ("ranges, one to a message", singly(sets), height, None),
        ("ranges, one set a second", whole(sets[::100]), height, None),
        ("ranges to three anchors", whole(fewer["three"]), height, None),
        ("ranges to three anchors in a row", whole(fewer["row"]), height, None),
        ("differences", differences(sets), height, 0.1),
        ("differences, one pair to a message", pairs(sets), height, 0.1),
    ):
        yield _row(f"`trolley` as {case}", "RMS", limit_m, scores(records, site, truth, given))
    for case, has_offset in (("ranges", False), ("differences", True)):
        found = snapshot_errors(sets, site.anchors, height, truth, has_offset)
        measured = f"RMS {np.sqrt(np.mean(found**2)):.3f} m"
        yield Row(f"`trolley` as {case}, least squares per epoch", "", measured)

    sets, site, truth = load("canteen")
    for case, records, given, limit_m in (
        ("", whole(sets), None, 0.95),
        (", `height` 1", whole(sets), CANTEEN_HEIGHT_M, 0.95),
        (", one set a second", whole(sets[::5]), None, None),
        (", one range to a message", singly(sets), None, None),
    ):
        yield _row(f"`canteen`{case}", "Mean", limit_m, scores(records, site, truth, given))
    found = snapshot_errors(sets, site.anchors, CANTEEN_HEIGHT_M, truth, has_offset=False)
    yield Row("`canteen`, least squares per epoch", "", f"Mean {found.mean():.3f} m")
