"""Ultrasound on its own. All of it is simulated. Run as a module, this draws the docs' picture."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

from indoor_loc.estimates import Event, Update
from indoor_loc.evaluation.colours import BLUE, GREY, PINK
from indoor_loc.fusion.localizer import Localizer
from indoor_loc.rotations import Array
from indoor_loc.signals.ultrasound import Receiver
from indoor_loc.signals.ultrasound.codes import BIT_S, code_bits, waveform
from indoor_loc.simulation import corridor
from indoor_loc.simulation.acoustic import Acoustics, Mirror, ceiling_unit, record
from indoor_loc.site import Site, load_site
from indoor_loc.site.ultrasound import Ultrasound

from .comparison import compare, trials_in
from .data import data_folder
from .table import OURS, Row, check, percent

TAG = {"profile": "tag", "height": 1.0}
HALL = Ultrasound((ceiling_unit("hall"),))
ROOM = Acoustics(
    directivity=2.0, mirrors=(Mirror(2, 0, 0.6), Mirror(0, 5, 0.8), Mirror(1, -5, 0.8))
)
BAD_FIX_M = 0.2
CYCLE_S, DURATION_S, SEEDS = 0.065, 3.9, 4
PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "ultrasound.png"

USUAL = {"snr_db": 10.0, "speed": 1.0, "distance": 1.5}
SWEEPS = {
    "snr_db": ("Signal over noise", "dB", (20, 10, 5, 0, -3, -6)),
    "speed": ("Speed", "m/s", (0, 0.5, 1, 1.5, 2)),
    "distance": ("Distance from the unit", "m", (0.5, 1.5, 2.5, 3, 3.5, 4)),
}


def recordings() -> Iterator[Row]:
    """The WAV files of an independent simulator."""
    folder = data_folder() / "ultrasound"
    site = load_site(folder)
    for case, pattern, limit_cm in (
        ("standing, five beacons", "stand_[0-9]*", 1.0),
        ("standing, four beacons", "stand_four*", 1.0),
        ("walking", "walk*", 1.5),
    ):
        trials = trials_in(folder, TAG, site, pattern)
        found = compare(trials, ("gauss_newton", "step_ekf"), smooth=True)
        assert found.smoothed is not None
        ours_m = found.causal.mean
        cells = {
            OURS: f"{100 * ours_m:.2f} cm",
            "Inside": percent(found.causal.inside_95),
            "Smoothed": f"{100 * found.smoothed.mean:.2f} cm",
            **{f"`{name}`": f"{100 * each.mean:.2f} cm" for name, each in found.baselines.items()},
        }
        yield Row(f"Simulated, {case}", cells, f"mean ≤ {limit_cm:g} cm", 100 * ours_m <= limit_cm)


@dataclass
class Outcome:
    """What came of the cycles that were sent under one condition."""

    sent: int
    fix_errors_m: Array
    """Of each cycle that the filter accepted and that gives a position on its own."""
    track_errors_m: Array

    @property
    def good_share(self) -> float:
        return float(np.sum(self.fix_errors_m <= BAD_FIX_M)) / self.sent

    @property
    def bad(self) -> int:
        return int(np.sum(self.fix_errors_m > BAD_FIX_M))


@cache
def outcome(snr_db: float, speed: float, distance: float) -> Outcome:
    """The receiver goes round a circle of 0.8 m whose centre is that far from below the unit."""
    fix_errors, track_errors, sent = [], [], 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        centre, phase = distance * np.exp(2j * np.pi * rng.random()), 2 * np.pi * rng.random()

        def path(t: Array, centre: complex = centre, phase: float = phase) -> Array:
            place = centre + 0.8 * np.exp(1j * (phase + speed * np.asarray(t) / 0.8))
            return np.stack((place.real, place.imag, np.ones_like(place.real)), axis=-1)

        sound = record(HALL, path, DURATION_S, seed=rng, acoustics=replace(ROOM, snr_db=snr_db))
        events: list[Event] = []
        localizer = Localizer(None, TAG, site=Site(ultrasound=HALL), observer=events.append)
        for cycle in Receiver(HALL, 100_000).feed(sound):
            localizer.add(cycle.tdoa_set(0.0))
            estimate = localizer.estimate(cycle.heard)
            if estimate and estimate.sources:
                track_errors.append((estimate.position - path(np.array(cycle.heard)))[:2])
        localizer.finish()
        fixes = [e for e in events if isinstance(e, Update) and e.position and not e.rejection]
        fix_errors += [(fix.position - path(np.array(fix.t)))[:2] for fix in fixes]
        sent += round(DURATION_S / CYCLE_S)
    lengths = (np.hypot(*np.reshape(e, (-1, 2)).T) for e in (fix_errors, track_errors))
    return Outcome(sent, *lengths)


def sweep(name: str) -> dict[float, Outcome]:
    """Vary one condition, with the others as usual."""
    return {value: outcome(**USUAL | {name: value}) for value in SWEEPS[name][2]}


def conditions() -> Iterator[Row]:
    """Our own simulator, against noise, speed and distance."""
    accepted = bad = 0
    for name, (label, unit, _) in SWEEPS.items():
        for value, result in sweep(name).items():
            accepted, bad = accepted + len(result.fix_errors_m), bad + result.bad
            cells = {
                OURS: f"{_mean_cm(result.track_errors_m):.1f} cm",
                "Single fixes": f"{_mean_cm(result.fix_errors_m):.1f} cm",
                "Good cycles": percent(result.good_share),
                "Bad fixes": str(result.bad),
            }
            yield Row(f"{label} {value:g} {unit}", cells)
    measured = f"{bad / accepted:.2%} ({bad} of {accepted})"
    yield check("Accepted fixes off by over 20 cm", measured, "< 1 %", bad < accepted / 100)


def cost() -> Iterator[Row]:
    """Processor time of the receiver, start-up included, in buffers of 8192 samples."""
    for rate_hz in (100_000, 192_000):
        sound = record(corridor.ULTRASOUND, (1.2, -0.8, 1.0), 10.0, rate_hz)
        started = time.process_time()
        receiver = Receiver(corridor.ULTRASOUND, rate_hz)
        cycles = sum(len(receiver.feed(sound[n : n + 8192])) for n in range(0, len(sound), 8192))
        factor = 10.0 / (time.process_time() - started)
        plain = 10.0 / _plain_correlation_s(sound, rate_hz)
        cells = {OURS: f"{factor:.0f} ×", "Plain correlation": f"{plain:.0f} ×"}
        case = f"Sampled at {rate_hz // 1000} kHz"
        yield Row(case, cells, "≥ 10 × real time", factor >= 10 and cycles > 150)


def _plain_correlation_s(sound: Array, rate_hz: int) -> float:
    """Processor time to correlate the whole sound with each code of the site, and no more."""
    codes = {code_bits(beacon.code) for beacon in corridor.ULTRASOUND.beacons.values()}
    started = time.process_time()
    for bits in codes:
        template = waveform(bits, np.arange(0.0, len(bits) * BIT_S, 1 / rate_hz))
        signal.oaconvolve(sound, template[::-1], "valid")
    return time.process_time() - started


def draw() -> None:
    """The sweeps as a picture."""
    from matplotlib.figure import Figure

    figure = Figure((9, 4.4), layout="constrained")
    columns = figure.subplots(2, 3, sharex="col", sharey="row", height_ratios=(2, 1)).T
    for (above, below), (name, (label, unit, values)) in zip(columns, SWEEPS.items(), strict=True):
        results = sweep(name).values()
        fixes, tracks = zip(*((r.fix_errors_m, r.track_errors_m) for r in results), strict=True)
        above.plot(values, list(map(_mean_cm, fixes)), "o-", color=PINK, label="single fix")
        above.plot(values, list(map(_mean_cm, tracks)), "o-", color=BLUE, label="track")
        below.plot(values, [100 * r.good_share for r in results], "o-", color=GREY)
        below.set(xlabel=f"{label}, {unit}", ylim=(0, 105))
        above.grid(alpha=0.3)
        below.grid(alpha=0.3)
    columns[0][0].set(ylabel="Mean error, cm", ylim=(0, None))
    columns[0][0].legend(title="Simulated")
    columns[0][1].set_ylabel("Good fixes, %")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=90)


def _mean_cm(errors_m: Array) -> float:
    return 100 * float(errors_m.mean()) if len(errors_m) else float("nan")


if __name__ == "__main__":
    draw()
