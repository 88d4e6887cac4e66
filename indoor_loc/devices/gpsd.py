"""gpsd's JSON reports: bytes in, fixes and velocities out, stamped in Unix time."""

import json
from datetime import datetime
from math import nan
from typing import Any

from ..measurements import GnssFix, GnssVelocity, Vector
from .device import DeviceError, Faults
from .lines import LineSplitter
from .nmea import Reading, sigma_from_dop, velocity_from_course

_GGA_QUALITY = {2: 2, 3: 4, 4: 5, 5: 6, 8: 8, 9: 3}
"""By gpsd's status. Any other is a plain fix."""
_DEAD_RECKONING = 6
_ERRORS_HOLD_S = 2.5
_RADIUS_95, _INTERVAL_95 = 2.4477, 1.96
"""gpsd's own error estimates are meant to hold 95 times in 100."""

Report = dict[str, Any]


def watch_command(receiver: str = "") -> bytes:
    """Asks for reports, from every receiver or from the one at that path."""
    wanted = {"enable": True, "json": True} | ({"device": receiver} if receiver else {})
    return f"?WATCH={json.dumps(wanted, separators=(',', ':'))};\n".encode()


class GpsdParser:
    """Follows the first receiver that has a fix, since two antennas would make a zigzag."""

    def __init__(self, faults: Faults) -> None:
        self.satellites: int | None = None
        self.quality = 0
        """As in NMEA's GGA."""
        self._faults, self._lines = faults, LineSplitter(faults)
        self._receiver: object = None
        self._last_t: float | None = None
        self._velocity_t: float | None = None
        self._sky: Report = {}
        self._errors: Report = {}

    def feed(self, data: bytes, now: float) -> list[Reading]:
        """The readings that `data` completes. A report without a fix is stamped `now`."""
        readings = []
        for line in self._lines.feed(data):
            try:
                report = json.loads(line)
                if not isinstance(report, dict):
                    raise ValueError
                readings += self._read(report, now)
            except (ValueError, RecursionError):
                self._faults.add("lines skipped", "a line is no report; is that gpsd's port?")
        return readings

    def _read(self, report: Report, now: float) -> list[Reading]:
        kind = report.get("class")
        if kind == "ERROR":
            raise DeviceError(f"gpsd says: {str(report.get('message'))[:200]}")
        if kind == "DEVICE" and report.get("activated") == 0:
            if report.get("path") == self._receiver:
                raise DeviceError("gpsd has lost its receiver")
        elif kind == "DEVICES" and not report.get("devices"):
            self._faults.add("no receiver", "gpsd has no receiver; add one with `gpsdctl add PORT`")
        elif self._receiver in (None, report.get("device")):
            if kind == "TPV":
                return self._position(report, now)
            if kind == "GST":
                self._errors = report | {"t": _unix_time(report)}
            elif kind == "SKY":
                self._sky |= report
                used = _number(self._sky, "uSat")
                self.satellites = None if used is None else int(used)
        return []

    def _position(self, report: Report, now: float) -> list[Reading]:
        t, mode = _unix_time(report), _number(report, "mode") or 0
        latitude, longitude = _number(report, "lat"), _number(report, "lon")
        quality = _GGA_QUALITY.get(int(_number(report, "status") or 1), 1)
        # gpsd reports an instant anew as each part of it comes in.
        if t is not None and t == self._last_t:
            return self._new_velocity(report, t)
        if mode < 2 or latitude is None or longitude is None or quality == _DEAD_RECKONING:
            self.quality = 0
            return [GnssFix(now, nan, nan, valid=False)]
        self.quality, self._last_t, self._receiver = quality, t, report.get("device")
        t = now if t is None else t
        altitude = _ellipsoidal_height(report) if mode >= 3 else None
        fix = GnssFix(t, latitude, longitude, altitude, self._sigma(report, t))
        return [fix, *self._new_velocity(report, t)]

    def _new_velocity(self, report: Report, t: float) -> list[Reading]:
        velocity = _velocity(report, t)
        if velocity is None or (t == self._velocity_t and report.get("time")):
            return []
        self._velocity_t = t
        return [velocity]

    def _sigma(self, report: Report, t: float) -> Vector | None:
        # The errors of an instant follow its position, so those of the last have to do.
        east, north, up = (_number(self._errors, key) or 0.0 for key in ("lon", "lat", "alt"))
        if min(east, north) > 0 and abs(t - (self._errors["t"] or 0.0)) < _ERRORS_HOLD_S:
            return (east, north, max(up, 0.0))
        hdop, vdop = _number(self._sky, "hdop"), _number(self._sky, "vdop")
        if sigma := sigma_from_dop(self.quality, hdop, vdop):
            return sigma
        level, vertical = (max(_number(report, key) or 0.0, 0.0) for key in ("eph", "epv"))
        return (level / _RADIUS_95, level / _RADIUS_95, vertical / _INTERVAL_95) if level else None


def _number(report: Report, key: str) -> float | None:
    value = report.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e12 else None


def _unix_time(report: Report) -> float | None:
    text = report.get("time")
    return datetime.strptime(str(text), "%Y-%m-%dT%H:%M:%S.%f%z").timestamp() if text else None


def _ellipsoidal_height(report: Report) -> float | None:
    height, above_sea = _number(report, "altHAE"), _number(report, "alt")
    separation = _number(report, "geoidSep")
    if height is None and above_sea is not None and separation is not None:
        return above_sea + separation
    return height


def _velocity(report: Report, t: float) -> GnssVelocity | None:
    """`climb` is left out: for most receivers gpsd makes it up from successive heights."""
    east, north, down = (_number(report, key) for key in ("velE", "velN", "velD"))
    if east is None or north is None:
        return velocity_from_course(t, _number(report, "speed"), _number(report, "track"))
    return GnssVelocity(t, east, north, None if down is None else -down)
