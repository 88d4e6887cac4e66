"""Logs of a u-blox receiver that hold NAV-PVT, with anything else between."""

from collections.abc import Iterator

from ...devices.nmea import Reading
from ...devices.ubx import ReceiverParser
from ...files.text import TextFile
from ...files.times import DAY_S
from ..reading import Arrival, Input, in_order
from .nmea_log import count_losses

_DISORDER_S = 5.0
_PIECE_BYTES = 64
"""Less than a NAV-PVT, so that the two protocols are met in the order in which they came."""


def _readings(log: Input, parser: ReceiverParser) -> Iterator[Reading]:
    file = TextFile(log.path, log.notes.warn)
    for block in file.byte_blocks():
        log.progress = file.progress
        for start in range(0, len(block), _PIECE_BYTES):
            # NMEA without RMC takes its date from NAV-PVT.
            yield from parser.feed(block[start : start + _PIECE_BYTES], parser.binary_time)
    yield from parser.finish()


def read(log: Input) -> Iterator[Arrival]:
    """The fixes, velocities and headings, each received at its own time."""
    parser = ReceiverParser(prompt=False)
    # Before the first date, NMEA's times of day belong to no day.
    dated = (reading for reading in _readings(log, parser) if reading.t > 2 * DAY_S)
    yield from in_order(((reading.t, reading) for reading in dated), _DISORDER_S)
    if parser.binary_time is None and not parser.untimed_frames:
        log.notes.warn(
            f"{log.path}: has no NAV-PVT; turn that message on in the receiver, or solve its raw "
            "measurements with RTKLIB"
        )
    count_losses(
        log,
        parser.nmea,
        {
            "NAV-PVT with a bad checksum": parser.bad_frames,
            "NAV-PVT without a time": parser.untimed_frames,
        },
    )
