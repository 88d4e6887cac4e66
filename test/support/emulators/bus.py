"""A private D-Bus that stands in for the system bus, with services from python-dbusmock."""

import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import pytest

from indoor_loc.devices.device import DeviceError
from indoor_loc.devices.system_bus import SystemService

SYSTEM_PYTHON = "/usr/bin/python3"
"""dbusmock rests on compiled bindings, which come with the distribution's Python."""
_CONFIGURATION = """<busconfig>
  <listen>{address}</listen>
  <policy context="default">
    <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""


class Service:
    """A template of this folder. Calling it calls one of the template's mock methods."""

    def __init__(self, template, name, root):
        self._template, self._root = Path(__file__).with_name(template), root
        self._process, self._lock = None, threading.Lock()
        self._client = SystemService(name, name, "")

    def start(self):
        command = [SYSTEM_PYTHON, "-B", "-m", "dbusmock", "--system", "--template", self._template]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        self._client.open()
        while True:
            assert self._process.poll() is None
            try:
                return self("GetCalls")
            except DeviceError:
                time.sleep(0.05)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()
            self._client.close()

    def __call__(self, method, *arguments):
        with self._lock:
            return self._client.call(self._root, "org.freedesktop.DBus.Mock", method, *arguments)


class Bus:
    """Points this process and its children at itself, so that none reaches the real bus."""

    def __init__(self, monkeypatch):
        pytest.importorskip("dbus_fast")
        probe = [SYSTEM_PYTHON, "-c", "import dbusmock"]
        tools = shutil.which("dbus-daemon") and shutil.which(SYSTEM_PYTHON)
        if not tools or subprocess.run(probe, capture_output=True).returncode:
            pytest.skip("needs the system packages dbus and python3-dbusmock")
        # A socket's path must be short, which pytest's folders are not.
        self._folder = tempfile.TemporaryDirectory()
        address, configuration = f"unix:path={self._folder.name}/bus", f"{self._folder.name}/xml"
        Path(configuration).write_text(_CONFIGURATION.format(address=address))
        self._command = ["dbus-daemon", "--print-address", "--config-file", configuration]
        self.start()
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        self.bluez = Service("bluez_template.py", "org.bluez", "/")
        self.modem_manager = Service(
            "modem_manager_template.py",
            "org.freedesktop.ModemManager1",
            "/org/freedesktop/ModemManager1",
        )

    def start(self):
        self._daemon = subprocess.Popen(self._command, stdout=subprocess.PIPE)
        self._daemon.stdout.readline()

    def stop(self):
        self._daemon.terminate()
        self._daemon.communicate()
        self.bluez.stop()
        self.modem_manager.stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()


def advertisement(*structures):
    """The bytes on the air, from (type, content) pairs."""
    return b"".join(bytes([len(content) + 1, kind]) + content for kind, content in structures)


def ibeacon(uuid, major, minor, power):
    numbers = major.to_bytes(2, "big") + minor.to_bytes(2, "big") + bytes([power % 256])
    return advertisement((0x01, b"\x06"), (0xFF, b"\x4c\x00\x02\x15" + uuid + numbers))


def eddystone(frame):
    return advertisement((0x01, b"\x06"), (0x03, b"\xaa\xfe"), (0x16, b"\xaa\xfe" + frame))
