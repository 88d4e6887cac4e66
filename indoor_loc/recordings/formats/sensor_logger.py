"""The CSV files of the Sensor Logger app, one per sensor."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ...files.archives import exists, in_any_case
from ...files.csv_tables import CsvTable
from ...measurements import Fix, GnssVelocity, Imu
from ...rotations import scaled
from ..reading import Arrival, Input
from .file_names import sensor_named_by, words_in
from .gravity import with_gravity
from .phone_fixes import STALE_FIX, STALE_S
from .plain_table import Table

_SAMPLE_ROWS = 500
_ALTERNATIVES = (
    ("total acceleration", "accelerometer", "accelerometer uncalibrated"),
    ("gyroscope", "gyroscope uncalibrated"),
    ("magnetometer",),
    ("location",),
    ("barometer",),
    ("wi fi", "wifi"),
)
"""The names of the files that we read. Of each sensor's, the first that has rows is taken."""


def wanted(paths: list[Path]) -> list[Path]:
    """Those of an export's files that are read."""
    by_name = {_name(path): path for path in paths}
    if "accelerometer uncalibrated" in by_name and not exists(_beside(paths[0], "Gravity")):
        by_name.pop("accelerometer", None)
    found = ([by_name[name] for name in names if name in by_name] for names in _ALTERNATIVES)
    return [alternatives[0] for alternatives in found if alternatives]


def read(file: Input) -> Iterator[Arrival]:
    """One sensor's readings, in Android's signs."""
    table = Table(file)
    arrivals, sensor = iter(table), sensor_named_by(file.path)
    if sensor == "acceleration":
        # The app's accelerometer is the one without gravity.
        if _name(file.path) == "accelerometer" or table.lacks_gravity:
            arrivals = with_gravity(file, arrivals, _beside(file.path, "Gravity"))
        if _name(file.path) != "total acceleration":
            arrivals = _in_android_signs(file, arrivals)
    return _without_stale_fixes(file, arrivals) if sensor == "location" else arrivals


def _name(path: Path) -> str:
    return words_in(path).removesuffix(" gz").removesuffix(" csv")


def _beside(path: Path, name: str) -> Path:
    return in_any_case(path.parent, name + "".join(path.suffixes))


def _in_android_signs(file: Input, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
    """Unless the app standardises it, iOS gives the opposite of the specific force."""
    first = list(islice(arrivals, _SAMPLE_ROWS))
    if exists(metadata := _beside(file.path, "Metadata")):
        spellings = {"platform": (), "standardisation": ()}
        rows = list(islice(CsvTable(metadata, spellings, [["platform"]]), 1))
        is_reversed = any(
            row.text("platform").lower() == "ios" and row.text("standardisation").lower() != "true"
            for row in rows
        )
    else:
        forces = [r.acceleration for _, r in first if isinstance(r, Imu) and r.acceleration]
        is_reversed = sum(y + z for _, y, z in forces) < 0
        if is_reversed:
            file.notes.warn(
                f"{file.path}: took the signs for an iPhone's, since the screen would otherwise "
                "face down; keep Metadata.csv beside it to be sure"
            )
    for part in (first, arrivals):
        for received, record in part:
            if is_reversed and isinstance(record, Imu) and record.acceleration:
                record = replace(record, acceleration=scaled(record.acceleration, -1.0))
            yield received, record


def _without_stale_fixes(file: Input, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
    table = CsvTable(file.path, {"time": (), "seconds_elapsed": ()}, [["time"]], file.notes.warn)
    row = next(iter(table), None)
    start = (row.number("time") or 0.0) / 1e9 - (row.number("seconds_elapsed") or 0.0) if row else 0
    for received, record in arrivals:
        if not (received < start - STALE_S and isinstance(record, Fix | GnssVelocity)):
            yield received, record
        elif isinstance(record, Fix):
            file.notes.skipped[STALE_FIX] += 1
