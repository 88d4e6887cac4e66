"""Cuts a byte stream into lines."""

import re

from .device import Faults

MAX_LINE_BYTES = 2**15


class LineSplitter:
    """Takes any line ending, and keeps a bounded amount of an unfinished line."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes, without the empty ones."""
        *lines, self._unfinished = re.split(rb"[\r\n]", self._unfinished + data)
        if len(self._unfinished) > MAX_LINE_BYTES:
            self._faults.add(
                "bytes skipped",
                "the data has no line ends; check the parameter baud",
                len(self._unfinished),
            )
            self._unfinished = b""
        return [line for line in lines if line.strip()]
