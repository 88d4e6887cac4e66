"""BLE and WiFi: two malls, an office, and the size and speed of a radio map."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from indoor_loc.evaluation import localize
from indoor_loc.measurements import Record, Reference, RssiScan, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.simulation.radio import RadioField, transmitters_at
from indoor_loc.site import Site, load_site, save_site
from indoor_loc.site.radio_map import RadioMap
from indoor_loc.survey.fingerprints import find_transmitters
from indoor_loc.survey.fitting import Smoothness, fit_signal_map
from indoor_loc.survey.readings import Collector

from .comparison import HONEST_INSIDE, Records, Trial, compare, is_inside, trials_in
from .data import data_folder
from .sites import surveyed
from .table import NOT_MEASURED, OURS, Row, check, percent

DIMMER_DB = 8.0
BY_POSITIONS = ("centroid", "centroid_kalman", "trilateration")
TAG = {"profile": "tag"}


def mall() -> Iterator[Row]:
    """Each test trace alone, from an unknown start, against a map of the survey traces."""
    for floor, limits_m in (("site1_F1", (3.3, 2.6)), ("site2_F6", (5.5, 4.5))):
        folder = data_folder() / "mall" / floor
        trials = trials_in(folder / "test", {"profile": "handheld"}, surveyed(folder))
        yield from _rows(f"`{floor}`", trials, ("fingerprint", "wifi_ekf", "pdr"), *limits_m)


def office() -> Iterator[Row]:
    """Five tracks of a BLE tag, with a survey and without."""
    folder = data_folder() / "office"
    trials, site = trials_in(folder / "test", TAG, load_site(folder)), surveyed(folder)
    mapped = [trial._replace(site=site) for trial in trials]
    yield from _rows("Surveyed", mapped, ["fingerprint"], 1.3, 0.85)
    yield from _rows("Positions only", trials, BY_POSITIONS, 2.3, 1.8)


def unsurveyed() -> Iterator[Row]:
    """Transmitter positions only: a car park, few beacons, and a tag at rest."""
    ranges, folder = data_folder() / "ranges", data_folder() / "office"
    records = list(open_recording(ranges / "car_park.csv.gz"))
    truth = read_reference(ranges / "car_park.reference.csv")
    site = load_site(folder)
    sparse = replace(site, ble=site.ble[::2], floor_plan=None)
    cases = {
        "`car_park`": [Trial(records, TAG, load_site(ranges / "car_park.yaml"), truth)],
        "Office, six receivers and no floor plan": trials_in(folder / "test", TAG, sparse),
        "Office, at rest on every third survey point": _rests(folder / "survey", site)[::3],
    }
    for case, trials in cases.items():
        yield compare(trials, BY_POSITIONS).row(case, "mean", inside=HONEST_INSIDE)


def _rests(survey: Path, site: Site) -> list[Trial]:
    """Each stay on one point, scored from 2 s on."""
    records = list(open_recording(survey))
    scans = [(t, record) for t, record in records if isinstance(record, RssiScan)]
    marks = [record for _, record in records if isinstance(record, Reference)]
    stays = [list(stay) for _, stay in groupby(marks, key=lambda mark: mark.position)]
    return [
        Trial(
            [(t, scan) for t, scan in scans if stay[0].t <= t <= stay[-1].t],
            TAG,
            site,
            [mark for mark in stay if mark.t > stay[0].t + 2],
        )
        for stay in stays
    ]


def map_size() -> Iterator[Row]:
    """Simulated floors with an access point every 7 m: one of 3,000, and one a tenth as large."""
    (megabytes, load_ms, *scans_ms), small = _map_costs(3000), _map_costs(300)
    headings = ("3,000 transmitters", "300 transmitters")
    for case, unit, ours, theirs, limit in (
        ("File size", "MB", megabytes, small[0], 20),
        ("Loading", "ms", load_ms, small[1], 1000),
        ("One scan, first walk", "ms", scans_ms[0], small[2], 2 * small[2]),
        ("One scan, the same walk again", "ms", scans_ms[1], small[3], 2 * small[3]),
    ):
        cells = dict(zip(headings, (f"{ours:.1f} {unit}", f"{theirs:.1f} {unit}"), strict=True))
        yield Row(case, cells, f"≤ {limit:.0f} {unit}", ours <= limit)


def _map_costs(count: int) -> tuple[float, float, float, float]:
    """Megabytes on disk, then milliseconds: to load, and a scan with a cold and a warm cache."""
    site, walk = _simulated_floor(count)
    with tempfile.TemporaryDirectory() as folder:
        path = save_site(site, folder)
        megabytes = path.with_name("radio_map.npz").stat().st_size / 1e6
        start = time.process_time()
        site = load_site(path)
        assert site.radio_map is not None and site.radio_map.layers["wifi"].index
        load_s = time.process_time() - start
    cold_ms, warm_ms = (localize(walk, TAG, site).cpu_s / len(walk) * 1e3 for _ in range(2))
    return megabytes, load_s * 1e3, cold_ms, warm_ms


def _rows(
    case: str, trials: list[Trial], methods: Sequence[str], limit_m: float, smoothed_limit_m: float
) -> Iterator[Row]:
    found = compare(trials, methods, smooth=True)
    yield found.row(case, "mean", limit_m, HONEST_INSIDE, smoothed_limit_m)
    assert found.smoothed is not None
    inside = percent(found.smoothed.inside_95)
    yield check(f"{case}, smoothed, inside", inside, "85 to 99 %", is_inside(found.smoothed))
    dimmed = [trial._replace(records=list(_dimmed(trial.records))) for trial in trials]
    yield compare(dimmed, methods).row(
        f"{case}, every reading {DIMMER_DB:g} dB lower",
        "mean",
        round(1.2 * found.causal.mean, 2),
        extra={"Smoothed": NOT_MEASURED},
    )
    recorded_s = sum(trial.records[-1][0] - trial.records[0][0] for trial in trials)
    speeds = {name: recorded_s / cpu_s for name, cpu_s in found.cpu_s.items()}
    cells = {OURS: NOT_MEASURED, "Inside": NOT_MEASURED, "Smoothed": f"{speeds['default']:.0f} ×"}
    cells |= {f"`{name}`": f"{speeds[name]:.0f} ×" for name in methods}
    yield Row(f"{case}, speed against real time", cells, "≥ 30 ×", speeds["default"] >= 30)


def _dimmed(records: Records) -> Iterator[tuple[float, Record]]:
    for received, record in records:
        if isinstance(record, RssiScan):
            readings = tuple(replace(r, rssi=r.rssi - DIMMER_DB) for r in record.readings)
            record = replace(record, readings=readings)
        yield received, record


def _simulated_floor(count: int) -> tuple[Site, Records]:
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
