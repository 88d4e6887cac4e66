"""Real two-way ranges, and the time differences that follow from them, beside least squares."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from indoor_loc.evaluation import Score, localize, score
from indoor_loc.evaluation.metrics import rms
from indoor_loc.measurements import RangeSet, Reference, TdoaReading, TdoaSet, Vector
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.site import Site, load_site
from indoor_loc.site.ultrasound import SPEED_OF_LIGHT

from .comparison import Records, is_inside
from .data import data_folder
from .table import OURS, Row, metres, percent

TROLLEY_HEIGHT_M, CANTEEN_HEIGHT_M = 0.97, 1.0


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
    middle = np.mean(list(anchors.values()), axis=0)[:2]
    for pose in truth:
        readings = sets[np.abs(times - pose.t).argmin()].readings
        if times[0] <= pose.t <= times[-1] and len(readings) > 2 + has_offset:
            places = np.array([anchors[each.id] for each in readings])
            ranges_m = np.array([each.range for each in readings])

            def misfit(xy: Any, places: Any = places, ranges_m: Any = ranges_m) -> Any:
                residuals = ranges_m - np.linalg.norm(places - (*xy, height), axis=1)
                return residuals - has_offset * residuals.mean()

            found.append(least_squares(misfit, middle).x - pose.position[:2])
    return np.hypot(*np.transpose(found))


def scores(
    records: Records, site: Site, truth: list[Reference], height: float | None
) -> tuple[Score, Score]:
    """Causal and smoothed, with the profile `tag`."""
    run = localize(records, {"profile": "tag", "height": height}, site, smooth=True)
    assert run.smoothed is not None
    return score(run.causal, truth), score(run.smoothed, truth)


def _row(
    case: str, figure: str, limit_m: float | None, results: tuple[Score, Score], baseline_m: float
) -> Row:
    causal_m, smoothed_m = (getattr(each, figure) for each in results)
    cells = {
        OURS: metres(causal_m),
        "Inside": percent(results[0].inside_95),
        "Smoothed": metres(smoothed_m),
        "Least squares": metres(baseline_m),
    }
    if limit_m is None:
        return Row(case, cells)
    is_met = causal_m <= limit_m and is_inside(results[0])
    return Row(case, cells, f"{figure} ≤ {limit_m:g} m; 85 to 99 % inside", is_met)


def recordings() -> Iterator[Row]:
    """UWB on a trolley, and WiFi round-trip time in a canteen."""
    yield from _trolley()
    yield from _canteen()


def _trolley() -> Iterator[Row]:
    (sets, site, truth), height = load("trolley"), TROLLEY_HEIGHT_M
    three, in_a_row = (
        [RangeSet(s.t, tuple(r for r in s.readings if r.id in ids)) for s in sets]
        for ids in ((1, 3, 6), (5, 6, 7))
    )

    def solved(given: list[RangeSet], has_offset: bool = False) -> float:
        return rms(snapshot_errors(given, site.anchors, height, truth, has_offset))

    by_ranges_m, by_differences_m = solved(sets), solved(sets, has_offset=True)
    for case, records, given, limit_m, baseline_m in (
        ("ranges", whole(sets), height, 0.07, by_ranges_m),
        ("ranges, no `height`", whole(sets), None, None, by_ranges_m),
        ("one range a message", singly(sets), height, None, by_ranges_m),
        ("one set a second", whole(sets[::100]), height, None, solved(sets[::100])),
        ("three anchors", whole(three), height, None, solved(three)),
        ("three anchors in a row", whole(in_a_row), height, None, solved(in_a_row)),
        ("time differences", differences(sets), height, 0.1, by_differences_m),
        ("one difference a message", pairs(sets), height, 0.1, by_differences_m),
    ):
        results = scores(records, site, truth, given)
        yield _row(f"`trolley`, {case}", "rms", limit_m, results, baseline_m)


def _canteen() -> Iterator[Row]:
    sets, site, truth = load("canteen")
    all_m, thinned_m = (
        float(snapshot_errors(each, site.anchors, CANTEEN_HEIGHT_M, truth, False).mean())
        for each in (sets, sets[::5])
    )
    for case, records, given, limit_m, baseline_m in (
        ("ranges", whole(sets), None, 0.95, all_m),
        ("ranges, `height` 1", whole(sets), CANTEEN_HEIGHT_M, 0.95, all_m),
        ("one range a message", singly(sets), None, None, all_m),
        ("one set a second", whole(sets[::5]), None, None, thinned_m),
    ):
        results = scores(records, site, truth, given)
        yield _row(f"`canteen`, {case}", "mean", limit_m, results, baseline_m)
