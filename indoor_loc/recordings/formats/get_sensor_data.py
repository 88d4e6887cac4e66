"""Logs of the GetSensorData Android app, which the IPIN competitions use. Times are app time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf, isfinite

from ...devices.nmea import velocity_from_course
from ...measurements import (
    AirPressure,
    BleScan,
    GnssFix,
    Imu,
    MagneticField,
    Record,
    Reference,
    RssiReading,
    Vector,
    WifiScan,
    canonical_mac,
)
from ..joining import joined
from ..reading import Arrival, Input, in_order
from .android import magnetic_field, orientation

_DISORDER_S = 10.0
_LONGEST_DELIVERY_S = 1.0


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _vector(cells: list[str]) -> Vector:
    return (_number(cells[0]), _number(cells[1]), _number(cells[2]))


class _SensorClock:
    """A sensor's own stamps, which are evenly spaced, moved onto the app's clock.

    The app stamps rows as they are delivered, often several at once. The quickest delivery so far
    gives the offset between the two clocks.
    """

    def __init__(self) -> None:
        self._offset, self._last = inf, -inf

    def app_time(self, delivered: float, sensed: float) -> float:
        lag = delivered - sensed
        if not self._last < sensed < inf or not 0 <= lag - self._offset < _LONGEST_DELIVERY_S:
            self._offset = lag
        self._last = sensed
        return round(sensed + self._offset, 6) if isfinite(sensed) else delivered


class _Rows:
    """Each method reads one kind of row, given its app time and the fields after that."""

    def __init__(self, log: Input) -> None:
        self._log = log
        self._clocks = {kind: _SensorClock() for kind in ("ACCE", "GYRO", "MAGN", "AHRS", "PRES")}
        self._latitude_at: dict[str, int] = {}
        self._readers: dict[str, Callable[[float, list[str]], list[Record]]] = {
            "ACCE": lambda t, cells: [Imu(t, _vector(cells[1:]))],
            "GYRO": lambda t, cells: [Imu(t, None, _vector(cells[1:]))],
            "MAGN": lambda t, cells: [MagneticField(t, magnetic_field(_vector(cells[1:])))],
            "AHRS": lambda t, cells: [Imu(t, None, None, orientation(_vector(cells[4:])))],
            "PRES": lambda t, cells: [AirPressure(t, _number(cells[1]) * 100)],
            "GNSS": self._gnss,
            "WIFI": self._wifi,
            "BLE4": self._ble,
            "POSI": self._mark,
        }

    def __iter__(self) -> Iterator[Arrival]:
        for number, line in self._log.lines():
            if line.lstrip().startswith("%"):
                self._note_layout(line)
                continue
            kind, *cells = line.strip().rstrip(";").split(";")
            kind = kind.strip().upper()
            try:
                if kind in self._readers:
                    yield from self._row(kind, _number(cells[0]), cells[1:])
                elif kind and not (cells and len(kind) == 4):
                    self._log.skip_line(number, "not a row")
            except IndexError:
                self._log.skip_line(number, "too few fields")
            except (ValueError, OverflowError) as error:
                self._log.skip_line(number, error)

    def _row(self, kind: str, received: float, cells: list[str]) -> list[Arrival]:
        if not isfinite(received):
            raise ValueError("the time is not a number")
        clock = self._clocks.get(kind)
        t = clock.app_time(received, _number(cells[0])) if clock else received
        return [(received, record) for record in self._readers[kind](t, cells)]

    def _note_layout(self, comment: str) -> None:
        # Only where the latitude stands is taken from the header. The other rows show their layout
        # themselves, and there are versions whose header describes those wrongly.
        kind, *names = comment.partition("'")[2].upper().split(";")
        for index, name in enumerate(names[1:]):
            if name.strip().startswith("LAT"):
                self._latitude_at[kind] = index

    def _gnss(self, t: float, cells: list[str]) -> list[Record]:
        # Later versions put the receiver's Unix time before the latitude.
        has_time = abs(_number(cells[0])) > 90
        start = 1 if has_time else self._latitude_at.get("GNSS", 1 if len(cells) == 9 else 0)
        latitude, longitude, altitude = _vector(cells[start:])
        bearing, accuracy, speed = _vector(cells[start + 3 :])
        sigma = (accuracy, accuracy, 0.0) if accuracy > 0 else None
        # Android gives zero for whatever it does not know.
        fix = GnssFix(t, latitude, longitude, altitude or None, sigma)
        velocity = velocity_from_course(t, speed, bearing) if speed and bearing else None
        return [fix, velocity] if velocity else [fix]

    def _wifi(self, t: float, cells: list[str]) -> list[Record]:
        # Counted from the end, since an SSID may hold a semicolon.
        has_frequency = cells[-2].strip().isdigit() and len(cells[-2].strip()) < 6
        mac = canonical_mac(cells[-3 if has_frequency else -2])
        frequency = _number(cells[-2]) * 1e6 if has_frequency else None
        seen = _number(cells[0])
        lag = t - seen if 0 < seen < inf else inf
        return [WifiScan(t, (RssiReading(mac, _number(cells[-1]), lag, frequency=frequency),))]

    def _ble(self, t: float, cells: list[str]) -> list[Record]:
        protocol = cells[0].strip().strip('"').lower()
        cells = cells[1:] if protocol in ("ibeacon", "eddystone") else cells
        if len(cells) == 3 and len(cells[0].strip()) < 6:
            # The oldest layout has no address, so major and minor stand in for one.
            major, minor = int(cells[0]), int(cells[1])
            mac = canonical_mac(f"0200{major:04X}{minor:04X}")
            return [BleScan(t, (RssiReading(mac, _number(cells[2]), major=major, minor=minor),))]
        reading = RssiReading(canonical_mac(cells[0]), _number(cells[1]))
        if protocol == "ibeacon" and len(cells) == 4:
            reading.major, reading.minor = int(cells[2]), int(cells[3])
        elif protocol == "ibeacon" and len(cells) > 4:
            reading.tx_power, reading.major, reading.minor = (
                _number(cells[2]),
                *map(int, cells[3:5]),
            )
            uuid = "".join(cells[5:6]).strip().replace("-", "")
            reading.uuid = bytes.fromhex(uuid) if len(uuid) == 32 else None
        return [BleScan(t, (reading,))]

    def _mark(self, t: float, cells: list[str]) -> list[Record]:
        start = self._latitude_at.get("POSI", 1)
        latitude, longitude = _number(cells[start]), _number(cells[start + 1])
        if latitude == longitude == 0:
            self._log.notes.skip(
                "POSI mark without a position",
                f"{self._log.path}: the mark at {t:g} s is at 0°, 0°, as the app writes them; "
                "fill in its latitude and longitude",
            )
            return []
        floor = "".join(cells[start + 2 : start + 3]).strip()
        return [Reference(t, (latitude, longitude, None), geodetic=True, floor=floor or None)]


def _with_ages(arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
    """WiFi rows say when they were heard, on a clock whose offset the freshest one so far shows."""
    offset = inf
    for received, record in arrivals:
        if isinstance(record, WifiScan):
            offset = min(offset, *(reading.age for reading in record.readings))
            readings = (
                replace(r, age=round(r.age - offset, 6) if r.age < inf else 0.0)
                for r in record.readings
            )
            record = WifiScan(record.t, tuple(readings))
        yield received, record


def read(log: Input) -> Iterator[Arrival]:
    """The log's rows in order of time. Kinds that no source uses are passed over."""
    return _with_ages(joined(in_order(_Rows(log), _DISORDER_S)))
