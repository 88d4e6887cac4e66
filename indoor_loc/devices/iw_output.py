"""Reads the results of WiFi scans from what `iw` prints."""

import re

from ..measurements import RssiReading, WifiScan, canonical_mac
from .device import Faults

_ACCESS_POINT = re.compile(r"^BSS ((?:[0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2})", re.MULTILINE)
_SIGNAL = re.compile(r"^[ \t]+signal: (-?\d{1,4})\.-?(\d{1,2}) dBm", re.MULTILINE)
_AGE = re.compile(r"^[ \t]+last seen: (\d{1,10}) ms ago", re.MULTILINE)
_FREQUENCY = re.compile(r"^[ \t]+freq: (\d{1,6})", re.MULTILINE)
_KERNEL_TICK_S = 0.02


class ScanDecoder:
    """The kernel lists an access point for half a minute. This reports each sighting once."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._heard_by: dict[str, float] = {}
        """The latest that each listed access point can have been heard."""

    def feed(self, listing: str, started: float, ended: float) -> WifiScan | None:
        """The news in the output of an `iw dev NAME scan dump` that ran between those times."""
        readings = self._parse(listing)
        news = tuple(
            reading
            for reading in readings
            if started - reading.age > self._heard_by.get(reading.mac, -float("inf"))
        )
        self._heard_by = {r.mac: ended - r.age + _KERNEL_TICK_S for r in readings}
        return WifiScan(ended, news) if news else None

    def _parse(self, listing: str) -> list[RssiReading]:
        readings: dict[str, RssiReading] = {}
        parts = _ACCESS_POINT.split(listing)[1:]
        for mac, block in zip(map(canonical_mac, parts[::2]), parts[1::2], strict=True):
            signal, age, frequency = (p.search(block) for p in (_SIGNAL, _AGE, _FREQUENCY))
            if not (signal and age):
                self._faults.add(
                    "results skipped", "the adapter's driver gives no strength in dBm, or no age"
                )
                continue
            reading = RssiReading(mac, float(f"{signal[1]}.{signal[2]}"), int(age[1]) / 1000)
            reading.frequency = int(frequency[1]) * 1e6 if frequency else None
            # A hidden network is listed twice, with and without its name.
            if mac not in readings or reading.age < readings[mac].age:
                readings[mac] = reading
        return list(readings.values())
