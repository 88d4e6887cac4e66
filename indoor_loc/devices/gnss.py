"""A GNSS receiver, on a serial port or behind gpsd."""

import time
from dataclasses import replace
from urllib.parse import urlsplit

from ..errors import InputError
from ..measurements import GnssFix, Heading
from .clock import CRYSTAL, ClockMap
from .device import Device
from .gpsd import GpsdParser, watch_command
from .nmea import Reading
from .serial_link import SerialLink
from .ubx import ReceiverParser

GPSD_SCHEME = "gpsd://"

_GPSD_PORT = 2947
_SILENCE_LIMIT_S = 12.0
_CLOCK_NOISE_S = 0.02
_QUALITIES = {0: "none", 2: "differential", 4: "RTK fixed", 5: "RTK float", 9: "differential"}


class ReceiverClock:
    """Stamps with the receiver's UTC where the host's clock agrees, and else maps it.

    They agree if the quickest fixes are at most `tolerance_s` old by the host's clock.
    """

    def __init__(self, tolerance_s: float) -> None:
        self.uses_utc = False
        self._tolerance_s = tolerance_s
        self._map = ClockMap(CRYSTAL)

    def observe(self, utc: float, arrival: float, wall_less_monotonic: float) -> None:
        """Learn from a fix of time `utc` that began to arrive at the monotonic time `arrival`."""
        self._map.observe(utc, arrival)
        age_s = self._map.to_host(utc) + wall_less_monotonic - utc
        # A margin keeps a clock at the limit from switching to and fro.
        margin_s = _CLOCK_NOISE_S * (2 if self.uses_utc else 1)
        self.uses_utc = self._tolerance_s > 0 and -margin_s < age_s < self._tolerance_s + margin_s

    def stamp(self, utc: float, wall_less_monotonic: float) -> float:
        """The monotonic time of a recent fix."""
        return utc - wall_less_monotonic if self.uses_utc else self._map.to_host(utc)


class GnssReceiver(Device):
    """Puts what a parser finds on the host's clock."""

    def __init__(self, name: str, url: str, baud: int, utc_tolerance_s: float) -> None:
        super().__init__(name)
        self._link = SerialLink(url, baud, self.stopping)
        self._link.silence_limit_s = self.patience_s = _SILENCE_LIMIT_S
        self._clock = ReceiverClock(utc_tolerance_s)
        self._parser: ReceiverParser | GpsdParser

    @property
    def quality(self) -> int:
        """Of the newest fix, as in NMEA's GGA."""
        return self._parser.quality

    def read(self) -> list[Reading]:
        data = self._link.read()
        wall, arrival = time.time(), time.monotonic()
        offset = wall - arrival
        readings = self._parser.feed(data, wall)
        # Without a fix, a receiver's time may be anything.
        invalid = [each for each in readings if isinstance(each, GnssFix) and not each.valid]
        timed = [each for each in readings if each not in invalid]
        if self.quality == 0:
            timed = [each for each in timed if not isinstance(each, Heading)]
        self.faults.add(
            "epochs without a fix",
            "no fix; can the antenna see the sky?",
            len(invalid),
        )
        for reading in timed:
            if not isinstance(reading, Heading):
                self._clock.observe(reading.t, self._first_heard(reading.t, wall) - offset, offset)
        if readings:
            self.details = {
                "fix": _QUALITIES.get(self.quality, "single"),
                "satellites": str(self._parser.satellites or "unknown"),
                "stamps": "UTC" if self._clock.uses_utc else "mapped to this computer's clock",
            }
        return [
            replace(each, t=self._clock.stamp(each.t, offset) if each in timed else arrival)
            for each in readings
        ]

    def close(self) -> None:
        self._link.close()

    def _first_heard(self, utc: float, wall: float) -> float:
        """The wall time at which the report of `utc` began to arrive; it ended at `wall`."""
        return wall


class NmeaReceiver(GnssReceiver):
    """Sends NMEA 0183 or u-blox's NAV-PVT unasked."""

    why_quiet = "check the parameter baud, and that the receiver sends GGA, RMC or NAV-PVT"

    def __init__(self, url: str, baud: int, utc_tolerance_s: float) -> None:
        super().__init__(url, url, baud, utc_tolerance_s)
        self._parser: ReceiverParser

    def open(self) -> None:
        self._link.open()
        self._parser = ReceiverParser()

    def read(self) -> list[Reading]:
        bad_before = self._parser.bad_messages
        readings = super().read()
        self.faults.add(
            "bad sentences",
            "resynchronised after noise on the line",
            self._parser.bad_messages - bad_before,
        )
        return readings

    def _first_heard(self, utc: float, wall: float) -> float:
        newest = self._parser.nmea.newest
        return newest[1] if newest and newest[0] == utc else wall


class GpsdReceiver(GnssReceiver):
    """`url` is gpsd://HOST[:PORT][/dev/RECEIVER]."""

    why_quiet = "does `gpspipe -w` show reports of the class TPV?"

    def __init__(self, url: str, utc_tolerance_s: float) -> None:
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "localhost", parts.port or _GPSD_PORT
        except ValueError as error:
            raise InputError(
                f"parameter device is {url!r} ({error}); give it as gpsd://HOST:PORT"
            ) from None
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        super().__init__(url, f"socket://{address}", 9600, utc_tolerance_s)
        self._receiver = parts.path.rstrip("/")

    def open(self) -> None:
        self._link.open()
        self._parser = GpsdParser(self.faults)
        self._link.write(watch_command(self._receiver))
