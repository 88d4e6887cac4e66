"""A ceiling unit's sound, and an ALSA card that records it."""

import contextlib
import itertools
import os
import threading
import time
from ctypes.util import find_library
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest

from indoor_loc.simulation.acoustic import Acoustics, ceiling_unit, record
from indoor_loc.site.ultrasound import Ultrasound

from .boards import pcm

HALL = Ultrasound(units=(ceiling_unit("hall"),))
MICROPHONE = (0.6, -0.4, 1.0)
CYCLE_S = 0.065


@cache
def sound(rate_hz):
    """Ten whole cycles, which can be played in a loop."""
    count = round(10 * CYCLE_S * rate_hz)
    return record(HALL, MICROPHONE, 11 * CYCLE_S, rate_hz, acoustics=Acoustics(clock_error=0))[
        -count:
    ]


def error_m(tdoa_set):
    """The worst error among the range differences."""
    flight = {
        i: np.linalg.norm(np.subtract(b.position, MICROPHONE)) for i, b in HALL.beacons.items()
    }
    return max(
        abs(r.tdoa * HALL.speed - flight[r.id] + flight[r.ref_id]) for r in tdoa_set.readings
    )


class AlsaCard:
    """ALSA's file plugin over its null device, reading a pipe. The sound is on channel 1 of 2.

    Only a process that starts after this is made sees it, and that sees no real card.
    """

    name = "sound:ceiling_microphone"
    # PortAudio 19.6 aborts unless one of the devices that it lists is of no use.
    _CONFIGURATION = """pcm.useless {{ type empty }}
    pcm.ceiling_microphone {{
        type plug
        slave {{ format S16_LE; channels 2; rate 96000
            pcm {{ type file; file "/dev/null"; infile "{pipe}"; slave.pcm {{ type null }} }}
        }}
    }}"""

    def __init__(self, folder, monkeypatch):
        self._pipe, self._configuration = folder / "sound", folder / "alsa.conf"
        self._configuration.write_text("")
        monkeypatch.setenv("ALSA_CONFIG_PATH", str(self._configuration))
        monkeypatch.setenv("JACK_DEFAULT_SERVER", "none_of_this_name")
        monkeypatch.setenv("PULSE_SERVER", f"unix:{folder}/absent")
        if not find_spec("sounddevice") or not find_library("portaudio"):
            pytest.skip("needs sounddevice and the system package libportaudio2")
        os.mkfifo(self._pipe)
        self._unplugged = threading.Event()
        self._unplugged.set()
        self._end = os.open(self._pipe, os.O_RDWR | os.O_NONBLOCK)

    def plug(self):
        self._write_configuration(self._CONFIGURATION.format(pipe=self._pipe))
        self._unplugged.clear()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()

    def unplug(self):
        if not self._unplugged.is_set():
            self._write_configuration("")
            self._unplugged.set()
            self._thread.join()

    def _write_configuration(self, text):
        # ALSA reads the file again only if it is another one, or a second newer.
        draft = self._configuration.with_suffix(".new")
        draft.write_text(text)
        draft.replace(self._configuration)

    def _play(self):
        mono = sound(96000)
        loop = pcm(np.column_stack([np.zeros_like(mono), mono]), "<i2") * 2
        at, size, start = 0, 4 * 2048, time.monotonic()
        for count in itertools.count():
            if self._unplugged.wait(max(0, start + count * 2048 / 96000 - time.monotonic())):
                return
            with contextlib.suppress(BlockingIOError):
                at = (at + os.write(self._end, loop[at : at + size])) % (len(loop) // 2)

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
        os.close(self._end)
