"""Turns recordings into signal strengths at known positions."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from itertools import groupby, pairwise
from math import isfinite
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fusion.aiding.rssi.coverage import WINDOW_S
from ..fusion.input.validation import RSSI_RANGE_DBM
from ..geodesy import Datum
from ..measurements import RADIOS, AirPressure, Imu, Record, Reference, RssiScan
from ..parameters import Parameters
from ..rotations import Array
from ..signals.pedometer import Pedometer, Stride
from ..signals.rssi import RssiHistory
from ..site import Site
from ..site.floor_of_height import floors_at
from ..site.radio_map import Indices
from .heights import Climb, Stay, climbs
from .route import Route

VISIT_S = 60.0
PAUSE_S = 30.0
MIN_STANDING_SCANS = 4
UNNAMED = ""
"""The floor of a recording whose marks name none."""

_time = attrgetter("t")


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


class _Mark(NamedTuple):
    t: float
    x: float
    y: float
    floor: str | None
    """None between the floors."""


@dataclass
class _Log:
    """What one recording holds besides its marks."""

    scans: list[RssiScan] = field(default_factory=list)
    strides: list[Stride] = field(default_factory=list)
    pressures: list[AirPressure] = field(default_factory=list)


@dataclass
class Collector:
    """Gathers the readings of one recording after another."""

    settings: Parameters
    datum: Datum | None = None
    """Without one, the first reference in latitude and longitude becomes it."""
    building: Site = field(default_factory=Site)
    """Its floors' heights give a floor to references that have only a height."""
    skipped: Counter[str] = field(default_factory=Counter)
    """Readings by reason."""
    climbs: list[Climb] = field(default_factory=list)
    _parts: list[tuple[str, str, Readings]] = field(default_factory=list)
    """Each with its floor and its source."""
    _loose_marks: list[_Mark] = field(default_factory=list)
    _unplaced: list[_Log] = field(default_factory=list)

    def add(self, records: Iterable[Record]) -> None:
        """Take in one recording. References without scans serve those that have none."""
        pedometer, log, references = Pedometer(), _Log(), list[Reference]()
        for record in records:
            if isinstance(record, Imu):
                if record.acceleration and record.angular_velocity and _is_finite(record):
                    log.strides += pedometer.add(record)
            elif isinstance(record, Reference):
                if isfinite(record.t + record.position[0] + record.position[1]):
                    references.append(record)
            elif isinstance(record, RssiScan) and self.settings[f"{record.source}.enabled"]:
                log.scans.append(record)
            elif isinstance(record, AirPressure) and self.settings["baro.enabled"]:
                log.pressures.append(record)
        marks = self._marks(references)
        if not log.scans:
            self._loose_marks += marks
        elif marks:
            self._place_log(log, marks)
        else:
            self._unplaced.append(log)

    def floors(self) -> Counter[str]:
        """How many readings were placed on each floor that the marks name, and on `UNNAMED`."""
        while self._unplaced:
            self._place_log(self._unplaced.pop(0), self._loose_marks)
        counts = Counter[str]()
        for floor, _, part in self._parts:
            counts[floor] += len(part.dbm)
        return counts

    def readings(self, floors: Collection[str] | None = None) -> dict[str, Readings]:
        """All that could be placed on those floors, or on any, by source."""
        placed = self.floors()
        wanted = placed if floors is None else floors
        by_source: dict[str, list[Readings]] = {}
        for floor, source, part in self._parts:
            if floor in wanted:
                by_source.setdefault(source, []).append(part)
        return {source: _joined(parts) for source, parts in by_source.items()}

    def _marks(self, references: list[Reference]) -> list[_Mark]:
        floors = [each.floor for each in references]
        if not any(floors):
            heights = [None if each.geodetic else each.position[2] for each in references]
            t = np.array([each.t for each in references])
            floors = floors_at(self.building, t, np.array(heights, float)).tolist()
        unnamed = None if any(floors) else UNNAMED
        return [
            _Mark(each.t, *self._in_map(each), floor or unnamed)
            for each, floor in zip(references, floors, strict=True)
        ]

    def _place_log(self, log: _Log, marks: list[_Mark]) -> None:
        """Each stay on a floor is a route of its own: nobody knows the way between two floors."""
        runs = [list(run) for _, run in groupby(sorted(marks, key=_time), lambda mark: mark.floor)]
        stays = [Stay(run[0].floor, run[0].t, run[-1].t) for run in runs if run[0].floor]
        self.climbs += climbs(stays, log.pressures)
        borders = [(left[-1].t + entered[0].t) / 2 for left, entered in pairwise(runs)]
        for source in RADIOS:
            own = sorted((scan for scan in log.scans if scan.source == source), key=_time)
            rows = np.array(self._fresh_rows(own, source)).reshape(-1, 5)
            run_of_row, placed = np.searchsorted(borders, rows[:, 1]), 0
            for number, run in enumerate(runs):
                if (floor := run[0].floor) is None or number not in run_of_row:
                    continue
                table = np.array([mark[:3] for mark in run])
                route = Route(table[:, 0], table[:, 1:], log.strides, is_whole=len(runs) == 1)
                if part := _placed(rows[run_of_row == number], route):
                    self._parts.append((floor, source, part))
                    placed += len(part.dbm)
            self.skipped["with no reference"] += len(rows) - placed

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


def _placed(rows: Array, route: Route) -> Readings | None:
    position = route.at(rows[:, 1])
    is_placed = np.isfinite(position[:, 0])
    if not is_placed.any():
        return None
    window_t, t, mac, dbm, frequency = rows[is_placed].T
    times, first, scan = np.unique(window_t, return_index=True, return_inverse=True)
    visit = _visits(times, position[is_placed][first])[scan]
    yaw, frequency = route.facing(t), np.nan_to_num(frequency)
    return Readings(mac.astype(np.uint64), dbm, frequency, position[is_placed], yaw, scan, visit)


def _joined(parts: list[Readings]) -> Readings:
    """All in one, with scans and visits numbered through."""
    numbered = parts[:1]
    for part in parts[1:]:
        scans, visits = numbered[-1].scan.max() + 1, numbered[-1].visit.max() + 1
        numbered.append(replace(part, scan=part.scan + scans, visit=part.visit + visits))
    return Readings(
        *(np.concatenate([getattr(p, each.name) for p in numbered]) for each in fields(Readings))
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
