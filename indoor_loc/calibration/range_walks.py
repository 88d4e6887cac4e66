"""Turns recordings into ranges from known points."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import isfinite, nan

import numpy as np

from ..errors import InputError
from ..fusion.input.validation import MAX_DISTANCE_M
from ..geodesy import Datum
from ..measurements import Mounting, RangeSet, Record, Reference
from ..parameters import Parameters
from ..rotations import Array
from ..survey.route import Route
from .anchor_fit import LEVEL_M
from .findings import Evidence
from .one_floor import require_one_floor
from .samples import raw_context


def ranges_in(records: Iterable[Record], settings: Parameters) -> dict[int, Array]:
    """By anchor, rows of the time and the range. Drivers give a failed range as zero."""
    rows: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    delay_s = settings["range.delay"]
    for record in records:
        for each in record.readings if isinstance(record, RangeSet) else ():
            if 0 < abs(each.range) < MAX_DISTANCE_M and isfinite(record.t + each.age):
                rows[each.id].append((record.t - delay_s - each.age, each.range))
    return {anchor: np.array(values) for anchor, values in rows.items()}


class Walks:
    """The reference is that of `base_link`, and the points are those of the tag's antenna."""

    def __init__(self, evidence: Evidence) -> None:
        self._context = raw_context(evidence.parameters, evidence.site)
        self.datum = self._context.datum
        self.unplaced = 0
        """Ranges at times that the reference does not cover."""
        self._floors: set[str | None] = set()
        self._parts: defaultdict[int, list[Array]] = defaultdict(list)
        for recording in evidence.recordings:
            self._add([record for _, record in recording], evidence.references)
        if not self._parts:
            raise InputError(
                "holds no ranges at known positions; give waypoints, the topic reference/pose or "
                "--reference, on the same clock as the ranges, or else --distance"
            )
        self.anchors = list(self._parts)
        heights = np.concatenate([part[:, 2] for parts in self._parts.values() for part in parts])
        self.height_m: float | None = evidence.parameters["height"]
        """None where the reference's own heights hold, or there are none."""
        # A localizer that works in the plane writes zeros.
        self.has_height = self.height_m is not None or (isfinite(heights.sum()) and heights.any())
        self.is_level = self.height_m is not None or not np.ptp(heights) > LEVEL_M

    def at_height(self, anchor: int, height_m: float | None) -> tuple[Array, Array]:
        """The points, at that height if one is given, and the range from each."""
        rows = np.vstack(self._parts[anchor])
        if height_m is not None:
            rows[:, 2] = height_m
        return rows[:, :3], rows[:, 3]

    def _add(self, records: list[Record], references: Sequence[Reference]) -> None:
        context = self._context
        for mounting in (each for each in records if isinstance(each, Mounting)):
            context = context.with_mounting(mounting)
        marks = references or [each for each in records if isinstance(each, Reference)]
        marks = sorted((m for m in marks if isfinite(m.t + sum(m.position[:2]))), key=lambda m: m.t)
        self._floors.update(mark.floor for mark in marks)
        require_one_floor(self._floors)
        ranges = ranges_in(records, context.parameters)
        self.unplaced += sum(map(len, ranges.values()))
        if not (marks and ranges):
            return
        t, points = np.array([mark.t for mark in marks]), np.array([*map(self._in_map, marks)])
        arm = context.sensor("range").lever_arm
        if arm[0] or arm[1]:
            yaw = np.array([mark.yaw for mark in marks], dtype=float)
            if not isfinite(yaw.sum()):
                raise InputError(
                    "the tag is mounted off base_link, and the reference has no yaw; give poses, "
                    "or the tag's own positions with -p range.mount_xyz:=[0,0,0]"
                )
            turned = complex(*arm[:2]) * np.exp(1j * yaw)
            points[:, :2] += np.column_stack((turned.real, turned.imag))
        route = Route(t, points[:, :2])
        for anchor, rows in ranges.items():
            z = np.interp(rows[:, 0], t, points[:, 2]) + arm[2]
            part = np.column_stack((route.at(rows[:, 0]), z, rows[:, 1]))
            if len(part := part[np.isfinite(part[:, 0])]):
                self._parts[anchor].append(part)
                self.unplaced -= len(part)

    def _in_map(self, mark: Reference) -> tuple[float, float, float]:
        x, y, z = mark.position
        if mark.geodetic:
            if not self.datum and self._context.site.has_own_frame:
                raise InputError("the references are in latitude and longitude; give a datum")
            self.datum = self.datum or Datum(x, y, z or 0.0)
            x, y, up = self.datum.to_map(x, y, self.datum.altitude if z is None else z).tolist()
            z = None if z is None else up
        return x, y, nan if z is None else z
