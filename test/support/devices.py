"""Runs a device as its node would, without ROS."""

import threading
import time
from contextlib import contextmanager

from indoor_loc.devices.supervisor import Supervisor


def wait(condition, what="a condition", timeout_s=60.0):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.02)
    return value


class Run:
    def __init__(self, device, source):
        self.measurements, self.said = [], []
        self.supervisor = Supervisor(
            device, source, self.measurements.extend, lambda _, text: self.said.append(text)
        )

    def take(self, count, source=None):
        """The next `count` measurements."""
        start = len(self.measurements)

        def new():
            return [each for each in self.measurements[start:] if source in (None, each.source)]

        wait(lambda: len(new()) >= count, self.said)
        return new()[:count]

    def report(self, text):
        """The first health whose message holds `text`."""
        return wait(lambda: text in (now := self.supervisor.health()).message and now, self.said)


@contextmanager
def running(device, source):
    run = Run(device, source)
    thread = threading.Thread(target=run.supervisor.run, daemon=True)
    thread.start()
    try:
        yield run
    finally:
        device.stopping.set()
        thread.join(30)
        assert not thread.is_alive()
