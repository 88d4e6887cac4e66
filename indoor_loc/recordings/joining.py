"""Puts together what logs spread over several rows or files: IMU samples, scans and ranges."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from math import inf
from operator import itemgetter
from typing import Any

from ..measurements import Imu, Quaternion, Table, Vector, WifiScan
from .reading import Arrival

_HOLD_S = 0.5
"""How long a turn rate or an orientation stays good for the accelerations that follow it."""
_ROW_GAP_S, _SCAN_S = 0.03, 0.5
"""The rows of one WiFi scan follow each other within the first, and all come within the second."""


class _ImuJoiner:
    """Gives each acceleration the turn rate and the orientation received up to then."""

    def __init__(self) -> None:
        self._rates: list[Vector] = []
        self._rate: Vector | None = None
        self._orientation: Quaternion | None = None
        self._rate_t = self._orientation_t = -inf
        self._waiting_since: float | None = None

    def join(self, parts: list[Imu]) -> Iterator[Imu]:
        """The samples that parts received at one moment complete."""
        for part in parts:
            if part.acceleration is None:
                self._remember(part)
        samples = [part for part in parts if part.acceleration is not None]
        if samples:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = parts[0].t
        elif parts[0].t - self._waiting_since > _HOLD_S:
            samples = parts[:1]  # There is no accelerometer to wait for.
        return map(self._completed, samples)

    def _remember(self, part: Imu) -> None:
        if part.angular_velocity is not None:
            self._rates.append(part.angular_velocity)
            self._rate_t = part.t
        if part.orientation is not None:
            self._orientation, self._orientation_t = part.orientation, part.t

    def _completed(self, sample: Imu) -> Imu:
        if self._rates:
            # A gyro that is faster than the accelerometer is averaged, to keep its whole turn.
            x, y, z = (sum(axis) / len(axis) for axis in zip(*self._rates, strict=True))
            self._rate, self._rates = (x, y, z), []
        rate = self._rate if sample.t - self._rate_t < _HOLD_S else None
        orientation = self._orientation if sample.t - self._orientation_t < _HOLD_S else None
        return Imu(
            sample.t,
            sample.acceleration,
            sample.angular_velocity or rate,
            sample.orientation or orientation,
        )


def _whole_wifi_scans(arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
    """An app that stamps each row as it writes it spreads one scan over some milliseconds."""
    pieces: list[WifiScan] = []
    heard: set[str] = set()
    held: list[Arrival] = []
    first = last = -inf
    for arrival in arrivals:
        received, record = arrival
        macs = [r.mac for r in record.readings] if isinstance(record, WifiScan) else ()
        if (
            pieces
            and received > last
            and (
                received - last > _ROW_GAP_S
                or received - first > _SCAN_S
                or not heard.isdisjoint(macs)
            )
        ):
            yield last, _one_scan(pieces)
            yield from held
            pieces, heard, held = [], set(), []
        if isinstance(record, WifiScan):
            yield from held
            first, last, held = first if pieces else received, received, []
            pieces.append(record)
            heard.update(macs)
        elif pieces:
            held.append(arrival)
        else:
            yield arrival
    if pieces:
        yield last, _one_scan(pieces)
        yield from held


def _one_scan(pieces: list[WifiScan]) -> WifiScan:
    return WifiScan(pieces[-1].t, tuple(chain.from_iterable(p.readings for p in pieces)))


def joined(arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
    """The same stream, with whole IMU samples and one table per sensor and time."""
    imu = _ImuJoiner()
    for received, together in groupby(_whole_wifi_scans(arrivals), itemgetter(0)):
        parts: list[Imu] = []
        tables: dict[tuple[str, float], list[Any]] = {}
        for arrival in together:
            record = arrival[1]
            if isinstance(record, Imu):
                parts.append(record)
            elif isinstance(record, Table):
                tables.setdefault((record.sensor, record.t), []).append(record)
            else:
                yield arrival
        if parts:
            for sample in imu.join(parts):
                yield received, sample
        for pieces in tables.values():
            readings = tuple(chain.from_iterable(piece.readings for piece in pieces))
            yield received, replace(pieces[0], readings=readings)
