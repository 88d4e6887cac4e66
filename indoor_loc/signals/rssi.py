"""Tells new signal strengths from those that a scan only repeats."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from ..measurements import RssiReading, RssiScan

MEMORY_S, CLOCK_SLACK_S = 60.0, 0.05
"""Physical limits: of a driver's cache, and of the jitter in a reading's age."""
MIN_READINGS_OF_A_COPY = 5
"""Derived: fewer, each scattered over a few dB, may be the same twice by chance."""


class RssiHistory(NamedTuple):
    """What one source last reported of each transmitter, and when. Immutable."""

    reports: Mapping[str, tuple[float, float]] = {}
    last_scan: tuple[tuple[str, float], ...] = ()
    pruned_t: float = -inf

    def sifted(self, scan: RssiScan, max_age_s: float) -> tuple[list[RssiReading], "RssiHistory"]:
        """The readings that are recent and were not reported before, and the history after them."""
        values = tuple([(reading.mac, reading.rssi) for reading in scan.readings])
        # A driver that gives no ages returns its whole cache until it has heard anything new.
        is_copy = len(values) >= MIN_READINGS_OF_A_COPY and values == self.last_scan
        if is_copy and not any(reading.age for reading in scan.readings):
            return [], self
        fresh = [r for r in scan.readings if r.age <= max_age_s]
        fresh = [r for r in fresh if r.age <= CLOCK_SLACK_S or not self._repeats(r, scan.t)]
        reports, pruned_t = dict(self.reports), self.pruned_t
        if scan.t - pruned_t > MEMORY_S:
            reports = {mac: last for mac, last in reports.items() if scan.t - last[0] < MEMORY_S}
            pruned_t = scan.t
        reports.update({mac: (scan.t, rssi) for mac, rssi in values})
        return fresh, RssiHistory(reports, values, pruned_t)

    def _repeats(self, reading: RssiReading, t: float) -> bool:
        reported_t, rssi = self.reports.get(reading.mac, (-inf, 0.0))
        return t - reading.age < reported_t + CLOCK_SLACK_S and rssi == reading.rssi
