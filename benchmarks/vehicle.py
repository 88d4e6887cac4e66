"""Cars, a robot and a simulated tram."""

from collections.abc import Iterator, Sequence

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize, score
from indoor_loc.evaluation.metrics import Score
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import GnssFix, Record, Reference
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.rotations import from_yaw, rotate
from indoor_loc.simulation import simulate
from indoor_loc.simulation.tram import ANTENNA_XYZ

from .data import data_folder
from .table import Row

HILL_OUTAGE_STARTS_S = (120, 210, 300, 390, 480)
OTHER_HILL_OUTAGE_STARTS_S = ((150, 240, 330, 420), (180, 270, 360, 450))
HUSKY_OUTAGE_STARTS_S = (60, 120, 180, 240, 300, 360)
HUSKY_MOUNT = {"imu.mount_rpy": [np.pi / 2, 0.0, -np.pi / 2]}
TRAM_SEEDS = 50

Records = list[tuple[float, Record]]


def load(name: str) -> Records:
    """A whole recording from `vehicle/`."""
    return list(open_recording([data_folder() / "vehicle" / name], Parameters()))


def reference(name: str) -> list[Reference]:
    """Its true positions."""
    return read_reference(
        str(data_folder() / "vehicle" / f"{name}.reference.csv"), [], Parameters()
    )


def outages(starts_s: Sequence[int]) -> list[str]:
    """Thirty seconds without a fix from each start."""
    return [f"gnss:{start}-{start + 30}" for start in starts_s]


def honesty(result: Score) -> str:
    """How well the ellipse holds the errors, in words."""
    return f"{result.inside_95:.1%} inside, mean NEES {result.mean_nees:.2f}"


def recordings() -> Iterator[Row]:
    """The real recordings."""
    yield from _hill()
    yield from _highway()
    run = localize(load("husky.bag"), {"profile": "robot"}, drops=outages(HUSKY_OUTAGE_STARTS_S))
    result = score(run.causal, run.withheld)
    measured = f"RMS {result.rms:.1f} m, median {result.median:.1f} m, maximum {result.max:.1f} m"
    yield Row("`husky.bag`, distance from the fixes withheld in six 30 s outages", "", measured)


def _hill() -> Iterator[Row]:
    records, truth = load("hill"), reference("hill")
    run = localize(records, drops=outages(HILL_OUTAGE_STARTS_S), smooth=True)
    assert run.smoothed is not None
    causal, smoothed = (
        score(each, truth, run.dropped_windows) for each in (run.causal, run.smoothed)
    )
    yield Row("`hill` outages, causal", "RMS ≤ 2.5 m", f"{causal.rms:.2f} m", causal.rms <= 2.5)
    honest = causal.inside_95 >= 0.85 and 0.7 <= causal.mean_nees <= 5
    yield Row(
        "`hill` outages, causal ellipse", "≥ 85 % inside, NEES 0.7–5", honesty(causal), honest
    )
    measured = f"{smoothed.rms:.2f} m; {honesty(smoothed)}"
    yield Row("`hill` outages, smoothed", "RMS ≤ 0.6 m", measured, smoothed.rms <= 0.6)

    runs = [localize(records, drops=outages(starts)) for starts in OTHER_HILL_OUTAGE_STARTS_S]
    others = Errors.pooled(
        errors(each.causal, truth, each.dropped_windows) for each in runs
    ).score()
    measured = f"RMS {others.rms:.2f} m; {honesty(others)}"
    yield Row("`hill`, the eight 30 s outages between those, causal", "", measured)

    cut_t = records[len(records) // 2][0]
    short = localize(
        [each for each in records if each[0] <= cut_t], drops=outages(HILL_OUTAGE_STARTS_S)
    )
    rows = int(np.searchsorted(short.causal.t, cut_t))
    same = np.array_equal(short.causal.table[:rows], run.causal.table[:rows], equal_nan=True)
    measured = f"{rows} rows {'identical' if same else 'differ'}"
    yield Row("`hill` cut in half", "The rows before the cut are the same", measured, same)


def _highway() -> Iterator[Row]:
    records, truth = load("highway"), reference("highway")
    result = score(localize(records).causal, truth)
    measured = f"{result.rms:.2f} m; {honesty(result)}"
    yield Row("`highway`, all fixes", "RMS ≤ 1.6 m", measured, result.rms <= 1.6)
    result = score(localize(records, {"gnss.delay": 0.08}).causal, truth)
    yield Row("`highway`, all fixes, with `gnss.delay` 0.08", "", f"RMS {result.rms:.2f} m")
    run = localize(records, drops=["gnss:20-3600"])
    result = score(run.causal, truth, run.dropped_windows)
    measured = f"{result.rms:.2f} m; {honesty(result)}"
    yield Row("`highway`, no fix after 20 s", "RMS ≤ 5 m", measured, result.rms <= 5)


def tram() -> Iterator[Row]:
    """A fix every 5 s with σ = 5 m, first with the simulator's slow errors and then with white."""
    for label, options in (("", {}), (", white errors", {"gnss_correlated_share": 0.0})):
        tracks, raw = [], []
        for seed in range(TRAM_SEEDS):
            ride = simulate("tram", seed, gnss_period=5.0, gnss_sigma=5.0, tunnel=False, **options)
            run = localize(ride.records, ride.parameters, ride.site)
            tracks.append(errors(run.causal, run.references))
            raw.extend(_fix_errors(ride.records, ride.site.datum))
        result, raw_rms = Errors.pooled(tracks).score(), float(np.sqrt(np.mean(np.square(raw))))
        case = f"Simulated tram, {TRAM_SEEDS} seeds{label}"
        target = f"RMS below the fixes' own, {raw_rms:.2f} m"
        yield Row(case, target, f"{result.rms:.2f} m", result.rms < raw_rms)
        if options:
            yield Row(f"{case}, ellipse", "", honesty(result))
        else:
            honest = 0.9 <= result.inside_95 <= 0.99
            yield Row(f"{case}, ellipse", "90–99 % inside", honesty(result), honest)


def _fix_errors(records: Records, datum: Datum | None) -> Iterator[float]:
    """Each fix's distance from the antenna's true place."""
    assert datum is not None
    truth = [record for _, record in records if isinstance(record, Reference)]
    times = np.array([each.t for each in truth])
    for _, fix in records:
        if isinstance(fix, GnssFix):
            true = truth[int(np.abs(times - fix.t).argmin())]
            antenna = np.add(true.position, rotate(from_yaw(true.yaw or 0.0), ANTENNA_XYZ))
            place = datum.to_map(fix.latitude, fix.longitude, fix.altitude or 0.0)
            yield float(np.hypot(*(place - antenna)[:2]))
