"""BLE and WiFi: two malls, an office, and the size and speed of a radio map."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.measurements import Record, Reference, RssiScan, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.simulation.radio import RadioField, transmitters_at
from indoor_loc.site import Site, load_site, save_site
from indoor_loc.site.radio_map import RadioMap
from indoor_loc.survey.fingerprints import find_transmitters
from indoor_loc.survey.fitting import Smoothness, fit_signal_map
from indoor_loc.survey.mapping import map_site
from indoor_loc.survey.readings import Collector

from .data import data_folder
from .table import Row

Run = tuple[list[tuple[float, Record]], list[Reference]]
DIMMER_DB = 8.0


def mall() -> Iterator[Row]:
    """Each test trace alone, from an unknown start, against a map of the survey traces."""
    for floor, targets in (("site1_F1", (3.3, 2.6)), ("site2_F6", (5.5, 4.5))):
        folder = data_folder() / "mall" / floor
        site, runs = surveyed_site(folder, sorted((folder / "survey").iterdir())), _runs(folder)
        yield from _rows(f"Mall `{floor}`", runs, "handheld", site, targets)


def office() -> Iterator[Row]:
    """Five tracks of a BLE tag, with a survey and without."""
    folder = data_folder() / "office"
    given, runs = load_site(folder), _runs(folder)
    site = surveyed_site(folder, [folder / "survey"])
    yield from _rows("Office, surveyed", runs, "tag", site, (1.3, 0.85))
    yield from _rows("Office, beacon positions only", runs, "tag", given, (2.3, 1.8))


def unsurveyed() -> Iterator[Row]:
    """Transmitter positions only, beside the weighted centroid: a car park, and a tag at rest."""
    ranges, folder = data_folder() / "ranges", data_folder() / "office"
    records = list(open_recording(ranges / "car_park.csv.gz"))
    walk = (records, read_reference(ranges / "car_park.reference.csv"))
    tracks, site = _runs(folder), load_site(folder)
    sparse = replace(site, ble=site.ble[::2], floor_plan=None)
    cases = {
        "`car_park`": ([walk], load_site(ranges / "car_park.yaml")),
        "Office, every other beacon and no floor plan": (tracks, sparse),
        "Office, at rest on every third survey point": (_rests(folder / "survey")[::3], site),
    }
    for case, (runs, place) in cases.items():
        ours, centroid = (
            Errors.pooled(
                errors(localize(r, {"profile": "tag", "method": method}, place).causal, truth)
                for r, truth in runs
            ).score()
            for method in ("default", "centroid")
        )
        yield Row(
            case,
            f"mean ≤ {centroid.mean:.2f} m, as the centroid; 85–99 % inside",
            f"{ours.mean:.2f} m; {100 * ours.inside_95:.0f} % inside",
            ours.mean <= centroid.mean and 0.85 <= ours.inside_95 <= 0.99,
        )


def _rests(survey: Path) -> list[Run]:
    """Each stay on one point, scored from 2 s on."""
    records = list(open_recording(survey))
    scans = [(t, record) for t, record in records if isinstance(record, RssiScan)]
    marks = [record for _, record in records if isinstance(record, Reference)]
    stays = [list(stay) for _, stay in groupby(marks, key=lambda mark: mark.position)]
    return [
        (
            [(t, scan) for t, scan in scans if stay[0].t <= t <= stay[-1].t],
            [mark for mark in stay if mark.t > stay[0].t + 2],
        )
        for stay in stays
    ]


def map_size() -> Iterator[Row]:
    """Simulated floors with an access point every 7 m: one of 3,000, and one a tenth as large."""
    (small, small_walk), (large, large_walk) = _simulated_floor(300), _simulated_floor(3000)
    with tempfile.TemporaryDirectory() as folder:
        path = save_site(large, folder)
        megabytes = path.with_name("radio_map.npz").stat().st_size / 1e6
        start = time.process_time()
        large = load_site(path)
        assert large.radio_map is not None
        count = len(large.radio_map.layers["wifi"].index)
        load_s = time.process_time() - start
    case = f"Simulated radio map of {count:,} transmitters"
    yield Row(f"{case}: size", "≤ 20 MB", f"{megabytes:.1f} MB", megabytes <= 20)
    yield Row(f"{case}: loading", "≤ 1 s", f"{load_s:.2f} s", load_s <= 1)
    ms = [
        min(localize(walk, {"profile": "tag"}, site).cpu_s for _ in range(2)) / len(walk) * 1e3
        for site, walk in ((small, small_walk), (large, large_walk))
    ]
    yield Row(
        "Time per scan, on ten times the area",
        "≤ 2 times",
        f"{ms[1] / ms[0]:.1f} times ({ms[0]:.0f} ms and {ms[1]:.0f} ms)",
        ms[1] <= 2 * ms[0],
    )


def surveyed_site(folder: Path, inputs: list[Path]) -> Site:
    collector = Collector(Parameters())
    for path in inputs:
        collector.add(record for _, record in open_recording(path))
    with tempfile.TemporaryDirectory() as scratch:
        return load_site(save_site(map_site(collector, load_site(folder)).site, scratch))


def _runs(folder: Path) -> list[Run]:
    """The references count from the first WiFi scan on, where there is WiFi."""
    runs = []
    for reference_path in sorted((folder / "test").glob("*.reference.csv")):
        stem = reference_path.with_name(reference_path.name.split(".")[0])
        records = list(open_recording(stem if stem.exists() else stem.with_suffix(".txt.gz")))
        first_t = next((r.t for _, r in records if isinstance(r, WifiScan)), -np.inf)
        runs.append((records, [r for r in read_reference(reference_path) if r.t >= first_t]))
    return runs


def _rows(
    case: str, runs: list[Run], profile: str, site: Site, targets: tuple[float, float]
) -> Iterator[Row]:
    results = [localize(records, {"profile": profile}, site, smooth=True) for records, _ in runs]
    scores = [
        Errors.pooled(
            errors(getattr(r, kind), run[1]) for r, run in zip(results, runs, strict=True)
        ).score()
        for kind in ("causal", "smoothed")
    ]
    for kind, score, target in zip(("causal", "smoothed"), scores, targets, strict=True):
        yield Row(
            f"{case}: {kind}",
            f"≤ {target} m; 85–99 % inside",
            f"{score.mean:.2f} m; {100 * score.inside_95:.0f} % inside",
            score.mean <= target and 0.85 <= score.inside_95 <= 0.99,
        )
    speed = sum(run[0][-1][0] - run[0][0][0] for run in runs) / sum(r.cpu_s for r in results)
    yield Row(f"{case}: speed", "≥ 30 times real time", f"{speed:.0f} times", speed >= 30)
    dimmed = Errors.pooled(
        errors(localize(_dimmed(records), {"profile": profile}, site).causal, references)
        for records, references in runs
    ).score()
    growth = dimmed.mean / scores[0].mean - 1
    yield Row(
        f"{case}: every reading {DIMMER_DB:g} dB lower",
        "Under 20 % worse",
        f"{dimmed.mean:.2f} m, {100 * growth:+.0f} %",
        growth < 0.2,
    )


def _dimmed(records: list[tuple[float, Record]]) -> Iterator[tuple[float, Record]]:
    for received, record in records:
        if isinstance(record, RssiScan):
            readings = tuple(replace(r, rssi=r.rssi - DIMMER_DB) for r in record.readings)
            record = replace(record, readings=readings)
        yield received, record


def _simulated_floor(count: int) -> tuple[Site, list[tuple[float, Record]]]:
    """A square floor, surveyed along lines 14 m apart, and a walk near its middle."""
    rng, side_m = np.random.default_rng(0), 7.0 * count**0.5
    places = np.column_stack((rng.uniform(0, side_m, (count, 2)), np.full(count, 3.0)))
    field = RadioField(rng, "wifi", transmitters_at(places.tolist()))

    def walk(start: tuple[float, float], metres: float) -> Iterator[Record]:
        for t in np.arange(0.0, metres, 2.0).tolist():
            position = (start[0] + t, start[1], 1.2)
            yield Reference(t, position)
            yield WifiScan(t, tuple(field.hear(rng, np.array(position))))

    collector = Collector(Parameters())
    for y in np.arange(7.0, side_m, 14.0).tolist():
        collector.add(walk((0.0, y), side_m))
    readings = collector.readings()["wifi"]
    layer, _ = fit_signal_map(
        readings, find_transmitters(readings, False), {}, Smoothness(27.0, 1.0)
    )
    scans = [r for r in walk((side_m / 2 - 40, side_m / 2), 80.0) if isinstance(r, WifiScan)]
    return Site(radio_map=RadioMap({"wifi": layer})), [(scan.t, scan) for scan in scans]
