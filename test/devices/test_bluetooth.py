import gc

import numpy as np
import pytest
from support.devices import running, wait
from support.emulators.bus import advertisement, eddystone, ibeacon

from indoor_loc.devices.advertisements import parse_advertisement
from indoor_loc.devices.bluez import BleListener

UUID = bytes(range(16))
MAC = "C4:64:E3:00:00:01"


@pytest.fixture
def bluez(bus):
    pytest.importorskip("bleak")
    bus.bluez.start()
    return bus.bluez


def hear(bluez, run, packets):
    """The readings that `packets` give, each (address, RSSI, bytes)."""
    wait(lambda: bluez("IsScanning"), run.said)
    start = len(run.measurements)
    for packet in packets:
        bluez("Hear", "snay", *packet)

    def readings():
        return [reading for scan in run.measurements[start:] for reading in scan.readings]

    return wait(lambda: len(readings()) >= len(packets) and readings(), "every packet")


def test_each_kind_of_beacon_and_every_repeat_of_a_packet(bluez):
    kinds = [
        ibeacon(UUID, 258, 65534, -59),
        eddystone(b"\x00\xee" + UUID + b"\x00\x00"),
        eddystone(b"\x10\xf6\x03example\x07"),
        eddystone(b"\x20\x00" + bytes(12)),
        ibeacon(UUID, 1, 2, 0),
        advertisement((0xFF, b"\x4c\x00\x10\x05\x01\x18\x00\x00\x00")),
        advertisement((0x09, b"plain")),
    ]
    packets = [
        (f"C4:64:E3:00:00:0{index}", rssi, packet)
        for rssi in (-70, -70, -71)
        for index, packet in enumerate(kinds)
    ]
    bluez("Plug", "b", True)
    with running(BleListener("hci0", 0.1), "ble") as run:
        readings = hear(bluez, run, packets)
    assert [(each.mac, each.rssi) for each in readings] == [packet[:2] for packet in packets]
    assert [(each.uuid, each.major, each.minor, each.tx_power) for each in readings[7:14]] == [
        (UUID, 258, 65534, -59),
        (UUID, None, None, -59),
        (None, None, None, -51),
        (None, None, None, None),
        (UUID, 1, 2, None),
        (None, None, None, None),
        (None, None, None, None),
    ]
    heard = [scan.t - each.age for scan in run.measurements for each in scan.readings]
    assert np.all(np.diff(heard) > 0)
    assert not bluez("IsScanning")


def test_it_outlives_a_restart_of_bluez_and_names_each_obstacle(bluez):
    packet = (MAC, -60, ibeacon(UUID, 1, 2, -59))
    with running(BleListener("hci0", 0.1), "ble") as run:
        run.report("no such Bluetooth adapter; BlueZ has none")
        bluez("Plug", "b", False)
        run.report("bluetoothctl power on")
        bluez("Unplug")
        bluez("Plug", "b", True)
        hear(bluez, run, [packet])
        bluez.stop()
        run.report("systemctl start bluetooth")
        bluez.start()
        bluez("Plug", "b", True)
        assert hear(bluez, run, [packet])[0].mac == MAC
        bluez("Refuse")
        bluez("Unplug")
        bluez("Plug", "b", True)
        assert run.report("usermod -aG bluetooth").severity == "error"


def test_it_outlives_a_restart_of_the_bus(bus, bluez, caplog):
    packet = (MAC, -60, ibeacon(UUID, 1, 2, -59))
    bluez("Plug", "b", True)
    with running(BleListener("hci0", 0.1), "ble") as run:
        hear(bluez, run, [packet])
        bus.stop()
        assert run.report("mount /run/dbus").severity == "error"
        bus.start()
        bluez.start()
        bluez("Plug", "b", True)
        assert hear(bluez, run, [packet])[0].mac == MAC
    gc.collect()
    assert "Traceback" not in caplog.text


def test_any_payload_gives_a_reading():
    rng, service = np.random.default_rng(0), "0000feaa-0000-1000-8000-00805f9b34fb"
    for _ in range(3000):
        start = [b"", b"\x02\x15", b"\x00", b"\x10", b"\x30"][rng.integers(5)]
        payload = start + rng.bytes(rng.integers(30))
        reading = parse_advertisement(MAC, -60, {0x4C: payload}, {service: payload})
        assert reading.uuid is None or len(reading.uuid) == 16
        assert reading.tx_power is None or reading.tx_power < 0
