"""What ultrasonic microphones share: blocks of samples in, stamped time differences out."""

from collections.abc import Sequence

from ..measurements import TdoaSet
from ..signals.ultrasound import Cycle, Receiver
from ..site.ultrasound import Ultrasound
from .clock import ClockMap
from .device import Device
from .samples import Samples

_CLOCK_TOLERANCE = 2e-3


class Microphone(Device):
    """A device whose only clock is the count of its samples."""

    why_quiet = "is the microphone under an ultrasonic unit of the site?"

    def __init__(self, name: str, ultrasound: Ultrasound | None, rate_hz: float) -> None:
        super().__init__(name)
        self._receiver = Receiver(ultrasound, rate_hz)
        self._rate_hz = rate_hz
        self._clock = ClockMap(_CLOCK_TOLERANCE)

    def _restart(self) -> None:
        """Call wherever samples are missing."""
        self._receiver.reset()
        self._clock = ClockMap(_CLOCK_TOLERANCE)

    def _hear_stream(self, blocks: Sequence[Samples | None], arrival: float) -> list[TdoaSet]:
        """Blocks that follow each other, the last complete at `arrival`. None marks a break."""
        sets: list[TdoaSet] = []
        later_s = sum(len(block) for block in blocks if block is not None) / self._rate_hz
        for block in blocks:
            if block is None:
                self._restart()
                continue
            later_s -= len(block) / self._rate_hz
            cycles = self._receiver.feed(block)
            self._clock.observe(self._receiver.seconds_fed, arrival - later_s)
            sets += [self._stamped(each, self._clock.to_host(each.t) - each.t) for each in cycles]
        return sets

    def _hear_buffer(self, buffer: Samples, ended: float) -> list[TdoaSet]:
        """A buffer that stands alone."""
        start = ended - len(buffer) / self._rate_hz
        return [self._stamped(cycle, start) for cycle in self._receiver.snapshot(buffer)]

    def _stamped(self, cycle: Cycle, start: float) -> TdoaSet:
        self.details = {"unit": cycle.unit, "snr_db": f"{cycle.snr_db:.0f}"}
        return cycle.tdoa_set(start)
