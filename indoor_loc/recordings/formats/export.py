"""A track as TUM, GPX or KML."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from math import isfinite

import numpy as np

from ...errors import InputError
from ...files.atomic import atomic_write
from ...files.text import PathLike
from ...rotations import Array

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_LAST_TIME = 2.5e11
"""The year 9892; XML's dates have four digits."""


def write_tum(path: PathLike, t: Array, position: Array, quaternion: Array) -> None:
    """`t x y z qx qy qz qw` on each line, for the rows that have a position."""
    rows = np.column_stack((t, position, quaternion))
    rows = rows[np.isfinite(rows[:, :3]).all(axis=1)]
    if not len(rows):
        raise InputError("the track has no x and y; export it as GPX or KML")
    rows[~np.isfinite(rows[:, 4:]).all(axis=1), 4:] = (0.0, 0.0, 0.0, 1.0)
    with atomic_write(path) as file:
        np.savetxt(file, np.nan_to_num(rows), ["%.6f"] * 4 + ["%.9f"] * 4)


def write_gpx(path: PathLike, t: Array, geodetic: Array) -> None:
    """A GPX 1.1 track of the rows that have a latitude and a longitude."""
    points = list(_points(t, geodetic))
    with atomic_write(path) as file:
        file.write(_XML)
        file.write(
            '<gpx version="1.1" creator="indoor_loc" xmlns="http://www.topografix.com/GPX/1/1">\n'
            "<trk><trkseg>\n"
        )
        for when, latitude, longitude, altitude in points:
            height = f"<ele>{altitude}</ele>" if altitude else ""
            file.write(
                f'<trkpt lat="{latitude}" lon="{longitude}">{height}<time>{when}</time></trkpt>\n'
            )
        file.write("</trkseg></trk>\n</gpx>\n")


def write_kml(path: PathLike, t: Array, geodetic: Array) -> None:
    """The same rows as a gx:Track, and as a line for programs that know no tracks."""
    points = list(_points(t, geodetic))
    with atomic_write(path) as file:
        file.write(_XML)
        file.write(
            '<kml xmlns="http://www.opengis.net/kml/2.2" '
            'xmlns:gx="http://www.google.com/kml/ext/2.2">\n<Document>\n'
            "<Placemark><name>Path</name><LineString><tessellate>1</tessellate><coordinates>\n"
        )
        file.writelines(f"{lon},{lat},{altitude or 0}\n" for _, lat, lon, altitude in points)
        file.write("</coordinates></LineString></Placemark>\n")
        file.write("<Placemark><name>Track</name><gx:Track>\n")
        file.writelines(f"<when>{when}</when>\n" for when, *_ in points)
        file.writelines(
            f"<gx:coord>{lon} {lat} {altitude or 0}</gx:coord>\n"
            for _, lat, lon, altitude in points
        )
        file.write("</gx:Track></Placemark>\n</Document>\n</kml>\n")


def _points(t: Array, geodetic: Array) -> Iterator[tuple[str, str, str, str]]:
    """Time, latitude, longitude and altitude as text; an unknown altitude is empty."""
    rows = np.column_stack((t, geodetic))
    rows = rows[np.isfinite(rows[:, :3]).all(axis=1)]
    if not len(rows):
        raise InputError("the track has no latitude and longitude; give the run a datum")
    if not (abs(rows[:, 0]) < _LAST_TIME).all() or rows[:, 0].min() < -1e10:
        raise InputError("the track's times are no dates; give t in seconds")
    for seconds, latitude, longitude, altitude in rows.tolist():
        when = (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(
            timespec="microseconds"
        )
        height = f"{altitude:.4f}" if isfinite(altitude) else ""
        yield f"{when}Z", f"{latitude:.10f}", f"{longitude:.10f}", height
