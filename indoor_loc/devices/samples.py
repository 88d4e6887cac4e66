"""Raw sound from a serial sampler, which sends nothing but its samples."""

import numpy as np
from numpy.typing import NDArray

from .device import Faults

SAMPLE_FORMATS = {
    "uint8": "u1",
    "int8": "i1",
    "uint16le": "<u2",
    "int16le": "<i2",
    "uint16be": ">u2",
    "int16be": ">i2",
}

Samples = NDArray[np.float32]


class SampleDecoder:
    """Cuts bytes into blocks of `size` samples, and finds the samples' edges after a lost byte."""

    def __init__(self, sample_format: str, size: int, faults: Faults) -> None:
        self._type = np.dtype(SAMPLE_FORMATS[sample_format])
        self._size, self._faults = size, faults
        self._bytes = bytearray()

    @property
    def is_inside_block(self) -> bool:
        """Whether part of a block is waiting for the rest."""
        return bool(self._bytes)

    def feed(self, data: bytes) -> list[Samples | None]:
        """The blocks that `data` completes. None stands where the stream was broken."""
        self._bytes += data
        blocks: list[Samples | None] = []
        length = self._size * self._type.itemsize
        while len(self._bytes) >= length:
            block = bytes(self._bytes[:length])
            if self._is_out_of_step(block):
                self._faults.add(
                    "bytes skipped",
                    "resynchronised after a lost byte; "
                    "check the parameter sample_format if this goes on",
                    length - 1,
                )
                # The byte went missing in this block or at the end of the last.
                del self._bytes[: length - 1]
                blocks.append(None)
            else:
                del self._bytes[:length]
                blocks.append(np.frombuffer(block, self._type).astype(np.float32))
        return blocks

    def end_buffer(self) -> None:
        """The sampler has paused, so the next byte starts a buffer."""
        self._faults.add(
            "bytes skipped",
            "resynchronised after a buffer that was cut short; "
            "check the parameter buffer_size if this goes on",
            len(self._bytes),
        )
        self._bytes.clear()

    def _is_out_of_step(self, block: bytes) -> bool:
        """Read one byte off, the restless low byte counts as the high one, and sound gets loud."""
        if self._type.itemsize == 1:
            return False
        tail = block[-512:]
        as_read, shifted = (np.frombuffer(part, self._type).std() for part in (tail, tail[1:-1]))
        return bool(shifted < as_read / 2)
