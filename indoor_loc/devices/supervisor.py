"""Keeps a device running: reads it, reopens it when it is lost, and says how it is doing."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from ..measurements import Measurement
from .device import Device, DeviceError

Severity = Literal["ok", "warning", "error"]

RETRY_S = 0.5
_FAULT_SHOWN_S = 5.0
_FAULT_SAID_EVERY_S = 30.0
_RATE_WINDOW_S = 5.0
_RATE_TOLERANCE = 0.15


@dataclass(frozen=True)
class Health:
    """A device's state in words, and the figures behind it."""

    severity: Severity
    message: str
    values: dict[str, str]


class Supervisor:
    """`run` belongs on a thread of its own; call `health` about once a second from another.

    The rate is that of the measurements of `source`.
    """

    def __init__(
        self,
        device: Device,
        source: str,
        deliver: Callable[[Sequence[Measurement]], None],
        say: Callable[[Severity, str], None],
    ) -> None:
        self.device = device
        self._source, self._deliver = source, deliver
        self._say = lambda severity, text: say(severity, f"{device.name}: {text}")
        self._lock = threading.Lock()
        self._state = "connecting"
        self._error = ""
        """Why the device was last lost; empty once it has measured again."""
        self._connections = self._count = 0
        self._last_measured = time.monotonic()
        self._counts: deque[tuple[float, int]] = deque()
        self._fault_counts: dict[str, int] = {}
        self._fault_seen: dict[str, float] = {}
        self._fault_said: dict[str, float] = {}

    def run(self) -> None:
        """Work until `device.stopping` is set. An InputError, which no retry cures, comes out."""
        stopping = self.device.stopping
        while not stopping.is_set():
            try:
                self.device.open()
                while not stopping.is_set():
                    self._take(self.device.read())
            except DeviceError as error:
                if not stopping.is_set():
                    self._lose(str(error))
            finally:
                self.device.close()
            stopping.wait(RETRY_S)

    def health(self) -> Health:
        """The state now. Faults that are news are also said."""
        now = time.monotonic()
        with self._lock:
            rate_hz, is_settled = self._rate(now)
            severity, message = self._verdict(now, self._recent_faults(now), rate_hz, is_settled)
            values = {
                "state": self._state,
                "rate_hz": f"{rate_hz:.2f}",
                "measurements": str(self._count),
                "reconnections": str(max(self._connections - 1, 0)),
            }
        faults = {kind: str(count) for kind, count in self._fault_counts.items()}
        return Health(severity, message, values | self.device.details | faults)

    def _take(self, measurements: Sequence[Measurement]) -> None:
        if measurements:
            self._deliver(measurements)
        with self._lock:
            if measurements:
                self._last_measured = time.monotonic()
                self._count += sum(each.source == self._source for each in measurements)
            if measurements and self._state != "receiving":
                self._say("ok", "reconnected" if self._connections else "connected")
                self._state, self._error = "receiving", ""
                self._connections += 1
                self._counts = deque([(self._last_measured, self._count)])
            elif self._state in ("connecting", "disconnected"):
                self._state = "waiting"

    def _lose(self, reason: str) -> None:
        with self._lock:
            if reason != self._error:
                self._say("error", f"{reason} (will keep trying)")
            self._state, self._error = "disconnected", reason

    def _rate(self, now: float) -> tuple[float, bool]:
        """The recent rate, and whether it was taken over long enough to be judged."""
        window_s = max(_RATE_WINDOW_S, 2 * self.device.patience_s)
        self._counts.append((now, self._count))
        while len(self._counts) > 2 and now - self._counts[1][0] >= window_s:
            self._counts.popleft()
        since, count_then = self._counts[0]
        if self._state != "receiving" or since == now:
            return 0.0, False
        return (self._count - count_then) / (now - since), now - since >= _RATE_WINDOW_S

    def _recent_faults(self, now: float) -> list[str]:
        faults = self.device.faults
        counts = faults.counts.copy()
        for kind, count in counts.items():
            if count > self._fault_counts.get(kind, 0):
                self._fault_seen[kind] = now
                if now - self._fault_said.get(kind, -_FAULT_SAID_EVERY_S) >= _FAULT_SAID_EVERY_S:
                    self._fault_said[kind] = now
                    self._say("warning", faults.explanations[kind])
        self._fault_counts = counts
        shown_s = max(_FAULT_SHOWN_S, self.device.patience_s)
        return [faults.explanations[k] for k, t in self._fault_seen.items() if now - t < shown_s]

    def _verdict(
        self, now: float, faults: list[str], rate_hz: float, is_settled: bool
    ) -> tuple[Severity, str]:
        expected_hz, quiet_s = self.device.expected_rate_hz, now - self._last_measured
        if self._state == "disconnected":
            return "error", self._error
        if faults:
            return "warning", "; ".join(faults)
        if self._state == "connecting":
            return "warning", f"connecting; {self.device.why_quiet}"
        if self._state == "waiting" or quiet_s > self.device.patience_s:
            return "warning", f"no measurement for {quiet_s:.0f} s; {self.device.why_quiet}"
        if expected_hz and is_settled and abs(rate_hz / expected_hz - 1) > _RATE_TOLERANCE:
            return "warning", f"receiving at {rate_hz:.1f} Hz, and not {expected_hz:.1f} Hz"
        return "ok", f"receiving at {rate_hz:.1f} Hz"
