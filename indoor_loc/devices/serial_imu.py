"""The conversation with an IMU on a serial port: a Shimmer3, or one that prints lines."""

import contextlib
import re
import struct
import time
from collections.abc import Iterator

from ..measurements import Measurement
from . import shimmer
from .device import Device, DeviceError
from .imu_lines import LineDecoder, LineLayout, parse_numbers
from .serial_link import SerialLink

PROTOCOLS = ("auto", "shimmer", "lines")

_ACK, _START, _STOP = b"\xff", b"\x07", b"\x20"
_INQUIRY, _RATE, _CALIBRATION = (0x01, 0x02), (0x03, 0x04), (0x2C, 0x2D)
_FIRMWARE, _HARDWARE = (0x2E, 0x2F), (0x3F, 0x25)
"""A command, and the code that heads its answer."""
_SHIMMER3 = b"\x03"
_ANSWER_S = 1.5
_LISTEN_S = 0.5
_HEARD_BYTES = 2**12
_BOOT_S, _SILENCE_LIMIT_S = 30.0, 5.0


class SerialImu(Device):
    """With the protocol `auto`, whatever prints no numbers is asked whether it is a Shimmer3."""

    def __init__(
        self, url: str, baud: int, protocol: str, layout: LineLayout, rate_hz: float | None = None
    ) -> None:
        super().__init__(url)
        self._link = SerialLink(url, baud, self.stopping)
        self._protocol, self._layout, self._wanted_rate_hz = protocol, layout, rate_hz
        self._decoder: LineDecoder | shimmer.ShimmerDecoder
        self._heard = b""
        self._is_streaming = False
        self._last_sample = 0.0

    def open(self) -> None:
        # Opening the port resets many boards, so one that is slow to start must not be reopened.
        self._link.silence_limit_s = _BOOT_S
        self._link.open()
        self._heard = b""
        inquiry = self._recognise()
        self._link.silence_limit_s = _SILENCE_LIMIT_S
        if inquiry:
            self._start_shimmer(inquiry)
        else:
            self._start_lines()

    def read(self) -> list[Measurement]:
        data, self._heard = self._heard or self._link.read(), b""
        now = time.monotonic()
        measurements = self._decoder.feed(data, now)
        if measurements:
            self._last_sample = now
        elif data and self._is_streaming and now - self._last_sample > _SILENCE_LIMIT_S:
            raise DeviceError("its packets do not fit its answer to the inquiry")
        return measurements

    def close(self) -> None:
        if self._is_streaming:
            self._is_streaming = False
            with contextlib.suppress(DeviceError):
                self._link.write(_STOP)
                # A Bluetooth port that is closed at once may drop the command.
                time.sleep(0.1)
        self._link.close()

    def _listen(self, seconds: float) -> Iterator[bytes]:
        """Add to what was heard for that long, yielding each new piece."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            data = self._link.read()
            self._heard = (self._heard + data)[-_HEARD_BYTES:]
            yield data

    def _recognise(self) -> bytes | None:
        """A Shimmer3's answer to the inquiry, or None once lines of numbers have come."""
        deadline = time.monotonic() + _BOOT_S
        while time.monotonic() < deadline:
            if self._protocol != "shimmer" and self._prints_numbers():
                return None
            unknown = self._heard
            if self._protocol != "lines" and (inquiry := self._inquire()):
                return inquiry
            if self._protocol == "shimmer":
                raise DeviceError("no Shimmer3 answers; is it switched on, paired and in range?")
            if unknown:
                self.faults.add(
                    "unknown data",
                    f"it sends {repr(unknown[-60:])[1:]}, and no numbers yet; "
                    "check the parameter baud if this goes on",
                )
        raise DeviceError(f"it sends no samples; {self.why_quiet}")

    def _prints_numbers(self) -> bool:
        return any(
            len(parse_numbers(line) or ()) >= 3
            for _ in self._listen(_LISTEN_S)
            for line in self._heard.splitlines()[1:]
        )

    def _start_lines(self) -> None:
        # What was heard while we listened is stale, so start after the latest line end.
        self._heard = re.split(rb"[\r\n]", self._heard)[-1]
        self._decoder = LineDecoder(self._layout, self.faults)
        self.expected_rate_hz, self.details = self._wanted_rate_hz, {"protocol": "lines"}

    def _inquire(self) -> bytes | None:
        """Rate, setup, channel count and buffer size, if a Shimmer3 is there."""
        # It may still be streaming for a program that died.
        self._link.write(_STOP)
        for data in self._listen(_ANSWER_S):
            if not data:
                break
        return self._ask(_INQUIRY, 8)

    def _start_shimmer(self, inquiry: bytes) -> None:
        channels = self._take(inquiry[6])
        # Early firmware does not know this command, and runs on nothing but a Shimmer3.
        if self._ask(_HARDWARE, 1) not in (_SHIMMER3, None):
            raise DeviceError("it is another model of Shimmer; only the Shimmer3 is supported")
        kind, major, minor, patch = struct.unpack("<HHBB", self._require(_FIRMWARE, 6))
        (period_ticks,) = struct.unpack("<H", self._require(_RATE, 2))
        configuration = shimmer.Configuration(
            period_ticks,
            inquiry[2:6],
            channels,
            shimmer.counter_bytes(kind, (major, minor, patch)),
            self._require(_CALIBRATION, 4 * shimmer.CALIBRATION_BYTES),
        )
        self._decoder = decoder = shimmer.ShimmerDecoder(configuration, self.faults)
        self._link.silence_limit_s = min(_SILENCE_LIMIT_S, 0.95 * decoder.wrap_s)
        self._check_rate(shimmer.TICKS_PER_SECOND / period_ticks)
        self.details = {"protocol": "shimmer", "firmware": f"{major}.{minor}.{patch}"}
        self._heard, self._is_streaming = b"", True
        self._link.write(_START)
        if not self._skip_past(_ACK):
            raise DeviceError("the Shimmer3 does not start to stream; take it off its dock")
        self._last_sample = time.monotonic()

    def _check_rate(self, rate_hz: float) -> None:
        wanted = self._wanted_rate_hz
        if wanted and abs(rate_hz / wanted - 1) > 0.01:
            self.faults.add(
                "wrong rate",
                f"it is set to {rate_hz:.1f} Hz and not {wanted:g} Hz; change it with the "
                "maker's software, or change the parameter rate",
            )
        self.expected_rate_hz = wanted or rate_hz

    def _ask(self, codes: tuple[int, int], length: int) -> bytes | None:
        command, answer = codes
        self._heard = b""
        self._link.write(bytes([command]))
        return self._take(length) if self._skip_past(_ACK + bytes([answer])) else None

    def _require(self, codes: tuple[int, int], length: int) -> bytes:
        answer = self._ask(codes, length)
        if answer is None:
            raise DeviceError(f"the Shimmer3 does not answer command {codes[0]:#04x}")
        return answer

    def _skip_past(self, marker: bytes) -> bool:
        found = any(marker in self._heard for _ in self._listen(_ANSWER_S))
        if found:
            self._heard = self._heard.partition(marker)[2]
        return found

    def _take(self, length: int) -> bytes:
        pieces = self._listen(_ANSWER_S)
        while len(self._heard) < length:
            if next(pieces, None) is None:
                raise DeviceError("an answer of the Shimmer3 was cut short")
        taken, self._heard = self._heard[:length], self._heard[length:]
        return taken
