"""Every published method beside the default estimator, on each recording that it applies to."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.measurements import Reference
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.simulation import simulate
from indoor_loc.site import Site, load_site

from . import vehicle
from .data import data_folder
from .indoor import surveyed_site
from .table import Row
from .vehicle import Records

ON_WHEELS = ("gps_kalman", "ins", "loose_kalman")
BY_POSITIONS = ("centroid", "centroid_kalman", "trilateration")
SEEDS = 5


class Trial(NamedTuple):
    """A recording with all that is needed to run and score it."""

    records: Records
    settings: Mapping[str, Any]
    site: Site | None = None
    truth: Sequence[Reference] = ()
    """Without it, the references among the records count, or else the withheld fixes."""
    drops: Sequence[str] = ()


def compared(case: str, trials: Sequence[Trial], methods: Sequence[str], figure: str) -> Row:
    """All are scored on the same references: in the drops, or from when each has a position."""
    found: dict[str, list[Errors]] = {name: [] for name in ("default", *methods)}
    for trial in trials:
        runs = [
            localize(trial.records, {**trial.settings, "method": name}, trial.site, trial.drops)
            for name in found
        ]
        starts = [run.causal.first_fix_time for run in runs]
        if None in starts:
            continue
        windows = runs[0].dropped_windows or [(max(filter(None, starts), default=0.0), inf)]
        for name, run in zip(found, runs, strict=True):
            truth = trial.truth or run.references or run.withheld
            found[name].append(errors(run.causal, truth, windows))
    metres = {name: getattr(Errors.pooled(parts).score(), figure) for name, parts in found.items()}
    ours = metres.pop("default")
    cells = [f"`{name}` {_shown(metres[name])}" for name in sorted(metres, key=metres.__getitem__)]
    if (left_out := len(trials) - len(found["default"])) > 0:
        case += f", less {left_out} on which a method never starts"
    return Row(
        f"{case}; {'RMS' if figure == 'rms' else figure} in m",
        "`default` errs least",
        " · ".join([f"**`default` {_shown(ours)}**", *cells]),
        ours < min(metres.values()),
    )


def _shown(metres: float) -> str:
    return f"{metres:.0f}" if metres >= 100 else f"{metres:#.3g}"


def all_methods() -> Iterator[Row]:
    """Real recordings first, then simulated ones."""
    for part in (_vehicles, _office, _malls, _simulated):
        yield from part()


def _vehicles() -> Iterator[Row]:
    hill, highway = (
        Trial(vehicle.load(name), {}, None, vehicle.reference(name)) for name in ("hill", "highway")
    )
    husky = Trial(vehicle.load("husky.bag"), {"profile": "robot"})
    for case, trial, drops in (
        ("`hill`, all fixes", hill, []),
        ("`hill`, outages", hill, vehicle.outages(vehicle.HILL_OUTAGE_STARTS_S)),
        ("`highway`, all fixes", highway, []),
        ("`highway`, no fix after 20 s", highway, ["gnss:20-3600"]),
        ("`husky.bag`, from withheld fixes", husky, vehicle.outages(vehicle.HUSKY_OUTAGE_STARTS_S)),
    ):
        yield compared(case, [trial._replace(drops=drops)], ON_WHEELS, "rms")


def trials_in(folder: Path, settings: Mapping[str, Any], site: Site) -> list[Trial]:
    """Each recording there that has a reference file beside it."""
    trials = []
    for reference in sorted(folder.glob("*.reference.csv")):
        stem = reference.name.partition(".")[0]
        (path,) = [
            p for p in folder.iterdir() if p.name.partition(".")[0] == stem and p != reference
        ]
        records = list(open_recording(path, Parameters(settings), site))
        truth = read_reference(str(reference), [], Parameters())
        trials.append(Trial(records, settings, site, truth))
    return trials


def _office() -> Iterator[Row]:
    folder = data_folder() / "office"
    site = load_site(folder)
    trials = trials_in(folder / "test", {"profile": "tag"}, site)
    yield compared("Office, beacon positions only", trials, BY_POSITIONS, "mean")
    surveyed = surveyed_site(folder, [folder / "survey"])
    trials = [trial._replace(site=surveyed) for trial in trials]
    yield compared("Office, surveyed", trials, ["fingerprint"], "mean")


def _malls() -> Iterator[Row]:
    for floor in ("site1_F1", "site2_F6"):
        folder = data_folder() / "mall" / floor
        walks = sorted((folder / "survey").iterdir())
        trials = trials_in(folder / "test", {"profile": "handheld"}, surveyed_site(folder, walks))
        yield compared(f"Mall `{floor}`", trials, ("fingerprint", "wifi_ekf", "pdr"), "mean")


def _simulated() -> Iterator[Row]:
    folder = data_folder() / "ultrasound"
    trials = trials_in(folder, {"profile": "tag", "height": 1.0}, load_site(folder))
    yield compared("Simulated WAV files", trials, ("gauss_newton", "step_ekf"), "mean")
    tram = {"gnss_period": 5.0, "gnss_sigma": 5.0, "tunnel": False, "compass": True}
    for name, detail, options, methods in (
        ("tram", " with a fix every 5 s", tram, ON_WHEELS),
        ("wheelchair", "", {}, BY_POSITIONS),
        ("walker", "", {}, (*BY_POSITIONS, "wifi_ekf", "pdr")),
        ("corridor", "", {}, ("gauss_newton", "step_ekf", "pdr")),
    ):
        rides = [simulate(name, seed, **options) for seed in range(SEEDS)]
        trials = [Trial(ride.records, ride.parameters, ride.site) for ride in rides]
        yield compared(f"Simulated {name}{detail}, {SEEDS} seeds", trials, methods, "mean")
