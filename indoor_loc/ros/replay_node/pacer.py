"""Keeps a replay in step with the wall clock."""

import threading
import time
from collections.abc import Callable
from math import inf

from ...evaluation.track import MAX_GAP_S

_CLOCK_PERIOD_S = 0.02
_LONGEST_CLOCK_STEP_S = 0.1
_LONGEST_BURST_S = 0.05


class Pacer:
    """One pass over a recording. A silence too long for a track to bridge is skipped."""

    def __init__(
        self,
        publish_clock: Callable[[float], None],
        rate: Callable[[], float],
        stopping: threading.Event,
    ) -> None:
        self._publish_clock, self._rate, self._stopping = publish_clock, rate, stopping
        self._reached = self._announced = self._due = -inf

    def advance_to(self, t: float) -> None:
        """Sleep until the recording's time `t` is due, and keep the clock going meanwhile."""
        if abs(t - self._reached) > MAX_GAP_S:
            self._reached, self._announced, self._due = t, t, time.monotonic()
            self._publish_clock(t)
        while self._reached < t and not self._stopping.is_set():
            rate = self._rate()
            longest_step = min(_CLOCK_PERIOD_S * rate, _LONGEST_CLOCK_STEP_S)
            before, self._reached = self._reached, min(t, self._reached + longest_step)
            # After a stall, catching up in one burst would overflow the subscribers.
            self._due = max(self._due, time.monotonic() - _LONGEST_BURST_S)
            self._due += (self._reached - before) / rate
            time.sleep(max(self._due - time.monotonic(), 0.0))
            if self._reached - self._announced >= 0.9 * longest_step:
                self._announced = self._reached
                self._publish_clock(self._reached)
