"""Each driver with an emulated device. A rig is a generator: it sets up, yields and cleans up."""

import math
import threading
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
import yaml

from .emulators import boards, dwm1001
from .emulators.bus import Bus, ibeacon
from .emulators.gpsd import Gpsd
from .emulators.nl80211 import Kernel
from .emulators.port import Port
from .emulators.shimmer import Shimmer3
from .emulators.sound import CYCLE_S, HALL, MICROPHONE, AlsaCard, sound

TURN_RATE = 0.4
# The datum lies 0.001° south and west of the emulated antenna and tower.
OUTDOORS = {"profile": "tag", "datum": [40.512, -3.35, 651.0]}
ANTENNA = (84.75, 111.06)
LISTENER = (6.0, 3.0)
CORNERS = {
    f"02:00:00:00:00:0{index}": (x, y, 1.0)
    for index, (x, y) in enumerate([(0, 0), (8, 0), (8, 8), (0, 8), (4, 0), (8, 4)])
}


@dataclass
class Rig:
    node: str
    parameters: dict
    unplug: Callable[[], None]
    plug: Callable[[], None]
    fusion: dict
    position: tuple[float, float] | None = None
    """Where the device says that it is. An IMU instead turns on the spot at TURN_RATE."""
    tolerance_m: float = 0.0
    emulator: Any = None


def write_site(folder, **sections):
    (folder / "site.yaml").write_text(yaml.safe_dump({"format": 1, **sections}))
    return str(folder / "site.yaml")


def radio_site(folder, source):
    transmitters = [{"mac": mac, "position": list(place)} for mac, place in CORNERS.items()]
    return {"profile": "tag", "height": 1.0, "site": write_site(folder, **{source: transmitters})}


def strengths(at_one_metre):
    distances = {mac: math.dist(place[:2], LISTENER) for mac, place in CORNERS.items()}
    return {mac: round(at_one_metre - 22 * math.log10(d)) for mac, d in distances.items()}


def under_unit(folder):
    site = write_site(folder, ultrasound=HALL.to_mapping())
    return site, {"profile": "tag", "height": MICROPHONE[2], "site": site}


def shimmer(folder, _):
    unit = Shimmer3(acceleration=(0, 0, 9.81), turn_rate=(0, 0, TURN_RATE))
    with Port(folder, unit) as port:
        parameters = {"device": port.path, "rate": 128}
        yield Rig(
            "imu_node", parameters, port.unplug, port.plug, {"profile": "robot"}, None, 0, unit
        )


def board(folder, _):
    line = f"{{millis}}, 0.00, 0.00, 1.00, 0.00, 0.00, {math.degrees(TURN_RATE):.2f}"
    layout = {"columns": "t,ax,ay,az,gx,gy,gz", "acceleration_unit": "g", "gyro_unit": "deg/s"}
    with Port(folder, boards.printing_board(line)) as port:
        parameters = {"device": port.path, **layout}
        yield Rig("imu_node", parameters, port.unplug, port.plug, {"profile": "robot"})


def nmea(folder, _):
    sent = []
    with Port(folder, boards.nmea_receiver(sent=sent)) as port:
        parameters = {"device": port.path, "utc_tolerance": 30}
        yield Rig("gnss_node", parameters, port.unplug, port.plug, OUTDOORS, ANTENNA, 3.0, sent)


def gpsd(folder, _):
    with Gpsd(folder) as daemon:
        parameters = {"device": daemon.url}
        yield Rig("gnss_node", parameters, daemon.unplug, daemon.plug, OUTDOORS, ANTENNA, 3.0)


def cell(folder, monkeypatch):
    (folder / "towers.csv").write_text("LTE,214,7,28670,71234561,0,-3.349,40.513,300,9,1,0,0,0\n")
    with Bus(monkeypatch) as bus:
        manager = bus.modem_manager
        manager.start()
        manager("Plug", "b", True)
        manager("Camp", "s", "214,07,0,43EF401,6FFE")
        yield Rig(
            "cell_node",
            {"device": "any", "towers": folder / "towers.csv", "period": 0.2},
            lambda: manager("Unplug"),
            lambda: manager("Plug", "b", True),
            OUTDOORS,
            ANTENNA,
            3.0,
        )


def ble(folder, monkeypatch):
    pytest.importorskip("bleak")
    ended = threading.Event()

    def advertise():
        while not ended.wait(0.2):
            for minor, (mac, rssi) in enumerate(strengths(-59).items()):
                bluez("Hear", "snay", mac, rssi, ibeacon(bytes(16), 1, minor, -59))

    with Bus(monkeypatch) as bus:
        bluez = bus.bluez
        bluez.start()
        bluez("Plug", "b", True)
        beacons = threading.Thread(target=advertise)
        beacons.start()
        try:
            yield Rig(
                "ble_node",
                {"device": "hci0"},
                lambda: bluez("Unplug"),
                lambda: bluez("Plug", "b", True),
                radio_site(folder, "ble"),
                LISTENER,
                1.5,
            )
        finally:
            ended.set()
            beacons.join()


def wifi(folder, monkeypatch):
    with Kernel(monkeypatch) as kernel:
        kernel.in_range = {mac: (2437, dbm) for mac, dbm in strengths(-40).items()}
        yield Rig(
            "wifi_node",
            {"device": "wlan0", "period": 0.3},
            lambda: setattr(kernel, "is_plugged", False),
            lambda: setattr(kernel, "is_plugged", True),
            radio_site(folder, "wifi"),
            LISTENER,
            1.5,
        )


def sampler(folder, _):
    site, fusion = under_unit(folder)
    cycles = [boards.pcm(cycle, "<i2") for cycle in np.split(sound(100_000), 10)]
    with Port(folder, boards.sampler(cycles, CYCLE_S)) as port:
        parameters = {"device": port.path, "site": site}
        yield Rig(
            "ultrasound_node", parameters, port.unplug, port.plug, fusion, MICROPHONE[:2], 0.03
        )


def sound_card(folder, monkeypatch):
    site, fusion = under_unit(folder)
    with AlsaCard(folder, monkeypatch) as card:
        parameters = {"device": card.name, "site": site, "channel": 1}
        yield Rig(
            "ultrasound_node", parameters, card.unplug, card.plug, fusion, MICROPHONE[:2], 0.03
        )


def uwb_tag(folder, _):
    anchors = [{"id": name, "position": list(xyz)} for name, xyz in dwm1001.ANCHORS.items()]
    site = write_site(folder, format=2, anchors=anchors)
    fusion = {"profile": "tag", "height": dwm1001.TAG[2], "site": site}
    # It prints at first, and comes back from being unplugged in its binary mode.
    with Port(folder, dwm1001.Dwm1001("lec")) as port:
        parameters = {"device": port.path}
        yield Rig("range_node", parameters, port.unplug, port.plug, fusion, dwm1001.TAG[:2], 0.1)


RIGS = {
    rig.__name__: contextmanager(rig)
    for rig in (shimmer, board, nmea, gpsd, cell, ble, wifi, sampler, sound_card, uwb_tag)
}
