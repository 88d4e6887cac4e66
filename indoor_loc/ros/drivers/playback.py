"""A recording that stands in for a device."""

import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from ...devices.device import POLL_S, Device
from ...errors import InputError
from ...measurements import Measurement
from ...recordings import Recording

_AUDIENCE_S = 3.0
_DISCOVERY_S = 0.5
_SAME_CLOCK_S = 60.0


class Playback(Device):
    """Plays `sources` once, at their own pace, stamped as if they were being measured now."""

    why_quiet = "the recording has a gap"

    def __init__(
        self,
        name: str,
        recording: Recording,
        sources: Collection[str],
        has_audience: Callable[[], bool],
    ) -> None:
        super().__init__(name)
        self.patience_s = 15.0
        self._recording, self._sources, self._has_audience = recording, sources, has_audience
        self._measurements = self._play()

    def open(self) -> None:
        # The start would be lost on nodes that are launched at the same time.
        deadline = time.monotonic() + _AUDIENCE_S
        while time.monotonic() < deadline and not self._has_audience():
            if self.stopping.wait(POLL_S):
                return
        self.stopping.wait(_DISCOVERY_S)

    def read(self) -> list[Measurement]:
        measurement = next(self._measurements, None)
        for warning in self._recording.warnings[self.faults.counts.get("warnings", 0) :]:
            self.faults.add("warnings", warning)
        if measurement is None:
            self.why_quiet, self.patience_s = "the recording has ended", 0.0
            self.stopping.wait(POLL_S)
            return []
        return [measurement]

    def close(self) -> None:
        """The recording closes its own files."""

    def _play(self) -> Iterator[Measurement]:
        shift = None
        for received, record in self._recording:
            if isinstance(record, Measurement) and record.sensor in self._sources:
                shift = time.monotonic() - received if shift is None else shift
                if self.stopping.wait(min(max(received + shift - time.monotonic(), 0.0), 1e9)):
                    return
                is_sound = abs(record.t - received) < _SAME_CLOCK_S
                yield replace(record, t=(record.t if is_sound else received) + shift)
        if shift is None:
            raise InputError(
                f"{self.name}: holds no {' or '.join(self._sources)} measurement; "
                "`indoor_loc inspect` lists what it holds"
            )
