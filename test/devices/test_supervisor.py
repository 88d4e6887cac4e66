import queue
from types import SimpleNamespace

import pytest
from support.devices import running, wait

from indoor_loc.devices import supervisor
from indoor_loc.devices.device import Device, DeviceError
from indoor_loc.measurements import Imu, MagneticField


class Scripted(Device):
    def __init__(self):
        super().__init__("probe")
        self.script, self.closed = queue.Queue(), 0

    def open(self):
        pass

    def read(self):
        try:
            step = self.script.get(timeout=0.01)
        except queue.Empty:
            return []
        if isinstance(step, Exception):
            raise step
        return step

    def close(self):
        self.closed += 1


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(supervisor, "time", clock)
    monkeypatch.setattr(supervisor, "RETRY_S", 0.01)
    return clock


def second_of(device, run, clock, count):
    before = int(run.supervisor.health().values["measurements"])
    clock.now += 1
    device.script.put([Imu(0.0, None), MagneticField(0.0, (0, 0, 0))] * count)
    wait(lambda: int(run.supervisor.health().values["measurements"]) > before)


def test_the_rate_is_reported_and_judged_and_silence_is_noticed(clock):
    device = Scripted()
    device.expected_rate_hz = 100
    with running(device, "imu") as run:
        for count, severity, message in [
            (100, "ok", "receiving at 100.0 Hz"),
            (50, "warning", "receiving at 50.0 Hz, and not 100.0 Hz"),
        ]:
            for _ in range(9):
                second_of(device, run, clock, count)
            health = run.supervisor.health()
            assert (health.severity, health.message) == (severity, message)
        clock.now += 20
        assert run.supervisor.health().message.startswith("no measurement for 20 s")
        assert run.supervisor.health().values["rate_hz"] == "0.00"


def test_a_loss_is_said_once_and_so_is_the_return(clock):
    device = Scripted()
    with running(device, "imu") as run:
        for step in [
            [Imu(0.0, None)],
            DeviceError("gone"),
            [],
            DeviceError("gone"),
            [Imu(0, None)],
        ]:
            device.script.put(step)
        wait(lambda: len(run.said) == 3)
    assert run.said == ["probe: connected", "probe: gone (will keep trying)", "probe: reconnected"]
    assert run.supervisor.health().values["reconnections"] == "1"
    assert device.closed == 3


def test_a_fault_is_shown_for_a_while_and_counted_for_good(clock):
    device = Scripted()
    with running(device, "imu") as run:
        for _ in range(3):
            device.faults.add("bytes skipped", "noise", 7)
            second_of(device, run, clock, 10)
        assert run.supervisor.health().message == "noise"
        for _ in range(6):
            second_of(device, run, clock, 10)
        health = run.supervisor.health()
    assert (health.severity, health.values["bytes skipped"]) == ("ok", "21")
    assert run.said.count("probe: noise") == 1
