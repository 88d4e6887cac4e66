"""The floor as a hidden Markov model: scans are its observations, and a barometer its odometry.

It serves all lanes and hypotheses, since what it weighs does not depend on the horizontal track.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from math import inf, log, sqrt
from typing import Any, NamedTuple

import numpy as np

from ...estimates import SINGLE_READINGS, Update
from ...forkable import Forkable
from ...measurements import AirPressure, Pose, RssiScan, Table
from ...rotations import TINY, Array
from ...signals.barometer import Altimeter, Altitude
from ...site import Site
from ..aiding.barometer import CLIMB_VARIANCE_M2_PER_M
from ..aiding.height import ABOVE_FLOOR_SIGMA_M
from ..input.context import TIMEOUT_S, Context, Level
from ..input.records import Placement
from .fingerprints import FloorFingerprints, keys_of, levels_of
from .heights import FloorHeights

CHANGES_PER_S, UNSENSED_SHARE = 1e-3, 1e-3
"""How often the floor changes, and how much of that a working barometer misses. Fitted on four
floors of a mall and the simulated building."""
BATCH_S, MAX_NATS_PER_S = 1.0, 2.0
"""Readings are weighed together this often. Nearby ones err alike, so their say is limited.
Fitted likewise."""
HYSTERESIS, SURE = 3.0, 0.95
"""The odds by which another floor must lead; and the probability from which one counts as known.
Fitted likewise."""
LIFT_M_S = 0.7
"""Physical limit of the vertical speed on stairs and escalators."""
SETTLING_S = 2 * TIMEOUT_S
"""A climb is over after so long on one level. That outlasts a landing or a lift's stop."""


class FloorSwitch(NamedTuple):
    """Tells the smoother that the level changed at `t`, and probably had since `onset_t`."""

    t: float
    onset_t: float
    level: Level


class _Climb(NamedTuple):
    start: Array
    """The probability of each floor before it."""
    metres: float
    last_t: float
    is_fast: bool


class _Batch(NamedTuple):
    heard_dbm: dict[Hashable, float]
    weighed_t: float


class FloorTracker(Forkable):
    """At a site without floors, a barometer only moves the ground from which `height` counts."""

    PARTS = ("_altimeter",)

    def __init__(self, context: Context) -> None:
        site, first = context.site, context.parameters["initial_floor"]
        self._site, self._names = site, list(site.elevations)
        # Ranges would suffer if a false climb moved a receiver whose height is given.
        is_given = context.parameters["height"] is not None and not site.tdoa_beacons
        self._has_ground = bool(site.floors) or is_given
        self._has_imu = context.parameters["profile"] != "tag"
        self._heights = FloorHeights.of(site) if site.floors else None
        self._fingerprints: dict[str, FloorFingerprints] = {}
        """A cache, which all forks share."""
        self._batches: dict[str, _Batch] = {}
        self._altimeter, self._barometer, self._pressure_t = Altimeter(), "", -inf
        self._climb: _Climb | None = None
        self._above_level_m = 0.0
        self._probabilities = np.ones(len(self._names)) / max(len(self._names), 1)
        self._onsets_t = np.full(len(self._names), -inf)
        """When each floor was last ruled out, which is the likeliest time of a change to it."""
        self._weighed_t, self._index = -inf, -1
        self.level, self.was_sure = Level(), False
        """Where the platform is, and whether that floor has ever counted as known."""
        site.require_floor(first, "initial_floor")
        if first in self._names or len(self._names) == 1:
            is_first = np.array([first in (name, None) for name in self._names])
            self._weigh(-inf, np.where(is_first, 0.0, log(CHANGES_PER_S)))

    def hear(self, record: Any, context: Context) -> None:
        """Take in any record but an IMU's. It may change `level`."""
        if isinstance(record, AirPressure) and self._has_ground:
            self._hear_pressure(record, context)
        elif self._heights and isinstance(record, Table):
            self._hear_table(record, context)
        elif self._heights and isinstance(record, Pose):
            self._hear_pose(record.t, record, self._heights, overrules=False)
        elif self._heights and isinstance(record, Placement):
            self._hear_pose(record.t, record.pose, self._heights, overrules=True)

    @property
    def is_in_lift(self) -> bool:
        """Whether a barometer shows a climb that only a lift can make."""
        return bool(self._climb and self._climb.is_fast)

    def on_this_floor(self, record: Any, report: Callable[[Update], None]) -> Any:
        """A table without the readings of other floors, which are counted; None if none is left."""
        if not (self._heights and isinstance(record, Table)):
            return record
        # No floor's radio map fits a stairwell or a lift's car, so dead reckoning does better.
        is_climbing = self._climb and record.t - self._climb.last_t < BATCH_S
        if is_climbing and isinstance(record, RssiScan) and self._has_imu:
            report(Update(record.t, record.sensor, "between floors"))
            return None
        elsewhere = self._fingerprints[record.source].elsewhere(self._index)
        kept: Any = tuple([each for each in record.readings if elsewhere.isdisjoint(keys_of(each))])
        if dropped := len(record.readings) - len(kept):
            reason = (SINGLE_READINGS if kept else "") + "on another floor"
            report(Update(record.t, record.sensor, reason, dropped if kept else 1))
        return replace(record, readings=kept) if kept else None

    def switch(self, t: float) -> FloorSwitch:
        """What the smoother must know of a change of `level` at that time."""
        return FloorSwitch(
            t, self._onsets_t.item(self._index) if self._index >= 0 else t, self.level
        )

    def site(self) -> Site:
        """What the measurement models are to see: the current floor, as a site of one floor."""
        floor, height_m, *_ = self.level
        if floor is None:
            return self._site
        return replace(self._site.on_floor(floor, height_m), floors=self._site.floors)

    def height_variance(self) -> float:
        """What the filter does not know: that the floor, or its height, may be another."""
        variance = self.level.sigma_m**2
        if self._heights and not self._climb:
            apart_m = self._heights.mean_m - self.level.height_m
            variance += float(self._probabilities @ apart_m**2)
        return variance

    def internals(self) -> dict[str, float]:
        """The heights of the floors whose height the site lacks."""
        heights = self._heights.mean_m.tolist() if self._heights else []
        pairs = zip(self._site.floors, heights, strict=True)
        return {f"floor_{each.name}_height_m": m for each, m in pairs if each.height is None}

    def _hear_table(self, table: Table, context: Context) -> None:
        t, name, source = table.t, table.sensor, table.source
        if source not in self._fingerprints:
            self._fingerprints[source] = FloorFingerprints(self._site, source, context.parameters)
        fingerprints = self._fingerprints[source]
        if isinstance(table, RssiScan):
            max_age_s = context.sensor(name).settings["max_age"]
            fresh = [each for each in table.readings if each.age <= max_age_s]
            table = replace(table, readings=tuple(fresh))
        heard = {key: dbm for key, dbm in levels_of(table).items() if key in fingerprints.columns}
        waiting, weighed_t = self._batches.get(name) or ({}, -inf)
        if not heard:
            return
        if t - weighed_t < BATCH_S:
            self._batches = {**self._batches, name: _Batch(waiting | heard, weighed_t)}
            return
        self._batches = {**self._batches, name: _Batch({}, t)}
        heard = waiting | heard if t - weighed_t < TIMEOUT_S else heard
        most_nats = MAX_NATS_PER_S * min(t - weighed_t, TIMEOUT_S / 2)
        self._weigh(t, fingerprints.log_likelihood(heard), most_nats)

    def _hear_pose(self, t: float, pose: Pose, heights: FloorHeights, overrules: bool) -> None:
        if pose.floor in self._names:
            fit = np.array([0.0 if name == pose.floor else log(TINY) for name in self._names])
        elif pose.z is not None:
            above_m = pose.z - heights.mean_m - ABOVE_FLOOR_SIGMA_M / 2
            variances = heights.covariance.diagonal() + ABOVE_FLOOR_SIGMA_M**2
            fit = -(above_m**2 / variances + np.log(variances)) / 2
        else:
            return
        if overrules:
            self._climb, self._above_level_m, self._index = None, 0.0, -1
            self._probabilities, self._onsets_t = np.ones(len(fit)), np.full(len(fit), t)
        self._weigh(t, fit, inf if overrules else MAX_NATS_PER_S * (t - self._weighed_t))

    def _weigh(self, t: float, fit: Array, most_nats: float = inf) -> None:
        """One step of the forward algorithm, with the log likelihood of each floor."""
        prior = self._probabilities
        if self._weighed_t > -inf:
            has_barometer = t - self._pressure_t < TIMEOUT_S
            changing = CHANGES_PER_S * (UNSENSED_SHARE if has_barometer else 1.0)
            arriving = changing * (t - self._weighed_t) / len(fit)
            self._onsets_t = np.where(prior < arriving, self._weighed_t, self._onsets_t)
            prior = prior + arriving
        posterior = prior * np.exp(np.maximum(fit - fit.max(), -most_nats))
        self._probabilities, self._weighed_t = posterior / posterior.sum(), t
        self._choose()

    def _hear_pressure(self, reading: AirPressure, context: Context) -> None:
        t, name = reading.t, reading.sensor
        if name != self._barometer:
            if t - self._pressure_t < TIMEOUT_S:
                return
            self._altimeter, self._barometer = Altimeter(), name
        self._pressure_t, sigma_m = t, context.sensor(name).settings["sigma"]
        if altitude := self._altimeter.add(t, reading.pressure, sigma_m):
            self._follow(t, altitude)

    def _follow(self, t: float, altitude: Altitude) -> None:
        climb, heights = self._climb, self._heights
        self._above_level_m += altitude.rise_m
        if altitude.is_climbing:
            start = climb.start if climb else self._probabilities
            is_fast = abs(altitude.speed) > LIFT_M_S or bool(climb and climb.is_fast)
            self._climb = _Climb(start, self._above_level_m, t, is_fast)
            if heights:
                odds = start @ heights.transitions(self._above_level_m)
                self._probabilities = odds / odds.sum()
                self._onsets_t = np.full(len(start), t - altitude.age_s)
            self._choose()
        elif climb and t - climb.last_t > SETTLING_S and not self._is_between_floors():
            self._arrive(climb)

    def _is_between_floors(self) -> bool:
        """If so, the next flight of stairs belongs to the same climb."""
        return self._index >= 0 and self._probabilities.max() < SURE

    def _arrive(self, climb: _Climb) -> None:
        self._climb, self._above_level_m = None, self._above_level_m - climb.metres
        if self._heights and self._index >= 0 and climb.start.max() > SURE:
            start = int(climb.start.argmax())
            self._heights = self._heights.after_climb(start, self._index, climb.metres)
        if self._index < 0:
            _, height_m, sigma_m, _ = self.level
            variance = sigma_m**2 + CLIMB_VARIANCE_M2_PER_M * abs(climb.metres)
            self.level = Level(None, height_m + climb.metres, sqrt(variance))
        self._choose()

    def _choose(self) -> None:
        probabilities, index, heights = self._probabilities, self._index, self._heights
        self.level = self.level._replace(is_changing=self._climb is not None)
        if not heights or (index < 0 and self._weighed_t == -inf and probabilities.max() < SURE):
            return
        best = int(probabilities.argmax())
        if index < 0 or probabilities[best] > HYSTERESIS * probabilities[index]:
            index = self._index = best
        self.was_sure |= probabilities[index] > SURE
        sigma_m = sqrt(abs(heights.covariance.item(index, index)))
        place = (self._names[index], heights.mean_m.item(index), sigma_m)
        self.level = Level(*place, self.level.is_changing)
