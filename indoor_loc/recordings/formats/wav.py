"""WAV files of ultrasound, which become time differences."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...files.text import PathLike, TextFile
from ...signals.ultrasound import Correlations, Cycle, Receiver
from ..reading import Arrival, Input

MAX_HEADER_BYTES = 16 * 2**20
MAX_CHANNELS = 64
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
"""What recorders put in the header while they run, and RF64 for good."""


@dataclass(frozen=True)
class _Layout:
    order: str
    is_float: bool
    width: int
    channels: int
    rate_hz: int

    def decode(self, raw: bytes) -> NDArray[np.float32]:
        """Whole frames, by frame and channel, within ±1."""
        if self.is_float:
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.frombuffer(raw, f"{self.order}f{self.width}").astype(np.float32)
        elif self.width == 1:
            values = (np.frombuffer(raw, np.uint8) / 128 - 1).astype(np.float32)
        else:
            # Any width becomes four bytes, with the most significant ones on top.
            octets = np.frombuffer(raw, np.uint8).reshape(-1, self.width)
            top = (octets if self.order == "<" else octets[:, ::-1])[:, -4:]
            words = np.zeros((len(top), 4), np.uint8)
            words[:, 4 - top.shape[1] :] = top
            values = words.view("<i4").astype(np.float32) / np.float32(2**31)
        return values.reshape(-1, self.channels)


class Wav:
    """Integer or floating-point samples of any width, read as a stream, gzipped or not."""

    def __init__(self, path: PathLike, warn: Callable[[str], None] = lambda _: None) -> None:
        self._file = TextFile(path, warn)
        self._warn = warn
        self._layout, self._data_at, self._data_bytes = self._read_header()
        self.rate_hz = self._layout.rate_hz
        self.channels = self._layout.channels

    @property
    def progress(self) -> float:
        """The share of the file that has been read."""
        return self._file.progress

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """The samples in pieces, by frame and channel."""
        frame = self._layout.width * self.channels
        end = None if self._data_bytes is None else self._data_at + self._data_bytes
        position, rest = 0, b""
        for block in self._file.byte_blocks():
            last = None if end is None else max(end - position, 0)
            rest += block[max(self._data_at - position, 0) : last]
            position += len(block)
            if whole := len(rest) // frame * frame:
                yield self._layout.decode(rest[:whole])
                rest = rest[whole:]
        if end is not None and position < end:
            missing_s = (end - position) / frame / self.rate_hz
            self._warn(f"{self._file.path}: cut short by {missing_s:.3g} s; read up to there")

    def _read_header(self) -> tuple[_Layout, int, int | None]:
        head, at, layout = b"", 12, None
        for block in self._file.byte_blocks():
            head += block
            if head[:4] not in (b"RIFF", b"RIFX", b"RF64") or head[8:12] != b"WAVE":
                raise self._error("not a WAV file")
            order = ">" if head[:4] == b"RIFX" else "<"
            while at + 8 <= len(head):
                name, size = struct.unpack_from(f"{order}4sI", head, at)
                if name == b"data" and layout:
                    return layout, at + 8, None if size in _UNKNOWN_SIZES else size
                if at + 8 + size > len(head):
                    break
                if name == b"fmt ":
                    layout = self._read_layout(head[at + 8 : at + 8 + size], order)
                at += 8 + size + size % 2
            if len(head) > MAX_HEADER_BYTES:
                break
        raise self._error("the WAV header is damaged or cut short; copy or export the file again")

    def _read_layout(self, chunk: bytes, order: str) -> _Layout:
        kind, channels, rate_hz, _, frame = struct.unpack_from(
            f"{order}HHIIH", chunk.ljust(14, b"\0")
        )
        if kind == _EXTENSIBLE and len(chunk) >= 28:
            (kind,) = struct.unpack_from(f"{order}I", chunk, 24)
        if not 1 <= channels <= MAX_CHANNELS or not rate_hz:
            raise self._error(f"the WAV header is damaged: {channels} channels at {rate_hz} Hz")
        width, uneven = divmod(frame, channels)
        if uneven or width not in {_PCM: range(1, 9), _FLOAT: (4, 8)}.get(kind, ()):
            raise self._error(f"WAV encoding {kind} cannot be read; export it as PCM or float")
        return _Layout(order, kind == _FLOAT, width, channels, rate_hz)

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._file.path}: {problem}")


def read(file: Input) -> Iterator[Arrival]:
    """Each emission cycle, received when the last sample that it depends on was heard."""
    start, cycles = file.parameters["tdoa.wav_start"], 0
    for cycle in _listen(file, keep_correlations=False):
        cycles += 1
        yield start + cycle.heard, cycle.tdoa_set(start)
    if not cycles:
        file.notes.warn(
            f"{file.path}: no ultrasonic unit was heard; check the site's codes and their order, "
            "and that the microphone reaches 45 kHz"
        )


def first_correlations(file: Input) -> Correlations | None:
    """The matched filters' output for the first cycle in which the most beacons were heard."""
    first = islice(_listen(file, keep_correlations=True), 5)
    best = max(first, key=lambda cycle: len(cycle.readings), default=None)
    return best.correlations if best else None


def _listen(file: Input, keep_correlations: bool) -> Iterator[Cycle]:
    """Listen on every channel until one of them hears a unit, then on that one alone."""
    wav, chosen = Wav(file.path, file.notes.warn), file.parameters["tdoa.wav_channel"]
    if chosen is not None and chosen >= wav.channels:
        raise file.error(f"has {wav.channels} channels, so tdoa.wav_channel must be below that")
    ultrasound = file.site.whole.ultrasound if file.site else None
    try:
        receivers = {
            channel: Receiver(ultrasound, wav.rate_hz, keep_correlations)
            for channel in (range(wav.channels) if chosen is None else [chosen])
        }
    except InputError as error:
        raise file.error(str(error)) from None
    for block in chain(wav.blocks(), [None]):
        file.progress = wav.progress
        heard = {
            channel: receiver.finish() if block is None else receiver.feed(block[:, channel])
            for channel, receiver in receivers.items()
        }
        if channels := [channel for channel, cycles in heard.items() if cycles]:
            best = max(channels, key=lambda channel: heard[channel][0].snr_db)
            if len(receivers) > 1:
                file.notes.warn(f"{file.path}: using channel {best}; tdoa.wav_channel chooses")
                receivers = {best: receivers[best]}
            yield from heard[best]
    if bad := max(receiver.bad_samples for receiver in receivers.values()):
        file.notes.skip("sound sample that is no number", f"{file.path}: NaN or infinity")
        file.notes.skipped["sound sample that is no number"] += bad - 1
