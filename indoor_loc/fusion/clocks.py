"""Decides when each measurement was taken, where its stamp cannot be believed."""

from collections.abc import Callable
from math import inf, isfinite

MAX_LEAD_S = 0.5
"""A stamp further ahead of its arrival is on another clock."""
FOREIGN_AFTER_MESSAGES = 5
MAX_OFFSET_SLIP_S = 0.5
BATCHED_SOURCES = ("ble", "wifi", "tdoa")
"""Several of their messages may rightly share one stamp."""


class SourceClock:
    """One source's stamps, checked against the times of arrival."""

    def __init__(
        self, source: str, max_lateness_s: float, warn: Callable[[str, str], None]
    ) -> None:
        self._source, self._max_lateness_s, self._warn = source, max_lateness_s, warn
        self._repeat_tolerance_s = 0.5 if source in BATCHED_SOURCES else 0.0
        self._stamp = self._stamp_received = -inf
        self._strikes = FOREIGN_AFTER_MESSAGES
        self._offset_s: float | None = None

    def time_of(self, stamp: float, received: float) -> float:
        """The time of measurement on the clock of `received`."""
        lateness_s = received - stamp
        if stamp == self._stamp and received - self._stamp_received > self._repeat_tolerance_s:
            return self._instead(received, "repeat")
        self._stamp, self._stamp_received = stamp, received
        if -MAX_LEAD_S <= lateness_s <= self._max_lateness_s:
            self._strikes, self._offset_s = 0, None
            return stamp
        if stamp == 0 or not isfinite(stamp):
            return self._instead(received, "are not set")
        self._strikes += 1
        if lateness_s > 0 and self._strikes <= FOREIGN_AFTER_MESSAGES:
            return stamp  # a straggler from a sound source
        # The least delay seen is the best guess of the offset, and keeps the stamps' even spacing.
        if self._offset_s is None or not 0 <= lateness_s - self._offset_s < MAX_OFFSET_SLIP_S:
            self._offset_s = lateness_s
        side = "before" if lateness_s > 0 else "after"
        return self._instead(
            stamp + self._offset_s, f"lie {abs(lateness_s):.1f} s {side} its arrival"
        )

    def _instead(self, t: float, fault: str) -> float:
        self._warn(
            f"{self._source} clock",
            f"The stamps of {self._source} {fault}, so the time of arrival is used. Put the sensor "
            f"on the common clock (check use_sim_time), set {self._source}.delay to its latency, "
            "or raise max_lateness if it really arrives late.",
        )
        return t
