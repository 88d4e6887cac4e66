"""Logs of NMEA 0183 sentences, with anything else between them."""

from collections.abc import Iterator

from ...devices.nmea import NmeaParser, Reading
from ...files.text import TextFile
from ...files.times import DAY_S, nearest_day
from ...measurements import GnssFix
from ..reading import Arrival, Input, in_order

_DISORDER_S = 5.0


def _readings(log: Input, parser: NmeaParser, near: float | None) -> Iterator[Reading]:
    file = TextFile(log.path, log.notes.warn)
    for block in file.blocks():
        log.progress = file.progress
        for line in block.encode("latin-1", "replace").splitlines(keepends=True):
            readings = parser.feed(line, near)
            near = None if readings else near
            yield from readings
    yield from parser.finish()


def _start_time(log: Input) -> float | None:
    """When the log starts, worked back from its first date; None if it has none."""
    parser = NmeaParser(prompt=False)
    first = last = None
    for reading in _readings(log, parser, None):
        if parser.has_date:
            if first is None or last is None:
                return reading.t
            return reading.t - (nearest_day(reading.t % DAY_S, last) - first)
        if isinstance(reading, GnssFix) and reading.valid:
            first, last = reading.t if first is None else first, reading.t
    return None


def read(log: Input) -> Iterator[Arrival]:
    """The fixes, velocities and headings, each received at its own time."""
    start = _start_time(log)
    if start is None:
        start = log.start_of_others()
        assumed = "1970-01-01" if start is None else "the day of the other inputs"
        log.notes.warn(f"{log.path}: no RMC or ZDA sentence gives the date; took {assumed}")
    parser = NmeaParser(prompt=False)
    yield from in_order(((r.t, r) for r in _readings(log, parser, start)), _DISORDER_S)
    count_losses(log, parser, {})


def count_losses(log: Input, parser: NmeaParser, others: dict[str, int]) -> None:
    """Note what the parser could not read, and any `others` by reason."""
    losses = {
        "NMEA sentence with a bad checksum or field": parser.bad_sentences,
        "NMEA report without a time": parser.untimed_epochs,
    }
    for reason, count in (others | losses).items():
        if count:
            log.notes.skipped[reason] += count
            log.notes.warn(f"{log.path}: skipped {count} × {reason}")
