import pytest
from support.devices import running
from support.emulators.boards import nav_pvt, nmea_epoch
from support.emulators.port import Port

from indoor_loc.devices.gnss import NmeaReceiver
from indoor_loc.devices.ubx import ReceiverParser
from indoor_loc.measurements import GnssFix

UTC = 1_750_000_000.0


@pytest.mark.parametrize(
    ("fix_type", "flags", "quality"),
    [(3, 0x01, 1), (3, 0x03, 2), (3, 0x43, 5), (4, 0x83, 4), (3, 0x00, 0), (1, 0x01, 0), (5, 1, 0)],
)
@pytest.mark.parametrize("length", [84, 92])
def test_the_quality_of_a_solution(fix_type, flags, quality, length):
    parser = ReceiverParser()
    fix, *velocity = parser.feed(nav_pvt(UTC + 0.75, fix_type, flags, length))
    assert (fix.t, fix.latitude, parser.satellites) == (UTC + 0.75, 40.5125, 14)
    assert (parser.quality, fix.valid, len(velocity)) == (quality, quality > 0, quality > 0)


@pytest.mark.parametrize("piece", [1, 7, 100])
@pytest.mark.parametrize("order", [1, -1])
def test_an_epoch_in_both_protocols_is_given_once_however_it_arrives(piece, order):
    epochs = ([nav_pvt(UTC + n), nmea_epoch(UTC + n)][::order] for n in range(5))
    stream = b"".join(b"".join(epoch) + b"\xb5\x62\x01\x07\x5c\0noise" for epoch in epochs)
    parser = ReceiverParser()
    readings = [
        r for at in range(0, len(stream), piece) for r in parser.feed(stream[at : at + piece])
    ]
    fixes = [(r.t - UTC, r.sigma[0]) for r in readings if isinstance(r, GnssFix)]
    assert fixes == [(n, 0.02) for n in range(5)]


def test_a_receiver_that_sends_only_nav_pvt(tmp_path):
    def receiver(port):
        for count in port.ticks(0.05):
            port.send(nav_pvt(UTC + count * 0.05))

    with Port(tmp_path, receiver) as port:
        device = NmeaReceiver(port.path, 38400, 0.5)
        with running(device, "gnss") as run:
            assert run.take(3, "gnss")[-1].altitude == 650.5
            assert device.details["fix"] == "RTK fixed"
