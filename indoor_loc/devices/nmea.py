"""NMEA 0183: bytes in, fixes, velocities and headings out, stamped in Unix time."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from math import cos, isfinite, nan, radians, sin
from operator import xor

from ..files.times import day_start, nearest_day
from ..measurements import GnssFix, GnssVelocity, Heading, Vector
from ..rotations import wrap_angle

KNOT_M_S = 1852 / 3600
_SENTENCE = re.compile(rb"\$([A-Za-z0-9]{4,8},[^$*\x00-\x1f\x7f-\xff]{0,400})(\*[0-9A-Fa-f]{2})?")
_LONGEST_SENTENCE = 420
_SIGMA_AT_DOP_1 = {1: 2.0, 2: 1.0, 3: 2.0, 4: 0.02, 5: 0.3, 8: 2.0, 9: 1.0}
"""Metres per horizontal axis by GGA quality. Missing: no fix, dead reckoning and manual input."""
_QUALITY_OF_MODE = {"A": 1, "D": 2, "P": 3, "R": 4, "F": 5, "S": 8}
_STILL_M_S = 0.3
_GST_HOLD_S = 2.0
_PATTERN_EPOCHS = 8
_BURST_S = 0.5
"""The sentences of an epoch arrive within this."""

Reading = GnssFix | GnssVelocity | Heading


def sigma_from_dop(quality: int, hdop: float | None, vdop: float | None = None) -> Vector | None:
    """Standard deviations east, north and up, or None where nothing says more than the default."""
    if not (hdop and hdop > 0):
        if quality not in (4, 5):
            return None
        hdop = 1.0
    unit = _SIGMA_AT_DOP_1.get(quality, _SIGMA_AT_DOP_1[1])
    # HDOP covers two axes and VDOP one.
    return (unit * hdop, unit * hdop, unit * (1.41 * vdop if vdop and vdop > 0 else 2 * hdop))


def velocity_from_course(
    t: float, speed: float | None, course_deg: float | None
) -> GnssVelocity | None:
    """Speed and true course as a velocity. Receivers leave the course out when they stand still."""
    if speed is None or speed < 0:
        return None
    if course_deg is None or not isfinite(course_deg):
        return GnssVelocity(t, 0.0, 0.0) if speed < _STILL_M_S else None
    return GnssVelocity(t, speed * sin(radians(course_deg)), speed * cos(radians(course_deg)))


def _number(text: str) -> float | None:
    value = float(text) if text else None
    if value is not None and not abs(value) < 1e12:
        raise ValueError(text)
    return value


def _degrees(text: str, side: str, sides: str) -> float:
    if not text:
        return nan
    degrees, minutes = divmod(_number(text) or 0.0, 100)
    if minutes > 60 or degrees < 0 or len(side) != 1:
        raise ValueError(text)
    return (degrees + minutes / 60) * (1, -1)[sides.index(side)]


def _position(fields: list[str]) -> tuple[float, float]:
    return _degrees(fields[0], fields[1], "NS"), _degrees(fields[2], fields[3], "EW")


def _yaw(fields: list[str]) -> float | None:
    """That of HDT, or of THS unless it is invalid, estimated or entered by hand."""
    heading_deg = _number(fields[1])
    if heading_deg is None or fields[2] not in ("T", "A", "S", "D"):
        return None
    if not 0 <= heading_deg <= 360:
        raise ValueError(fields[1])
    return wrap_angle(radians(90 - heading_deg))


def _time_of_day(text: str) -> float:
    if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d([0-5]\d|60)(\.\d*)?", text):
        raise ValueError(text)
    return int(text[:2]) * 3600 + int(text[2:4]) * 60 + float(text[4:])


@dataclass
class _Epoch:
    """What the sentences of one instant say."""

    time_of_day: float
    begun: float | None
    """The caller's `now` at its first sentence."""
    kinds: set[str] = field(default_factory=set)
    midnight: int | None = None
    position: tuple[float, float] | None = None
    altitude: float | None = None
    quality: int = 0
    hdop: float | None = None
    course: tuple[float | None, float | None] | None = None
    """Speed in m/s and true course in degrees."""
    headings: list[tuple[float, float]] = field(default_factory=list)
    """Those not yet given, each as the time since the epoch and the yaw."""
    has_heading: bool = False
    sent: set[type] = field(default_factory=set)


class NmeaParser:
    """Finds sentences among any other bytes, and joins those of one instant.

    A `prompt` parser gives an epoch as soon as it has the sentences that the epochs before it had.
    Otherwise it waits for the next epoch, which suits a log.
    """

    def __init__(self, prompt: bool = True) -> None:
        self.bad_sentences = 0
        """With a wrong checksum, broken off, or with a field that cannot be read."""
        self.untimed_epochs = 0
        """Reports from a receiver that does not know the time yet."""
        self.satellites: int | None = None
        self.quality = 0
        """As in GGA: 0 is no fix, 4 and 5 are RTK."""
        self.has_date = False
        self.newest: tuple[float, float] | None = None
        """The time of the last valid epoch given, and the `now` at which it began to arrive."""
        self._prompt = prompt
        self._pending = b""
        self._has_checksums = False
        self._epoch: _Epoch | None = None
        self._patterns: deque[set[str]] = deque(maxlen=_PATTERN_EPOCHS)
        self._now: float | None = None
        self._last_t: float | None = None
        self._dop: tuple[float | None, float | None] = (None, None)
        self._gst: tuple[_Epoch, Vector] | None = None
        self._ready: list[Reading] = []

    def feed(self, data: bytes, now: float | None = None) -> list[Reading]:
        """The readings that `data` completes. `now` gives the date until the receiver does."""
        self._now = now
        buffer, done = self._pending + data, 0
        for match in _SENTENCE.finditer(buffer):
            following = buffer[match.end() : match.end() + 3]
            if not match[2] and re.fullmatch(rb"(\*[0-9A-Fa-f]?)?", following):
                break
            done = match.end()
            self._take(match[1], match[2], following[:1] in b"\r\n")
        self._pending = buffer[done:][-_LONGEST_SENTENCE:]
        ready, self._ready = self._ready, []
        return ready

    def finish(self) -> list[Reading]:
        """The readings of the last epoch."""
        ready = self.feed(b"\0", self._now)
        self._close_epoch()
        return ready + self.feed(b"", self._now)

    def _take(self, body: bytes, checksum: bytes | None, ends_line: bool) -> None:
        if checksum:
            intact = reduce(xor, body) == int(checksum[1:], 16)
            self._has_checksums |= intact
        else:
            intact = ends_line and not self._has_checksums
        fields = [text.strip() for text in body.decode().upper().split(",")] + [""] * 18
        try:
            if not intact:
                raise ValueError
            if not fields[0].startswith("P") and fields[0][2:] in _SENTENCES:
                self._read(fields[0][2:], fields)
        except (ValueError, OverflowError):
            self.bad_sentences += 1

    def _read(self, kind: str, fields: list[str]) -> None:
        time_index, read = _SENTENCES[kind]
        if time_index and not fields[time_index]:
            self._note_untimed(kind)
            return
        if time_index:
            time_of_day = _time_of_day(fields[time_index])
            if not self._epoch or abs(time_of_day - self._epoch.time_of_day) > 1e-4:
                self._close_epoch()
                self._epoch = _Epoch(time_of_day, self._now)
        if epoch := self._epoch:
            read(self, epoch, fields)
            if time_index:
                epoch.kinds.add(kind)
            if self._prompt and self._patterns and epoch.kinds >= self._usual_kinds():
                self._send(epoch)
        elif kind in ("HDT", "THS") and (yaw := _yaw(fields)) is not None:
            if self._prompt and self._now is not None:
                self._ready.append(Heading(self._now, yaw))
            else:
                self.untimed_epochs += 1

    def _note_untimed(self, kind: str) -> None:
        self._close_epoch()
        if kind == "GGA":
            self.untimed_epochs += 1
            self.quality = 0
            if self._prompt and self._now is not None:
                self._ready.append(GnssFix(self._now, nan, nan, valid=False))

    def _usual_kinds(self) -> set[str]:
        seen = [kind for pattern in self._patterns for kind in pattern]
        return {kind for kind in seen if 2 * seen.count(kind) >= len(self._patterns)}

    def _close_epoch(self) -> None:
        if self._epoch:
            self._send(self._epoch)
            self._patterns.append(self._epoch.kinds)
        self._epoch = None

    def _send(self, epoch: _Epoch) -> None:
        t = self._unix_time(epoch)
        self._ready += [Heading(t + delay, yaw) for delay, yaw in epoch.headings]
        epoch.headings.clear()
        if epoch.position is None:
            return
        self.quality = epoch.quality
        valid = epoch.quality in _SIGMA_AT_DOP_1
        if valid and epoch.begun is not None:
            self.newest = (t, epoch.begun)
        readings = [
            GnssFix(t, *epoch.position, epoch.altitude, self._sigma(epoch), valid),
            velocity_from_course(t, *epoch.course) if valid and epoch.course else None,
        ]
        for reading in readings:
            if reading and type(reading) not in epoch.sent:
                epoch.sent.add(type(reading))
                self._ready.append(reading)

    def _unix_time(self, epoch: _Epoch) -> float:
        near = self._last_t if self.has_date or self._now is None else self._now
        if epoch.midnight is not None:
            self.has_date = True
            self._last_t = epoch.midnight + epoch.time_of_day
        else:
            self._last_t = (
                epoch.time_of_day if near is None else nearest_day(epoch.time_of_day, near)
            )
        return self._last_t

    def _sigma(self, epoch: _Epoch) -> Vector | None:
        if self._gst:
            # GST often comes less frequently than the fixes.
            of, sigma = self._gst
            if (
                of.quality == epoch.quality
                and abs(epoch.time_of_day - of.time_of_day) < _GST_HOLD_S
            ):
                return sigma
        return sigma_from_dop(epoch.quality, epoch.hdop or self._dop[0], self._dop[1])

    def _gga(self, epoch: _Epoch, fields: list[str]) -> None:
        self._full_fix(epoch, fields, int(fields[6] or 0), fields[11])

    def _gns(self, epoch: _Epoch, fields: list[str]) -> None:
        qualities = [_QUALITY_OF_MODE[mode] for mode in fields[6] if mode in _QUALITY_OF_MODE]
        best = min(qualities, key=_SIGMA_AT_DOP_1.__getitem__, default=0)
        self._full_fix(epoch, fields, best, fields[10])

    def _full_fix(self, epoch: _Epoch, fields: list[str], quality: int, geoid: str) -> None:
        position = _position(fields[2:6])
        satellites, hdop, height, separation = map(_number, (*fields[7:10], geoid))
        epoch.position, epoch.quality, epoch.hdop = position, quality, hdop
        # A height above the sea alone is up to 100 m from that above the ellipsoid.
        epoch.altitude = None if height is None or separation is None else height + separation
        self.satellites = None if satellites is None else int(satellites)

    def _rmc(self, epoch: _Epoch, fields: list[str]) -> None:
        position, knots, course = _position(fields[3:7]), _number(fields[7]), _number(fields[8])
        # Without a fix, many receivers give the date on which they were made.
        if fields[2] == "A" and (date := fields[9]):
            year = int(date[4:])
            epoch.midnight = day_start(1980 + (year - 80) % 100, int(date[2:4]), int(date[:2]))
        self._bare_fix(epoch, position, fields[2], fields[12])
        if knots is not None:
            epoch.course = (knots * KNOT_M_S, course)

    def _gll(self, epoch: _Epoch, fields: list[str]) -> None:
        self._bare_fix(epoch, _position(fields[1:5]), fields[6], fields[7])

    def _bare_fix(
        self, epoch: _Epoch, position: tuple[float, float], status: str, mode: str
    ) -> None:
        if epoch.position is None:
            epoch.position = position
            epoch.quality = _QUALITY_OF_MODE.get(mode or "A", 0) if status == "A" else 0

    def _gst_sentence(self, epoch: _Epoch, fields: list[str]) -> None:
        north, east, up = map(_number, fields[6:9])
        if north and east and min(north, east) > 0:
            self._gst = (epoch, (east, north, max(up or 0.0, 0.0)))

    def _gsa(self, _: _Epoch, fields: list[str]) -> None:
        self._dop = (_number(fields[16]), _number(fields[17]))

    def _vtg(self, epoch: _Epoch, fields: list[str]) -> None:
        course, knots, km_h = _number(fields[1]), _number(fields[5]), _number(fields[7])
        speed = km_h / 3.6 if km_h is not None else None if knots is None else knots * KNOT_M_S
        if epoch.course is None and speed is not None and fields[9] not in ("N", "E"):
            epoch.course = (speed, course)

    def _heading(self, epoch: _Epoch, fields: list[str]) -> None:
        """It has no time: the first of an epoch gets that epoch's, and others go by arrival."""
        if (yaw := _yaw(fields)) is None:
            return
        is_live = self._prompt and self._now is not None and epoch.begun is not None
        delay = (self._now or 0.0) - (epoch.begun or 0.0) if is_live else 0.0
        if not epoch.has_heading and delay < _BURST_S:
            epoch.headings.append((0.0, yaw))
        elif delay > 0:
            epoch.headings.append((delay, yaw))
        epoch.has_heading = True

    def _zda(self, epoch: _Epoch, fields: list[str]) -> None:
        if fields[4]:
            epoch.midnight = day_start(int(fields[4]), int(fields[3]), int(fields[2]))


_SENTENCES: dict[str, tuple[int, Callable[[NmeaParser, _Epoch, list[str]], None]]] = {
    "GGA": (1, NmeaParser._gga),
    "GNS": (1, NmeaParser._gns),
    "RMC": (1, NmeaParser._rmc),
    "GLL": (5, NmeaParser._gll),
    "GST": (1, NmeaParser._gst_sentence),
    "ZDA": (1, NmeaParser._zda),
    "GSA": (0, NmeaParser._gsa),
    "VTG": (0, NmeaParser._vtg),
    "HDT": (0, NmeaParser._heading),
    "THS": (0, NmeaParser._heading),
}
"""Which field holds the time, if any does, and what reads the rest."""
