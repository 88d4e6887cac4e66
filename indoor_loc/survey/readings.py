"""Turns recordings into signal strengths at known positions."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from ..fusion.aiding.rssi.coverage import WINDOW_S
from ..fusion.input.validation import RSSI_RANGE_DBM
from ..geodesy import Datum
from ..measurements import RADIOS, Imu, Record, Reference, RssiScan, Vector
from ..parameters import Parameters
from ..rotations import Array
from ..signals.pedometer import Pedometer, Stride
from ..signals.rssi import RssiHistory
from ..site.radio_map import Indices
from .route import Route

VISIT_S = 60.0
PAUSE_S = 30.0
MIN_STANDING_SCANS = 4


@dataclass
class Readings:
    """The placed readings of one source, an element each."""

    mac: NDArray[np.uint64]
    dbm: Array
    frequency: Array
    """Zero where it is unknown."""
    position: Array
    yaw: Array
    """The way a walking surveyor faced; else NaN."""
    scan: Indices
    """Numbers the windows of about two seconds."""
    visit: Indices
    """Numbers the stretches of walk and the points stood at. Validation holds out whole visits."""

    def __getitem__(self, chosen: NDArray[np.bool_]) -> "Readings":
        return Readings(*(getattr(self, each.name)[chosen] for each in fields(self)))


@dataclass
class Collector:
    """Gathers the readings of one recording after another."""

    settings: Parameters
    datum: Datum | None = None
    """Without one, the first reference in latitude and longitude becomes it."""
    skipped: Counter[str] = field(default_factory=Counter)
    """Readings by reason."""
    _parts: dict[str, list[Readings]] = field(default_factory=dict)
    _loose_marks: list[Vector] = field(default_factory=list)
    """t, x and y."""
    _unplaced: list[tuple[list[RssiScan], list[Stride]]] = field(default_factory=list)

    def add(self, records: Iterable[Record]) -> None:
        """Take in one recording. References without scans serve those that have none."""
        pedometer, strides = Pedometer(), list[Stride]()
        marks, scans = list[Reference](), list[RssiScan]()
        for record in records:
            if isinstance(record, Imu):
                if record.acceleration and record.angular_velocity and _is_finite(record):
                    strides += pedometer.add(record)
            elif isinstance(record, Reference):
                if isfinite(record.t + record.position[0] + record.position[1]):
                    marks.append(record)
            elif isinstance(record, RssiScan) and self.settings[f"{record.source}.enabled"]:
                scans.append(record)
        marked = [(mark.t, *self._in_map(mark)) for mark in marks]
        if not scans:
            self._loose_marks += marked
        elif marked:
            self._place_scans(scans, strides, marked)
        else:
            self._unplaced.append((scans, strides))

    def readings(self) -> dict[str, Readings]:
        """All that could be placed, by source."""
        while self._unplaced:
            self._place_scans(*self._unplaced.pop(0), self._loose_marks)
        return {
            source: Readings(
                *(
                    np.concatenate([getattr(p, each.name) for p in parts])
                    for each in fields(Readings)
                )
            )
            for source, parts in self._parts.items()
        }

    def _place_scans(
        self, scans: list[RssiScan], strides: list[Stride], marks: list[Vector]
    ) -> None:
        if not marks:
            self.skipped["with no reference"] += sum(len(scan.readings) for scan in scans)
            return
        table = np.array(marks)
        route = Route(table[:, 0], table[:, 1:], strides)
        for source in RADIOS:
            own = sorted((s for s in scans if s.source == source), key=lambda scan: scan.t)
            if rows := self._fresh_rows(own, source):
                self._place(np.array(rows), route, source)

    def _in_map(self, mark: Reference) -> tuple[float, float]:
        first, second, altitude = mark.position
        if not mark.geodetic:
            return first, second
        self.datum = self.datum or Datum(first, second, altitude or 0.0)
        x, y, _ = self.datum.to_map(first, second, self.datum.altitude).tolist()
        return x, y

    def _fresh_rows(self, scans: list[RssiScan], source: str) -> list[tuple[float, ...]]:
        """Rows of the window's start, the time of hearing, the address, dBm and Hz."""
        history, rows, window_t = RssiHistory(), list[tuple[float, ...]](), -np.inf
        (low, high), delay_s = RSSI_RANGE_DBM, self.settings[f"{source}.delay"]
        for scan in scans:
            fresh, history = history.sifted(scan, self.settings[f"{source}.max_age"])
            possible = [r for r in fresh if low < r.rssi < high and isfinite(r.age)]
            self.skipped["stale"] += len(scan.readings) - len(fresh)
            self.skipped["impossible"] += len(fresh) - len(possible)
            if possible and scan.t - window_t > 0.85 * WINDOW_S:
                window_t = scan.t
            t = scan.t - delay_s
            rows += [
                (window_t, t - r.age, int(r.mac.replace(":", ""), 16), r.rssi, r.frequency or 0.0)
                for r in possible
            ]
        return rows

    def _place(self, rows: Array, route: Route, source: str) -> None:
        position = route.at(rows[:, 1])
        is_placed = np.isfinite(position[:, 0])
        self.skipped["with no reference"] += int((~is_placed).sum())
        if not is_placed.any():
            return
        window_t, t, mac, dbm, frequency = rows[is_placed].T
        times, first, scan = np.unique(window_t, return_index=True, return_inverse=True)
        visit = _visits(times, position[is_placed][first])[scan]
        parts = self._parts.setdefault(source, [])
        if parts:
            scan, visit = scan + parts[-1].scan.max() + 1, visit + parts[-1].visit.max() + 1
        yaw, frequency = route.facing(t), np.nan_to_num(frequency)
        parts.append(
            Readings(mac.astype(np.uint64), dbm, frequency, position[is_placed], yaw, scan, visit)
        )


def _is_finite(sample: Imu) -> bool:
    return isfinite(sum(sample.acceleration or ()) + sum(sample.angular_velocity or ()) + sample.t)


def _visits(t: Array, position: Array) -> Indices:
    """By scan: each point stood at is a visit, and so is each minute of walking."""
    outing = np.cumsum(np.diff(t, prepend=t[0]) > PAUSE_S)
    minute = (t - t[np.searchsorted(outing, outing)]) // VISIT_S
    _, spot, scans = np.unique(position.round(2) @ (1, 1j), return_inverse=True, return_counts=True)
    label = np.where(scans[spot] >= MIN_STANDING_SCANS, -1.0 - spot, outing + 1j * minute)
    return np.unique(label, return_inverse=True)[1]
