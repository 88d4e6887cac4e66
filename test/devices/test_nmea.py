from datetime import datetime, timezone
from functools import reduce
from operator import xor

import pytest

from indoor_loc import GnssFix, GnssVelocity
from indoor_loc.devices.nmea import NmeaParser

MIDNIGHT = datetime(2024, 3, 1, tzinfo=timezone.utc).timestamp()


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def gga(clock, quality=1, talker="GP"):
    return sentence(
        f"{talker}GGA,{clock},4030.0000,S,00315.0000,W,{quality},09,1.5,600.0,M,50.0,M,,"
    )


def rmc(clock, date="010324"):
    return sentence(f"GNRMC,{clock},A,4030.0000,S,00315.0000,W,10.0,90.0,{date},,,A")


def gst(clock):
    return sentence(f"GNGST,{clock},1.0,2.0,1.0,45.0,0.3,0.4,0.9")


def parse(data, prompt=False, now=None):
    parser = NmeaParser(prompt)
    return parser.feed(data, now) + parser.finish(), parser


def test_an_epoch_becomes_a_fix_and_a_velocity():
    (fix, velocity), _ = parse(rmc("000001.50") + gga("000001.50") + gst("000001.50"))
    assert fix == GnssFix(MIDNIGHT + 1.5, -40.5, -3.25, 650.0, (0.4, 0.3, 0.9))
    assert (velocity.east, velocity.north) == pytest.approx((5.14444, 0), abs=1e-5)


def test_sentences_from_another_library():
    library = pytest.importorskip("pynmeagps")
    made = library.NMEAMessage(
        "GB", "GGA", library.GET, lat=-33.123456, lon=151.654321, quality=4, alt=12.5, sep=22.0
    )
    (fix,), _ = parse(made.serialize())
    assert (fix.latitude, fix.longitude) == pytest.approx((-33.123456, 151.654321), abs=1e-6)
    assert (fix.altitude, fix.sigma[0]) == (34.5, 0.02)


def test_a_height_above_the_sea_alone_is_no_altitude():
    (fix,), _ = parse(sentence("GPGGA,000001,4030.0,N,00315.0,W,1,08,0.9,600.0,M,,M,,"))
    assert (fix.latitude, fix.altitude) == (40.5, None)


def test_a_true_heading_takes_the_time_of_its_epoch():
    early, second = sentence("GPHDT,10.0,T"), sentence("GNTHS,45.0,A")
    log = early + rmc("000001") + sentence("GPHDT,0.0,T") + second + gga("000001")
    log += gga("000002") + sentence("GNTHS,12.0,V") + sentence("GPHDT,,T") + second
    readings, parser = parse(log + gga("000003") + sentence("GPHDT,400.0,T"))
    headings = [(r.t - MIDNIGHT, r.yaw) for r in readings if r.source == "heading"]
    assert headings == [pytest.approx((1, 1.5708), abs=1e-4), pytest.approx((2, 0.7854), abs=1e-4)]
    assert (parser.untimed_epochs, parser.bad_sentences) == (1, 1)


def test_live_headings_between_fixes_go_by_their_arrival():
    parser, west = NmeaParser(), sentence("GPHDT,270.0,T")
    assert parser.feed(west, MIDNIGHT)[0].t == MIDNIGHT
    arrivals = [(gga("000001"), 1.1), (gga("000002"), 2.1), (west, 2.15), (west, 2.35)]
    readings = [r for data, now in arrivals for r in parser.feed(data, MIDNIGHT + now)]
    assert [r.t - MIDNIGHT for r in readings if r.source == "heading"] == pytest.approx([2, 2.25])


def test_without_gst_the_sigma_comes_from_dop_and_quality():
    gsa = sentence("GPGSA,A,3,01,02,03,04,,,,,,,,,3.0,1.5,2.0")
    fixes, _ = parse(gga("000001") + gsa + gga("000002", 5) + gga("000003", 0) + gga("000004", 6))
    assert fixes[0].sigma == pytest.approx((3.0, 3.0, 5.64))
    assert fixes[1].sigma[0] == pytest.approx(0.45)
    assert [fix.valid for fix in fixes] == [True, True, False, False]


def test_vtg_and_gga_alone_take_the_day_from_the_caller():
    vtg = sentence("GPVTG,180.0,T,,M,19.4,N,36.0,K,A")
    (fix, velocity), _ = parse(gga("235959") + vtg, now=MIDNIGHT + 0.2)
    assert (fix.t, velocity.north) == (MIDNIGHT - 1, -10)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_noise_and_chunking_change_nothing(size):
    good = [gga(f"00000{i}", talker="GA") + rmc(f"00000{i}") for i in range(4)]
    noise = [b"\xb5b\x01\x07$\x00\xff", gga("000009").replace(b"4030", b"4031"), gga("000008")[:30]]
    data = good[0] + b"".join(n + g for n, g in zip(noise, good[1:], strict=True))
    parser = NmeaParser()
    readings = [r for i in range(0, len(data), size) for r in parser.feed(data[i : i + size])]
    assert readings == parse(b"".join(good))[0]
    assert parser.bad_sentences == 2


def test_an_epoch_is_given_as_soon_as_it_is_whole():
    parser = NmeaParser()
    parser.feed(gga("000001") + rmc("000001") + gst("000001"))
    assert {reading.t for reading in parser.feed(gga("000002") + rmc("000002"), 7.0)} == {
        MIDNIGHT + 1
    }
    assert [type(reading) for reading in parser.feed(gst("000002"), 7.5)] == [GnssFix, GnssVelocity]
    assert (parser.finish(), parser.newest) == ([], (MIDNIGHT + 2, 7.0))


def test_midnight():
    readings, _ = parse(rmc("235959", "290224") + gga("000000") + gga("000001"))
    times = [reading.t - MIDNIGHT for reading in readings if isinstance(reading, GnssFix)]
    assert times == [-1, 0, 1]


def test_a_receiver_that_has_only_just_started():
    (fix,), parser = parse(sentence("GPGGA,,,,,,0,00,99.99,,,,,,"), prompt=True, now=5.0)
    assert (fix.t, fix.valid, parser.untimed_epochs, parser.bad_sentences) == (5.0, False, 1, 0)
