"""Tracks and steps as files."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from math import nan

import numpy as np

from ..errors import InputError
from ..estimates import STATUSES, UNPLACED_SIGMA_M, Step
from ..files.atomic import atomic_write
from ..files.csv_tables import CsvTable, Row, safe_cell
from ..files.text import PathLike
from ..recordings import read_reference
from ..recordings.formats import export
from ..rotations import from_rpy
from .track import COLUMNS, LATEST_TIME_S, Track, name_code
from .truth import Truth

EXPORT_FORMATS = ("tum", "gpx", "kml")

_FORMATS = {
    "t": "%.6f",
    **dict.fromkeys(("yaw", "roll", "pitch"), "%.6f"),
    **dict.fromkeys(("lat", "lon"), "%.10f"),
    **dict.fromkeys(("cov_xx", "cov_xy", "cov_yy"), "%.8g"),
}
_MOTION = COLUMNS[: COLUMNS.index("sources")]
_MOTION_CELLS = ",".join(_FORMATS.get(name, "%.5f") for name in _MOTION)
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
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
            cells = {name: _cell_of(name) for name in ("", *chunk.names)}
            columns = (
                [
                    (_MOTION_CELLS % tuple(row)).replace(",nan", ",")
                    for row in chunk.columns(*_MOTION).tolist()
                ],
                map(_SOURCE_SEPARATOR.join, chunk.sources),
                chunk.status,
                map(cells.__getitem__, chunk.floor),
                map(cells.__getitem__, chunk.route),
                [f"{metres:.3f}\n".replace("nan", "") for metres in chunk.chainage.tolist()],
            )
            file.write("".join(map(",".join, zip(*columns, strict=True))))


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
    codes: dict[str, int] = {}
    floors = np.array([name_code(codes, floor) for floor in truth.floors()])
    track = Track.of_columns(dict(zip(names, truth.table().T, strict=True), floor=floors))
    return replace(track, names=tuple(codes))


def export_track(path: PathLike, track: Track, kind: str) -> None:
    """Write the track in one of `EXPORT_FORMATS`."""
    if kind == "tum":
        angles = np.nan_to_num(track.columns("roll", "pitch", "yaw")).tolist()
        export.write_tum(path, track.t, track.position, np.array(list(map(from_rpy, angles))))
    else:
        track = track.rows(~(track.covariance[:, 0] >= UNPLACED_SIGMA_M**2))
        (export.write_gpx if kind == "gpx" else export.write_kml)(path, track.t, track.geodetic)


def _cell_of(name: str) -> str:
    """A name as a cell that no spreadsheet runs, and that `_name_in` gives back, on one line."""
    name = " ".join(name.splitlines())
    cell = f"'{name}" if _needs_guard(name) else name
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t]', cell) else cell


def _name_in(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell


def _needs_guard(name: str) -> bool:
    """A basement such as -1 is no formula, and stays as it is."""
    bare = name.lstrip("'")
    return safe_cell(bare) != bare and not _NUMBER.fullmatch(bare)


def _has_seconds(row: Row) -> bool:
    try:
        return abs(row.required_number("t")) < LATEST_TIME_S
    except InputError:
        return False


def _read_columns(table: CsvTable) -> Track:
    values, codes = array("d"), {"": 0}
    names: dict[str, int] = {}
    for row in table:
        if not _has_seconds(row):
            raise InputError(f"{row.where}: t is {row.text('t')[:40]!r}; give it in seconds")
        values.append(row.required_number("t"))
        values.extend(nan if (value := row.number(n)) is None else value for n in _MOTION[1:])
        values.append(codes.setdefault(row.text("sources"), len(codes)))
        values.append(_STATUS_CODES.get(row.text("status"), nan))
        values.extend(name_code(names, _name_in(row.text(n))) for n in ("floor", "route"))
        values.append(nan if (value := row.number("chainage")) is None else value)
    rows = np.array(values).reshape(-1, len(COLUMNS))
    rows[np.isinf(rows)] = nan
    source_sets = [tuple(label.split(_SOURCE_SEPARATOR)) if label else () for label in codes]
    return Track(rows, source_sets, tuple(names))


def write_steps(path: PathLike, steps: Iterable[Step]) -> None:
    """Write a row a step."""
    with atomic_write(path) as file:
        file.write("t,length,heading\n")
        file.writelines(f"{step.t:.6f},{step.length:.4f},{step.heading:.6f}\n" for step in steps)
