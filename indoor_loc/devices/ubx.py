"""u-blox's binary NAV-PVT, alone or between NMEA sentences."""

import re
from typing import Any

from ..files.times import day_start
from ..measurements import GnssFix, GnssVelocity, Heading
from .nmea import NmeaParser, Reading

NAV_PVT = re.compile(rb"\xb5\x62\x01\x07[\x54\x5c]\x00")
"""Sync, class, id and length: 84 bytes up to u-blox 7, and 92 since."""
_HEADER_BYTES, _CHECKSUM_BYTES, _PAYLOAD_BYTES = 6, 2, 92
_WITH_SATELLITES = (2, 3, 4)
"""The fix types 2D, 3D, and 3D with dead reckoning."""
_QUALITY_OF_CARRIER = {1: 5, 2: 4}
_SAME_EPOCH_S = 0.011
"""NMEA rounds its times to hundredths."""
_PREFERENCE_S = 3.0
"""NMEA's fixes are used again after this long without a NAV-PVT."""


class ReceiverParser:
    """Reads both protocols. Where an epoch comes in both, NAV-PVT is taken, as it says more."""

    def __init__(self, prompt: bool = True) -> None:
        self.nmea = NmeaParser(prompt)
        self.bad_frames = 0
        self.untimed_frames = 0
        self.quality = 0
        """As in NMEA's GGA: 0 is no fix, 4 and 5 are RTK."""
        self.satellites: int | None = None
        self.binary_time: float | None = None
        """That of the newest NAV-PVT."""
        self._prompt, self._pending = prompt, b""
        self._text_t: float | None = None

    @property
    def bad_messages(self) -> int:
        """Of either protocol."""
        return self.bad_frames + self.nmea.bad_sentences

    def feed(self, data: bytes, now: float | None = None) -> list[Reading]:
        """The readings that `data` completes. `now` gives the date until the receiver does."""
        readings = [each for frame in self._frames(data) for each in self._solution(frame, now)]
        return readings + self._wanted(self.nmea.feed(data, now))

    def finish(self) -> list[Reading]:
        """The readings of the last epoch."""
        return self._wanted(self.nmea.finish())

    def _wanted(self, readings: list[Reading]) -> list[Reading]:
        def is_covered(t: float) -> bool:
            return self.binary_time is not None and abs(t - self.binary_time) < _PREFERENCE_S

        wanted = [r for r in readings if isinstance(r, Heading) or not is_covered(r.t)]
        if fixes := [reading for reading in wanted if isinstance(reading, GnssFix)]:
            self._text_t = fixes[-1].t
            self.quality, self.satellites = self.nmea.quality, self.nmea.satellites
        return wanted

    def _frames(self, data: bytes) -> list[Any]:
        """Only NAV-PVT is looked for, so noise cannot announce a long frame to wait for."""
        buffer, start, frames = self._pending + data, 0, list[Any]()
        while match := NAV_PVT.search(buffer, start):
            end = match.end() + buffer[match.start() + 4] + _CHECKSUM_BYTES
            if end > len(buffer):
                self._pending = buffer[match.start() :]
                return frames
            if frame := _parsed(buffer[match.start() : end]):
                frames.append(frame)
            self.bad_frames += not frame
            start = end if frame else match.end()
        self._pending = buffer[start:][-_HEADER_BYTES:]
        return frames

    def _solution(self, pvt: Any, now: float | None) -> list[Reading]:
        t = _unix_time(pvt)
        valid = t is not None and pvt.fixType in _WITH_SATELLITES and bool(pvt.gnssFixOk)
        self.satellites = pvt.numSV
        self.quality = _QUALITY_OF_CARRIER.get(pvt.carrSoln, 1 + pvt.diffSoln) if valid else 0
        if t is None:
            self.untimed_frames += 1
            if not self._prompt or now is None:
                return []
            t = now
        self.binary_time = t
        if self._text_t is not None and abs(t - self._text_t) < _SAME_EPOCH_S:
            return []
        # Lengths are in millimetres, and a 2D fix has only an assumed height.
        height = None if pvt.fixType == 2 else pvt.height / 1e3
        sigma = (pvt.hAcc / 1e3, pvt.hAcc / 1e3, pvt.vAcc / 1e3)
        fix = GnssFix(t, pvt.lat, pvt.lon, height, sigma, valid)
        up = None if height is None else -pvt.velD / 1e3
        velocity = GnssVelocity(t, pvt.velE / 1e3, pvt.velN / 1e3, up, pvt.sAcc / 1e3 or None)
        return [fix, velocity] if valid else [fix]


def _parsed(frame: bytes) -> Any:
    """None if the checksum is wrong."""
    from pyubx2 import UBXMessage, isvalid_checksum

    if not isvalid_checksum(frame):
        return None
    payload = frame[_HEADER_BYTES:-_CHECKSUM_BYTES].ljust(_PAYLOAD_BYTES, b"\0")
    return UBXMessage(b"\x01", b"\x07", 0, payload=payload)


def _unix_time(pvt: Any) -> float | None:
    try:
        midnight = day_start(pvt.year, pvt.month, pvt.day)
    except ValueError:
        return None
    t = midnight + pvt.hour * 3600 + pvt.min * 60 + pvt.second + pvt.nano / 1e9
    return round(t, 6) if pvt.validDate and pvt.validTime else None
