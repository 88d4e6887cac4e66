"""The facts of a run that several parts of the report need. Times count from its first row."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from typing import TypeVar

import numpy as np

from ...errors import InputError
from ...estimates import SINGLE_READINGS
from ...measurements import in_sensor_order, source_of
from ...rotations import Array
from ..journal import Journal
from ..metrics import Errors, Window, ellipse_axes, errors
from ..outcome import Outcome
from ..set_aside import SET_ASIDE
from ..track import Track

DEAD_RECKONING = "dead reckoning"
ALARMS = {
    "conflict": "sources contradicted each other",
    "lost": "no sensor measured the motion, or the uncertainty exceeded max_position_sigma",
}
"""The statuses that need attention once the track is placed, and what they mean."""
_SHORTEST_STRETCH_S = 3.0
_NEARBY_S = 60.0
"""What lies further than this from the track's times has no place on a time axis."""

Value = TypeVar("Value", bound=Hashable)


class Subject:
    """An outcome, seen as the report shows it."""

    def __init__(self, outcome: Outcome, other_tracks: Mapping[str, Track]) -> None:
        self.outcome, self.run = outcome, outcome.run
        self.other_tracks = {name: t.last_pass() for name, t in other_tracks.items() if t}
        self.track = self.run.causal.last_pass()
        self.start = float(self.track.t[0]) if self.track else 0.0
        self.t = self.track.t - self.start
        self.journal = self.run.journal or Journal()
        self.site = self.run.localizer.site

    @property
    def duration(self) -> float:
        """Of the track."""
        return float(self.t[-1]) if self.track else 0.0

    @cached_property
    def is_placed(self) -> np.ndarray:
        """Which rows belong on the map: all but those before the first fix."""
        return self.track.t >= (self.track.first_fix_time or -np.inf)

    @cached_property
    def bound(self) -> Array:
        """The long half axis of each row's 95 % ellipse."""
        return ellipse_axes(self.track.covariance)[0]

    @cached_property
    def holders(self) -> np.ndarray:
        """The source of position with the most weight in each row."""
        return np.array([names[0] if names else DEAD_RECKONING for names in self.track.sources])

    @cached_property
    def stretches(self) -> list[tuple[str, int, int]]:
        """Each run of rows with one holder: its name, and its first and last row."""
        firsts = np.flatnonzero(self.holders[1:] != self.holders[:-1]) + 1
        edges = zip([0, *firsts], [*(firsts - 1), len(self.t) - 1], strict=True)
        return [(str(self.holders[first]), first, last) for first, last in edges if last >= 0]

    @cached_property
    def statuses(self) -> dict[str, list[Window]]:
        """When each status that occurs held."""
        found: dict[str, list[Window]] = {}
        for status, window in self.runs_of(self.track.status):
            found.setdefault(status, []).append(window)
        return found

    def runs_of(self, values: Iterable[Value]) -> list[tuple[Value, Window]]:
        """Given a value for each row, each run of equal ones with its times."""
        runs, first = [], 0
        for value, rows in groupby(values):
            following = first + len(list(rows))
            end = self.t[min(following, len(self.t) - 1)]
            runs.append((value, (float(self.t[first]), float(end))))
            first = following
        return runs

    @property
    def floors(self) -> list[str]:
        """The site's, from the bottom up."""
        return list(self.site.elevations)

    def floors_at(self, t: Array) -> np.ndarray:
        """The track's floor at each time, or empty."""
        return self._floor_by_row[np.interp(t, self.t, np.arange(len(self.t))).round().astype(int)]

    @cached_property
    def _floor_by_row(self) -> np.ndarray:
        return np.array(self.track.floor, object)

    @cached_property
    def references(self) -> Array:
        """The rows of the truth that are of this run; one file may serve many recordings."""
        return (self.outcome.truth.table() - (self.start, 0, 0, 0))[self._is_own_reference]

    @cached_property
    def true_floors(self) -> np.ndarray:
        """Of each of `references`, or empty."""
        return self.outcome.truth.floors(self.site)[self._is_own_reference]

    @cached_property
    def _is_own_reference(self) -> np.ndarray:
        return self._is_nearby(self.outcome.truth.table()[:, 0] - self.start)

    def _is_nearby(self, t: Array) -> np.ndarray:
        return (t > -_NEARBY_S) & (t < self.duration + _NEARBY_S)

    @cached_property
    def outages(self) -> list[Window]:
        """The longer stretches of dead reckoning after the first fix."""
        return [
            (float(self.t[first]), float(self.t[last]))
            for holder, first, last in self.stretches[1:]
            if holder == DEAD_RECKONING and self.t[last] - self.t[first] >= _SHORTEST_STRETCH_S
        ]

    @cached_property
    def updates(self) -> dict[str, np.ndarray]:
        """What became of whole messages, in time order: the sensors', then the constraints'."""
        found = self.journal.updates()
        partial = [
            i for i, why in enumerate(self.journal.reasons) if why.startswith(SINGLE_READINGS)
        ]
        updates = {}
        for name in dict.fromkeys([*in_sensor_order(filter(source_of, found)), *found]):
            rows = found[name][np.argsort(found[name]["t"], kind="stable")]
            rows = rows[~np.isin(rows["reason"], partial)]
            rows["t"] -= self.start
            rows = rows[self._is_nearby(rows["t"])]
            if len(rows):
                updates[name] = rows
        return updates

    def is_set_aside(self, updates: np.ndarray) -> np.ndarray:
        """Which of the updates were not used, for a reason that means no fault."""
        reasons = [i for i, why in enumerate(self.journal.reasons) if why in SET_ASIDE]
        return np.isin(updates["reason"], reasons)

    def is_rejected(self, updates: np.ndarray) -> np.ndarray:
        """Which of the updates were not used, for any other reason."""
        return (updates["reason"] > 0) & ~self.is_set_aside(updates)

    @property
    def errors(self) -> Errors | None:
        """Of the causal track, from its first fix on."""
        found = self.outcome.errors
        return found.get("causal_after_first_fix") or found.get("causal")

    @cached_property
    def other_errors(self) -> dict[str, Errors]:
        """Of the other tracks, over the same times as `errors`."""
        found = {}
        if self.errors:
            since = [(self.errors.t[0], np.inf)]
            for name, track in self.other_tracks.items():
                with suppress(InputError):  # A method may give nothing that can be compared.
                    found[name] = errors(track, self.outcome.truth, since, self.site)
        return {name: other for name, other in found.items() if len(other.t)}

    @cached_property
    def distance(self) -> float:
        """How far the platform went. Speed is used, since jumps between fixes are no travel."""
        if self.run.steps:
            return sum(step.length for step in self.run.steps)
        track = self.run.smoothed or self.track
        return float(np.nansum(np.hypot(*track.velocity[1:, :2].T) * np.diff(track.t).clip(0, 100)))
