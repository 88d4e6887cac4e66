"""Decides when each measurement was taken, and notices when time jumps back."""

from collections import Counter
from collections.abc import Callable
from math import inf, isfinite

from ...measurements import Measurement, RssiScan
from .context import Sensor

TIME_JUMP_S = 1.0
"""Physical limit of the jitter in delivery. Time that goes back further has been restarted."""
CLOCK_TOLERANCE_S = TIME_JUMP_S / 2
"""Derived: two times that each jitter by less than this cannot look like a jump."""
MAX_STRAGGLERS = 5
"""So many late messages in a row mean another clock. Fitted on the simulated faults."""
BATCHED_SOURCES = ("ble", "wifi", "tdoa", "range")
"""Several of their messages may rightly share one stamp."""

Warn = Callable[[str, str], None]
"""Takes the topic and the text of a warning."""


class SensorClock:
    """One sensor's stamps, checked against the times of arrival."""

    def __init__(self, sensor: Sensor, max_lateness_s: float, warn: Warn) -> None:
        self._name, self._max_lateness_s, self._warn = sensor.name, max_lateness_s, warn
        self._repeat_tolerance_s = CLOCK_TOLERANCE_S * (sensor.source in BATCHED_SOURCES)
        self._stamp = self._stamp_received = -inf
        self._strikes = MAX_STRAGGLERS
        self._offset_s: float | None = None

    def time_of(self, stamp: float, received: float) -> float:
        """The time of measurement on the clock of `received`."""
        lateness_s = received - stamp
        if stamp == self._stamp and received - self._stamp_received > self._repeat_tolerance_s:
            return self._instead(received, "repeat")
        self._stamp, self._stamp_received = stamp, received
        if -CLOCK_TOLERANCE_S <= lateness_s <= self._max_lateness_s:
            self._strikes, self._offset_s = 0, None
            return stamp
        if stamp == 0 or not isfinite(stamp):
            return self._instead(received, "are not set")
        self._strikes += 1
        if lateness_s > 0 and self._strikes <= MAX_STRAGGLERS:
            return stamp  # a straggler from a sound sensor
        # The least delay seen is the best guess of the offset, and keeps the stamps' even spacing.
        if self._offset_s is None or not 0 <= lateness_s - self._offset_s < CLOCK_TOLERANCE_S:
            self._offset_s = lateness_s
        side = "before" if lateness_s > 0 else "after"
        return self._instead(
            stamp + self._offset_s, f"lie {abs(lateness_s):.1f} s {side} its arrival"
        )

    def _instead(self, t: float, fault: str) -> float:
        self._warn(
            f"{self._name} clock",
            f"The stamps of {self._name} {fault}, so the time of arrival is used. Put the sensor "
            f"on the common clock (check use_sim_time), set {self._name}.delay to its latency, "
            "or raise max_lateness if it really arrives late.",
        )
        return t


class StampJumpDetector:
    """Without times of arrival, tells a looped recording from a sensor that delivers late."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first_t = inf
        self._stragglers: Counter[str] = Counter()

    def has_jumped(self, measurement: Measurement, is_too_late: bool) -> bool:
        """Only the busiest sensor speaks for the clock."""
        name = measurement.sensor
        if not is_too_late:
            self._counts[name] += 1
            self._first_t, self._stragglers[name] = min(self._first_t, measurement.t), 0
            return False
        # Scanners deliver old results in bursts, so theirs must go back to the very start.
        is_backlog = isinstance(measurement, RssiScan) and not self._stragglers[name]
        if not (is_backlog and measurement.t > self._first_t + TIME_JUMP_S):
            self._stragglers[name] += 1
        is_busiest = self._counts[name] == max(self._counts.values(), default=0)
        return is_busiest and self._stragglers[name] >= MAX_STRAGGLERS
