"""The CSV files of the phyphox app, one per sensor. Its signs are Android's on every phone."""

from bisect import bisect_right
from collections.abc import Iterator
from math import isfinite

from ...files.archives import exists, in_any_case
from ...files.csv_tables import CsvTable
from ...measurements import Fix, GnssVelocity
from ..reading import Arrival, Input
from .gravity import with_gravity
from .phone_fixes import STALE_FIX, STALE_S
from .plain_table import Table

_KNOWN_UNITS = {"vertical_accuracy": "m"}
"""On iOS its heading says degrees."""


def read(file: Input) -> Iterator[Arrival]:
    """One sensor's readings, in Unix time if the export says when it was made."""
    table = Table(file, _KNOWN_UNITS)
    arrivals = iter(table)
    if table.lacks_gravity:
        arrivals = with_gravity(file, arrivals, in_any_case(file.path.parent, "Gravity.csv"))
    starts = _starts(file) or [(0.0, 0.0)]
    times = [experiment_time for experiment_time, _ in starts]
    for t, record in arrivals:
        if t < -STALE_S and isinstance(record, Fix | GnssVelocity):
            if isinstance(record, Fix):
                file.notes.skipped[STALE_FIX] += 1
            continue
        experiment_time, unix_time = starts[max(bisect_right(times, t) - 1, 0)]
        # A table that someone has put beside the app's may be in Unix time already.
        record.t = round(t - experiment_time + unix_time, 6) if t < unix_time / 2 else t
        yield record.t, record


def _starts(file: Input) -> list[tuple[float, float]]:
    """The experiment's time and the Unix time at each start. The first stands still in a pause."""
    path = in_any_case(file.path.parent, "meta/time.csv")
    if not exists(path):
        return []
    spellings = dict.fromkeys(("event", "experiment time", "system time"), ())
    starts = [
        (row.required_number("experiment time"), row.required_number("system time"))
        for row in CsvTable(path, spellings, [spellings])
        if row.text("event").upper() == "START"
    ]
    return sorted(start for start in starts if isfinite(sum(start)))
