"""Horizontal errors at the reference's times, with the track interpolated and no alignment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import atan2, log

import numpy as np

from ..errors import InputError
from ..geodesy import Datum
from ..measurements import Reference
from ..rotations import Array
from ..site import Site
from .track import MAX_GAP_S, Track
from .truth import Truth

NEES_95 = -2 * log(0.05)
"""χ² with two degrees of freedom. Its root, 2.4477, scales σ to the 95 % ellipse."""
_TIME_RESOLUTION_S = 1e-6

Window = tuple[float, float]
"""From one time up to, but without, another, on the recording's clock."""


@dataclass(frozen=True)
class Score:
    """Errors in metres. `inside_95` and `mean_nees` are None for a track without covariances."""

    count: int
    outside: int
    """References that could not be scored: mostly those before or after the track."""
    rms: float
    mean: float
    median: float
    p75: float
    p95: float
    max: float
    inside_95: float | None
    """The share of references inside the 95 % ellipse."""
    mean_nees: float | None
    """2 if the covariance is honest, more if it is overconfident."""
    floor_right: float | None = None
    """The share of the references with a floor at which the track is on that floor."""


@dataclass(frozen=True)
class Errors:
    """The track less the reference, in the map's axes, and the covariance claimed at the time."""

    t: Array
    xy: Array
    covariance: Array
    outside: int = 0
    floor_matches: Array | None = None
    """1 where the floor is right, 0 where it is wrong, and NaN where the reference has none."""

    @classmethod
    def pooled(cls, parts: Iterable["Errors"]) -> "Errors":
        """The errors of several runs as one sample."""
        rows = ((p.t, p.xy, p.covariance, p.outside, p._matches()) for p in parts)
        t, xy, covariance, outside, matches = zip(*rows, strict=True)
        horizontal = (np.concatenate(t), np.vstack(xy), np.vstack(covariance))
        return cls(*horizontal, sum(outside), np.concatenate(matches))

    def _matches(self) -> Array:
        return np.full(len(self.t), np.nan) if self.floor_matches is None else self.floor_matches

    @property
    def distance(self) -> Array:
        """The length of each error."""
        return np.hypot(*self.xy.T)

    @property
    def nees(self) -> Array:
        """Each squared error in units of its covariance; NaN where there is no valid one."""
        (x, y), (xx, xy, yy) = self.xy.T, self.covariance.T
        determinant = xx * yy - xy**2
        determinant[(determinant <= 0) | (xx <= 0)] = np.nan
        return (yy * x**2 - 2 * xy * x * y + xx * y**2) / determinant

    def score(self) -> Score:
        """The figures that sum these errors up."""
        if not len(self.t):
            raise InputError("no reference lies in the time windows; widen them")
        distance, nees = self.distance, self.nees
        matches = self._matches()
        has_covariance = np.isfinite(nees).any()
        median, p75, p95, largest = np.percentile(distance, (50, 75, 95, 100)).tolist()
        return Score(
            *(len(distance), self.outside, rms(distance), float(distance.mean())),
            *(median, p75, p95, largest),
            inside_95=float(np.mean(nees <= NEES_95)) if has_covariance else None,
            mean_nees=float(np.nanmean(nees)) if has_covariance else None,
            floor_right=float(np.nanmean(matches)) if np.isfinite(matches).any() else None,
        )


def score(
    track: Track,
    references: Truth | Iterable[Reference],
    windows: Sequence[Window] | None = None,
    site: Site | None = None,
) -> Score:
    """The figures of a track, over all of it or inside the windows."""
    return errors(track, references, windows, site).score()


def errors(
    track: Track,
    references: Truth | Iterable[Reference],
    windows: Sequence[Window] | None = None,
    site: Site | None = None,
) -> Errors:
    """The error at each reference that the track covers, over all of it or inside the windows.

    With the site, references that name no floor are on the one that their height says.
    """
    truth = Truth.of(references)
    table = truth.table()
    unusable = len(truth) - len(table)
    track = _comparable_rows(track, truth.geodetic)
    covered = _covers(track.t, table[:, 0])
    if not covered.any():
        raise InputError(_no_overlap(track.t, table[:, 0]))
    wanted = np.ones(len(table), bool) if windows is None else within(table[:, 0], windows)
    table, floors = table[covered & wanted], truth.floors(site)[covered & wanted]
    t, true_xy, track_xy = table[:, 0], table[:, 1:3], track.position[:, :2]
    if truth.geodetic:
        plane = _plane_with_map_axes(track)
        true_xy, track_xy = _projected(true_xy, plane), _projected(track.geodetic, plane)
    return Errors(
        t,
        interpolated(t, track.t, track_xy) - true_xy,
        interpolated(t, track.t, track.covariance),
        unusable + int(np.sum(wanted & ~covered)),
        _floor_matches(track, t, floors),
    )


def within(t: Array, windows: Sequence[Window]) -> np.ndarray:
    """Which times lie in any of the windows."""
    inside, nudged = np.zeros(len(t), bool), t + _TIME_RESOLUTION_S
    for start, end in windows:
        inside |= (start <= nudged) & (nudged < end)
    return inside


def interpolated(t: Array, known_t: Array, rows: Array) -> Array:
    """`rows`, which belong to `known_t`, at the times `t`."""
    return np.column_stack([np.interp(t, known_t, column) for column in rows.T])


def rms(values: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def ellipse_axes(covariance: Array) -> tuple[Array, Array, Array]:
    """The long and short half axes of the 95 % ellipses, and the angle of the long one."""
    xx, xy, yy = covariance.T
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    major, minor = np.sqrt(NEES_95 * np.maximum((middle + spread, middle - spread), 0.0))
    return major, minor, np.arctan2(2 * xy, xx - yy) / 2


def _floor_matches(track: Track, t: Array, true_floors: np.ndarray) -> Array | None:
    """By the row that is nearest in time. A track without any floor is not scored."""
    if np.isnan(track.columns("floor")).all():
        return None
    nearest = np.interp(t, track.t, np.arange(len(track))).round().astype(int)
    is_right = np.array(track.rows(nearest).floor, object) == true_floors
    return np.where(true_floors == "", np.nan, is_right)


def _comparable_rows(track: Track, geodetic: bool) -> Track:
    coordinates = (track.geodetic if geodetic else track.position)[:, :2]
    is_placed = np.isfinite(coordinates[:, 0] + coordinates[:, 1])
    placed = track if is_placed.all() else track.rows(is_placed)
    if len(placed):
        return placed.last_pass()
    if geodetic:
        raise InputError(
            "the reference is in latitude and longitude, and the track has none; "
            "set the datum in the site file or with -p datum:=[LAT,LON]"
        )
    raise InputError("the reference has x and y, and the track has none; give it as t,lat,lon")


def _covers(track_t: Array, t: Array) -> np.ndarray:
    """Which times lie on a row, or between two that are not too far apart."""
    padded = np.concatenate(([-np.inf], track_t, [np.inf]))
    following = np.searchsorted(padded, t)
    since, until = t - padded[following - 1], padded[following] - t
    return (np.minimum(since, until) <= _TIME_RESOLUTION_S) | (since + until <= MAX_GAP_S)


def _no_overlap(track_t: Array, t: Array) -> str:
    if not len(t):
        return "the reference holds no usable position"
    return (
        f"the times do not overlap: the track runs from {track_t[0]:.3f} to {track_t[-1]:.3f} s "
        f"and the reference from {t[0]:.3f} to {t[-1]:.3f} s; put both on the same clock"
    )


def _plane_with_map_axes(track: Track) -> Datum:
    """A tangent plane at the track's start, turned as its own x and y show the map to be."""
    latitude, longitude, altitude = track.geodetic[0].tolist()
    plane = Datum(latitude, longitude, altitude if np.isfinite(altitude) else 0.0)
    east_north = _projected(track.geodetic, plane) @ (1, 1j)
    in_map = (track.position[:, :2] - track.position[0, :2]) @ (1, 1j)
    turn = np.nansum(east_north * in_map.conj())
    # A track that never moves cannot tell, and rounding must not decide.
    yaw = atan2(turn.imag, turn.real) if abs(turn) > 1e-6 * len(track) else 0.0
    return Datum(latitude, longitude, plane.altitude, yaw)


def _projected(geodetic: Array, plane: Datum) -> Array:
    altitudes = np.full(len(geodetic), plane.altitude)
    return plane.to_map(geodetic[:, 0], geodetic[:, 1], altitudes).reshape(-1, 3)[:, :2]
