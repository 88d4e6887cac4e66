"""RTKLIB's solution files (.pos), in any of its time systems and coordinates."""

import re
from collections.abc import Iterator
from math import copysign, isfinite, sqrt

import numpy as np
import pymap3d

from ...files.times import GPS_EPOCH, parse_moment, utc_from_gps
from ...measurements import GnssFix, GnssVelocity, Record, Reference, Vector
from ..reading import Arrival, Input, sorted_by_time

_WEEK_S = 604_800
_JST_S = 9 * 3600
_FIXES = range(1, 7)
"""The qualities fixed, float, SBAS, DGPS, single and PPP."""
_HEADER = re.compile(
    r"%\s*(GPST|UTC|JST)\b[\s,;]*(latitude\(d['e]|x-ecef|e-baseline)", re.IGNORECASE
)
_AFTER_POSITION = 10
"""Q, ns, three σ, three covariances, age and ratio; a velocity may follow."""

_Place = tuple[float, float, float]


def _cells(text: str) -> list[str]:
    return re.split(r"[\s,;]+", text.strip())


def _geodetic(values: list[float]) -> _Place:
    """From degrees, from degrees, minutes and seconds, or from ECEF."""
    if len(values) == 7:
        latitude, longitude = (
            copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in (values[:3], values[3:6])
        )
        return latitude, longitude, values[6]
    a, b, c = values
    if not abs(a) + abs(b) + abs(c) < 1e9:
        raise ValueError("the position is not on the earth")
    if max(abs(a), abs(b), abs(c)) < 1e6:
        return a, b, c
    latitude, longitude, height = map(float, pymap3d.ecef2geodetic(a, b, c))
    return latitude, longitude, height


class _Solution:
    def __init__(self, file: Input) -> None:
        self._file = file
        self._time_system, self._layout = "", "latitude(de"
        self._base: _Place | None = None
        self._is_ellipsoidal = True

    def __iter__(self) -> Iterator[Arrival]:
        for number, line in self._file.lines():
            if "height=tokyo" in line.lower():
                raise self._file.error("is in the Tokyo datum; process it again with WGS84")
            try:
                if line.lstrip().startswith("%"):
                    self._comment(line.strip())
                elif line.strip():
                    yield from ((record.t, record) for record in self._row(_cells(line)))
            except (ValueError, OverflowError) as error:
                self._file.skip_line(number, error)

    def _comment(self, line: str) -> None:
        if header := _HEADER.match(line):
            self._time_system, self._layout = header[1].upper(), header[2].lower()
        elif re.match(r"%\s*ref pos\s*:", line, re.IGNORECASE):
            self._base = _geodetic([float(cell) for cell in _cells(line.partition(":")[2])])
        elif "/geodetic" in line.lower():
            self._is_ellipsoidal = False

    def _time(self, first: str, second: str) -> float:
        if "/" in first:
            t = parse_moment(f"{first} {second}")
        elif not isfinite(t := GPS_EPOCH + int(first) * _WEEK_S + float(second)):
            raise ValueError("the time is not a number")
        if not self._time_system:
            self._file.notes.warn(f"{self._file.path}: has no header; took its times for GPST")
        if self._time_system in ("", "GPST"):
            return utc_from_gps(t)
        return t - _JST_S if self._time_system == "JST" else t

    def _row(self, cells: list[str]) -> list[Record]:
        width = 7 if self._layout == "latitude(d'" else 3
        if len(cells) < width + 3:
            raise ValueError("too few fields")
        t, values = self._time(*cells[:2]), [float(cell) for cell in cells[2:]]
        position, rest = values[:width], values[width:]
        if self._layout != "e-baseline":
            place = _geodetic(position)
        elif self._base:
            east, north, up = position
            place = _geodetic([*map(float, pymap3d.enu2ecef(east, north, up, *self._base))])
        else:
            self._file.notes.warn(
                f"{self._file.path}: has baselines but no `ref pos`, so they serve only as a "
                "reference in the map frame"
            )
            return [Reference(t, (position[0], position[1], position[2]))]
        height = place[2] if self._is_ellipsoidal else None
        spread = [*rest[2:8], *[0.0] * 6][:6]
        fix = GnssFix(t, *place[:2], height, self._sigma(spread, place), rest[0] in _FIXES)
        motion = rest[_AFTER_POSITION:]
        # A solution without dynamics has a velocity and a σ of zeros.
        if len(motion) < 9 or not any(motion[:6]) or not fix.valid:
            return [fix]
        east, north, up = (self._to_enu(place) @ motion[:3]).tolist()
        return [
            fix,
            GnssVelocity(t, east, north, up, max(self._sigma(motion[3:9], place)[:2]) or None),
        ]

    def _to_enu(self, place: _Place) -> np.ndarray:
        """The rotation from the order of the file's columns."""
        if self._layout == "x-ecef":
            return np.array([pymap3d.ecef2enuv(*axis, *place[:2]) for axis in np.eye(3)]).T
        return np.eye(3) if self._layout == "e-baseline" else np.eye(3)[[1, 0, 2]]

    def _sigma(self, spread: list[float], place: _Place) -> Vector:
        """The file gives each covariance as its signed square root."""
        aa, bb, cc, ab, bc, ca = (v * abs(v) if abs(v) < 1e9 else 0.0 for v in spread)
        rotation = self._to_enu(place)
        covariance = rotation @ np.array([[aa, ab, ca], [ab, bb, bc], [ca, bc, cc]]) @ rotation.T
        east, north, up = (sqrt(max(variance, 0.0)) for variance in covariance.diagonal())
        return east, north, up


def read(file: Input) -> Iterator[Arrival]:
    """The solutions as fixes, in UTC, with a velocity where the file has one."""
    return sorted_by_time(_Solution(file))
