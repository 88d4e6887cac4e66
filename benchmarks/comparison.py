"""Runs the default estimator and published methods on the same recordings, and makes the row."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from indoor_loc.evaluation import Errors, Run, Score, errors, localize
from indoor_loc.measurements import Record, Reference, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.site import Site

from .table import OURS, Row, metres, percent

Records = list[tuple[float, Record]]

HONEST_INSIDE = (0.85, 0.99)
"""The shares inside the 95 % ellipse between which it is neither too small nor too large."""


class Trial(NamedTuple):
    """A recording with all that is needed to run and score it."""

    records: Records
    settings: Mapping[str, Any]
    site: Site | None = None
    truth: Sequence[Reference] = ()
    """Without it, the references among the records count, or else the withheld fixes."""
    drops: Sequence[str] = ()
    """With any, only the time inside them is scored."""

    def run(self, method: str = "default", smooth: bool = False) -> Run:
        """One pass of that method."""
        settings = {**self.settings, "method": method}
        return localize(self.records, settings, self.site, self.drops, smooth)

    def errors(self, run: Run, kind: str = "causal", since: float = -inf) -> Errors:
        """Of the run's `causal` or `smoothed` track."""
        truth = self.truth or run.references or run.withheld
        return errors(getattr(run, kind), truth, run.dropped_windows or [(since, inf)])


@dataclass(frozen=True)
class Comparison:
    """The scores over all trials."""

    causal: Score
    baselines: dict[str, Score]
    smoothed: Score | None = None
    runs: Sequence[Run] = ()
    """Those of the default estimator."""
    cpu_s: dict[str, float] = field(default_factory=dict)
    """By method."""

    def row(
        self,
        case: str,
        figure: str,
        limit_m: float = inf,
        inside: tuple[float, float] = (0.0, 1.0),
        smoothed_limit_m: float = inf,
        extra: Mapping[str, str] | None = None,
    ) -> Row:
        """The `rms` or `mean` errors. Ours must also be below every baseline's."""
        ours = getattr(self.causal, figure)
        theirs = {f"`{name}`": getattr(each, figure) for name, each in self.baselines.items()}
        cells = {OURS: metres(ours), "Inside": percent(self.causal.inside_95), **(extra or {})}
        checks = {"least error": ours < min(theirs.values())}
        if limit_m < inf:
            checks[f"{figure} ≤ {limit_m:g} m"] = ours <= limit_m
        if inside != (0.0, 1.0):
            checks[f"{inside[0]:.0%} to {inside[1]:.0%} inside"] = is_inside(self.causal, inside)
        if self.smoothed:
            cells["Smoothed"] = metres(getattr(self.smoothed, figure))
            if smoothed_limit_m < inf:
                is_close = getattr(self.smoothed, figure) <= smoothed_limit_m
                checks[f"smoothed ≤ {smoothed_limit_m:g} m"] = is_close
        cells |= {name: metres(value) for name, value in theirs.items()}
        missed = [target for target, is_met in checks.items() if not is_met]
        return Row(case, cells, "; ".join(missed or checks), not missed)


def compare(trials: Sequence[Trial], methods: Sequence[str], smooth: bool = False) -> Comparison:
    """Ours is scored on every reference. A method is spared those before its first position."""
    runs = [trial.run(smooth=smooth) for trial in trials]
    baselines, cpu_s = {}, {"default": sum(run.cpu_s for run in runs)}
    for method in methods:
        baselines[method], cpu_s[method] = _baseline(trials, method)
    smoothed = pooled(trials, runs, "smoothed") if smooth else None
    return Comparison(pooled(trials, runs), baselines, smoothed, runs, cpu_s)


def _baseline(trials: Sequence[Trial], method: str) -> tuple[Score, float]:
    """A method's score from its first position on, and its processor time."""
    found, cpu_s = [], 0.0
    for trial in trials:
        run = trial.run(method)
        found.append(trial.errors(run, since=run.causal.first_fix_time or -inf))
        cpu_s += run.cpu_s
    return Errors.pooled(found).score(), cpu_s


def pooled(trials: Sequence[Trial], runs: Iterable[Run], kind: str = "causal") -> Score:
    """The score of one run of each trial, as one sample."""
    pairs = zip(trials, runs, strict=True)
    return Errors.pooled(trial.errors(run, kind) for trial, run in pairs).score()


def is_inside(score: Score, bounds: tuple[float, float] = HONEST_INSIDE) -> bool:
    """Whether the share of references inside the 95 % ellipse lies between the bounds."""
    return bounds[0] <= (score.inside_95 or 0.0) <= bounds[1]


def trials_in(
    folder: Path, settings: Mapping[str, Any], site: Site, pattern: str = "*"
) -> list[Trial]:
    """Each recording with a reference file beside it, scored from its first WiFi scan, if any."""
    trials = []
    for reference in sorted(folder.glob(f"{pattern}.reference.csv")):
        stem = reference.name.partition(".")[0]
        (path,) = [
            p for p in folder.iterdir() if p.name.partition(".")[0] == stem and p != reference
        ]
        records = list(open_recording(path, Parameters(settings), site))
        first_t = next((r.t for _, r in records if isinstance(r, WifiScan)), -inf)
        truth = [mark for mark in read_reference(reference) if mark.t >= first_t]
        trials.append(Trial(records, settings, site, truth))
    return trials
