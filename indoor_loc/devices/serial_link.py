"""A serial port or a pyserial URL, with errors that say what to do."""

import contextlib
import errno
import grp
import os
import select
import termios
import threading
import time

import serial

from ..errors import InputError
from .device import POLL_S, DeviceError

_PORT_ERRORS = (OSError, ValueError, termios.error)
_READ_BYTES = 2**16
_LOST = "the connection is lost; was it unplugged, or does another program read it too?"


class SerialLink:
    """Bytes both ways. A line that stays silent for `silence_limit_s` counts as lost.

    That is the only sign of a Bluetooth device out of range or a network cable pulled out.
    """

    def __init__(self, url: str, baud: int, stopping: threading.Event) -> None:
        try:
            self._port = serial.serial_for_url(
                url, baud, timeout=POLL_S, exclusive=True, do_not_open=True
            )
        except (ValueError, OSError) as error:
            raise InputError(
                f"parameter device is {url!r} ({error}); "
                "give a path such as /dev/ttyUSB0 or a URL such as socket://HOST:PORT"
            ) from None
        # A socket cannot tell how much is waiting, so wherever there is a file descriptor we do
        # the waiting ourselves and then take what there is.
        self._is_selectable = "://" not in url or url.lower().startswith("socket://")
        if self._is_selectable:
            self._port.timeout, self._port.write_timeout = 0, 0.5
        self._url, self._stopping = url, stopping
        self._last_heard = 0.0
        self.silence_limit_s = 5.0

    def open(self) -> None:
        """Open the port, dropping whatever it had buffered."""
        try:
            self._port.open()
        except _PORT_ERRORS as error:
            raise DeviceError(self._explain(error)) from None
        self._last_heard = time.monotonic()

    def read(self) -> bytes:
        """What has arrived, as soon as there is any; empty after a short wait for nothing."""
        if self._stopping.is_set():
            raise DeviceError("told to stop")
        try:
            if self._is_selectable:
                select.select([self._port], [], [], POLL_S)
                data = self._port.read(_READ_BYTES)
            else:
                data = self._port.read(max(1, self._port.in_waiting))
        except _PORT_ERRORS:
            raise DeviceError(_LOST) from None
        if data:
            self._last_heard = time.monotonic()
        elif time.monotonic() - self._last_heard > self.silence_limit_s:
            raise DeviceError(
                f"nothing received for {self.silence_limit_s:.0f} s; is the device switched on?"
            )
        return data

    def write(self, data: bytes) -> None:
        """Send `data`."""
        try:
            self._port.write(data)
        except _PORT_ERRORS:
            raise DeviceError(_LOST) from None

    def close(self) -> None:
        """Let go of the port, if it is open."""
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.close()

    def _explain(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT:
            return "there is no such port; plug the device in, or look in /dev/serial/by-id"
        if code in (errno.EACCES, errno.EPERM):
            return (
                "no permission to open it; run "
                f"`sudo usermod -aG {_owning_group(self._url)} $USER` and log in again"
            )
        if code in (errno.EBUSY, errno.EAGAIN):
            return "another program, such as gpsd or ModemManager, holds the port; stop that one"
        if os.path.isfile(self._url):
            return "that is a file and no port; play it with the parameter recording"
        return f"cannot connect ({error.__context__ or error})"


def _owning_group(path: str) -> str:
    with contextlib.suppress(OSError, KeyError):
        if group_id := os.stat(path).st_gid:
            return grp.getgrgid(group_id).gr_name
    return "dialout"
