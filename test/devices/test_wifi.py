import errno
import subprocess
import time

import numpy as np
import pytest
from support.devices import running, wait

from indoor_loc.devices.device import Faults
from indoor_loc.devices.iw_output import ScanDecoder
from indoor_loc.devices.wifi import WifiScanner
from indoor_loc.errors import InputError

NEAR, FAR, GONE = "02:00:00:AA:00:01", "02:00:00:AA:00:02", "02:00:00:AA:00:03"


def sightings(run, mac):
    return [(s.t - r.age, r) for s in list(run.measurements) for r in s.readings if r.mac == mac]


def test_each_sighting_is_reported_once_with_its_age(kernel):
    kernel.in_range = {NEAR: (2412, -41.5), FAR: (5180, -83)}
    kernel.hear(GONE, 2437, -70, age_s=12)
    kernel.hear("02:00:00:AA:00:04", 2437, None)
    with running(WifiScanner("wlan0", 0.1, ()), "wifi") as run:
        scan = run.take(3)[-1]
        run.report("no strength in dBm")
    assert [(r.mac, r.rssi, r.frequency) for r in scan.readings] == [
        (NEAR, -41.5, 2412e6),
        (FAR, -83, 5180e6),
    ]
    ((heard, _),) = sightings(run, GONE)
    assert heard == pytest.approx(kernel.results[GONE][2], abs=2.0)
    assert kernel.scans[0] == (True, [])


def test_an_adapter_without_gentle_scans_and_a_choice_of_channels(kernel):
    kernel.in_range = {NEAR: (2412, -40), FAR: (5180, -80)}
    kernel.offers_low_priority = False
    with running(WifiScanner("wlan0", 0.1, (2412e6, 2437e6)), "wifi") as run:
        assert [reading.mac for reading in run.take(1)[0].readings] == [NEAR]
    assert kernel.scans[0] == (False, [2412, 2437])


def test_without_permission_others_scans_are_reported(kernel):
    kernel.scan_error = errno.EPERM
    with running(WifiScanner("wlan0", 0.1, ()), "wifi") as run:
        assert "setcap cap_net_admin" in run.report("no permission").message
        kernel.hear(NEAR, 2412, -40)
        assert wait(lambda: sightings(run, NEAR))[0][1].rssi == -40


@pytest.mark.parametrize("helper", ["nmcli", "wpa_cli"])
def test_without_permission_the_connections_manager_is_asked(kernel, helper):
    kernel.scan_error = errno.EPERM
    kernel.install(helper, "echo OK")
    with running(WifiScanner("wlan0", 0.1, ()), "wifi") as run:
        way = wait(lambda: run.supervisor.health().values.get("scans with"))
        assert way.startswith(helper)
        assert "scans refused" not in run.supervisor.health().values


def test_a_busy_adapter_is_no_fault_but_one_that_is_down_is(kernel):
    kernel.scan_error = errno.EBUSY
    kernel.hear(NEAR, 2412, -40)
    with running(WifiScanner("wlan0", 0.1, ()), "wifi") as run:
        assert run.report("receiving").severity == "ok"
        kernel.scan_error = errno.ENETDOWN
        assert run.report("ip link set wlan0 up").severity == "error"
    with running(WifiScanner("wlan9", 0.1, ()), "wifi") as run:
        run.report("no such WiFi interface")


def test_a_scan_that_hangs_does_not_delay_the_stop(kernel):
    kernel.scan_error = errno.EPERM
    kernel.install("nmcli", f"touch {kernel.folder}/asked; exec sleep 600")
    with running(WifiScanner("wlan0", 0.1, ()), "wifi") as run:
        wait((kernel.folder / "asked").exists)
    assert run.said == []


def test_a_name_that_is_no_interface_and_a_missing_iw_are_refused(monkeypatch, tmp_path):
    with pytest.raises(InputError, match="such as wlan0"):
        WifiScanner("--debug", 1.0, ())
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("indoor_loc.devices.wifi._ADMIN_FOLDERS", ())
    with pytest.raises(InputError, match="apt install iw"):
        WifiScanner("wlan0", 1.0, ())


def test_any_damage_to_a_listing_gives_finite_readings(kernel):
    for index in range(5):
        kernel.hear(f"02:00:00:00:00:0{index}", 2412, -50 - index)
    listing = subprocess.check_output(["iw", "dev", "wlan0", "scan", "dump"])
    rng, readings = np.random.default_rng(0), []
    for _ in range(500):
        damaged = np.frombuffer(listing, "u1").copy()
        damaged[rng.integers(len(damaged), size=20)] = rng.integers(256, size=20)
        text = damaged.tobytes()[: rng.integers(len(damaged))].decode("latin-1")
        scan = ScanDecoder(Faults()).feed(text, time.monotonic(), time.monotonic())
        readings += scan.readings if scan else ()
    assert len(readings) > 100
    assert all(np.isfinite(each.rssi) and each.age >= 0 for each in readings)
