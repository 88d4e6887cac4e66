"""A trajectory as a table, and the store that builds one without holding it in memory."""

import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..estimates import STATUSES, Estimate
from ..rotations import Array, to_rpy

COLUMNS = (
    *("t", "x", "y", "z", "yaw", "vx", "vy", "vz", "lat", "lon", "alt"),
    *("cov_xx", "cov_xy", "cov_yy", "roll", "pitch", "sources", "status"),
    *("floor", "route", "chainage"),
)
MAX_GAP_S = 300.0
"""A track has no rows in a longer silence of all sensors, and is not scored there."""
LATEST_TIME_S = 1e11
"""The year 5138. A larger time is not in seconds, and too coarse for rows."""

_CHUNK_ROWS = 2048
_IN_MEMORY_BYTES = 500_000


@dataclass(frozen=True)
class Track:
    """A row per estimate, with `COLUMNS`. NaN is unknown.

    `sources` indexes `source_sets`, `status` indexes `STATUSES`, and `floor` and `route` index
    `names`.
    """

    table: Array
    source_sets: Sequence[tuple[str, ...]] = ((),)
    names: Sequence[str] = ()

    @classmethod
    def of_columns(cls, columns: Mapping[str, Array]) -> "Track":
        """A track of which only some columns, `t` among them, are known."""
        unknown = np.full(len(columns["t"]), np.nan)
        known = {"sources": np.zeros(len(unknown)), **columns}
        return cls(np.column_stack([known.get(name, unknown) for name in COLUMNS]))

    def __len__(self) -> int:
        return len(self.table)

    def columns(self, *names: str) -> Array:
        """Those columns, shape (n, len(names))."""
        return self.table[:, [COLUMNS.index(name) for name in names]]

    @property
    def t(self) -> Array:
        """Seconds on the recording's clock."""
        return self.table[:, 0]

    @property
    def position(self) -> Array:
        """x, y and z in the map."""
        return self.columns("x", "y", "z")

    @property
    def yaw(self) -> Array:
        """Counter-clockwise from the map's x axis."""
        return self.columns("yaw")[:, 0]

    @property
    def velocity(self) -> Array:
        """In the map."""
        return self.columns("vx", "vy", "vz")

    @property
    def geodetic(self) -> Array:
        """Latitude, longitude and altitude."""
        return self.columns("lat", "lon", "alt")

    @property
    def covariance(self) -> Array:
        """xx, xy and yy of the position."""
        return self.columns("cov_xx", "cov_xy", "cov_yy")

    @property
    def sources(self) -> list[tuple[str, ...]]:
        """The absolute sources that hold each row, strongest first."""
        return [self.source_sets[code] for code in self._source_codes.tolist()]

    @property
    def _source_codes(self) -> np.ndarray:
        return self.table[:, COLUMNS.index("sources")].astype(int)

    @property
    def status(self) -> list[str]:
        """Of each row: one of `STATUSES`, or empty where it is unknown."""
        return self._words("status", STATUSES)

    @property
    def floor(self) -> list[str]:
        """The name of each row's floor, or empty."""
        return self._words("floor", self.names)

    @property
    def route(self) -> list[str]:
        """The name of the line that each row is on, or empty."""
        return self._words("route", self.names)

    @property
    def chainage(self) -> Array:
        """Metres along that line."""
        return self.columns("chainage")[:, 0]

    def _words(self, column: str, words: Sequence[str]) -> list[str]:
        codes = self.table[:, COLUMNS.index(column)].tolist()
        return [words[int(code)] if code >= 0 else "" for code in codes]

    @property
    def status_shares(self) -> dict[str, float]:
        """The share of the rows with each status that occurs."""
        counts = Counter(self.status)
        return {name: counts[name] / len(self) for name in STATUSES if counts[name]}

    @property
    def first_fix_time(self) -> float | None:
        """When an absolute source first held the track."""
        is_held = np.array([bool(names) for names in self.source_sets])
        held = self.t[is_held[self._source_codes]]
        return float(held[0]) if len(held) else None

    def rows(self, selection: np.ndarray | slice) -> "Track":
        """Only those rows."""
        return Track(self.table[selection], self.source_sets, self.names)

    def last_pass(self) -> "Track":
        """The rows since time last jumped back, which makes the estimator start afresh."""
        return self.rows(slice(max(np.flatnonzero(np.diff(self.t) < 0) + 1, default=0), None))


class TrackStore:
    """Collects estimates, and moves them to a temporary file once they are many."""

    def __init__(self) -> None:
        self._pending: list[Estimate] = []
        self._codes: dict[tuple[str, ...], int] = {(): 0}
        self._names: dict[str, int] = {}
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, estimate: Estimate) -> None:
        """Add the next row."""
        self._pending.append(estimate)
        if len(self._pending) == _CHUNK_ROWS:
            self._flush()

    def chunks(self) -> Iterator[Track]:
        """All rows, a few thousand at a time."""
        self._flush()
        position = 0
        while True:
            self._file.seek(position)
            data = self._file.read(_CHUNK_ROWS * len(COLUMNS) * 8)
            if not data:
                return
            position += len(data)
            yield self._track_of(data)

    def track(self) -> Track:
        """All rows at once."""
        self._flush()
        self._file.seek(0)
        return self._track_of(self._file.read())

    def _track_of(self, data: bytes) -> Track:
        table = np.frombuffer(data).reshape(-1, len(COLUMNS))
        return Track(table, tuple(self._codes), tuple(self._names))

    def _flush(self) -> None:
        self._file.seek(0, 2)
        for datum, estimates in groupby(self._pending, key=lambda estimate: estimate.datum):
            table = np.array([self._row(estimate) for estimate in estimates], dtype=float)
            if datum is not None:
                latitude = COLUMNS.index("lat")
                table[:, latitude : latitude + 3] = datum.to_geodetic(Track(table).position)
            self._file.write(table.tobytes())
        self._pending.clear()

    def _row(self, estimate: Estimate) -> tuple[float, ...]:
        roll, pitch, yaw = to_rpy(estimate.orientation)
        cell = estimate.covariance.item
        return (
            *(estimate.t, *estimate.position, yaw, *estimate.velocity, np.nan, np.nan, np.nan),
            *(cell(0), cell(1), cell(4), roll, pitch),
            self._codes.setdefault(estimate.sources, len(self._codes)),
            STATUSES.index(estimate.status),
            name_code(self._names, estimate.floor),
            name_code(self._names, estimate.route),
            np.nan if estimate.chainage is None else estimate.chainage,
        )


def name_code(codes: dict[str, int], name: str | None) -> float:
    """The index of a name among `codes`, which a new one joins; NaN for no name."""
    return codes.setdefault(name, len(codes)) if name else np.nan
