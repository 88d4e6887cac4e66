"""Runs the cells of one recording, and judges each against its baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from ...errors import InputError
from ...measurements import in_sensor_order, source_of
from ..metrics import Errors, Window, errors, rms, within
from ..studies.bench import ABSOLUTE_SOURCES, Bench, Trial, TrialResult
from ..track import Track
from .blame import blamed
from .catalogue import FAULTS
from .injection import SPEED_OF_SOUND, fault_of, injected, is_reading, withheld

MAX_RATIO = 1.5
MIN_CONFLICT = 1 / 3
MIN_INSIDE = 0.85
_ONSET_SHARE = 1 / 3
_RECOVERY_S = 10.0
"""No estimator can know that a first reading is false until others have followed."""
_DIVERGED_M, _DIVERGED_RATIO, _ENDING_S = 50.0, 3.0, 5.0
_ALWAYS = (-inf, inf)


@dataclass(frozen=True)
class Cell:
    """One sensor with one fault. Errors are in metres, and None where there is no track."""

    sensor: str
    fault: str
    rms: float | None
    max: float | None
    inside_95: float
    baseline_rms: float | None
    baseline: str
    """`without` the sensor, or with it `withheld` during the fault."""
    conflict: float
    """The share of the fault's time with that status."""
    diverged: bool
    blamed: tuple[str, ...]

    @property
    def ratio(self) -> float | None:
        """The RMS error over that of the baseline."""
        return self.rms / self.baseline_rms if self.rms is not None and self.baseline_rms else None

    @property
    def named(self) -> bool:
        """Whether a warning names the faulty sensor."""
        return self.sensor in self.blamed

    @property
    def misses(self) -> list[str]:
        """The criteria that it does not meet."""
        baseline_rms = inf if self.baseline_rms is None else self.baseline_rms
        is_close = self.rms is not None and self.rms <= MAX_RATIO * baseline_rms
        met = {
            "error": is_close or self.conflict >= MIN_CONFLICT,
            "ellipse": self.inside_95 >= MIN_INSIDE,
            "diverged": not self.diverged,
        }
        return [name for name, is_met in met.items() if not is_met]


def pairs_of(
    bench: Bench, sensors: Sequence[str] = (), faults: Sequence[str] = ()
) -> list[tuple[str, str]]:
    """Each sensor that the sound run used, with its faults; with filters, those that match one."""
    return [
        (sensor, fault)
        for sensor in in_sensor_order(filter(source_of, bench.used))
        for fault in FAULTS.get(source_of(sensor) or "", ())
        if matches(sensor, sensors) and matches(fault, faults)
    ]


def matches(name: str, filters: Sequence[str]) -> bool:
    """Whether the name contains any of the filters, or there are none."""
    return not filters or any(part in name for part in filters)


def cells(bench: Bench, pairs: Sequence[tuple[str, str]]) -> Iterator[Cell]:
    """The result of each sensor and fault, in order. Cells share their baselines."""
    plans = [_plan(bench, *pair) for pair in pairs]
    # With a reference in degrees the trials need no common map, so a false first fix sets its own.
    frame = {"datum": bench.given_datum} if bench.truth.geodetic else {}
    beacons = bench.site.whole.tdoa_beacons
    speed = beacons.speed if beacons else SPEED_OF_SOUND
    gaps = list(dict.fromkeys((plan.sensor, plan.gap) for plan in plans))
    edits = [partial(withheld, *gap) for gap in gaps]
    edits += [partial(injected, p.sensor, p.fault, p.window, signal_speed=speed) for p in plans]
    results = bench.results([Trial(edit, frame) for edit in edits])
    baselines = {gap: next(results).track for gap in gaps}
    for plan, result in zip(plans, results, strict=True):
        yield _judged(bench, plan, result, baselines[plan.sensor, plan.gap])


@dataclass(frozen=True)
class _Plan:
    sensor: str
    fault: str
    window: Window
    """When the sensor is faulty."""
    gap: Window
    """When the baseline does without it."""


def _plan(bench: Bench, sensor: str, name: str) -> _Plan:
    fault = fault_of(sensor, name)
    arrivals = [t for t, record in bench.records if is_reading(sensor, record)]
    # A coarse cell fix cannot stand in for the sensor that places the track.
    placing = [n for n in bench.used if source_of(n) in ABSOLUTE_SOURCES]
    is_needed = ([n for n in placing if source_of(n) != "cell"] or placing) == [sensor]
    onset = bench.start + _ONSET_SHARE * (bench.end - bench.start)
    if fault.is_initial or (fault.from_start and not is_needed):
        onset = -inf
    start = next((t for t in arrivals if t >= onset), arrivals[-1])
    window = (start, start + fault.duration_s)
    return _Plan(sensor, name, window, window if is_needed else _ALWAYS)


def _judged(bench: Bench, plan: _Plan, result: TrialResult, baseline: Track) -> Cell:
    track, is_initial = result.track, fault_of(plan.sensor, plan.fault).is_initial
    # Until it is placed, a baseline is so far off that anything would pass.
    placed = max(bench.start, baseline.first_fix_time or -inf)
    start = max(plan.window[0] + _RECOVERY_S * is_initial, placed)
    found, expected = _errors(bench, track, start), _errors(bench, baseline, start)
    during = within(track.t, [(start, inf) if is_initial else plan.window])
    score = found and found.score()
    allowed_m = max(_DIVERGED_M, _DIVERGED_RATIO * _at_the_end(expected)) if expected else inf
    is_finite = np.isfinite(track.columns("x", "y", "cov_xx", "cov_yy")).all()
    return Cell(
        plan.sensor,
        plan.fault,
        rms=score.rms if score else None,
        max=score.max if score else None,
        inside_95=(score.inside_95 or 0.0) if score else 0.0,
        baseline_rms=rms(expected.distance) if expected else None,
        baseline="without" if plan.gap == _ALWAYS else "withheld",
        conflict=track.rows(during).status_shares.get("conflict", 0.0),
        diverged=not (found and is_finite and _at_the_end(found) <= allowed_m),
        blamed=tuple(blamed(result.warnings, bench.warnings)),
    )


def _errors(bench: Bench, track: Track, start: float) -> Errors | None:
    try:
        found = errors(track, bench.truth, [(start, inf)])
    except InputError:
        return None
    return found if len(found.t) else None


def _at_the_end(found: Errors) -> float:
    return rms(found.distance[found.t >= found.t[-1] - _ENDING_S])
