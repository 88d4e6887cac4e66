"""Puts records in time order, and takes the engine back when one arrives late."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

from .engine import Engine

COASTING_LAG_S = 0.3
"""With no record to drive it, the engine follows this far behind, so that few arrivals are late."""
CLOSE_SPACING_S, WIDE_SPACING_S = 0.1, 1.0
CALM_AFTER_S = 10.0

_time = attrgetter("t")


class _Checkpoint(NamedTuple):
    t: float
    engine: Engine
    records_done: int
    journal_length: int


class Timeline:
    """The engine's state depends on which records have arrived, and not on their order."""

    def __init__(
        self, engine: Engine, journal: list[Any], memory_s: float, commit: Callable[[Any], None]
    ) -> None:
        self.engine, self._journal, self._memory_s, self._commit = engine, journal, memory_s, commit
        self.newest_t = self.reached_t = self._rewound_t = -inf
        self._records: list[Any] = []
        self._done = 0
        self._checkpoints = [_Checkpoint(-inf, engine.fork(), 0, 0)]

    @property
    def oldest_t(self) -> float:
        """How far back the engine can still be taken."""
        return self._checkpoints[0].t

    def insert(self, record: Any) -> bool:
        """Queue a record; False if it is from before `oldest_t`."""
        t = record.t
        if t < self.reached_t:
            if t < self.oldest_t:
                return False
            self._rewind(t)
        if t >= self.newest_t:
            self.newest_t = t
            self._records.append(record)
            if len(self._records) - self._done > 5000:
                self.catch_up(t - self._memory_s)
        else:
            self._records.insert(bisect_right(self._records, t, lo=self._done, key=_time), record)
        return True

    def _rewind(self, t: float) -> None:
        self._rewound_t = self.reached_t
        while self._checkpoints[-1].t > t:
            self._checkpoints.pop()
        self.reached_t, saved, self._done, journal_length = self._checkpoints[-1]
        self.engine = saved.fork()
        del self._journal[journal_length:]

    def catch_up(self, until: float) -> None:
        """Process every record up to that time."""
        records = self._records
        stop = bisect_right(records, until, lo=self._done, key=_time)
        spacing_s = CLOSE_SPACING_S if until - self._rewound_t < CALM_AFTER_S else WIDE_SPACING_S
        # In a long backlog, what lies before the memory's reach needs no checkpoints.
        due_t = max(self._checkpoints[-1].t + spacing_s, until - self._memory_s - spacing_s)
        while self._done < stop:
            end = min(bisect_left(records, due_t, lo=self._done, key=_time) + 1, stop)
            self.engine.process_all(records[self._done : end])
            self._done, self.reached_t = end, records[end - 1].t
            if self.reached_t >= due_t:
                self._save(self.reached_t, end)
                due_t = self.reached_t + spacing_s
        if -inf < self.reached_t < until - COASTING_LAG_S:
            self.reached_t = until - COASTING_LAG_S
            self.engine.advance(self.reached_t)
            if self.reached_t >= due_t:
                self._save(self.reached_t, self._done)
        if len(self._checkpoints) > 1 and self._checkpoints[1].t < until - self._memory_s:
            self._forget(until - self._memory_s)

    def _save(self, t: float, done: int) -> None:
        self._checkpoints.append(_Checkpoint(t, self.engine.fork(), done, len(self._journal)))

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
        entries = self._journal[:length]
        del self._journal[:length]
        for entry in entries:
            self._commit(entry)

    def finish(self) -> None:
        """Process all that is queued and make it final."""
        self.catch_up(self.newest_t)
        self.engine.finish()
        self._flush(len(self._journal))
