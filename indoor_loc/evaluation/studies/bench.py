"""A recording in memory, on which trials run in parallel."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, dataclass, field, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...measurements import Measurement, Record, Reference, source_of
from ...parameters import Parameters
from ...recordings.clock_offsets import lags_in, offsets_among
from ...site import Site
from ..metrics import Errors, errors
from ..outcome import warnings_of
from ..progress import watched
from ..runner import Records, Run, localize
from ..track import MAX_GAP_S, Track
from ..truth import Truth

Arrivals = list[tuple[float, Record]]

ABSOLUTE_SOURCES = ("gnss", "pose", "tdoa", "range", "wifi", "ble", "cell")
"""A study varies the first of these that the recording has, unless it is told another."""


@dataclass(frozen=True)
class Trial:
    """One altered run."""

    edit: Callable[[Records], Records] = iter
    """Changes the records. It goes to another process, so it cannot be a lambda."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    site: Site | None = None
    until: float = inf


class TrialResult(NamedTuple):
    """The causal track of a trial, and what `run` would have warned of."""

    track: Track
    warnings: list[str]


class Bench:
    """The recording, its truth, and the unaltered run."""

    def __init__(
        self,
        records: Records,
        parameters: Parameters,
        site: Site,
        truth: Truth | None = None,
        source: str | None = None,
        workers: int | None = None,
    ) -> None:
        self.records: Arrivals = list(records)
        self.site, self._chosen_source, self._workers = site, source, workers or _usable_cores()
        truth = truth or Truth(r for _, r in self.records if isinstance(r, Reference))
        self.has_reference = bool(truth)
        run = localize(self.records, parameters, site, smooth=not truth)
        if run.span is None:
            raise InputError("no measurement gave a position; try `indoor_loc run` on it first")
        self.clean = run.causal.last_pass()
        if np.any(np.diff(self.clean.t) > MAX_GAP_S):
            raise InputError(f"all sensors pause for over {MAX_GAP_S:g} s; study each part alone")
        self.used = [name for name, health in run.localizer.health.items() if health.used]
        self.warnings = _warnings(run, self.records)
        self.start = self.clean.first_fix_time or float(self.clean.t[0])
        self.end = float(self.clean.t[-1])
        self.truth = truth or _as_truth(run.smoothed or self.clean)
        # Every trial must share the map frame, whichever fix comes first in it.
        self.datum, self.given_datum = run.localizer.datum, parameters["datum"]
        self.parameters = parameters.updated({"datum": self.datum and astuple(self.datum)})
        errors(self.clean, self.truth)  # Refuses a reference on another clock before the long part.

    @property
    def source(self) -> str:
        """The absolute source that a study varies."""
        present = [name for name in ABSOLUTE_SOURCES if name in map(source_of, self.used)]
        if self._chosen_source in present or (present and self._chosen_source is None):
            return self._chosen_source or present[0]
        wanted = self._chosen_source or "absolute source"
        raise InputError(f"this study needs fixes, and the run used no {wanted}")

    @property
    def scored_against(self) -> str:
        """What `truth` is, in words."""
        return "reference" if self.has_reference else "smoothed track"

    def without_routes(self, trials: Sequence[Trial]) -> list[Trial]:
        """The same trials with the route map turned off; none if the unaltered run used none."""
        off = {"route.enabled": False}
        trials = trials if "route" in self.used else ()
        return [replace(trial, parameters={**trial.parameters, **off}) for trial in trials]

    def measurements(self, source: str) -> list[tuple[float, Measurement]]:
        """One source's records, with their arrival."""
        return [
            (t, r) for t, r in self.records if isinstance(r, Measurement) and r.source == source
        ]

    def errors(self, track: Track) -> Errors | None:
        """From the unaltered run's first fix on; None if the track has nothing to compare."""
        try:
            found = errors(track, self.truth, [(self.start, inf)])
        except InputError:
            return None
        return found if len(found.t) else None

    def tracks(self, trials: Sequence[Trial]) -> Iterator[Track]:
        """The causal track of each trial, in order."""
        return (result.track for result in self.results(trials))

    def results(self, trials: Sequence[Trial]) -> Iterator[TrialResult]:
        """What came of each trial, in order."""
        shared = (self.records, self.parameters, self.site)
        bounded = [replace(trial, until=min(trial.until, self.end)) for trial in trials]
        workers = max(1, min(self._workers, len(trials)))
        others = set(multiprocessing.active_children())
        with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=shared) as pool:
            try:
                results = pool.map(_run_trial, bounded)
                yield from watched(results, "Trials", lambda done: done / len(trials))
            except BaseException:
                # Otherwise Ctrl-C would wait for the trials under way.
                for worker in set(multiprocessing.active_children()) - others:
                    worker.terminate()
                raise


def _warnings(run: Run, records: Arrivals) -> list[str]:
    offsets = offsets_among(lags_in(records, run.parameters))
    return [*(offset.advice(run.parameters) for offset in offsets), *warnings_of(run)]


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _as_truth(track: Track) -> Truth:
    rows = track.columns("t", "x", "y", "z").tolist()
    return Truth(Reference(t, (x, y, z)) for t, x, y, z in rows if np.isfinite(x))


_worker_setting: tuple[Arrivals, Parameters, Site]


def _start_worker(records: Arrivals, parameters: Parameters, site: Site) -> None:
    global _worker_setting
    _worker_setting = (records, parameters, site)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run_trial(trial: Trial) -> TrialResult:
    records, parameters, site = _worker_setting
    edited = [arrival for arrival in trial.edit(records) if arrival[0] <= trial.until]
    run = Run(parameters.updated(trial.parameters), trial.site or site)
    # Having lost its last fixes, the track must still be scored to the end.
    run.process(edited, trial.until)
    return TrialResult(run.causal, _warnings(run, edited))
