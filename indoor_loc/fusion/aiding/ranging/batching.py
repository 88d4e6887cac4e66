"""Sifts one sensor's tables and collects their readings into batches, once for all hypotheses."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from math import dist, inf, sqrt
from statistics import fmean, median, median_low
from typing import Any, ClassVar

from ....estimates import SINGLE_READINGS, Update
from ....measurements import RangeSet, TdoaSet, Vector, anchor_name
from ...core import State
from ...input.context import TIMEOUT_S, Context
from ...input.records import Notice
from ...input.sensor_buffer import MIN_STEP_S
from ...input.validation import MAX_DISTANCE_M, MIN_SIGMA
from ..point import PointSource
from .anchor_errors import Slots
from .model import Batch, Ranging, TimeDifferences, TwoWayRanges
from .multilateration import redundancy
from .ranges import Ranges, Reading, stated_sigma
from .usual_height import UsualHeight

PERIOD_S, MAX_SLOTS, STATED_BATCHES = 0.045, 12, 200
"""Resource limits: how often an anchor is fused, how many have states at one time, and how many
batches make up the σ that a sensor usually states."""
ACCELERATION_M_S2 = 1.0
"""Physical limit of everyday motion on the ground. It bends the way since a reading was taken."""

_Heard = tuple[float, Reading]
"""A reading, with the stamp of its table."""


class RangingSource(PointSource, ABC):
    """Readings that come fast or singly are fused together, since then they check each other."""

    section: ClassVar[str]
    """Of the site file."""

    def __init__(self, model: Ranging, positions: Mapping[int, Vector]) -> None:
        super().__init__(model, UsualHeight(model.name))
        self._model, self._positions = model, positions
        self._waiting: tuple[_Heard, ...] = ()
        self._recent: dict[tuple[int, ...], _Heard] = {}
        """The last that was released of each anchor or pair, for up to the timeout."""
        self._fused_t: dict[int, float] = {}
        """When each of their anchors was last released."""
        self._slots: Slots = ()
        self._stated: tuple[float, ...] = ()
        self._tables = 0
        self._table_t = self._released_t = self._moved_t = -inf

    @abstractmethod
    def readings(self, table: Any, state: State) -> list[Reading]:
        """In metres."""

    def take(
        self, table: TdoaSet | RangeSet, state: State, report: Callable[[Any], None]
    ) -> tuple[Batch, int] | None:
        t, usable = table.t, self._sifted(table, state, report)
        if notice := self._model.why_unplaced(state):
            report(notice)
        values = tuple(sorted({each.metres for each in usable}))
        if values == (0.0,) and len(usable) > 1:
            self._place = values  # a driver's placeholder, even the first time
        if not usable or self.is_frozen(values, table, state, report):
            return None
        is_slow, self._table_t = t - self._table_t >= PERIOD_S, t
        self._waiting += tuple([(t, reading) for reading in usable])
        self._tables += 1
        if is_slow or t - self._waiting[0][0] >= PERIOD_S or self._ends_round(usable, t):
            return self._batch(state)
        return None

    def release(self, state: State, is_last: bool) -> tuple[Batch, int] | None:
        is_due = self._waiting and (is_last or state.t - self._waiting[0][0] >= PERIOD_S)
        return self._batch(state) if is_due else None

    def has_moved(self, state: State) -> bool:
        # Readings this sharp would stop the track at once, so its speed cannot tell.
        if state.motion.is_driven and not state.standing:
            self._moved_t = state.t
        return self._moved_t > self._since_t

    def _sifted(
        self, table: TdoaSet | RangeSet, state: State, report: Callable[[Any], None]
    ) -> list[Reading]:
        """Leave out the readings that no hypothesis could use, and count them."""
        name, noun, readings = table.sensor, self._model.noun, self.readings(table, state)
        strangers = {n for each in readings for n in each.ids if n not in self._positions}
        known = [each for each in readings if strangers.isdisjoint(each.ids)]
        possible = [each for each in known if abs(each.metres) < MAX_DISTANCE_M]
        usable = [each for each in possible if not self._is_repeated(table.t, each)]
        if strangers:
            text = (
                f"{name} names {noun} {anchor_name(min(strangers))}, which the site lacks, so it "
                f"is not used. Give a site file with every {noun} under `{self.section}`."
            )
            report(Notice(f"{name} {noun}", text))
        reason = "stale" if len(usable) < len(possible) else "impossible" if readings else "empty"
        reason = f"unknown {noun}" if strangers else reason
        if not usable:
            report(Update(table.t, name, reason))
        elif dropped := len(readings) - len(usable):
            report(Update(table.t, name, SINGLE_READINGS + reason, dropped))
        return usable

    def _is_repeated(self, t: float, reading: Reading) -> bool:
        """Some drivers list the last reading of an anchor again, with a growing age."""
        last_t, last = self._recent.get(reading.ids, (-inf, reading))
        return reading.age > last.age and t - reading.age < last_t - last.age + MIN_SIGMA

    def _ends_round(self, readings: list[Reading], t: float) -> bool:
        """Whether these are due, and either a table of their own or the last that was missing."""
        due = {anchor for anchor, fused_t in self._fused_t.items() if t - fused_t >= PERIOD_S}
        if any(n in self._fused_t and n not in due for each in readings for n in each.ids):
            return False
        return len(readings) > 1 or due <= {n for _, each in self._waiting for n in each.ids}

    def _batch(self, state: State) -> tuple[Batch, int]:
        t, tables, groups = state.t, self._tables, defaultdict(list)
        for stamp, reading in self._waiting:
            groups[reading.ids].append(_aged(reading, t - stamp))
        readings = [_merged(group) for group in groups.values()]
        recent = {ids: each for ids, each in self._recent.items() if t - each[0] < TIMEOUT_S}
        self._recent = recent | {reading.ids: (t, reading) for reading in readings}
        fused_t = {n: then for n, then in self._fused_t.items() if t - then < TIMEOUT_S}
        self._fused_t = fused_t | {n: t for reading in readings for n in reading.ids}
        fresh = window = self._ranges(readings, state)
        # Two ranges leave two places. Two differences seldom do.
        spare = redundancy(fresh, state.context.parameters["height"]) - (not fresh.are_differences)
        if tables > 1 or spare < 0:
            older = [(stamp, each) for ids, (stamp, each) in recent.items() if ids not in groups]
            older = sorted(older, key=lambda heard: -heard[0])[:MAX_SLOTS]
            if older:
                aged = [_aged(each, t - stamp) for stamp, each in older]
                window = self._ranges(readings + aged, state)
        self._slots = self._assigned(list(dict.fromkeys(fresh.ids)), state)
        self._waiting, self._tables, self._released_t = (), 0, t
        stated = median([each.sigma / sqrt(len(each.ids)) for each in readings])
        self._stated = (stated, *self._stated[: STATED_BATCHES - 1])
        return Batch(fresh, window, median_low(self._stated), self._slots), tables

    def _ranges(self, readings: list[Reading], state: State) -> Ranges:
        ranges = Ranges.of(readings, self._positions, state.context.level.height_m)
        return ranges.noisier((ACCELERATION_M_S2 * ranges.ages**2 / 2) ** 2)

    def _assigned(self, heard: list[int], state: State) -> Slots:
        """The nearest anchors get the slots. One that changes hands is first cleared."""

        def distance(anchor: int) -> float:
            return dist(self._positions[anchor], state.motion.position)

        slots = list(self._slots)
        newcomers = sorted([anchor for anchor in heard if anchor not in slots], key=distance)
        while newcomers and len(slots) < MAX_SLOTS:
            slots.append(newcomers.pop(0))
        if state.t - self._released_t <= MIN_STEP_S:
            return tuple(slots)  # clearing takes a prediction
        while newcomers and None in slots:
            slots[slots.index(None)] = newcomers.pop(0)
        for newcomer in newcomers:
            held = [anchor for anchor in slots if anchor is not None]
            worst = max(held, key=lambda n: (n not in self._fused_t, distance(n)), default=None)
            # The margin keeps two anchors from taking turns.
            if worst is not None and (
                worst not in self._fused_t or distance(worst) > sqrt(2) * distance(newcomer)
            ):
                slots[slots.index(worst)] = None
        return tuple(slots)


def _aged(reading: Reading, seconds: float) -> Reading:
    return Reading(*reading[:4], reading.age + seconds, reading.ref_age + seconds)


def _merged(readings: list[Reading]) -> Reading:
    """Readings of one path within a period share most of their error, and count as one."""
    if len(readings) == 1:
        return readings[0]
    ids, ref_ids, metres, sigmas, ages, ref_ages = zip(*readings, strict=True)
    return Reading(ids[0], ref_ids[0], median(metres), median(sigmas), fmean(ages), fmean(ref_ages))


class RangeSource(RangingSource):
    """Two-way ranges, less the biases that the site gives. Drivers give a failed one as zero."""

    section = "anchors"

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(TwoWayRanges(name), context.site.anchors)

    def readings(self, table: RangeSet, state: State) -> list[Reading]:
        biases, sigma = state.context.site.anchor_biases, self._model.given_sigma(state)
        return [
            Reading(
                each.id,
                None,
                (each.range or inf) - biases.get(each.id, 0.0),
                stated_sigma(each.stddev) or sigma,
                each.age,
            )
            for each in table.readings
        ]


class TdoaSource(RangingSource):
    """Time differences of sound or of radio."""

    section = "ultrasound"

    def __init__(self, name: str, context: Context) -> None:
        ultrasound = context.site.tdoa_beacons
        beacons, self._speed = (ultrasound.beacons, ultrasound.speed) if ultrasound else ({}, 0.0)
        super().__init__(TimeDifferences(name), {n: each.position for n, each in beacons.items()})

    def readings(self, table: TdoaSet, state: State) -> list[Reading]:
        sigma = self._model.given_sigma(state)
        # A reference's own row of zero is no reading.
        rows = [each for each in table.readings if each.id != each.ref_id]
        return [Reading.of_tdoa(each, self._speed, sigma) for each in rows]
