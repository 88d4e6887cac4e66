"""The conversation with a ranging tag on a serial port: a DWM1001, or one that prints lines."""

import contextlib
import re
import time
from collections.abc import Callable

from ..measurements import RangeReading, RangeSet
from .clock import ArrivalClock
from .device import Device, DeviceError
from .lines import LineSplitter
from .range_lines import RangeLayout, parse_dwm1001
from .serial_link import SerialLink

PROTOCOLS = ("auto", "dwm1001", "lines")

_PROMPT, _BANNER = b"dwm>", b"Real Time Location System"
_MODE = re.compile(rb"mode: (\w+) \([\w,]*\)")
_LISTEN_S = 0.5
_ANSWER_S = 0.4
"""Two Enters within a second open the shell, so this must be well under that."""
_KEY_S = 0.02
"""The shell loses characters that follow each other at the line's full speed."""
_QUIET_S = 3.0
_BOOT_S = 30.0
_HEARD_BYTES = 2**12
_MOST_ANCHORS_SHOWN = 30


class SerialRanges(Device):
    """With the protocol `auto`, whatever prints no ranges is asked whether it is a DWM1001."""

    why_quiet = "is it set up as a tag, and are anchors within its reach?"

    def __init__(self, url: str, baud: int, protocol: str, layout: RangeLayout) -> None:
        super().__init__(url)
        self._link = SerialLink(url, baud, self.stopping)
        # Opening the port resets many boards, so one that is slow to start must not be reopened.
        self._link.silence_limit_s = _BOOT_S
        self._protocol, self._layout = protocol, layout
        self._lines, self._clock = LineSplitter(self.faults), ArrivalClock()
        self._sets: list[RangeSet] = []
        self._heard = b""
        """Since the last command."""
        self._last_heard = 0.0
        self._is_mid_line = self._is_dwm1001 = self._is_started = False

    def open(self) -> None:
        self._link.open()
        self._lines, self._sets, self.details = LineSplitter(self.faults), [], {}
        self._is_mid_line, self._is_dwm1001 = True, False
        deadline = time.monotonic() + _BOOT_S
        while self._protocol != "lines" and not self._listen(_LISTEN_S, lambda: bool(self._sets)):
            if self._reach_shell():
                self._start_dwm1001()
                break
            if not self._sets and (self._protocol == "dwm1001" or time.monotonic() > deadline):
                raise DeviceError(
                    "it prints no ranges, and no DWM1001 answers; is it switched on, and is the "
                    "parameter baud right?"
                )
        self._heard = b""

    def read(self) -> list[RangeSet]:
        self._receive()
        if self._is_dwm1001:
            # A tag that stands still or hears no anchor is as silent as one that has restarted.
            is_quiet = time.monotonic() - self._last_heard > _QUIET_S
            if _BANNER in self._heard or (is_quiet and not self._ask_mode()):
                self._is_started = False
                raise DeviceError("the DWM1001 has restarted, or left its shell")
        sets, self._sets = self._sets, []
        return sets

    def close(self) -> None:
        if self._is_started:
            self._is_started = False
            with contextlib.suppress(DeviceError):
                self._type(b"lec\rquit\r")
        self._link.close()

    def _start_dwm1001(self) -> None:
        # `lec` toggles the output, and silence does not tell whether it is off. A reset does.
        self._type(b"reset\r")
        self._listen(_ANSWER_S, lambda: False)
        deadline = time.monotonic() + _BOOT_S
        while not self._reach_shell():
            if time.monotonic() > deadline:
                raise DeviceError("the DWM1001 does not come back from a reset")
        self._ask_mode()
        self._type(b"lec\r")
        self._is_started = self._is_dwm1001 = True
        self.details["protocol"] = "dwm1001"

    def _reach_shell(self) -> bool:
        # An Enter alone might repeat the last command of an open shell. Asleep, it takes three.
        return self._ask_mode() or any(self._command(b"") for _ in range(3) if not self._sets)

    def _ask_mode(self) -> bool:
        """Whether the shell answers."""
        answers = self._command(b"nmg")
        if mode := _MODE.search(self._heard):
            self.details["mode"] = mode[0].decode().removeprefix("mode: ")
            if mode[1] != b"tn":
                self.faults.add("not a tag", "the DWM1001 is no tag; type nmt in its shell")
        return answers

    def _command(self, command: bytes) -> bool:
        self._heard = b""
        self._type(command + b"\r")
        return self._listen(_ANSWER_S, lambda: _PROMPT in self._heard)

    def _type(self, keys: bytes) -> None:
        for key in keys:
            self._link.write(bytes([key]))
            time.sleep(_KEY_S)

    def _listen(self, seconds: float, is_done: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + seconds
        while True:
            self._receive()
            if is_done() or time.monotonic() > deadline:
                return is_done()

    def _receive(self) -> None:
        if not (data := self._link.read()):
            return
        self._last_heard, self._heard = time.monotonic(), (self._heard + data)[-_HEARD_BYTES:]
        if self._is_mid_line:
            # What is left of "17,3.2" may be "7,3.2".
            _, *rest = re.split(rb"[\r\n]", data, maxsplit=1)
            data, self._is_mid_line = b"".join(rest), not rest
        lines = (line.decode("ascii", "replace") for line in self._lines.feed(data))
        tables = [tuple(readings) for readings in map(self._parse, lines) if readings]
        self._sets += map(RangeSet, self._clock.stamps(len(tables), self._last_heard), tables)

    def _parse(self, line: str) -> list[RangeReading]:
        if (anchors := parse_dwm1001(line)) is not None:
            self._is_dwm1001 = self._protocol != "lines"
            details = {f"anchor 0x{reading.id:04X}": f"[{xyz}]" for reading, xyz in anchors}
            if len(self.details) < _MOST_ANCHORS_SHOWN:
                self.details = self.details | {"protocol": "dwm1001"} | details
            return [reading for reading, _ in anchors]
        is_plain = not self._is_dwm1001 and self._protocol != "dwm1001"
        if is_plain and (readings := self._layout.parse(line)):
            self.details = {"protocol": "lines"}
            return readings
        if re.search(r"AN\d,|\]=", line):
            self.faults.add("lines skipped", f"skipped the damaged line {line[:80]!a}")
        elif is_plain and not (_PROMPT in self._heard or _BANNER in self._heard):
            self.faults.add(
                "lines skipped",
                f"skipped {line[:80]!a}, which is not {','.join(self._layout.columns)}; check "
                "the parameters columns, hex_ids and baud if this goes on",
            )
        return []
