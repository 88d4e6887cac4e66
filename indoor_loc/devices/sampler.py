"""An ultrasonic microphone behind a converter on a serial port."""

import time

from ..measurements import TdoaSet
from ..site.ultrasound import Ultrasound
from .microphone import Microphone
from .samples import SampleDecoder
from .serial_link import SerialLink

_STREAM_BLOCK = 2048
_RATE_CHECK_S = 5.0


class SerialSampler(Microphone):
    """Sends one unbroken stream or, given a `buffer_size`, buffers that are recorded apart."""

    def __init__(
        self,
        url: str,
        baud: int,
        ultrasound: Ultrasound | None,
        rate_hz: float,
        sample_format: str,
        buffer_size: int | None = None,
    ) -> None:
        super().__init__(url, ultrasound, rate_hz)
        self._link = SerialLink(url, baud, self.stopping)
        self._format, self._buffer_size = sample_format, buffer_size
        self._decoder: SampleDecoder
        self._buffer_began = 0.0
        self._counted_since, self._counted = 0.0, 0

    def open(self) -> None:
        self._link.open()
        self._decoder = SampleDecoder(self._format, self._buffer_size or _STREAM_BLOCK, self.faults)
        self._counted_since, self._counted = time.monotonic(), 0
        self._restart()

    def read(self) -> list[TdoaSet]:
        data = self._link.read()
        now = time.monotonic()
        if self._buffer_size:
            return self._read_buffers(data, now)
        blocks = self._decoder.feed(data)
        self._check_rate(len(blocks) * _STREAM_BLOCK, now)
        return self._hear_stream(blocks, now)

    def close(self) -> None:
        self._link.close()

    def _read_buffers(self, data: bytes, now: float) -> list[TdoaSet]:
        if not data:
            self._decoder.end_buffer()
        if not self._decoder.is_inside_block:
            self._buffer_began = now
        sets = []
        for buffer in self._decoder.feed(data):
            # A buffer is recorded before its first byte is sent, however long the rest takes.
            sets += [] if buffer is None else self._hear_buffer(buffer, self._buffer_began)
            self._buffer_began = now
        return sets

    def _check_rate(self, count: int, now: float) -> None:
        self._counted += count
        if now - self._counted_since >= _RATE_CHECK_S:
            rate_hz = self._counted / (now - self._counted_since)
            self._counted_since, self._counted = now, 0
            if rate_hz and abs(rate_hz / self._rate_hz - 1) > 0.1:
                self.faults.add(
                    "wrong rate",
                    f"{rate_hz:.0f} samples arrive a second, and not {self._rate_hz:.0f}; check "
                    "the parameters sample_rate and sample_format, and set buffer_size if the "
                    "sampler sends separate buffers",
                )
