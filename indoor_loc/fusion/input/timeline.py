"""Out-of-sequence measurements: puts records in time order, and replays when one arrives late."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

from ...estimates import Estimate
from ...forkable import Forkable
from .context import Context

COASTING_LAG_S = 0.3
"""Resource limit: with no record to drive it, the engine stays this far behind the output, so that
few arrivals cause a replay."""
CHECKPOINT_SPACING_S = 0.1
"""Resource limit: the most that is replayed needlessly, while records keep arriving late."""
MAX_SILENCE_S = 600.0
"""Resource limit: an engine coasts for this long without a record, and then starts afresh."""

_time = attrgetter("t")


class Output(NamedTuple):
    """An estimate, and what the `odom` frame needs besides."""

    estimate: Estimate
    turned_rad: float | None = None
    """The sum of all sensed turning, if anything senses it."""
    odom_speed: float | None = None
    """The forward speed that `odom` is to follow in place of the estimate's velocity."""
    anchored: bool = True
    """Whether an absolute source has given the position."""
    drift: tuple[float, float] = (0.0, 0.0)
    """The σ of the speed and of the turn rate."""


class Engine(Forkable, ABC):
    """An estimator that sees valid records in time order, and nothing of how they arrived."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.journal: list[Any] = []
        """What it has to report. All forks share the list, and a replay takes entries back."""

    @abstractmethod
    def process(self, record: Any) -> None:
        """Take in the next record; its `t` is no earlier than any before."""

    def process_all(self, records: list[Any]) -> None:
        """Take in several, in order."""
        for record in records:
            self.process(record)

    def advance(self, t: float) -> None:
        """Let time pass, exactly as a record at `t` would."""
        return

    @abstractmethod
    def estimate(self, t: float) -> Output | None:
        """The estimate at a time no earlier than the last record's; changes nothing."""

    def finish(self) -> None:
        """Report whatever is still held back."""
        return

    def internals(self) -> dict[str, float]:
        """Learnt states by name."""
        return {}

    def internal_sigmas(self) -> dict[str, float]:
        """The standard deviations of those that are a calibration."""
        return {}


class _Checkpoint(NamedTuple):
    t: float
    engine: Engine
    records_done: int
    journal_length: int


class Timeline:
    """The engine's state depends on which records have arrived, and not on their order."""

    def __init__(self, engine: Engine, memory_s: float, commit: Callable[[Any], None]) -> None:
        """`commit` gets each entry of the journal once no late record can change it."""
        self.engine, self.memory_s, self._commit = engine, memory_s, commit
        self.newest_t = self.reached_t = self._rewound_t = self._asked_t = -inf
        self._records: list[Any] = []
        self._done = 0
        self._checkpoints = [_Checkpoint(-inf, engine.fork(), 0, 0)]

    @property
    def oldest_t(self) -> float:
        """How far back the engine can still be taken."""
        return max(max(self.newest_t, self._asked_t) - self.memory_s, self._checkpoints[0].t)

    def is_too_late(self, t: float) -> bool:
        """Whether that lies before `oldest_t`."""
        return (t < self.newest_t or t < self._asked_t) and t < self.oldest_t

    def insert(self, record: Any) -> bool:
        """Queue a record; False if it is from before `oldest_t`."""
        t = record.t
        if t < self.newest_t or t < self._asked_t:
            if t < self.oldest_t:
                return False
            if t < self.reached_t:
                self._rewind(t)
        if t < self.newest_t:
            self._records.insert(bisect_right(self._records, t, lo=self._done, key=_time), record)
            return True
        self.newest_t = t
        self._records.append(record)
        if t - self._records[self._done].t > 2 * self.memory_s:
            self.catch_up(t - self.memory_s)  # nobody asks for estimates, yet the queue must drain
        return True

    def _rewind(self, t: float) -> None:
        self._rewound_t = self.reached_t
        while self._checkpoints[-1].t > t:
            self._checkpoints.pop()
        self.reached_t, saved, self._done, journal_length = self._checkpoints[-1]
        self.engine = saved.fork()
        del self.engine.journal[journal_length:]

    def catch_up(self, until: float) -> None:
        """Process every record up to that time."""
        records, horizon_t = self._records, until - self.memory_s
        if until > self._asked_t:
            self._asked_t = until
        stop = len(records)
        if self.newest_t > until:
            stop = bisect_right(records, until, lo=self._done, key=_time)
        spacing_s = CHECKPOINT_SPACING_S if self._rewound_t > horizon_t else self.memory_s / 2
        # In a long backlog, what lies before the memory's reach needs no checkpoints.
        due_t = self._checkpoints[-1].t + spacing_s
        if due_t < horizon_t - spacing_s:
            due_t = horizon_t - spacing_s
        while self._done < stop:
            end = stop
            if records[stop - 1].t >= due_t:
                end = bisect_left(records, due_t, self._done, stop, key=_time) + 1
            self.engine.process_all(records[self._done : end])
            self._done, self.reached_t = end, records[end - 1].t
            if self.reached_t >= due_t:
                self._save()
                due_t = self.reached_t + spacing_s
        if -inf < self.reached_t < until - COASTING_LAG_S:
            self.reached_t = until - COASTING_LAG_S
            self.engine.advance(self.reached_t)
            if self.reached_t >= due_t:
                self._save()
        if len(self._checkpoints) > 1 and self._checkpoints[1].t < horizon_t:
            self._forget(horizon_t)

    def _save(self) -> None:
        engine = self.engine.fork()
        self._checkpoints.append(
            _Checkpoint(self.reached_t, engine, self._done, len(engine.journal))
        )

    def _forget(self, horizon_t: float) -> None:
        kept = self._checkpoints[bisect_right(self._checkpoints, horizon_t, key=_time) - 1 :]
        _, _, done, length = kept[0]
        self._checkpoints = [
            _Checkpoint(t, engine, records - done, entries - length)
            for t, engine, records, entries in kept
        ]
        del self._records[:done]
        self._done -= done
        self._flush(length)

    def _flush(self, length: int) -> None:
        entries = self.engine.journal[:length]
        del self.engine.journal[:length]
        for entry in entries:
            self._commit(entry)

    def finish(self, last_records: list[Any]) -> None:
        """Make everything final. `engine` is left as it was, so its estimate stays the same."""
        self.catch_up(self.newest_t)
        unfinished = self.engine.fork()
        for record in last_records:
            self.insert(record)
        self.catch_up(self.newest_t)
        self.engine.finish()
        self._flush(len(self.engine.journal))
        self.engine = unfinished
