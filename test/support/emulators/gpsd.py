"""The real gpsd on a loopback port of its own, fed by its gpsfake."""

import os
import shutil
import signal
import socket
import subprocess

import pytest

from .boards import nmea_epoch

FIRST_EPOCH = 1_750_000_000


class Gpsd:
    """Plays an old log of five epochs a second."""

    def __init__(self, folder, gst=True):
        if not shutil.which("gpsfake"):
            pytest.skip("needs the system packages gpsd and gpsd-clients")
        self._folder, self._log = folder, folder / "receiver.nmea"
        self._log.write_bytes(b"".join(nmea_epoch(FIRST_EPOCH + i / 5, gst) for i in range(600)))
        self._sentence_s = 0.2 / (4 + gst)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self.url = f"gpsd://127.0.0.1:{self._port}"
        self._process = None

    def plug(self):
        # gpsd would announce its fixes on the machine's system bus.
        private = {"TMPDIR": str(self._folder), "DBUS_SYSTEM_BUS_ADDRESS": "unix:path=/dev/null"}
        self._process = subprocess.Popen(
            ["gpsfake", "-q", "-P", str(self._port), "-c", str(self._sentence_s), self._log],
            env=os.environ | private,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def unplug(self):
        if self._process:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
