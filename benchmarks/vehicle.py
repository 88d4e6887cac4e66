"""Cars, a robot and a simulated tram."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from indoor_loc.evaluation import Errors, Run, errors
from indoor_loc.evaluation.metrics import rms
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import GnssFix, Reference
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.rotations import from_yaw, rotate
from indoor_loc.simulation import simulate
from indoor_loc.simulation.tram import ANTENNA_XYZ

from .comparison import Comparison, Records, Trial, compare, is_inside
from .data import data_folder
from .table import OURS, Row, check, metres, percent

HILL_OUTAGE_STARTS_S = (120, 210, 300, 390, 480)
OTHER_HILL_OUTAGE_STARTS_S = ((150, 240, 330, 420), (180, 270, 360, 450))
HUSKY_OUTAGE_STARTS_S = (60, 120, 180, 240, 300, 360)
HUSKY_MOUNT = {"imu.mount_rpy": [np.pi / 2, 0.0, -np.pi / 2]}
TRAM_SEEDS = 50
ON_WHEELS = ("gps_kalman", "loose_kalman", "ins")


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


def with_receivers_error(run: Run) -> Errors:
    """The distances from the withheld fixes, which have an error of their own."""
    found, sigma_m = errors(run.causal, run.withheld), run.localizer.internals()["gnss_sigma_m"]
    return replace(found, covariance=found.covariance + sigma_m**2 * np.array([1.0, 0.0, 1.0]))


def drive_row(
    case: str,
    found: Comparison,
    limit_m: float = inf,
    least_inside: float = 0.0,
    smoothed_limit_m: float = inf,
) -> Row:
    """RMS errors, with the mean NEES."""
    nees = {"NEES": f"{found.causal.mean_nees:.2f}"}
    return found.row(case, "rms", limit_m, (least_inside, 1.0), smoothed_limit_m, nees)


def recordings() -> Iterator[Row]:
    """The real recordings."""
    yield from _hill()
    highway = Trial(load("highway"), {}, None, reference("highway"))
    for case, trial, limit_m in (
        ("all fixes", highway, 1.6),
        ("all fixes, `gnss.delay` 0.08", highway._replace(settings={"gnss.delay": 0.08}), 1.6),
        ("no fix after 20 s", highway._replace(drops=["gnss:20-3600"]), 5.0),
    ):
        yield drive_row(f"`highway`, {case}", compare([trial], ON_WHEELS, smooth=True), limit_m)
    husky = Trial(load("husky.bag"), {"profile": "robot"}, drops=outages(HUSKY_OUTAGE_STARTS_S))
    found = compare([husky], ON_WHEELS, smooth=True)
    found = replace(found, causal=with_receivers_error(found.runs[0]).score())
    yield drive_row("`husky.bag`, six outages", found, least_inside=0.85)


def _hill() -> Iterator[Row]:
    hill = Trial(load("hill"), {}, None, reference("hill"))
    yield drive_row("`hill`, all fixes", compare([hill], ON_WHEELS, smooth=True))
    five = hill._replace(drops=outages(HILL_OUTAGE_STARTS_S))
    found = compare([five], ON_WHEELS, smooth=True)
    yield drive_row("`hill`, five outages", found, 2.5, 0.85, 0.6)
    nees = found.causal.mean_nees or 0.0
    yield check("The same, mean NEES", f"{nees:.2f}", "0.7 to 5", 0.7 <= nees <= 5)
    others = [hill._replace(drops=outages(starts)) for starts in OTHER_HILL_OUTAGE_STARTS_S]
    yield drive_row("`hill`, eight other outages", compare(others, ON_WHEELS, smooth=True))

    cut_t = hill.records[len(hill.records) // 2][0]
    short = five._replace(records=[each for each in hill.records if each[0] <= cut_t]).run().causal
    rows = int(np.searchsorted(short.t, cut_t))
    same = np.array_equal(short.table[:rows], found.runs[0].causal.table[:rows], equal_nan=True)
    measured = f"{rows} rows {'identical' if same else 'differ'}"
    yield check("`hill` cut in half", measured, "the rows before the cut are the same", same)


def tram() -> Iterator[Row]:
    """A fix every 5 s with σ = 5 m, first with the simulator's slow errors and then with white."""
    for case, options, inside in (
        ("wandering errors", {}, (0.9, 0.99)),
        ("white errors", {"gnss_correlated_share": 0.0}, (0.9, 1.0)),
    ):
        ours, theirs, raw = [], [], []
        for seed in range(TRAM_SEEDS):
            ride = simulate("tram", seed, gnss_period=5.0, gnss_sigma=5.0, tunnel=False, **options)
            trial = Trial(ride.records, ride.parameters, ride.site)
            ours.append(trial.errors(trial.run()))
            theirs.append(trial.errors(trial.run("gps_kalman")))
            raw.extend(_fix_errors(ride.records, ride.site.datum))
        result, raw_m = Errors.pooled(ours).score(), rms(np.array(raw))
        cells = {
            OURS: metres(result.rms),
            "Inside": percent(result.inside_95),
            "NEES": f"{result.mean_nees:.2f}",
            "Raw fixes": metres(raw_m),
            "`gps_kalman`": metres(Errors.pooled(theirs).score().rms),
        }
        target = f"below the raw fixes; {inside[0]:.0%} to {inside[1]:.0%} inside"
        is_met = result.rms < raw_m and is_inside(result, inside)
        yield Row(f"Simulated tram, {case}", cells, target, is_met)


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
