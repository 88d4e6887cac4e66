import json
import time

import numpy as np
import pytest
from support.devices import running
from support.emulators.boards import nmea_epoch, nmea_receiver, sentence
from support.emulators.gpsd import Gpsd
from support.emulators.port import Port

from indoor_loc.devices.device import DeviceError, Faults
from indoor_loc.devices.gnss import GpsdReceiver, NmeaReceiver, ReceiverClock
from indoor_loc.devices.gpsd import GpsdParser
from indoor_loc.errors import InputError

UTC = 1_750_000_000.0
TPV = {
    "class": "TPV",
    "device": "/dev/ttyACM0",
    "mode": 3,
    "time": "2025-06-15T15:06:40.000Z",
    "lat": 40.513,
    "lon": -3.349,
    "altHAE": 651.0,
    "alt": 600.0,
}


def parse(*reports, faults=None):
    data = b"".join(json.dumps(report).encode() + b"\r\n" for report in reports)
    return GpsdParser(faults or Faults()).feed(data, 7.0)


@pytest.mark.parametrize(
    ("host_error_s", "tolerance_s", "lateness_s"),
    [(0.0, 0.5, 0.0), (3600.0, 0.5, 0.08), (-2.0, 0.5, 0.08), (0.0, 0.0, 0.08)],
)
def test_stamps_are_utc_only_where_the_host_agrees(host_error_s, tolerance_s, lateness_s):
    clock, rng = ReceiverClock(tolerance_s), np.random.default_rng(0)
    wall_less_monotonic = UTC - 100 + host_error_s
    for second in range(30):
        delay = 0.08 + (rng.exponential(0.3) if second % 3 else 0)
        clock.observe(UTC + second, 100 + second + delay, wall_less_monotonic)
        stamp = clock.stamp(UTC + second, wall_less_monotonic)
        assert stamp - (100 + second) == pytest.approx(lateness_s, abs=0.002)


def test_a_slow_line_does_not_make_the_stamps_late(tmp_path):
    began = []

    def slow_receiver(port):
        for count in port.ticks(0.6):
            first, rest = nmea_epoch(UTC + count * 0.6).split(b"\n", 1)
            began.append(time.monotonic() - count * 0.6)
            port.send(first + b"\n")
            time.sleep(0.5)
            port.send(rest)

    with (
        Port(tmp_path, slow_receiver) as port,
        running(NmeaReceiver(port.path, 4800, 0.5), "gnss") as run,
    ):
        stamp = run.take(4, "gnss")[-1].t
    assert (stamp - min(began) + 0.05) % 0.6 < 0.4


def test_no_fix_and_noise_are_reported(tmp_path):
    def indoors(port):
        for _ in port.ticks(0.1):
            port.send(sentence("GPGGA,,,,,,0,00,99.99,,,,,,") + b"$GPGSV,\xb5b\x01*00\r\n")

    with (
        Port(tmp_path, indoors) as port,
        running(NmeaReceiver(port.path, 9600, 0.5), "gnss") as run,
    ):
        assert not run.take(1)[0].valid
        run.report("see the sky")
        assert run.report("noise on the line").severity == "warning"


def test_a_receiver_with_another_clock_is_stamped_on_ours(tmp_path):
    start = time.monotonic()
    with (
        Port(tmp_path, nmea_receiver(clock_error_s=-86400)) as port,
        running(NmeaReceiver(port.path, 9600, 0.5), "gnss") as run,
    ):
        assert start - 1 < run.take(3, "gnss")[-1].t <= time.monotonic()


@pytest.mark.parametrize(("gst", "sigma"), [(True, (0.6, 0.8, 1.5)), (False, (8.54, 8.54, 19.95))])
def test_the_real_gpsd(tmp_path, gst, sigma):
    with Gpsd(tmp_path, gst) as gpsd, running(GpsdReceiver(gpsd.url, 0.5), "gnss") as run:
        fix, velocity = run.take(4, "gnss")[-1], run.take(1, "gnss_velocity")[0]
    assert (fix.latitude, fix.longitude, fix.altitude) == (40.513, -3.349, 651.0)
    assert fix.sigma == pytest.approx(sigma, abs=0.01)
    assert (velocity.east, velocity.north) == pytest.approx((2**0.5, 2**0.5), abs=0.001)


def test_gpsd_reports_of_an_rtk_receiver():
    sky = {"class": "SKY", "device": TPV["device"], "hdop": 0.5, "vdop": 1.0}
    rtk = TPV | {"status": 3, "velE": 1.0, "velN": -2.0, "velD": 0.5, "eph": 9.5}
    other = TPV | {"device": "/dev/ttyUSB0", "time": "2025-06-15T15:06:40.500Z"}
    fix, velocity = parse(sky, rtk, rtk, other)
    assert (fix.t, fix.altitude, fix.sigma[0]) == (UTC, 651.0, 0.01)
    assert (velocity.east, velocity.north, velocity.up) == (1.0, -2.0, -0.5)


def test_gpsd_reports_of_less_than_a_full_fix():
    assert parse(TPV | {"mode": 2})[0].altitude is None
    assert parse(TPV | {"altHAE": None, "geoidSep": 51.0})[0].altitude == 651.0
    assert parse(TPV | {"altHAE": None})[0].altitude is None
    assert not parse(TPV | {"mode": 1})[0].valid
    assert not parse(TPV | {"status": 5})[0].valid


def test_gpsd_may_give_the_velocity_in_a_second_report():
    whole = TPV | {"speed": 2.0, "track": 90.0}
    fix, velocity = parse(TPV, whole, whole)
    assert (velocity.t, velocity.east) == (fix.t, 2.0)


def test_gpsd_troubles_are_named():
    faults = Faults()
    parse({"class": "DEVICES", "devices": []}, "SSH-2.0", faults=faults)
    assert faults.counts == {"no receiver": 1, "lines skipped": 1}
    with pytest.raises(DeviceError, match="lost its receiver"):
        parse(TPV, {"class": "DEVICE", "path": TPV["device"], "activated": 0})
    with pytest.raises(InputError, match="gpsd://HOST:PORT"):
        GpsdReceiver("gpsd://127.0.0.1:port", 0.5)


def test_any_reports_give_finite_readings():
    rng, parser = np.random.default_rng(0), GpsdParser(Faults())
    keys = [*list(TPV)[2:], "status", "speed", "track", "velE", "velN", "hdop", "eph", "uSat"]
    values = [
        None,
        True,
        -1,
        0,
        3,
        2.5,
        10**400,
        float("nan"),
        "x",
        "0001-01-01T00:00:00.0Z",
        [],
        {},
    ]
    readings = parser.feed(rng.bytes(5000) + b"\n" + b"[" * 30000 + b"\n", 1.0)
    for second in range(2000):
        report = TPV | {"class": ["TPV", "GST", "SKY"][rng.integers(3)]}
        report["time"] = f"2025-06-15T15:06:{second % 60:02}.000Z"
        report |= {keys[rng.integers(len(keys))]: values[rng.integers(12)] for _ in range(3)}
        readings += parser.feed(json.dumps(report).encode() + b"\n", 1.0)
    fixes = [each for each in readings if each.source == "gnss" and each.valid]
    assert len(fixes) > 100
    assert all(
        np.isfinite([f.t, f.latitude, f.altitude or 0, *(f.sigma or ())]).all() for f in fixes
    )
