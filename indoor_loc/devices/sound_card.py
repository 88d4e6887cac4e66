"""An ultrasonic microphone on a sound card, through PortAudio."""

import contextlib
import glob
import os
import queue
import time
from typing import Any

from ..errors import InputError
from ..measurements import TdoaSet
from ..site.ultrasound import Ultrasound
from .device import POLL_S, DeviceError, import_extra
from .microphone import Microphone
from .samples import Samples

PREFIX = "sound:"

_BLOCK = 2048
_BACKLOG_S = 2.0
_SILENCE_LIMIT_S = 3.0


class SoundCard(Microphone):
    """`name` is `sound:` and then `default`, or part of the card's name. Channels count from 0."""

    def __init__(
        self, name: str, ultrasound: Ultrasound | None, rate_hz: float, channel: int
    ) -> None:
        super().__init__(name, ultrasound, rate_hz)
        try:
            self._portaudio = import_extra("sounddevice")
        except OSError as error:
            raise InputError(f"{error}; run: sudo apt install libportaudio2") from None
        self._channel = channel
        self._stream: Any = None
        self._blocks: queue.Queue[tuple[Samples, float, bool]]
        """Samples, their arrival, and whether some were lost before them."""
        self._has_overflowed = False
        self._last_heard = 0.0

    def open(self) -> None:
        self._blocks = queue.Queue(round(_BACKLOG_S * self._rate_hz / _BLOCK))
        self._restart()
        card = self.name.removeprefix(PREFIX)
        self._look_for_cards()
        try:
            self._stream = self._portaudio.InputStream(
                device=None if card in ("", "default") else card,
                samplerate=self._rate_hz,
                blocksize=_BLOCK,
                channels=self._channel + 1,
                dtype="float32",
                callback=self._on_block,
            )
            self._stream.start()
        except (self._portaudio.PortAudioError, ValueError) as error:
            raise DeviceError(self._explain(error)) from None
        self._last_heard = time.monotonic()

    def read(self) -> list[TdoaSet]:
        try:
            block, self._last_heard, follows_gap = self._blocks.get(timeout=POLL_S)
        except queue.Empty:
            if self._stream.active and time.monotonic() - self._last_heard < _SILENCE_LIMIT_S:
                return []
            raise DeviceError("the sound card has stopped recording") from None
        if follows_gap:
            self.faults.add("gaps", "resynchronised after lost sound; the computer is too busy")
            self._restart()
        return self._hear_stream([block], self._last_heard)

    def close(self) -> None:
        if self._stream is not None:
            stream, self._stream = self._stream, None
            with contextlib.suppress(self._portaudio.PortAudioError):
                stream.close()

    def _look_for_cards(self) -> None:
        """PortAudio lists them only when it starts, and offers no other way to look again."""
        with contextlib.suppress(self._portaudio.PortAudioError):
            self._portaudio._terminate()
        try:
            self._portaudio._initialize()
        except self._portaudio.PortAudioError as error:
            raise DeviceError(str(error)) from None

    def _on_block(self, frames: Samples, _count: int, _times: Any, status: Any) -> None:
        follows_gap = self._has_overflowed or status.input_overflow
        try:
            self._blocks.put_nowait(
                (frames[:, self._channel].copy(), time.monotonic(), follows_gap)
            )
            self._has_overflowed = False
        except queue.Full:
            self._has_overflowed = True

    def _explain(self, error: Exception) -> str:
        recorders = glob.glob("/dev/snd/pcm*c")
        if recorders and not any(os.access(path, os.R_OK | os.W_OK) for path in recorders):
            return "no permission to record; run `sudo usermod -aG audio $USER` and log in again"
        cards = [c["name"] for c in self._portaudio.query_devices() if c["max_input_channels"]]
        return (
            f"cannot record channel {self._channel} at {self._rate_hz:.0f} Hz "
            f"({str(error).splitlines()[0]}); the inputs are: {'; '.join(cards) or 'none'}"
        )
