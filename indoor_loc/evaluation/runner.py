"""Feeds a recording to the estimator as a live robot would, and samples the track."""

import gc
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice
from math import inf
from typing import Any

from ..baselines import create_localizer
from ..estimates import STATUSES, Event, Step
from ..measurements import Measurement, Record, Reference
from ..parameters import Parameters
from ..site import Site
from .drops import Drop, Dropper
from .grid import Grid
from .journal import Journal
from .metrics import Window
from .track import LATEST_TIME_S, Track, TrackStore
from .truth import Truth

Records = Iterable[tuple[float, Record]]

_MAX_LEAD_S = 1.0
_READ_AHEAD = 500
_OBJECTS_PER_COLLECTION = 50_000
_INTERNALS_PERIOD_S = 0.5


def localize(
    records: Records,
    parameters: Mapping[str, Any] | None = None,
    site: Site | None = None,
    drops: Iterable[Drop | str] = (),
    smooth: bool = False,
) -> "Run":
    """Run the estimator over records, each with its time of arrival, in that order."""
    run = Run(parameters, site, drops, smooth)
    run.process(records)
    return run


def _read_ahead(records: Records) -> Records:
    """Reading and filtering by turns of many records lets each stay in the processor's caches."""
    records = iter(records)
    return chain.from_iterable(iter(lambda: list(islice(records, _READ_AHEAD)), []))


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A run makes millions of objects and next to no cycles, so the garbage collector may rest."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _OBJECTS_PER_COLLECTION), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


class Run:
    """One estimator's pass over one recording, and then its results."""

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        site: Site | None = None,
        drops: Iterable[Drop | str] = (),
        smooth: bool = False,
        journal: Journal | None = None,
    ) -> None:
        self.parameters = (
            parameters if isinstance(parameters, Parameters) else Parameters(parameters)
        )
        self.localizer = create_localizer(self.parameters, site, smooth, self._observe)
        self.dropper = Dropper(drops)
        self.journal = journal
        self.causal_rows = TrackStore()
        self.smoothed_rows = TrackStore() if self.localizer.smooths else None
        self.steps: list[Step] = []
        self.references = Truth()
        """Those among the records."""
        self.span: Window | None = None
        """The times of the first row and the last."""
        self.cpu_s = 0.0
        """Processor time, with the reading of the records if they came from a file."""
        self._grid = Grid(self.parameters["frequency"])
        self._given_datum = self.localizer.datum
        """With one, every row has a latitude, also while only its covariance says it is lost."""
        self._timeless = 0
        self._statuses: Counter[str] = Counter()
        self._internals_time = -inf

    @_seldom_collecting()
    def process(self, records: Records, until: float = -inf) -> None:
        """Take the whole recording. The track covers it, and goes on to `until`."""
        started = time.process_time()
        end = self._feed(records)
        self._sample(self._grid.finish(max(end, until)))
        self.localizer.finish()
        if self.smoothed_rows is not None:
            for estimate in self.localizer.smoothed(self.causal.last_pass().t.tolist()):
                self.smoothed_rows.append(estimate)
        self.cpu_s = time.process_time() - started

    @cached_property
    def causal(self) -> Track:
        """Each row uses all that had arrived by its time, and nothing else."""
        return self.causal_rows.track()

    @cached_property
    def smoothed(self) -> Track | None:
        """The same rows, using the whole recording, if that was asked for."""
        return None if self.smoothed_rows is None else self.smoothed_rows.track()

    @property
    def status_shares(self) -> dict[str, float]:
        """The share of the causal rows with each status, without loading the track."""
        return {name: self._statuses[name] / max(self._statuses.total(), 1) for name in STATUSES}

    @property
    def dropped_windows(self) -> list[Window]:
        """When something was withheld, on the recording's clock."""
        return [w for name in sorted(self.dropper.sensors) for w in self.dropper.windows_of(name)]

    @property
    def withheld(self) -> Truth:
        """The positions of the fixes and poses that were withheld."""
        return self.dropper.withheld

    @property
    def warnings(self) -> list[str]:
        """The estimator's and the runner's own."""
        warnings = [*self.localizer.warnings, *self._grid.warnings, *self.dropper.warnings]
        if self._timeless:
            warnings.append(f"{self._timeless} messages with an impossible time were skipped")
        return warnings

    def _feed(self, records: Records) -> float:
        """Return the time that the track has to reach."""
        grid, add, dropper = self._grid, self.localizer.add, self.dropper
        last, last_received = None, -inf
        for received, record in _read_ahead(records):
            if isinstance(record, Reference):
                self.references.append(record)
                continue
            is_measurement = isinstance(record, Measurement)
            # A mounting may be stamped long before the sensors start, so it opens no track.
            if (is_measurement or last) and not grid.earliest <= received <= grid.next_row:
                if not abs(received) < LATEST_TIME_S:
                    self._timeless += 1
                    continue
                self._sample(grid.advance(received))
            if isinstance(record, Measurement):
                last, last_received = record, received
                if record.sensor in dropper.sensors and dropper.withholds(received, record):
                    continue
            add(record, received)
        is_ahead = last is not None and 0 < last.t - last_received < _MAX_LEAD_S
        return last.t if last and is_ahead else last_received

    def _sample(self, times: Iterable[float]) -> None:
        for t in times:
            estimate = self.localizer.estimate(t)
            if estimate is None:
                continue
            estimate.datum = estimate.datum or self._given_datum
            self.causal_rows.append(estimate)
            self._statuses[estimate.status] += 1
            self.span = (self.span[0] if self.span else t, t)
            if self.journal and abs(t - self._internals_time) >= _INTERNALS_PERIOD_S:
                self._internals_time = t
                self.journal.add_internals(t, self.localizer.internals())

    def _observe(self, event: Event) -> None:
        if isinstance(event, Step):
            self.steps.append(event)
        elif self.journal:
            self.journal.add_update(event)
