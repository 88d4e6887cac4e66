"""Tracks and steps as files."""

from array import array
from collections.abc import Iterable
from itertools import islice
from math import nan

import numpy as np

from ..errors import InputError
from ..estimates import STATUSES, UNPLACED_SIGMA_M, Step
from ..files.atomic import atomic_write
from ..files.csv_tables import CsvTable, Row
from ..files.text import PathLike
from ..recordings import read_reference
from ..recordings.formats import export
from ..rotations import from_rpy
from .track import COLUMNS, LATEST_TIME_S, Track
from .truth import Truth

EXPORT_FORMATS = ("tum", "gpx", "kml")

_FORMATS = {
    "t": "%.6f",
    **dict.fromkeys(("yaw", "roll", "pitch"), "%.6f"),
    **dict.fromkeys(("lat", "lon"), "%.10f"),
    **dict.fromkeys(("cov_xx", "cov_xy", "cov_yy"), "%.8g"),
    **dict.fromkeys(("sources", "status"), "%s"),
}
_LINE = ",".join(_FORMATS.get(name, "%.5f") for name in COLUMNS) + "\n"
_SOURCE_SEPARATOR = "+"
_STATUS_CODES = {name: float(code) for code, name in enumerate(STATUSES)}
_OTHER_HEADINGS = {
    "t": ("time", "timestamp"),
    "lat": ("latitude",),
    "lon": ("longitude",),
    "alt": ("altitude",),
}


def write_track(path: PathLike, chunks: Iterable[Track]) -> None:
    """Write the rows of consecutive pieces of a track. What is unknown stays empty."""
    with atomic_write(path) as file:
        file.write(",".join(COLUMNS) + "\n")
        for chunk in chunks:
            labels = [_SOURCE_SEPARATOR.join(names) for names in chunk.source_sets]
            rows = zip(chunk.table.tolist(), chunk.status, strict=True)
            lines = (_LINE % (*row[:-2], labels[int(row[-2])], status) for row, status in rows)
            file.write("".join(lines).replace(",nan", ","))


def read_track(path: PathLike) -> Track:
    """Read a table with our columns; of any other trajectory, the positions alone."""
    spellings = {name: _OTHER_HEADINGS.get(name, ()) for name in COLUMNS}
    try:
        table = CsvTable(path, spellings, required=[("t", "x", "y"), ("t", "lat", "lon")])
        is_in_seconds = any(map(_has_seconds, islice(table, 10)))
    except InputError:
        is_in_seconds = False
    if is_in_seconds:
        return _read_columns(table)
    truth = Truth(read_reference(path))
    names = ("t", "lat", "lon", "alt") if truth.geodetic else ("t", "x", "y", "z")
    return Track.of_columns(dict(zip(names, truth.table().T, strict=True)))


def export_track(path: PathLike, track: Track, kind: str) -> None:
    """Write the track in one of `EXPORT_FORMATS`."""
    if kind == "tum":
        angles = np.nan_to_num(track.columns("roll", "pitch", "yaw")).tolist()
        export.write_tum(path, track.t, track.position, np.array(list(map(from_rpy, angles))))
    else:
        track = track.rows(~(track.covariance[:, 0] >= UNPLACED_SIGMA_M**2))
        (export.write_gpx if kind == "gpx" else export.write_kml)(path, track.t, track.geodetic)


def _has_seconds(row: Row) -> bool:
    try:
        return abs(row.required_number("t")) < LATEST_TIME_S
    except InputError:
        return False


def _read_columns(table: CsvTable) -> Track:
    values, codes = array("d"), {"": 0}
    for row in table:
        if not _has_seconds(row):
            raise InputError(f"{row.where}: t is {row.text('t')[:40]!r}; give it in seconds")
        values.append(row.required_number("t"))
        values.extend(nan if (value := row.number(n)) is None else value for n in COLUMNS[1:-2])
        values.append(codes.setdefault(row.text("sources"), len(codes)))
        values.append(_STATUS_CODES.get(row.text("status"), nan))
    rows = np.array(values).reshape(-1, len(COLUMNS))
    rows[np.isinf(rows)] = nan
    source_sets = [tuple(label.split(_SOURCE_SEPARATOR)) if label else () for label in codes]
    return Track(rows, source_sets)


def write_steps(path: PathLike, steps: Iterable[Step]) -> None:
    """Write a row a step."""
    with atomic_write(path) as file:
        file.write("t,length,heading\n")
        file.writelines(f"{step.t:.6f},{step.length:.4f},{step.heading:.6f}\n" for step in steps)
