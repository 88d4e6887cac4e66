"""A pseudo-terminal that comes and goes like a USB serial port, with firmware on its far side."""

import contextlib
import os
import select
import threading
import time
import tty


class Port:
    """`firmware(port)` runs on a thread from each `plug` until `port.unplugged` is set."""

    def __init__(self, folder, firmware):
        self.path = str(folder / "ttyEMU0")
        self.firmware = firmware
        self.unplugged = threading.Event()
        self.unplugged.set()

    def plug(self):
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        os.symlink(os.ttyname(self._near), self.path)
        self.unplugged.clear()
        self._thread = threading.Thread(target=self.firmware, args=(self,), daemon=True)
        self._thread.start()

    def unplug(self):
        if not self.unplugged.is_set():
            self.unplugged.set()
            self._thread.join()
            os.unlink(self.path)
            os.close(self._far)
            os.close(self._near)

    def send(self, data):
        """Like a USB device, wait while the host's buffer is full."""
        while data and not self.unplugged.is_set():
            select.select([], [self._far], [], 0.05)
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._far, data) :]

    def receive(self, timeout_s):
        ready = select.select([self._far], [], [], max(timeout_s, 0))[0]
        return os.read(self._far, 4096) if ready else b""

    def ticks(self, period_s):
        """Count periods until unplugged, each given when it is due. After a stall, skip ahead."""
        start, count = time.monotonic(), 0
        while not self.unplugged.wait(max(0, start + count * period_s - time.monotonic())):
            yield count
            count = max(count + 1, int((time.monotonic() - start - 1) / period_s))

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
